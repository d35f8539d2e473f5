"""Reading Acclaim's AMC, the motion of an ASF skeleton."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path, PureWindowsPath

import numpy as np

from .. import limits
from ..arrays import Floats
from ..errors import MczError
from ..model import euler, quaternions
from ..model.motion import Motion
from ..notes import warn
from . import conventions, text
from .asf import AcclaimSkeleton, name_index
from .text import Line

# Not the # of "1.#QNAN".
_COMMENT = re.compile(r"#(?!qnan|snan|ind|inf).*|^#.*", re.IGNORECASE)


@dataclass
class _BoneLines:
    """The lines of one bone without its name, and the frames that they stand in."""

    frames: list[int] = field(default_factory=list)
    lines: list[Line] = field(default_factory=list)


def find_asf(amc: Path) -> Path:
    """The ASF file in the folder of `amc`.

    In order: the one of the same name, the subject's (49.asf for 49_02.amc), the one that the AMC's
    header names, or the only one there.
    """
    try:
        found = [path for path in sorted(amc.parent.iterdir()) if path.suffix.lower() == ".asf"]
        with amc.open("rb") as file:
            header = file.read(1024).replace(b"\0", b"").decode(errors="replace")
    except OSError as error:
        raise MczError(f"Cannot read {amc}: {error.strerror}.") from None
    stems = {path.stem.lower(): path for path in found if not path.name.startswith("._")}
    stem = amc.stem.lower()
    wanted = [stem, *(stem[: cut.start()] for cut in reversed([*re.finditer(r"[-_. ]", stem)]))]
    if named := re.search(r"ASF\s+([^\r\n]+\.asf)", header, re.IGNORECASE):
        wanted.append(PureWindowsPath(named[1]).stem.lower())
    for name in wanted:
        if name in stems:
            return stems[name]
    # Another subject's skeleton has the same bones, so it would be read without a complaint.
    subject = re.fullmatch(r"(\d+)_\d+", stem)
    if len(stems) == 1 and not (subject and next(iter(stems)).isdigit()):
        return next(iter(stems.values()))
    raise MczError(
        f"{amc.name} needs its skeleton, {subject[1] if subject else amc.stem}.asf, which is not "
        "in its folder. Put it there or name the file (--skeleton)."
    )


def read_amc(data: bytes, label: str, asf: AcclaimSkeleton, fps: float | None) -> Motion:
    """A pose take whose positions are the root and the far end of each bone."""
    lines = text.read_lines(data, label, limits.MAX_SAMPLES + limits.MAX_FRAMES)
    radians, stated_fps = _header(lines, label, asf.radians)
    numbers, tracks = _tracks(lines, label, asf)
    skeleton, count = asf.skeleton, len(numbers)
    rotations = np.tile(skeleton.orientations, (count, 1, 1))
    translations = np.tile(skeleton.offsets, (count, 1, 1))
    for bone, (track, freedoms) in enumerate(zip(tracks, asf.freedoms, strict=True)):
        if not track.lines:
            continue
        values = _values(track, len(freedoms), count, label, skeleton.names[bone])
        # The first channel acts first, so it stands last in the product.
        turns = [column for column, name in enumerate(freedoms) if name[0] == "r"][::-1]
        axes = ["xyz".index(freedoms[column][1]) for column in turns]
        rest = skeleton.orientations[bone]
        rotations[:, bone] = quaternions.multiply(
            rest, euler.to_quaternions(values[:, turns] * radians, axes)
        )
        directions = quaternions.to_matrices(rest).T if bone else np.eye(3)
        for name, column in zip(freedoms, values.T, strict=True):
            if name[0] == "t":
                translations[:, bone] += np.outer(
                    column * skeleton.unit, directions["xyz".index(name[1])]
                )
            elif name == "l" and column.any():
                warn(f'{label} stretches "{skeleton.names[bone]}" (channel l), which is ignored.')
    if (np.diff(numbers) != 1).any():
        warn(f"{label} skips or repeats frame numbers. Its frames were read as consecutive.")
    fps = fps or stated_fps or conventions.assumed_rate(label)
    return Motion.from_pose(skeleton, rotations, translations, fps=fps, first_frame=numbers[0])


def _header(lines: Sequence[Line], label: str, radians: float) -> tuple[float, float | None]:
    """Radians per unit of angle, and the frame rate if it is stated."""
    fps = None
    for line, content in lines:
        keyword, *rest = content.lower().split()
        if keyword.isdecimal():
            break
        if keyword in (":degrees", ":radians"):
            radians = 1.0 if keyword == ":radians" else np.pi / 180
        elif keyword == ":samples-per-second" and rest:
            fps = text.number(rest[0], label, line)
    return radians, fps


def _tracks(
    lines: Sequence[Line], label: str, asf: AcclaimSkeleton
) -> tuple[list[int], list[_BoneLines]]:
    """The frame numbers, and each bone's lines."""
    names = asf.skeleton.names
    index, tracks = name_index(names), [_BoneLines() for _ in names]
    spaced = sorted((name for name in index if " " in name), key=len, reverse=True)
    numbers: list[int] = []
    for line, content in lines:
        name, *rest = content.split(None, 1)
        if not rest and name.isdecimal() and len(name) < 10:
            numbers.append(int(name))
            continue
        if name[0] in "#:" or not numbers:
            continue
        if spaced:
            tidy = " ".join(content.split())
            starts = (f"{tidy} ", f"{tidy.lower()} ")
            name = next((n for n in spaced for s in starts if s.startswith(f"{n} ")), name)
            rest = [tidy[len(name) :]]
        bone = index.get(name)
        if bone is None and (bone := index.get(name.lower())) is None:
            if line == lines[-1][0] and len(numbers) > 1:
                break
            raise text.fault(
                label,
                line,
                f"the skeleton has no bone {text.quoted(name)}. Name the right ASF (--skeleton).",
            )
        tracks[bone].frames.append(len(numbers) - 1)
        tracks[bone].lines.append((line, rest[0] if rest and rest[0] else "#"))
    if not any(track.lines for track in tracks):
        raise MczError(f"{label} has no frames, so it is not an AMC motion.")
    limits.check_size(len(numbers), len(names), label)
    if _cut_off(tracks, asf.freedoms, len(numbers) - 1):
        warn(f"{label} ends in the middle of frame {numbers.pop()}. It was left out.")
        for track in tracks:
            while track.frames[-1:] == [len(numbers)]:
                del track.frames[-1], track.lines[-1]
    return numbers, tracks


def _cut_off(tracks: Sequence[_BoneLines], freedoms: Sequence[Sequence[str]], last: int) -> bool:
    """Whether the last frame lacks values that all the others have."""
    moved = [pair for pair in zip(tracks, freedoms, strict=True) if pair[0].lines and pair[1]]
    if last == 0 or any(len(track.frames) < last for track, _ in moved):
        return False
    return any(
        track.frames[-1] != last or len(text.words(track.lines[-1][1].strip("#"))) < len(channels)
        for track, channels in moved
    )


def _values(track: _BoneLines, width: int, frames: int, label: str, name: str) -> Floats:
    """(frames, width). A bone that a frame leaves out stays as it was, at first in rest."""
    values = text.table(track.lines, width)
    if values is None:
        rows = [text.samples((n, _COMMENT.sub("", content)), label) for n, content in track.lines]
        for (line, _), row in zip(track.lines, rows, strict=True):
            if len(row) != width:
                raise text.fault(
                    label, line, f'"{name}" has {len(row)} values, but {width} in the skeleton.'
                )
        values = np.array(rows)
    conventions.hold_last_values(values, np.zeros(width), [n for n, _ in track.lines], label)
    latest = np.searchsorted(track.frames, np.arange(frames), side="right")
    return np.concatenate([np.zeros((1, width)), values])[latest]
