"""Trains a basis on what rigs do, for use on their other takes."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from bpy.types import Context, Object

from .. import mcz
from ..options import SampleOptions
from ..progress import Progress, noting, portion
from ..scene.references import Reference
from ..wording import counted
from .exporters import sample_steps
from .files import check_writable

_SAMPLING_SHARE = 0.4


@dataclass(frozen=True)
class Trained:
    path: Path
    takes: int
    frames: int
    notes: tuple[str, ...]

    @property
    def summary(self) -> str:
        return (
            f"Trained {self.path.name} on {self.frames:,} frames of {counted(self.takes, 'take')}"
        )


def train_steps(
    context: Context,
    rigs: Sequence[Object],
    path: Path,
    options: SampleOptions,
    *,
    content: str = "pose",
    profile: str = "best",
) -> Progress[Trained]:
    """Writes a basis to `path` in the last step. The rigs must have the same bones."""
    check_writable(path)
    references = [Reference.to(rig) for rig in rigs]
    options = replace(options, skin=False)
    motions: list[mcz.Motion] = []
    notes: list[str] = []
    for index, reference in enumerate(references):
        start, end = (_SAMPLING_SHARE * (index + share) / len(rigs) for share in (0, 1))
        sample = yield from portion(sample_steps(context, reference.get(), options), start, end)
        takes = sample.coded_takes(content)
        if motions and (takes[0].names, takes[0].parents) != (motions[0].names, motions[0].parents):
            raise mcz.MczError(
                f'Armature "{sample.rig}" has other bones than "{references[0].name}", and a basis '
                "is for one skeleton. Select only armatures that are alike."
            )
        motions += takes
    training = mcz.train_steps(motions, content=content, profile=profile)
    basis = yield from portion(noting(training, notes), _SAMPLING_SHARE, 1)
    basis.save(path)
    return Trained(path, len(motions), sum(map(len, motions)), tuple(notes))
