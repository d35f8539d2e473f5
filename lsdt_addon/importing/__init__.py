"""Turns takes into actions, on a new armature or on one that the user has."""

from .changes import mute_constraints, restore_rig
from .destinations import Imported, would_double
from .importer import import_steps
from .owners import find_owners

__all__ = [
    "Imported",
    "find_owners",
    "import_steps",
    "mute_constraints",
    "restore_rig",
    "would_double",
]
