"""Samples rigs, encodes them, has Blender play the result, and writes the files."""

from .files import check_writable, export_paths, export_shot_steps, export_steps, unexported_notes

__all__ = [
    "check_writable",
    "export_paths",
    "export_shot_steps",
    "export_steps",
    "unexported_notes",
]
