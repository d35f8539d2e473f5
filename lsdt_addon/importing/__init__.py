"""Turns takes and shots into actions, on new objects or on those that the user has."""

from .changes import mute_constraints, restore_rig, restore_shot, shot_objects
from .destinations import Imported, would_double
from .importer import import_steps
from .owners import find_owners, scene_owners
from .shots import ImportedShot, find_casting, is_shot_file, shot_doubling_labels, usual_destination

__all__ = [
    "Imported",
    "ImportedShot",
    "find_casting",
    "find_owners",
    "import_steps",
    "is_shot_file",
    "mute_constraints",
    "restore_rig",
    "restore_shot",
    "scene_owners",
    "shot_doubling_labels",
    "shot_objects",
    "usual_destination",
    "would_double",
]
