"""Finds few keys for the actions of objects, all in one fit, with no change to the scene.

Each object that they move is a joint, with points at the corners of what it shows. So is each bone
of an armature that they move.
"""

from collections.abc import Mapping, Sequence
from itertools import product

import numpy as np
from bpy.types import FCurve, Object
from numpy.typing import NDArray

from .. import mcz
from ..mcz._internals import Groups, Reduction, aim_points, target_of
from ..playing.bones import bone_bounds
from ..playing.known import plain_curves
from ..playing.plain import agrees, plain_objects, square_matrices
from ..playing.rows import Rows
from ..progress import Progress, portion
from ..scene.animation import drivers_of
from ..scene.links import constraints_of
from ..scene.matrices import Floats
from ..scene.optics import camera_of
from .curves import Fitted, joined
from .joints import Joints
from .judging import judged_bones, less_reserve
from .parts import Part, linked_groups
from .players import Playback

_CORNERS = np.array(list(product((False, True), repeat=3)))


def fit_objects_steps(
    playback: Playback, shares: Mapping[Part, float], settings: mcz.Settings, *, skin: bool
) -> Progress[Fitted]:
    """Keys for the sources of `playback`, which are those of the parts in `shares`.

    The bodies of its subject are the objects that these move.
    """
    joints = yield from portion(Joints.steps(playback), 0, 0.2)
    points = yield from portion(_points_steps(joints, target_of(settings)[1], skin=skin), 0.2, 0.25)
    spans = dict(zip(playback.subject.bodies, joints.rows.spans, strict=True))
    limits = np.concatenate([_limits(body.get(), settings) for body in spans])
    share_of = {body: share for part, share in shares.items() for body in part.moved}
    reach = np.zeros((len(shares), len(limits)), bool)
    for own, part in zip(reach, shares, strict=True):
        for body in part.moved:
            own[spans[body]] = True
    for body, span in spans.items():
        limits[span] *= share_of[body]
    bounds = joints.bounds(less_reserve(limits, joints.true), settings.shell, points)
    dense, plain = joined(playback.sources), _PlainObjects.of(joints, list(shares))
    owners = np.repeat(np.arange(len(shares)), [len(it.level) for it in playback.sources])

    def play(values: Floats, rows: Rows) -> Progress[Floats]:
        yield 0.0
        if plain:
            return plain.world(values)
        return (yield from joints.play(rows, playback.keys_for(values, rows)))

    def check(reduction: Reduction, rows: Rows) -> Progress[Floats]:
        work = (
            play(reduction.values(rows), rows) if plain else joints.play(rows, reduction.curves())
        )
        return bounds.errors((yield from work), rows)

    def reached(curves: Rows) -> NDArray[np.bool_]:
        return reach[owners[curves]]

    levers = yield from portion(bounds.lever_steps(dense, play, reached), 0.25, 0.35)
    numbers = {it: n for n, group in enumerate(linked_groups(list(shares))) for it in group}
    of_parts = np.array([numbers[part] for part in shares], np.int64)
    reduction = Reduction(
        dense, levers, apart=Groups(of_parts[owners], of_parts[reach.argmax(axis=0)])
    )
    yield from portion(reduction.fit_steps(check), 0.35, 0.75)
    yield from portion(reduction.repair_steps(check), 0.75, 1)
    return reduction.curves()


def _limits(item: Object, settings: mcz.Settings) -> Floats:
    """The bounds of an object and of its bones."""
    names = item.pose.bones.keys() if item.pose else []
    judged = np.isin(names, list(judged_bones(item, settings))) if names else False
    return np.append(target_of(settings)[1], np.where(judged, bone_bounds(settings, names), np.inf))


def _points_steps(joints: Joints, bound: float, *, skin: bool) -> Progress[dict[int, Floats]]:
    """By joint: the box round its geometry, a bone's tail, or the points that hold an aim."""
    points = {}
    for joint, frames in ((yield from joints.points_steps()) if skin else {}).items():
        if len(own := np.concatenate(frames)):
            points[joint] = np.where(_CORNERS, own.max(axis=0), own.min(axis=0))
    bodies = [body.get() for body in joints.playback.subject.bodies]
    for item, space, span in zip(bodies, joints.spaces, joints.rows.spans, strict=True):
        for joint, bone in enumerate(item.pose.bones if item.pose else (), span.start + 1):
            points[joint] = np.array([(0, space.unit * bone.bone.length, 0)])
    for index, view in joints.views.items():
        space, scene = joints.spaces[index], joints.playback.subject.scene.get()
        own = aim_points(camera_of(bodies[index], scene, space.metres_per_unit), view, bound)
        points[joints.rows.spans[index].start] = own * space.unit / space.metres_per_unit
    return points


def is_lone(part: Part) -> bool:
    """Whether its keys move one object, which no constraint or driver moves too."""
    item = part.item.get()
    return len(part.moved) == 1 and not (item.pose or constraints_of(item) or drivers_of(item))


class _PlainObjects:
    """Places lone objects from the values of their curves, many times faster than Blender."""

    def __init__(self, joints: Joints, curves: Sequence[Sequence[FCurve]], first: Floats) -> None:
        self._rig = plain_objects([it.get() for it in joints.playback.subject.bodies], curves)
        own = square_matrices(self._rig.world(first))[0]
        # What leads from an object's own transform to its joint is taken to stand still.
        self._units = np.array([it.unit for it in joints.spaces])
        placed = square_matrices(joints.true[..., :1])[0]
        placed[:, :3, :3] *= self._units[:, None, None]
        self._parents = (placed @ np.linalg.pinv(own))[:, :3]

    @classmethod
    def of(cls, joints: Joints, parts: Sequence[Part]) -> "_PlainObjects | None":
        """A NumPy player for `parts`, or None unless it matches Blender in every original frame."""
        playback, values = joints.playback, joined(joints.playback.sources).values
        if not all(map(is_lone, parts)):
            return None
        curves = [plain_curves(part.item.get(), playback.take) for part in parts]
        if not all(curves):
            return None
        plain = cls(joints, curves, values[:, :1])
        return plain if agrees(plain.world(values), joints.true) else None

    def world(self, values: Floats) -> Floats:
        own = self._rig.world(values)
        world = (self._parents[..., :3] @ own.reshape(len(own), 3, -1)).reshape(own.shape)
        world[:, :, :3] /= self._units[:, None, None, None]
        world[:, :, 3] += self._parents[..., 3:]
        return world.astype(np.float32)
