"""Finding the source files of a batch, and the output that each one gets."""

import os
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from ..errors import MczError
from ..files.gltf.document import VRM_SUFFIXES
from ..files.names import folded


@dataclass(frozen=True)
class Task:
    """A source, the path of its output within the output folder, and why it cannot be done."""

    source: Path
    target: Path
    refusal: str | None = None


def plan(inputs: Sequence[Path], suffixes: Collection[str], ending: str = ".mcz") -> list[Task]:
    """A task for each file that is named, and each with one of `suffixes` in a named folder.

    One folder is mirrored into the output folder itself, several each under its own name.
    Outputs get the extension `ending`, but a VRM file that stays a .glb keeps its own.
    """
    # Unlike Path.is_dir, this does not raise for a path that may not be looked at.
    folders = set(filter(os.path.isdir, inputs))
    several = len(set(map(os.path.realpath, folders))) > 1
    tasks: dict[tuple[str, Path], Task] = {}
    for path in inputs:
        if path in folders:
            top = Path(Path(os.path.normpath(path.absolute())).name if several else "")
            found = [
                replace(task, target=top / task.target)
                for task in files_below(path)
                if task.refusal or task.source.suffix.lower() in suffixes
            ]
        else:
            found = [Task(path, Path(path.name or "take"))]
        for task in found:
            tasks.setdefault((os.path.realpath(task.source.parent), Path(task.source.name)), task)
    if not tasks:
        where = ", ".join(map(str, inputs)) or "the list of inputs"
        raise MczError(f"There is no source file ({', '.join(suffixes)}) in {where}.")
    return _named(list(tasks.values()), ending)


def files_below(folder: Path) -> Iterator[Task]:
    """Each file with its path in `folder`, in order, but none hidden like macOS's "._take.bvh"."""
    visited = set()
    failures: list[OSError] = []
    for place, folders, files in os.walk(folder, onerror=failures.append, followlinks=True):
        if (real := os.path.realpath(place)) in visited:
            folders.clear()
            continue
        visited.add(real)
        folders[:] = sorted(name for name in folders if not name.startswith("."))
        for source in (Path(place, name) for name in sorted(files)):
            if not source.name.startswith("."):
                yield Task(source, source.relative_to(folder))
    for error in failures:
        source = Path(error.filename)
        yield Task(source, Path("folder"), f"Cannot list the folder {source}: {error.strerror}.")


def _named(tasks: Sequence[Task], ending: str) -> list[Task]:
    """Gives walk.bvh the output walk.mcz; or walk.bvh.mcz, if there is a walk.c3d too."""
    unchanged = VRM_SUFFIXES if ending == ".glb" else ()
    renamed = (task.target for task in tasks if task.target.suffix.lower() not in unchanged)
    stems = Counter(folded(str(target.with_suffix(""))) for target in renamed)
    named = []
    for task in tasks:
        stem = task.target.with_suffix("")
        kept = task.target if stems[folded(str(stem))] > 1 else stem
        is_vrm = task.target.suffix.lower() in unchanged
        named.append(task if is_vrm else replace(task, target=Path(f"{kept}{ending}")))
    rivals: dict[str, list[Path]] = {}
    for task in named:
        rivals.setdefault(folded(str(task.target)), []).append(task.source)
    for index, task in enumerate(named):
        sources = rivals[folded(str(task.target))]
        if len(sources) > 1 and not task.refusal:
            other = next(source for source in sources if source != task.source)
            refusal = (
                f"{task.source} and {other} would be written to one name, so neither was. Rename "
                "one, or give their folders instead of the files."
            )
            named[index] = replace(task, refusal=refusal)
    return named
