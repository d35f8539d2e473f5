"""Picks the exporter: for the baked motion of bones, or for the controls of a rig."""

from dataclasses import replace

from bpy.types import Context, Object

from .. import mcz
from ..options import SampleOptions
from ..progress import Progress, portion
from . import baked, loops
from .controls import encoding, reading
from .encoded import Encoded
from .sample import Sample


def sample_steps(context: Context, rig: Object, options: SampleOptions) -> Progress[Sample]:
    """Reads `rig` as it plays: with constraints, drivers, NLA and object motion too."""
    exporter = reading if options.bones == "CONTROLS" else baked
    sample = yield from exporter.sample_steps(context, rig, options)
    rig = sample.subject.root.get()
    if options.annotations and loops.unrolled_takes(rig, sample.planned):
        longer = replace(options, skin=False, annotations=False, unrolled=True)
        unrolled = yield from portion(exporter.sample_steps(context, rig, longer), 1, 1)
        sample = loops.with_cycles(sample, unrolled)
    return replace(sample, notes=(*sample.notes, *loops.seam_notes(sample)))


def encode_steps(
    sample: Sample, settings: mcz.Settings, *, check: bool = True
) -> Progress[Encoded]:
    """Encodes `sample`, and measures what the bytes decode to.

    With `check`, Blender plays the result on the character, so the scene must be as it was read.
    Without it, the skin's figure is only what linear blending predicts.
    """
    if isinstance(sample, reading.ControlSample):
        return encoding.encode_steps(sample, settings, check=check)
    return baked.encode_steps(sample, settings, check=check)
