"""Tells the user where a file of controls does not fit a rig."""

from collections.abc import Iterator

from bpy.types import Object

from ..keying.controls import has_other_proportions, match_properties
from ..scene.animation import drivers_of
from ..scene.channels import Channel
from ..scene.links import constraints_of
from ..scene.paths import property_label
from ..wording import listing
from .loading import Loaded


def control_notes(file: Loaded, rig: Object, unmatched: list[str]) -> Iterator[str]:
    """Why `rig` may not play `file` as the rig did that it came from."""
    name, found = file.path.name, match_properties(rig, file.curves)
    lacking = [Channel.named(curve) for curve in file.curves if curve not in found]
    labels = [f'"{bone}"' for bone in unmatched]
    labels += dict.fromkeys(property_label(rig, it.path) for it in lacking if it)
    if labels:
        yield (
            f'{name} has controls that armature "{rig.name}" lacks: {listing(labels)}. Import '
            "onto the rig that it came from."
        )
    if has_other_proportions(file.takes[0].skeleton, rig):
        yield (
            f'The controls of "{rig.name}" have other lengths than those in {name}. The character '
            "moves similarly, but may be further off than the file's error."
        )
    if all(it.mute for it in (*constraints_of(rig), *drivers_of(rig))):
        yield (
            f'{name} holds the controls of a rig, but "{rig.name}" has no constraint or driver at '
            "work, so only those bones move."
        )
