"""Which file of one folder was made from which file of another."""

import os
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

from ..files.names import folded
from ..files.reading import SOURCE_SUFFIXES
from .plan import Task, files_below

_SUFFIXES = (*SOURCE_SUFFIXES, ".mcz")
_COMPANIONS = (".asf", ".bin", ".mczb")
"""These are read along with another file."""


@dataclass(frozen=True)
class Counterparts:
    """The files of two folders.

    Attributes:
        pairs: Each original, whose `target` is its path within its folder, with the other folder's
            file or None.
        passed_over: The files among the originals that are in no format that mcz reads.
        spare: The files in the other folder that no original leads to.
    """

    pairs: list[tuple[Task, Path | None]]
    passed_over: list[Path]
    spare: list[Path]


def counterparts(original: Path, other: Path) -> Counterparts:
    """Matches files as a batch names them: walk.bvh with walk.bvh.mcz, or else with walk.mcz.

    The other file may have any format. The folders may be the same, or one inside the other.
    """
    ours, theirs = (_own_files(a, b) for a, b in ((original, other), (other, original)))
    readable = [it for it in ours if it.refusal or _suffix(it) in _SUFFIXES]
    sources = {name for it in readable if _suffix(it) != ".mcz" for name in (_name(it), _stem(it))}
    # An .mcz beside its source is no original.
    originals = [it for it in readable if _suffix(it) != ".mcz" or _stem(it) not in sources]
    taken = {os.path.realpath(it.source) for it in originals}
    candidates: dict[str, list[Task]] = {}
    for task in theirs:
        if _suffix(task) in _SUFFIXES and os.path.realpath(task.source) not in taken:
            candidates.setdefault(_stem(task), []).append(task)
    rivals = Counter(map(_stem, originals))
    pairs = [(it, _best(it, candidates, alone=rivals[_stem(it)] == 1)) for it in originals]
    used, known = {path for _, path in pairs}, (*_SUFFIXES, *_COMPANIONS)
    return Counterparts(
        pairs,
        [it.target for it in ours if not it.refusal and _suffix(it) not in known],
        [it.target for group in candidates.values() for it in group if it.source not in used],
    )


def _own_files(folder: Path, other: Path) -> list[Task]:
    """The files below `folder`, without those of `other` if that is inside it."""
    inner, found = other.resolve(), files_below(folder)
    if folder.resolve() not in inner.parents:
        return list(found)
    return [task for task in found if not task.source.resolve().is_relative_to(inner)]


def _best(original: Task, candidates: dict[str, list[Task]], *, alone: bool) -> Path | None:
    """The candidate that was made from `original`, if any. An .mcz is preferred.

    A match by stem counts if the original is `alone` with that stem, or has the same suffix.
    """
    suffix = _suffix(original)
    found = candidates.get(_name(original)) or [
        it for it in candidates.get(_stem(original), []) if alone or _suffix(it) == suffix
    ]
    ranked = sorted(found, key=lambda it: (_suffix(it) != ".mcz", _suffix(it) != suffix))
    return ranked[0].source if ranked else None


def _suffix(task: Task) -> str:
    return task.target.suffix.lower()


def _name(task: Task) -> str:
    return folded(str(task.target))


def _stem(task: Task) -> str:
    return folded(str(task.target.with_suffix("")))
