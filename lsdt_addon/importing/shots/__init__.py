"""Gives the actors of a shot to the scene's objects, or to new ones."""

from .arrival import ImportedShot, shot_steps
from .cast import Cast, find_cast, usual_destination
from .doubling import shot_doubling_labels
from .loading import LoadedShot, is_shot_file, load_shot_steps

__all__ = [
    "Cast",
    "ImportedShot",
    "LoadedShot",
    "find_cast",
    "is_shot_file",
    "load_shot_steps",
    "shot_doubling_labels",
    "shot_steps",
    "usual_destination",
]
