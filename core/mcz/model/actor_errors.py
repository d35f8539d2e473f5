"""How far an object, a camera or a light is off in a decoded shot."""

import numpy as np

from ..arrays import Floats, Ints
from ..progress import Progress, finish
from .shot import Actor, world_vertices
from .skin import Posed, Skin, worst_vertices

_SAMPLES_IN_FULL, _FEWEST_FULL_FRAMES = 1 << 20, 8


def actor_errors(actor: Actor, other: Actor) -> Floats:
    """(frames,) in metres: the worst of its cached vertices, of its points, or else its origin.

    Many points are measured by their outline, and in full where that is furthest off.
    """
    if actor.vertices is not None:
        return finish(cache_errors_steps(actor, other))
    points = actor.points if len(actor.points) else np.zeros((1, 3))
    bones = np.zeros((len(points), 1), np.int64)
    skin = Skin(actor.name, points, bones, np.ones(bones.shape), np.eye(4)[None], actor.shapes)

    def poses(rows: Ints) -> tuple[Posed, Posed]:
        return _posed(actor, rows), _posed(other, rows)

    assert actor.matrices is not None
    rows = np.arange(len(actor.matrices), dtype=np.int64)
    full = max(_FEWEST_FULL_FRAMES, _SAMPLES_IN_FULL // len(points))
    errors = finish(worst_vertices([skin if len(rows) <= full else skin.outline], poses, rows))[
        :, 0
    ]
    if len(rows) > full:
        rows = np.argsort(-errors, kind="stable")[:full]
        errors[rows] = finish(worst_vertices([skin], poses, rows))[:, 0]
    return errors


def cache_errors_steps(actor: Actor, other: Actor) -> Progress[Floats]:
    """`actor_errors` for a mesh cache, a frame at a time."""
    assert actor.vertices is not None
    errors = np.empty(len(actor.vertices))
    for frame in range(len(errors)):
        moves = world_vertices(actor, frame) - world_vertices(other, frame)
        errors[frame] = np.sqrt(np.einsum("vi,vi->v", moves, moves).max())
        yield frame / len(errors)
    return errors


def _posed(actor: Actor, rows: Ints) -> Posed:
    assert actor.matrices is not None
    return Posed(actor.matrices[rows, None], {name: it[rows] for name, it in actor.curves.items()})
