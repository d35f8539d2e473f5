"""Reducing the keys of a glTF file, which stays ordinary glTF, and playing it to be sure."""
