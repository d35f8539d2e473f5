"""Where the bytes of a file go: to which joints or actors, and to which frames.

A file cannot tell, because each of its coefficients mixes many joints over a whole clip. So this is
an estimate. It counts the bits that each joint's motion would need alone, at the error that the
file has, and shares out the file's size in proportion.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Floats
from ..decoder.shots import shot_info
from ..format import chunks
from ..format.channels.points import CurveSpace, PointSpace
from ..format.channels.pose import PoseSpace
from ..format.transform.temporal import Clip
from ..model.motion import Motion
from ..model.shot import Actor, Shot
from ..progress import Progress
from ..settings import Settings, target_of

_WINDOW = 16
"""Frames that are costed together. More are nearer to a clip, and fewer tell the moment better."""
_SAMPLES_AT_ONCE = 1 << 15
_SMALLEST_ERROR = 1e-9
_COSTED_VERTICES, _COSTED_ACTORS = 64, 50
_TYPICAL_SHARE = 0.4
"""About what the mean error is of the max error."""


@dataclass(frozen=True, eq=False)
class Costs:
    """The bytes of one take, for each of its `frames` and `joints`. Curves count for no joint.

    In a shot, actors take the place of the joints.
    """

    frames: Floats
    joints: Floats


def frame_bytes(data: bytes) -> int:
    """How much of a file is frames, as against names, the rest pose and the basis."""
    found = chunks.following(data, chunks.first_chunk(data))
    return sum(len(chunk.payload) for chunk in found if chunk.tag in chunks.BLOCKS)


def estimate_costs(
    data: bytes, takes: Sequence[Motion], errors: Sequence[Floats], settings: Settings
) -> Progress[list[Costs]]:
    """`data` was made of `takes` with `settings`. `errors` are (frames, joints) for each take."""
    counted, done, frames = [], 0, sum(map(len, takes))
    typical = max(sum(map(np.nansum, errors)) / sum(it.size for it in errors), _SMALLEST_ERROR)
    for take in takes:
        joints = len(take.skeleton)
        costs = Costs(np.zeros(len(take)), np.zeros(joints))
        length = _WINDOW * max(1, _SAMPLES_AT_ONCE // (joints * _WINDOW))
        for start in range(0, len(take), length):
            # One frame more, so that the move from each window into the next counts too.
            bits = _bits(take[start : start + length + 1], typical, settings)[:, :length]
            costs.frames[start : start + length] = bits.sum(axis=0)
            costs.joints[:] += bits[:joints].sum(axis=1)
            done += bits.shape[1]
            yield done / frames
        counted.append(costs)
    scale = frame_bytes(data) / (sum(costs.frames.sum() for costs in counted) or 1)
    return [Costs(costs.frames * scale, costs.joints * scale) for costs in counted]


def actor_groups(data: bytes) -> dict[tuple[str, ...], list[bytes]]:
    """The members of a shot, by the names of the actors that share them."""
    found = chunks.following(data, chunks.first_chunk(data))
    members = [bytes(chunk.payload[2:]) for chunk in found if chunk.tag == chunks.MEMBER]
    names: dict[tuple[int, ...], list[str]] = {}
    for actor in shot_info(data).actors:
        own = (*[actor.member] * (actor.member >= 0), *(actor.cache.members if actor.cache else ()))
        names.setdefault(own, []).append(actor.name)
    return {tuple(it): [members[index] for index in own] for own, it in names.items() if own}


def estimate_shot_costs(
    data: bytes, shot: Shot, names: Sequence[str], settings: Settings
) -> Progress[Costs]:
    """For the actors with these `names`. Each member's real size is shared out among its actors."""
    costs, done = Costs(np.zeros(len(shot)), np.zeros(len(names))), 0
    places, error = {it: n for n, it in enumerate(names)}, _TYPICAL_SHARE * target_of(settings)[1]
    for group, members in actor_groups(data).items():
        # What rides on a character's bone is in its member, and costs nothing.
        actors = [shot[name] for name in group]
        actors, rows = [it for it in actors if it.motion] or actors, []
        for start in range(0, len(actors), _COSTED_ACTORS):
            rows += _actor_bits(actors[start : start + _COSTED_ACTORS], error, settings)
            yield (done + len(rows)) / len(shot.actors)
        bits = np.array(rows) + _SMALLEST_ERROR
        bits *= sum(map(frame_bytes, members)) / bits.sum()
        costs.frames[:] += bits.sum(axis=0)
        costs.joints[[places[actor.name] for actor in actors]] = bits.sum(axis=1)
        done += len(group)
    return costs


def _actor_bits(actors: Sequence[Actor], error: float, settings: Settings) -> list[Floats]:
    """(frames,) for each. An object is judged by its matrix, and a cache by some vertices."""
    if motion := actors[0].motion:
        return [_bits(motion, error, settings).sum(axis=0)]
    tracks = []
    for actor in actors:
        if actor.vertices is not None:
            points = actor.vertices[:, :: 1 + actor.vertices.shape[1] // _COSTED_VERTICES]
        else:
            assert actor.matrices is not None
            reach = np.abs(actor.points).max(initial=settings.shell)
            points = actor.matrices[:, :3, 1:] * (reach, reach, 1)
        tracks.append(points.reshape(len(points), -1).T / error)
    bits = _channel_bits(np.concatenate(tracks), settings.mode)
    return list(np.add.reduceat(bits, np.cumsum([0, *map(len, tracks)])[:-1]))


def _bits(take: Motion, error: float, settings: Settings) -> Floats:
    """(joints, frames), with one more row for all the curves if there are any."""
    skeleton, posed = take.skeleton, take.content == "pose"
    space = PoseSpace(skeleton, settings.shell) if posed else PointSpace(skeleton)
    bits = _channel_bits(space.channels(take) / error, settings.mode)
    bits = bits.reshape(len(skeleton), -1, len(take)).sum(axis=1)
    if not take.curves:
        return bits
    curves = CurveSpace(list(take.curves)).channels(take) / settings.curve_error
    return np.vstack([bits, _channel_bits(curves, settings.mode).sum(axis=0)])


def _channel_bits(values: Floats, mode: str) -> Floats:
    """What each of `values` (channels, frames) costs, if an error of 1 is allowed."""
    bits = np.zeros(values.shape)
    moves = np.nan_to_num(np.diff(values, append=values[:, -1:]))
    moving = moves.any(axis=1)
    if mode == "frame":
        bits[moving] = np.log2(1 + moves[moving] ** 2) / 2
        return bits
    for start in range(0, values.shape[1], _WINDOW):
        window = moves[moving, start : start + _WINDOW].cumsum(axis=1)
        cosines = window @ Clip(0, window.shape[1], 0, 0, False).analysis()[1:].T
        total = np.log2(1 + cosines**2).sum(axis=1, keepdims=True) / 2
        bits[moving, start : start + _WINDOW] = total / window.shape[1]
    return bits
