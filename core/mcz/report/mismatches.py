"""How two versions of a take differ in what is no distance, such as events or the first frame."""

from collections.abc import Iterator, Sequence
from contextlib import suppress

from ..errors import MczError
from ..files.conventions import listed
from ..files.gltf.document import GLTF_SUFFIXES
from ..files.trc_times import start_of
from ..format.bvh_layout import BvhLayout
from ..model.annotations import Marker
from ..model.motion import Motion
from ..model.shot import ShotMarker
from ..notes import warn

_WITHOUT_FRAME_NUMBERS = {".bvh", ".npy"}
_EARLIEST_FRAME = {".c3d": 1, **dict.fromkeys(GLTF_SUFFIXES, 0)}
_SAME_TIME = 0.001  # Seconds.
_SAME_RATE = 2e-4  # As a share. It tells 29.97 from 30.


def mismatches(original: Motion, other: Motion, suffixes: Sequence[str]) -> Iterator[str]:
    """Sentences about `other`, without their subject. `suffixes` are the formats of both files."""
    if original.content == "pose" and other.content != "pose":
        yield "holds positions only. The original's rotations are missing, and were not compared."
    if not _first_frames_agree(original, other, suffixes):
        first, other_first = original.first_frame, other.first_frame
        yield f"starts at frame {other_first:,}, and the original at {first:,}."
    timed = original.time_offset is not None or other.time_offset is not None
    start, other_start = start_of(original), start_of(other)
    if timed and abs(start - other_start) > _SAME_TIME:
        yield f"starts at {round(other_start, 4):z} s, and the original at {round(start, 4):z} s."
    shift = other.first_frame - original.first_frame
    yield from missing_markers(original.markers, other.markers, shift)
    curves = set(other.curves)
    if suffixes[1] in GLTF_SUFFIXES:  # There, each curve is named after a node too.
        curves |= {name.partition("/")[2] for name in curves}
    if lost := [name for name in original.curves if name not in curves]:
        yield f"lacks the curves {listed(lost)}."
    if original.content == other.content == "pose":
        yield from _of_hierarchy(original, other, suffixes[1])
    loops = [(it.cyclic, it.manual_range, it.cycles) for it in (original, other)]
    if any(loops[0]) and loops[0] != loops[1]:
        yield "lacks the original's loop settings or manual frame range."


def missing_markers(
    original: Sequence[Marker | ShotMarker], other: Sequence[Marker | ShotMarker], shift: int
) -> Iterator[str]:
    """`shift` is the number of frames by which the other file starts later."""
    kept = {(it.name, it.frame - moved) for it in other for moved in (0, shift)}
    if lost := [it.name for it in original if (it.name, it.frame) not in kept]:
        yield f"lacks events or timeline markers, or has them on other frames: {listed(lost)}."


def warn_of_other_rate(original: float, other: float) -> None:
    if abs(original - other) > _SAME_RATE * original:
        warn(f"The frame rates differ: {original:g} and {other:g} fps.")


def _first_frames_agree(original: Motion, other: Motion, suffixes: Sequence[str]) -> bool:
    """Whether they are the same, as far as each format can hold the other's."""
    if _WITHOUT_FRAME_NUMBERS.intersection(suffixes):
        return True
    firsts = original.first_frame, other.first_frame
    earliest = max(_EARLIEST_FRAME.get(suffix, min(firsts)) for suffix in suffixes)
    return max(firsts[0], earliest) == max(firsts[1], earliest)


def _of_hierarchy(original: Motion, other: Motion, suffix: str) -> Iterator[str]:
    own, others = (
        {
            name: it.names[at] if at >= 0 else None
            for name, at in zip(it.names, it.parents, strict=True)
        }
        for it in (original, other)
    )
    if own.keys() == others.keys() and (moved := [it for it in own if own[it] != others[it]]):
        yield f"gives other parents to {listed(moved)}."
    if suffix not in (".mcz", ".bvh") or not (lines := _bvh_lines(original)):
        return
    if not (other_lines := _bvh_lines(other)):
        yield "lacks the original's BVH hierarchy, so a BVH written from it may get other channels."
    elif changed := [name for name in lines if other_lines.get(name, lines[name]) != lines[name]]:
        yield f"has other BVH channels, offsets or End Sites in {listed(changed)}."


def _bvh_lines(take: Motion) -> dict[str, object]:
    """What the take's BVH says of each joint. Empty if it has no whole record of one."""
    with suppress(MczError):
        if take.bvh_layout:
            joints = BvhLayout.unpack(take.bvh_layout).joints
            return {
                name: (list(it.channels), list(it.offset), [list(s.offset) for s in it.end_sites])
                for name, it in zip(take.names, joints, strict=False)
            }
    return {}
