"""Importing the modules of features fills the table."""

from . import animation, followers, modifiers, rigging, states
from .table import FEATURES, Stage

__all__ = ["FEATURES", "Stage", "animation", "followers", "modifiers", "rigging", "states"]
