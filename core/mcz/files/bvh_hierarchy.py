"""The HIERARCHY part of a BVH file."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from decimal import Decimal

from .. import limits
from ..errors import MczError
from ..format.bvh_layout import MOST_END_SITES, EndSite, JointLayout
from ..notes import warn
from . import text
from .text import Line

_CHANNEL = re.compile("([xyz])_?(pos|rot|scal)[a-z]*")
_STATEMENT = re.compile(r"(root|joint|offset|channels|end[\s_]*site)\b:?\s*(.*)", re.IGNORECASE)
# Where a statement starts in mid-line. Only a whole one counts, since names may hold these words.
_BREAK = re.compile(
    r"(?<!\S)([{}])(?!\S)|(?<=\S)(\{)$|(?<=\s)(?=channels\s+\d)"
    r"|(?<=hierarchy)\s(?=\s*root\s)|(?<=rotation|position)\s(?=\s*(?:joint\s|end\s+site))",
    re.IGNORECASE,
)


@dataclass
class Joint(JointLayout):
    name: str
    parent: int
    children: int = 0


def parse_hierarchy(lines: Sequence[Line], label: str) -> list[Joint]:
    """The joints in the order of their channels, so parents before children."""
    joints: list[Joint] = []
    opened: list[int | None] = []  # None stands for an End Site.
    announced: list[int | None] = []
    for line, statement in _statements(lines):
        match = _STATEMENT.fullmatch(statement)
        keyword, rest = (match[1].lower(), match[2]) if match else ("", "")
        if statement == "{" and announced:
            opened.append(announced.pop())
        elif announced:
            raise text.fault(label, line, f'"{{" is needed before {text.quoted(statement)}.')
        elif statement == "}" and opened:
            opened.pop()
        elif keyword in ("root", "joint") and None not in opened[-1:]:
            if len(joints) == limits.MAX_JOINTS:
                raise MczError(f"{label} has more joints than the limit of {limits.MAX_JOINTS:,}.")
            parent = opened[-1] if opened else None
            if parent is not None:
                joints[parent].children += 1
            announced.append(len(joints))
            joints.append(Joint(rest or f"joint{len(joints)}", -1 if parent is None else parent))
        elif keyword.startswith("end") and opened and opened[-1] is not None:
            announced.append(None)
        elif keyword == "offset" and opened:
            _place(joints, opened, (line, rest), label)
        elif keyword == "channels" and opened and (joint := opened[-1]) is not None:
            joints[joint].channels = _channels((line, rest), label)
        elif joints:
            raise text.fault(label, line, f"{text.quoted(statement)} does not belong here.")
    if not joints:
        raise MczError(f"{label} has no ROOT joint, so it is not a BVH file.")
    if opened or announced:
        raise MczError(f'{label} ends its hierarchy too early: a "}}" is missing or it is cut off.')
    return joints


def _statements(lines: Sequence[Line]) -> Iterator[Line]:
    for line, content in lines:
        if content.lstrip().startswith(("#", "//")):
            continue
        for piece in _BREAK.split(content.strip()):
            if piece and (piece := piece.strip()):
                braces = not piece.strip("{}")
                yield from ((line, part) for part in (piece if braces else [piece]))


def _place(joints: list[Joint], opened: list[int | None], line: Line, label: str) -> None:
    offset = text.samples(line, label)
    if any(map(math.isnan, offset)):
        warn(f"{label} has an OFFSET of NaN or infinity, which was read as zero.")
        offset = [0.0 if math.isnan(value) else value for value in offset]
    if len(offset) != 3:
        raise text.fault(label, line[0], f"an OFFSET needs 3 numbers, not {len(offset)}.")
    if max(map(abs, offset)) > limits.MAX_COORDINATE:
        raise text.fault(label, line[0], f"the OFFSET is over {limits.MAX_COORDINATE:g}.")
    exact = [
        Decimal(0) if text.NOT_FINITE.fullmatch(word) else text.decimal(word)
        for word in text.words(line[1])
    ]
    if (joint := opened[-1]) is not None:
        joints[joint].offset = exact
    elif (owner := opened[-2]) is not None:
        sites = joints[owner].end_sites
        if len(sites) < MOST_END_SITES:
            sites.append(EndSite(joints[owner].children, exact))
        else:
            warn(
                f"{label} has a joint with over {MOST_END_SITES} End Sites. The rest are left out."
            )


def _channels(line: Line, label: str) -> list[tuple[str, int]]:
    count, *words = line[1].lower().replace(",", " ").split() or [""]
    if text.number(count, label, line[0]) != len(words):
        raise text.fault(label, line[0], f"CHANNELS announces {count} but lists {len(words)}.")
    channels = []
    for word in words:
        if not (match := _CHANNEL.fullmatch(word)):
            raise text.fault(
                label, line[0], f"{text.quoted(word)} is not a position, rotation or scale channel."
            )
        channels.append((match[2], "xyz".index(match[1])))
    return channels
