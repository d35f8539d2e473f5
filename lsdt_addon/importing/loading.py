"""Decodes the files of an import, before the scene is touched."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from .. import mcz
from ..keying.actions import frames_of
from ..mcz._internals import DEFAULT_ERROR, decode_chosen_steps
from ..options import ImportOptions
from ..progress import Progress, portion
from ..scene.channels import Channel
from ..scene.cycles import unrolled_take
from ..wording import quoted

_LAST_FRAME = 1_048_574
"""Blender's timeline ends here, in both directions."""


@dataclass(frozen=True)
class Loaded:
    """The chosen takes of one file.

    Attributes:
        takes: One that has cycles is unrolled, so that these are keyed like any other motion.
        frames: The frames that each take has in the file.
        bound: About the error that the file allows, in metres.
    """

    path: Path
    takes: list[mcz.Motion]
    frames: list[range]
    bound: float

    @property
    def negligible(self) -> float:
        return negligible_of(self.bound)

    @property
    def timing(self) -> tuple[str, float, range]:
        """The file's name, with the frame rate and the frames of its first take."""
        return self.path.name, self.takes[0].fps, self.frames[0]

    @property
    def holds_controls(self) -> bool:
        return self.takes[0].skeleton.controls

    @property
    def curves(self) -> list[str]:
        return list(dict.fromkeys(name for take in self.takes for name in take.curves))

    @property
    def shape_curves(self) -> list[str]:
        return [name for name in self.curves if not (self.holds_controls and Channel.named(name))]

    @property
    def named_takes(self) -> dict[str, mcz.Motion]:
        """Each take, by the name that its action gets."""
        named = {take.name or self.path.stem: take for take in self.takes}
        if len(named) < len(self.takes):
            return {take.name or f"{self.path.stem} (unnamed)": take for take in self.takes}
        return named


def negligible_of(bound: float) -> float:
    """The metres that an import may add to the file's error without a word."""
    return max(0.1 * bound, 1e-5)


def load_steps(paths: Sequence[Path], options: ImportOptions) -> Progress[list[Loaded]]:
    infos = [mcz.info(path) for path in paths]
    known = [take.name for info in infos for take in info.takes]
    if missing := [name for name in options.takes if name not in known]:
        subject = f"{paths[0].name} has" if len(paths) == 1 else "The files have"
        raise mcz.MczError(f'{subject} no take "{missing[0]}". Choose from {quoted(known, 20)}.')
    files = []
    for number, (path, info) in enumerate(zip(paths, infos, strict=True)):
        start, end = number / len(paths), (number + 1) / len(paths)
        yield start
        decoded = yield from portion(_decode_steps(path, info, options), start, end)
        bound = DEFAULT_ERROR if info.target == "ratio" else info.target_value
        takes = [unrolled_take(take, bound) if _repeats(take) else take for take in decoded]
        for take in takes:
            check_frames(path, frames_of(take))
        if takes:
            files.append(Loaded(path, takes, list(map(frames_of, decoded)), bound))
    if not files:
        raise mcz.MczError(f"{paths[0].name} holds no frames.")
    return files


def _decode_steps(
    path: Path, info: mcz.FileInfo, options: ImportOptions
) -> Progress[list[mcz.Motion]]:
    chosen = [
        index
        for index, take in enumerate(info.takes)
        if take.name in (options.takes or [take.name]) and (path, take.name) not in options.unticked
    ]
    return (yield from decode_chosen_steps(path, chosen, options.basis)) if chosen else []


def _repeats(take: mcz.Motion) -> bool:
    return bool(take.cycles) and take.content == "pose" and len(take) > 1


def check_frames(path: Path, frames: range) -> None:
    first, last = frames.start, frames.stop - 1
    if max(-first, last) > _LAST_FRAME:
        raise mcz.MczError(
            f"{path.name} has frames {first:,} to {last:,}, but Blender's timeline ends at "
            f"{_LAST_FRAME:,}. Cut or renumber the take outside Blender."
        )
