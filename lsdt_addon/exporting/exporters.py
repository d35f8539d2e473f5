"""Picks the exporter: for the baked motion of bones, or for the controls of a rig."""

from bpy.types import Context, Object

from .. import mcz
from ..options import SampleOptions
from ..progress import Progress
from . import baked
from .controls import encoding, reading
from .encoded import Encoded
from .sample import Sample


def sample_steps(context: Context, rig: Object, options: SampleOptions) -> Progress[Sample]:
    """Reads `rig` as it plays: with constraints, drivers, NLA and object motion too."""
    return (reading if options.bones == "CONTROLS" else baked).sample_steps(context, rig, options)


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
