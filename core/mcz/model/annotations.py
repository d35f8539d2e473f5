"""What travels with a skeleton or a take beside its motion: bendy bones, markers and a range."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from .. import limits
from ..errors import MczError
from .checks import checked_names

HANDLE_TYPES = ("AUTO", "ABSOLUTE", "RELATIVE", "TANGENT")
MOST_SEGMENTS = 32
SWITCHES = 11
STRAIGHT = (0.0, 0.0, 0.0, 1.0, 1.0, 1.0, 1.0) * 2
"""The `shape` of a bendy bone that only its handles bend."""
_FRAME_LIMIT = 1 << 31


class Marker(NamedTuple):
    """A named frame. `in_scene` tells a marker of the scene's timeline from one of the action."""

    name: str
    frame: int
    in_scene: bool = False


class BendyBone(NamedTuple):
    """The settings of one of Blender's bendy bones. Pairs are for its start and its end.

    Attributes:
        handle_types: Each is one of `HANDLE_TYPES`.
        handles: Joints, or -1 for none.
        switches: A bit each, in the order of docs/format.md.
        shape: Curve X and Z in metres, roll, ease, and scale X, Y and Z; then the same for the end.
    """

    segments: int
    handle_types: tuple[str, ...] = ("AUTO", "AUTO")
    handles: tuple[int, ...] = (-1, -1)
    switches: int = 0
    shape: tuple[float, ...] = STRAIGHT


def checked_bendy(bendy: Mapping[int, Sequence[Any]], joints: int) -> dict[int, BendyBone]:
    bones = {joint: BendyBone(*bendy[joint]) for joint in sorted(bendy)}
    for joint, bone in bones.items():
        if not (
            0 <= joint < joints
            and 2 <= bone.segments <= MOST_SEGMENTS
            and 0 <= bone.switches < 1 << SWITCHES
            and (len(bone.handle_types), len(bone.handles), len(bone.shape))
            == (2, 2, len(STRAIGHT))
            and all(kind in HANDLE_TYPES for kind in bone.handle_types)
            and all(-1 <= handle < joints and handle != joint for handle in bone.handles)
            and all(abs(value) <= limits.MAX_COORDINATE for value in bone.shape)
        ):
            raise MczError(f"The bendy settings of joint {joint} are out of range: {bone}.")
    return bones


def checked_markers(markers: Iterable[Sequence[Any]]) -> tuple[Marker, ...]:
    try:
        given = [Marker(*marker) for marker in markers]
        whole = all(abs(frame) < _FRAME_LIMIT and frame == int(frame) for _, frame, _ in given)
    except TypeError:
        whole = False
    if not whole:
        raise MczError('A marker is a name and a whole frame number, such as ("Step", 12).')
    checked_names({marker.name for marker in given}, "marker", limits.MAX_MARKERS)
    return tuple(Marker(name, int(frame), bool(in_scene)) for name, frame, in_scene in given)


def checked_range(ends: Sequence[float]) -> tuple[float, float]:
    if len(ends) != 2 or not -_FRAME_LIMIT < ends[0] <= ends[1] < _FRAME_LIMIT:
        raise MczError(f"A manual range is a start frame and an end not before it, not {ends}.")
    return float(ends[0]), float(ends[1])
