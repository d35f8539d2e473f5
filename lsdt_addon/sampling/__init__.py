"""Reads what a rig does, as Blender evaluates it, and leaves the scene as it was."""

from .sample import Sample
from .sampler import sample_steps
from .takes import NoAnimationError

__all__ = ["NoAnimationError", "Sample", "sample_steps"]
