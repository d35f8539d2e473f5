"""Reads the scene: actors, what follows them and their actions. Also changes it temporarily."""
