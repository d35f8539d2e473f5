"""`blender --command mcz`: export, import, preview and batch without a window."""

from .program import main, register, unregister

__all__ = ["main", "register", "unregister"]
