"""Reading Acclaim's ASF, the skeleton that an AMC file moves."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from .. import limits
from ..arrays import Floats
from ..errors import MczError
from ..model import euler, quaternions
from ..model.skeleton import Skeleton
from . import conventions, text
from .text import Line

_INCH = 0.0254
_FREEDOMS = ("tx", "ty", "tz", "rx", "ry", "rz", "l")


@dataclass(frozen=True)
class AcclaimSkeleton:
    """Each bone's frame is its ASF axis frame, in which the AMC's channels act.

    Attributes:
        freedoms: Per bone, the channels of its AMC line: tx, ty, tz, rx, ry, rz or l.
        radians: Per unit of angle, unless the AMC says otherwise.
    """

    skeleton: Skeleton
    freedoms: list[list[str]]
    radians: float


@dataclass
class _Bone:
    name: str = ""
    direction: list[float] = field(default_factory=lambda: [0.0] * 3)
    length: float = 0.0
    angles: list[float] = field(default_factory=lambda: [0.0] * 3)
    order: str = "xyz"
    freedoms: list[str] = field(default_factory=list)


def read_asf(data: bytes, label: str, unit: float | None) -> AcclaimSkeleton:
    """The root and the bones, in the file's order."""
    sections = _sections(text.read_lines(data, label))
    if "root" not in sections:
        raise MczError(f"{label} has no :root section, so it is not an ASF skeleton.")
    stated_unit, radians = _units(sections.get("units", []), label)
    unit = conventions.chosen_unit(unit, stated_unit, label)
    root = _bone(sections["root"], label)
    root.name, root.freedoms = "root", root.freedoms or list(_FREEDOMS[:6])
    bones = [root, *_bones(sections.get("bonedata", []), label)]
    names = [bone.name for bone in bones]
    parents = np.array(_parents(sections.get("hierarchy", []), names, label))
    frames = np.array([_axis_frame(bone, radians) for bone in bones])
    vectors = np.array([np.multiply(bone.direction, bone.length * unit) for bone in bones])
    tails = np.einsum("jik,ji->jk", quaternions.to_matrices(frames), vectors)
    offsets = tails[parents]
    orientations = quaternions.multiply(quaternions.conjugate(frames[parents]), frames)
    offsets[0], orientations[0] = np.multiply(root.direction, unit), frames[0]
    skeleton = Skeleton(
        names,
        parents.tolist(),
        offsets=offsets,
        orientations=orientations,
        tails=tails,
        unit=unit,
        joints_at_tails=True,
    )
    return AcclaimSkeleton(skeleton, [bone.freedoms for bone in bones], radians)


def _sections(lines: Sequence[Line]) -> dict[str, list[Line]]:
    sections: dict[str, list[Line]] = {}
    current: list[Line] = []
    for line, content in lines:
        content = re.split(r"(?:^|\s)#", content, maxsplit=1)[0].strip()
        if match := re.match(r":\s*(\w+)", content):
            current = sections.setdefault(match[1].lower(), [])
        elif content:
            current.append((line, content))
    return sections


def _statement(content: str) -> tuple[str, str]:
    keyword, *rest = content.split(maxsplit=1)
    return keyword.lower(), "".join(rest)


def _units(lines: Sequence[Line], label: str) -> tuple[float, float]:
    """Metres per length unit and radians per angle unit."""
    metres, radians = _INCH, np.pi / 180
    for line, content in lines:
        keyword, rest = _statement(content)
        if keyword == "length":
            if not 1e-9 < (per_inch := text.number(rest, label, line)) < 1e9:
                raise text.fault(label, line, f"{rest} is not a usable length unit.")
            metres = _INCH / per_inch
        elif keyword == "angle" and rest.lower().startswith("rad"):
            radians = 1.0
    return metres, radians


def _bones(lines: Sequence[Line], label: str) -> list[_Bone]:
    starts = [index for index, (_, content) in enumerate(lines) if content.lower() == "begin"]
    if len(starts) >= limits.MAX_JOINTS:
        raise MczError(f"{label} has more bones than the limit of {limits.MAX_JOINTS:,}.")
    bones = []
    for start, stop in zip(starts, [*starts[1:], len(lines)], strict=False):
        bones.append(_bone(lines[start:stop], label))
        stated = {_statement(content)[0] for _, content in lines[start:stop]}
        for keyword in ("name", "direction", "length"):
            if keyword not in stated or not bones[-1].name:
                raise text.fault(label, lines[start][0], f"the bone has no {keyword}.")
    return bones


def _bone(lines: Sequence[Line], label: str) -> _Bone:
    """A bone, or the root with its position in place of a direction."""
    bone = _Bone()
    for line, content in lines:
        keyword, rest = _statement(content)
        if keyword == "name":
            bone.name = " ".join(rest.split())
        elif keyword in ("direction", "position"):
            bone.direction = _vector((line, rest), label)
        elif keyword == "length":
            bone.length = text.number(rest, label, line)
        elif keyword in ("axis", "orientation"):
            if order := re.search("[xyz]{3}$", rest.lower()):
                bone.order, rest = order[0], rest[:-3]
            if rest:
                bone.angles = _vector((line, rest), label)
        elif keyword in ("dof", "order"):
            bone.freedoms = rest.lower().replace(",", " ").split()
            if unknown := [word for word in bone.freedoms if word not in _FREEDOMS]:
                raise text.fault(label, line, f"{text.quoted(unknown[0])} is not an ASF channel.")
    return bone


def _vector(line: Line, label: str) -> list[float]:
    values = text.numbers(line, label)
    if len(values) != 3:
        raise text.fault(label, line[0], f"3 numbers are needed, not {len(values)}.")
    return values


def _axis_frame(bone: _Bone, radians: float) -> Floats:
    """The angles stand in the order X, Y, Z; the letters give the order in which they act."""
    axes = ["xyz".index(letter) for letter in reversed(bone.order)]
    return euler.to_quaternions(np.array([bone.angles])[:, axes] * radians, axes)[0]


def _parents(lines: Sequence[Line], names: Sequence[str], label: str) -> list[int]:
    index = name_index(names)
    longest = max(len(name.split()) for name in names)
    parents = [-1] * len(names)
    for line, content in lines:
        if content.lower() in ("begin", "end"):
            continue
        words, found, start = content.split(), [], 0
        if len(words) > longest * limits.MAX_JOINTS:
            raise text.fault(label, line, "it names more bones than a skeleton may have.")
        while start < len(words):
            # A name may hold spaces, so the longest run of words that names a bone is taken.
            for count in range(min(longest, len(words) - start), 0, -1):
                name = " ".join(words[start : start + count])
                if (bone := index.get(name, index.get(name.lower()))) is not None:
                    found.append(bone)
                    start += count
                    break
            else:
                raise text.fault(label, line, f"there is no bone {text.quoted(words[start])}.")
        for child in found[1:]:
            parents[child] = found[0]
    if loose := [name for name, parent in zip(names[1:], parents[1:], strict=True) if parent < 0]:
        raise MczError(f"{label} gives no parent in :hierarchy to {conventions.listed(loose)}.")
    return parents


def name_index(names: Sequence[str]) -> dict[str, int]:
    """Each bone's index under its name, and under that name in lower case if it is free."""
    exact = {name: index for index, name in enumerate(names)}
    return {name.lower(): index for name, index in exact.items()} | exact
