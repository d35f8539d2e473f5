"""What travels with a skeleton or a take beside its motion: bendy bones, markers and cycles."""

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
CYCLE_MODES = ("NONE", "REPEAT", "REPEAT_OFFSET", "MIRROR")
CYCLE_PARTS = {"translations": 3, "rotations": 4, "scales": 3, "curves": 1}
"""The attributes of a `Motion` whose parts can repeat, with the number of values in a part."""
MOST_CYCLES = 3 * limits.MAX_JOINTS + limits.MAX_CURVES
LATEST_TIME = 1e13
_FRAME_LIMIT = 1 << 31


class Marker(NamedTuple):
    """A named frame. `in_scene` tells a marker of the scene's timeline from one of the action."""

    name: str
    frame: int
    in_scene: bool = False


class Cycle(NamedTuple):
    """How one part of a take goes on outside its frames, as under Blender's Cycles modifier.

    Attributes:
        part: One of `CYCLE_PARTS`.
        target: The joint's index, or the curve's name.
        before: One of `CYCLE_MODES`, and so is `after`.
        offset: Where a mode is "REPEAT_OFFSET", the exact change from the first frame to the last.
            The decoded change has an error, which would add up from cycle to cycle.
    """

    part: str
    target: int | str
    before: str = "REPEAT"
    after: str = "REPEAT"
    offset: tuple[float, ...] = ()

    @property
    def offset_size(self) -> int:
        return CYCLE_PARTS[self.part] if "REPEAT_OFFSET" in (self.before, self.after) else 0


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


def checked_cycles(cycles: Iterable[Sequence[Any]]) -> tuple[Cycle, ...]:
    given = tuple(Cycle(*cycle) for cycle in cycles)
    if len(given) > MOST_CYCLES:
        raise MczError(f"A take has at most {MOST_CYCLES:,} cycles, not {len(given):,}.")
    for cycle in given:
        is_joint = isinstance(cycle.target, int) and 0 <= cycle.target < limits.MAX_JOINTS
        if not (
            cycle.part in CYCLE_PARTS
            and (isinstance(cycle.target, str) if cycle.part == "curves" else is_joint)
            and {cycle.before, cycle.after} <= set(CYCLE_MODES)
            and len(cycle.offset) == cycle.offset_size
            and all(abs(value) <= 2 * limits.MAX_COORDINATE for value in cycle.offset)
        ):
            raise MczError(f"A cycle is out of range: {cycle}.")
    names = {cycle.target for cycle in given if isinstance(cycle.target, str)}
    checked_names(names, "curve", limits.MAX_CURVES)
    return given


def checked_range(ends: Sequence[float]) -> tuple[float, float]:
    if len(ends) != 2 or not -_FRAME_LIMIT < ends[0] <= ends[1] < _FRAME_LIMIT:
        raise MczError(f"A manual range is a start frame and an end not before it, not {ends}.")
    return float(ends[0]), float(ends[1])


def checked_time(seconds: float) -> float:
    if not abs(seconds) <= LATEST_TIME:
        raise MczError(f"A time offset is at most {LATEST_TIME:g} seconds, not {seconds}.")
    return float(seconds)
