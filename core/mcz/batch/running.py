"""Running a batch. Workers only read and compress; this process does all the writing."""

import hashlib
import os
from collections.abc import Callable, Generator, Iterable, Mapping
from contextlib import closing
from dataclasses import replace
from pathlib import Path

from ..atomic import make_folder
from ..errors import MczError
from ..files.reading import SourceReader
from ..format.basis import Basis
from ..settings import BASES, Settings
from .converting import Converter, MotionFiles, Outcome, convert
from .executors import Executor, as_completed
from .gltf_files import GltfFiles
from .journal import file_states
from .outputs import OutputFolder
from .plan import Task, plan
from .results import BatchReport, FileResult


def compress_batch(
    inputs: str | os.PathLike[str] | Iterable[str | os.PathLike[str]],
    output: str | os.PathLike[str],
    settings: Settings | None = None,
    *,
    executor: Executor | None = None,
    force: bool = False,
    progress: Callable[[FileResult, int, int], object] | None = None,
    unit: float | None = None,
    fps: float | None = None,
    skeleton: str | os.PathLike[str] | None = None,
    converter: Converter | None = None,
) -> BatchReport:
    """Compresses files and folders into the folder `output`. A bad file does not stop the rest.

    Args:
        executor: Runs one file per call; its workers must see the sources at the same paths.
            Without one, the files are done here, one after another.
        force: Also redo the files whose source, settings and output are as they were last time.
        progress: Called after each source with its result, the number done and the number in all.
        unit, fps, skeleton: As for `read`.
        converter: Does the work on each source, in place of `read` and `encode`.
    """
    named = [inputs] if isinstance(inputs, str | os.PathLike) else inputs
    folder, settings = Path(output), settings or Settings()
    asf = Path(skeleton).absolute() if skeleton else None
    converter = converter or MotionFiles(SourceReader(unit, fps, asf))
    ending = converter.output_suffix if isinstance(converter, GltfFiles) else ".mcz"
    tasks = plan([Path(path) for path in named], converter.suffixes, ending)
    settings, recipe = _portable(settings)
    make_folder(folder)
    outputs = OutputFolder(folder, tasks)
    stamps = {task: _stamp(task.source, recipe, converter) for task in tasks}
    results: dict[Task, FileResult] = {}

    def settle(task: Task, result: FileResult) -> None:
        results[task] = result
        if progress:
            progress(result, len(results), len(tasks))

    for task in tasks:
        if refusal := task.refusal or outputs.clash(task):
            settle(task, FileResult(task.source, "failed", error=refusal))
        elif not force and (kept := outputs.kept(task, stamps[task])):
            settle(task, kept)
    waiting = [task for task in tasks if task not in results]
    converters = {task: _saving_in(converter, folder / task.target.parent) for task in waiting}
    outcomes = _outcomes(converters, settings, executor)
    with closing(outputs), closing(outcomes):
        for task, outcome in outcomes:
            settle(task, outputs.store(task, stamps[task], outcome))
    return BatchReport(tuple(results[task] for task in tasks))


def _portable(settings: Settings) -> tuple[Settings, str]:
    """`settings` free of local paths, and a text that changes whenever they do."""
    basis = settings.basis
    if not isinstance(basis, Basis) and basis not in BASES:
        basis = Basis.load(basis)
    recipe = vars(settings) | {"basis": basis.digest if isinstance(basis, Basis) else basis}
    return replace(settings, basis=basis), repr(recipe)


def _stamp(source: Path, recipe: str, converter: Converter) -> str:
    """A digest of everything that decides the output."""
    from .. import __version__

    companions = (
        converter.companions(source) if isinstance(converter, MotionFiles | GltfFiles) else []
    )
    parts = (__version__, recipe, converter, file_states([source, *companions]))
    return hashlib.sha256(ascii(parts).encode()).hexdigest()[:32]


def _saving_in(converter: Converter, folder: Path) -> Converter:
    """The paths of a glTF file's images depend on where it is saved."""
    if isinstance(converter, GltfFiles):
        return replace(converter, folder=folder.absolute())
    return converter


def _outcomes(
    tasks: Mapping[Task, Converter], settings: Settings, executor: Executor | None
) -> Generator[tuple[Task, Outcome], None, None]:
    """Each task's outcome under its converter, as soon as it is there."""
    if executor is None:
        yield from ((task, convert(tasks[task], task.source, settings)) for task in tasks)
        return
    # The largest go first, so that no worker is left alone with one at the end.
    ordered = sorted(tasks, key=lambda task: file_states([task.source])[0] or [0], reverse=True)
    futures = {}
    try:
        for task in ordered:
            futures[executor.submit(convert, tasks[task], task.source.absolute(), settings)] = task
        for future in as_completed(executor, futures):
            task = futures.pop(future)
            try:
                outcome = future.result()
            except Exception as error:
                outcome = Outcome(
                    error=f"The worker on {task.source.name} was lost: {_cause(error)}"
                )
            yield task, outcome
    finally:
        for future in futures:
            future.cancel()


def _cause(error: Exception) -> str:
    """Some errors have no text, such as that of a task which Dask cancels."""
    if isinstance(error, MczError):
        return str(error)
    kind = type(error).__name__
    if kind == "CancelledError":
        return (
            "its task was cancelled, as when a cluster shuts down or the connection to it breaks. "
            "Run the batch again to do the files that are left."
        )
    return f"{kind}: {error}" if str(error) else f"{kind}, with no message."
