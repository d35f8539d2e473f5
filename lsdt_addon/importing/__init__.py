"""Turns takes into actions, on a new armature or on one that the user has."""

from .armature import build_armature
from .constraints import doubling_constraints, mute_constraints
from .importer import Imported, import_steps
from .keying import key_shapes, key_take

__all__ = [
    "Imported",
    "build_armature",
    "doubling_constraints",
    "import_steps",
    "key_shapes",
    "key_take",
    "mute_constraints",
]
