"""Turns takes into actions, on a new armature or on one that the user has."""

from .changes import restore_rig
from .constraints import mute_constraints
from .destinations import Imported, would_double
from .importer import import_steps
from .keying import key_shapes, key_take

__all__ = [
    "Imported",
    "import_steps",
    "key_shapes",
    "key_take",
    "mute_constraints",
    "restore_rig",
    "would_double",
]
