"""Measurements inside Blender, made by a process of their own with the extension installed."""
