"""The data folder: takes, rigs and the two reference tables."""

import csv
from functools import cached_property
from pathlib import Path

import mcz

from .page import BenchmarkError

_CONTENTS = ("positions", "poses", "train", "rigs", "reference_paper.tsv", "reference_acl.tsv")
TIMED_TAKE = "poses/14_08.bvh"
"""One of the paper's test takes, and the one for all that needs only a single take."""


class Data:
    def __init__(self, folder: Path):
        if missing := [name for name in _CONTENTS if not (folder / name).exists()]:
            raise BenchmarkError(f"The data folder {folder} lacks {', '.join(missing)}.")
        self.folder = folder.resolve()
        self._takes = {}

    @cached_property
    def paper(self):
        """The rows of the paper's reference table, by file and mean error in millimetres."""
        return self._reference("reference_paper.tsv", "mean_error_mm")

    @cached_property
    def acl(self):
        """The rows of ACL's reference table, by file and max error in millimetres."""
        return self._reference("reference_acl.tsv", "max_error_mm")

    @property
    def positions(self):
        """The takes of the paper's table as bare points, by file."""
        return {file: as_points(self.take(file)) for file in self.paper}

    @property
    def poses(self):
        """The takes of ACL's table, by file."""
        return {file: self.take(file) for file in self.acl}

    def unit(self, file):
        """Metres per unit of a BVH file. None for an AMC file, whose skeleton states it."""
        return next(iter(self.acl[file].values()))["unit_m"] if file in self.acl else None

    def take(self, file):
        if file not in self._takes:
            try:
                self._takes[file] = mcz.read(self.folder / file, unit=self.unit(file))
            except mcz.MczError as error:
                raise BenchmarkError(str(error)) from None
        return self._takes[file]

    def _reference(self, name, error_column):
        rows = {}
        with (self.folder / name).open(encoding="utf-8-sig", newline="") as lines:
            try:
                for row in csv.DictReader(lines, delimiter="\t"):
                    file = row.pop("file")
                    numbers = {column: float(value) for column, value in row.items()}
                    rows.setdefault(file, {})[numbers[error_column]] = numbers
            except (csv.Error, KeyError, TypeError, ValueError) as error:
                raise BenchmarkError(
                    f"{name} is not a UTF-8 table of files and numbers with tabs between: {error}"
                ) from None
        return rows


def as_points(take):
    """`take` without its rotations, so that no timing pays for forward kinematics."""
    return mcz.Motion.from_positions(
        take.positions,
        take.fps,
        names=take.names,
        parents=take.parents,
        unit=take.skeleton.unit,
        up=take.skeleton.up,
        first_frame=take.first_frame,
        name=take.name,
    )


def label(file):
    """A short name for a column: Female1_D3_ConversationGestures becomes Female1_D3."""
    return "_".join(Path(file).stem.split("_")[:2])
