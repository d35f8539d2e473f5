"""Batches on the command line: workers, progress and the closing report."""

import os
import sys
from argparse import ArgumentParser, Namespace
from collections.abc import Iterable
from contextlib import AbstractContextManager, nullcontext
from importlib.util import find_spec

from ..batch.converting import Converter
from ..batch.executors import Executor
from ..batch.results import FileResult
from ..batch.running import compress_batch
from ..report.compressed import summary
from ..settings import Settings
from . import console, paths
from .options import at_least


def add_batch_options(parser: ArgumentParser) -> None:
    """Adds --jobs and --force."""
    add = parser.add_argument_group("batches").add_argument
    add(
        "-j", "--jobs", type=_jobs, default=1, metavar="N", help="files at once; 0 for one per core"
    )
    add(
        "--force",
        action="store_true",
        help="redo files that are up to date; without -o, replace existing outputs",
    )


def run_batch(
    options: Namespace,
    inputs: Iterable[str | os.PathLike[str]],
    output: str | os.PathLike[str],
    settings: Settings,
    converter: Converter,
    executor: Executor | None = None,
) -> int:
    """Runs `compress_batch` with progress and a report, and returns the exit code.

    Without an `executor` it starts as many Python processes as --jobs says. The copy of
    this package in the Blender extension then does the files itself, one after another.
    """

    def progress(result: FileResult, done: int, total: int) -> None:
        if result.status != "skipped":
            console.warn(result.warnings)
        if not options.quiet:
            console.say(f"[{done}/{total}] {result.source}: {_outcome(result)}", sys.stderr)
        if result.error:
            console.complain(result.error)

    with nullcontext(executor) if executor else _processes(options.jobs) as workers:
        report = compress_batch(
            paths.expanded(os.fspath(path) for path in inputs),
            output,
            settings,
            executor=workers,
            force=options.force,
            progress=progress,
            converter=converter,
        )
    totals = report.as_json()
    if options.json:
        console.say_json(totals)
    elif not options.quiet:
        line = "{written} written, {skipped} up to date, {failed} failed".format_map(totals)
        sizes = "; {size:,} bytes, ratio {ratio:.1f}".format_map(totals) if totals["size"] else ""
        console.say(line + sizes)
    return 1 if report.failed else 0


def _processes(jobs: int) -> AbstractContextManager[Executor | None]:
    if not find_spec(".processes", __package__):
        return nullcontext()
    from .processes import Processes

    return Processes(jobs)


def _outcome(result: FileResult) -> str:
    if result.status == "written":
        return "; ".join(f"{path}, {summary(made)}" for path, made in result.outputs.items())
    return "up to date" if result.status == "skipped" else "failed"


def _jobs(text: str) -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return at_least(0)(text) or cores or 1
