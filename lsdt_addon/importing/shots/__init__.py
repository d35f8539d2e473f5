"""Gives the actors of a shot to the scene's objects, or to new ones."""

from .arrival import ImportedShot, shot_steps
from .doubling import shot_doubling_labels
from .loading import LoadedShot, is_shot_file, load_shot_steps
from .roles import Casting, find_casting, usual_destination

__all__ = [
    "Casting",
    "ImportedShot",
    "LoadedShot",
    "find_casting",
    "is_shot_file",
    "load_shot_steps",
    "shot_doubling_labels",
    "shot_steps",
    "usual_destination",
]
