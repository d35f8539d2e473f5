"""Reduces the keys of a glTF file, which stays ordinary glTF, and measures the result."""
