"""The keys of plain glTF: `mcz reduce` against glTF-Transform's `resample` at the same error."""

import gzip
import statistics
import tempfile
from pathlib import Path
from typing import NamedTuple

import mcz
from mcz.files.gltf.animations import read_animations
from mcz.files.gltf.document import load_gltf
from mcz.progress import finish
from mcz.reducer.measuring import measured_steps
from mcz.reducer.ways import ways_to_play

from ..data import label
from ..page import BenchmarkError, NotInstalledError, figure, table, times
from ..peers import transform

_BLOCKS = ("gltf-keys", "gltf-keys-default")
_CHARACTERS = ("Knight.glb", "enemy.glb", "kaiju-animations.glb", "player.glb")
_TAKES_FLOOR, _CHARACTERS_FLOOR = 2, 1.4
_MOST_MM = 1.0
_TRIES = 5
"""The search tries tolerances from 1/181 of the default to 181 times it, a root of 2 apart."""


class Result(NamedTuple):
    data: bytes
    keys: int
    error_mm: float

    @classmethod
    def of(cls, data, figures):
        return cls(
            data, figures["keys"], max(figures["max_error_mm"], figures.get("skin_error_mm", 0))
        )


class Source:
    """A file, and the measure of anything that is made of it."""

    def __init__(self, path):
        self.path, self._data = path, path.read_bytes()
        self._gltf = load_gltf(self._data, path.name, None)
        self._animations = read_animations(self._gltf)
        self._ways = ways_to_play(self._gltf, dict(enumerate(self._animations)), mcz.Settings())
        self.keys = sum(len(it.times) for one in self._animations for it in one.channels.values())

    def measured(self, data):
        other, titles = load_gltf(data, self.path.name, None), [""] * len(self._animations)
        names = [[node.get("name") for node in it.all("nodes")] for it in (self._gltf, other)]
        if names[0] != names[1]:
            raise BenchmarkError(f"The nodes of {self.path.name} have changed their order.")
        work = measured_steps(self._gltf, self._animations, other, self._ways, titles)
        return Result.of(data, finish(work))

    def resampled(self):
        """The result with fewest keys within `_MOST_MM`, and that of the default tolerance."""
        tried, power = [], 0
        for step in reversed(range(_TRIES)):
            tolerance = transform.DEFAULT_TOLERANCE * 2 ** (power / 2)
            tried.append(self.measured(transform.resampled(self._data, tolerance)))
            power += 2**step // 2 * (1 if tried[-1].error_mm <= _MOST_MM else -1)
        within = [it for it in tried if it.error_mm <= _MOST_MM]
        nearest = min(tried, key=lambda it: it.error_mm)
        return min(within, key=lambda it: it.keys, default=nearest), tried[0]

    def reduced(self, error_mm):
        file = mcz.reduce_gltf(self.path, max_error=error_mm / 1000)
        return Result.of(file.data, file.figures)


def run(data, targets, pictures):
    try:
        peer = f"resample {transform.version()}"
    except NotInstalledError as missing:
        return dict.fromkeys(_BLOCKS, str(missing))
    with tempfile.TemporaryDirectory() as folder:
        takes = [Path(folder, f"{label(file)}.glb") for file in data.poses]
        for path, take in zip(takes, data.poses.values(), strict=True):
            mcz.write(path, take)
        characters = [data.folder / "web" / name for name in _CHARACTERS]
        groups = [
            _group("Takes", takes, _TAKES_FLOOR, targets),
            _group("Characters", characters, _CHARACTERS_FLOOR, targets),
        ]
    head = ["File", "Source", peer, "mcz reduce", "Fewer by", "Worst mm: resample / mcz"]
    heads = [*head, "Bytes after meshopt: resample / mcz"], head
    return {
        name: table(heads[index], [row for group in groups for row in group[index]])
        for index, name in enumerate(_BLOCKS)
    }


def _group(title, paths, floor, targets):
    """The rows of both tables, each with their mean."""
    tables, settings = [], ("within 1 mm", "by default")
    for setting, pairs in zip(settings, zip(*map(compared, paths), strict=True), strict=True):
        ratios, rows = zip(*pairs, strict=True)
        mean = statistics.geometric_mean(ratios)
        targets.at_least(f"{title}: times fewer keys than resample {setting}", mean, floor)
        tables.append([*rows, [f"**{title}, mean**", "", "", "", f"**{times(mean)}**"]])
    return tables


def compared(path):
    """For both tables, how many times fewer keys `mcz reduce` needs, and the file's row."""
    source, found = Source(path), []
    for theirs in source.resampled():
        ours = source.reduced(theirs.error_mm)
        ratio, counts = theirs.keys / ours.keys, (source.keys, theirs.keys, ours.keys)
        row = [path.stem, *(f"{count:,}" for count in counts), times(ratio)]
        row.append(f"{figure(theirs.error_mm)} / {figure(ours.error_mm)}")
        if not found:
            sizes = (len(gzip.compress(transform.with_meshopt(it.data))) for it in (theirs, ours))
            row.append(" / ".join(f"{size:,}" for size in sizes))
        found.append((ratio, row))
    return found
