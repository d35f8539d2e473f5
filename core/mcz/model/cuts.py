"""Finds the frames at which an actor jumps, as a camera does in a cut."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from ..arrays import Floats
from .shot import Actor, world_vertices

_CONTRAST, _STEPPED_CONTRAST = 6.0, 1.5
"""A cut moves this many times as far as the frames before and after it."""
_LEAST_JUMP = 0.01
"""The smallest cut, in metres or as a share of the lens. A player may blend a smaller jump."""
_LEVER = 0.5
"""In metres: a turn counts by how far it moves a point at this distance."""
_VERTICES = 256
"""So many vertices of a cache are looked at."""


def find_cuts(actor: Actor, stepped: Collection[int] = ()) -> tuple[int, ...]:
    """The frames, counted from 0, to which `actor` jumps from the one before.

    In the frames that are `stepped`, its source has a constant key, and less evidence will do.
    """
    if actor.vertices is not None:
        some = replace(
            actor, vertices=actor.vertices[:, :: -(-actor.vertices.shape[1] // _VERTICES)]
        )
        places = np.array([world_vertices(some, frame) for frame in range(len(actor.vertices))])
    elif actor.motion is not None:
        places = actor.motion.positions
    elif actor.matrices is not None:
        axes = actor.matrices[:, :3, :3].swapaxes(1, 2)
        size = np.linalg.norm(axes, axis=2).max() or 1.0
        places = actor.matrices[:, None, :3, 3] + _LEVER / size * axes
    else:
        return ()
    jumps = _jumps(np.linalg.norm(np.diff(places, axis=0), axis=2).max(axis=1), stepped)
    if actor.camera:
        jumps |= _jumps(np.abs(np.diff(np.log(np.maximum(actor.curves["lens"], 1e-9)))), stepped)
    return tuple(sorted(jumps))


def _jumps(moves: Floats, stepped: Collection[int]) -> set[int]:
    if len(moves) < 2:
        return set()
    beside = np.pad(moves, 1, "reflect")
    is_stepped = np.isin(np.arange(1, len(moves) + 1), list(stepped))
    contrasts = np.where(is_stepped, _STEPPED_CONTRAST, _CONTRAST)
    is_jump = moves > _LEAST_JUMP + contrasts * np.maximum(beside[:-2], beside[2:])
    return set((np.flatnonzero(is_jump) + 1).tolist())
