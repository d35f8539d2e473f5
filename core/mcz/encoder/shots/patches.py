"""Divides a mesh into patches of vertices that stay close together. It needs no faces."""

import numpy as np

from ...arrays import Floats, Ints
from ...progress import Progress

PATCH = 32
"""Smaller patches share less. In larger ones, the roughest vertices set the step for too many."""
_FRAMES, _FIRST_WEIGHT = 6, 5
"""Vertices are compared in so many frames. The first, still unfolded, counts most."""
_PATCHES_AT_ONCE = 64


def originals_steps(vertices: Floats) -> Progress[Ints]:
    """For each vertex, the first that is in the same place in every frame, as at a split seam."""
    firsts = np.zeros(vertices.shape[1], np.int64)
    alike = np.arange(vertices.shape[1])
    for index, frame in enumerate(vertices):
        if len(alike) and (frame[alike] != frame[firsts[alike]]).any():
            keys = np.column_stack([firsts[alike], frame[alike]])
            order = np.lexsort(keys.T)
            keys, alike = keys[order], alike[order]
            starts = np.flatnonzero(np.append(True, (keys[1:] != keys[:-1]).any(axis=1)))
            sizes = np.diff(starts, append=len(alike))
            firsts[alike] = alike[starts].repeat(sizes)
            alike = alike[(sizes > 1).repeat(sizes)]
        if len(alike):
            yield index / len(vertices)
    return firsts


def order_steps(vertices: Floats, chosen: Ints) -> Progress[Ints]:
    """The `chosen` vertices in an order in which each run of `PATCH` is a patch.

    The mesh is halved across its longest direction again and again, down to single vertices. The
    format's transform for joints without parents joins those same halves.
    """
    frames = np.unique(np.linspace(0, len(vertices) - 1, _FRAMES).astype(np.int64))
    places, order = np.hstack(list(vertices[frames])), chosen.copy()
    places[:, :3] *= _FIRST_WEIGHT
    pending = [(0, len(order))]
    while pending:
        start, stop = pending.pop()
        if stop - start > PATCH:
            order[start:stop] = _lined_up(places, order[None, start:stop])[0]
            middle = start + PATCH * (-(-(stop - start) // PATCH) // 2)
            pending += [(middle, stop), (start, middle)]
            yield 0.9 * start / len(order)
    for start in range(0, len(order), PATCH * _PATCHES_AT_ONCE):
        some, size = order[start : start + PATCH * _PATCHES_AT_ONCE], PATCH
        while size > 1:
            whole = len(some) - len(some) % size
            for runs in (some[:whole].reshape(-1, size), some[None, whole:]):
                if runs.size:
                    runs[:] = _lined_up(places, runs)
            size //= 2
        yield 0.9 + 0.1 * start / len(order)
    return order


def _lined_up(places: Floats, runs: Ints) -> Ints:
    """`runs` (n, size) of vertices, each sorted along the main axis of its `places`."""
    points = places[runs].astype(np.float64)
    points -= points.mean(axis=1, keepdims=True)
    axes = np.linalg.eigh(points.swapaxes(1, 2) @ points)[1][:, :, -1]
    axes *= np.sign(np.take_along_axis(axes, np.abs(axes).argmax(axis=1)[:, None], axis=1))
    along = np.einsum("nvi,ni->nv", points, axes)
    return np.take_along_axis(runs, np.argsort(along, axis=1, kind="stable"), axis=1)
