"""Figures, tables and pictures of what compression did. NumPy only, so that Blender can run it."""
