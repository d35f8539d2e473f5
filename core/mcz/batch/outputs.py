"""Writing the results of a batch into its folder."""

import os
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path

from ..atomic import make_folder, write_bytes
from ..errors import MczError
from ..files.names import file_stems, folded
from ..report.figures import Figures
from .converting import Outcome
from .journal import Journal
from .plan import Task
from .results import FileResult


class OutputFolder:
    """The output folder: which source each name belongs to, and what is there from last time."""

    def __init__(self, folder: Path, tasks: Sequence[Task]) -> None:
        self._folder = folder
        self._journal = Journal(folder)
        self._owners = {folded(task.target.as_posix()): task.source for task in tasks}
        self._sources = {os.path.realpath(task.source) for task in tasks}

    def clash(self, task: Task) -> str | None:
        if os.path.realpath(path := self._folder / task.target) in self._sources:
            return f"{path} is an input, and would be overwritten. Choose another output folder."
        return None

    def kept(self, task: Task, stamp: str) -> FileResult | None:
        """The previous run's result for `task`, if it is still up to date."""
        if not (entry := self._journal.up_to_date(task.target, task.source, stamp)):
            return None
        for name in entry["outputs"]:
            if self._owners.setdefault(folded(name), task.source) != task.source:
                return None
        return self._result(task, "skipped", entry["outputs"], entry["warnings"])

    def store(self, task: Task, stamp: str, outcome: Outcome) -> FileResult:
        warnings = list(outcome.warnings)
        earlier = self._journal.other_source(task.target, task.source)
        try:
            if outcome.error:
                raise MczError(outcome.error)
            files = dict(zip(self._claim(task, outcome.files), outcome.files.values(), strict=True))
            make_folder(self._folder / task.target.parent)
            for name, file in files.items():
                write_bytes(self._folder / name, file.data)
        except MczError as error:
            return FileResult(task.source, "failed", warnings=outcome.warnings, error=str(error))
        figures = {name: file.figures for name, file in files.items()}
        self._journal.record(task.target, task.source, stamp, figures, warnings.copy())
        if earlier:
            warnings.append(f"{task.target} was made from {earlier}, and has now been replaced.")
        return self._result(task, "written", figures, warnings)

    def close(self) -> None:
        self._journal.tidy()

    def _claim(self, task: Task, keys: Collection[str]) -> list[str]:
        """The paths, within the folder, of the files that a converter made of one source."""
        names = []
        for key, stem in zip(keys, file_stems(keys), strict=True):
            name = task.target.with_stem(f"{task.target.stem}-{stem}") if key else task.target
            owner = self._owners.setdefault(folded(name.as_posix()), task.source)
            if owner != task.source:
                raise MczError(f"{task.source} and {owner} both lead to {name}. Rename one.")
            names.append(name.as_posix())
        return names

    def _result(
        self, task: Task, status: str, figures: Mapping[str, Figures], warnings: Sequence[str]
    ) -> FileResult:
        outputs = {self._folder / name: made for name, made in figures.items()}
        return FileResult(task.source, status, outputs, tuple(warnings))
