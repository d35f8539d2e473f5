"""The settings whose effect on a pose the add-on knows, so that NumPy can stand in for Blender.

Whatever is not listed here must be at its default. A setting that a later Blender brings is
therefore played by Blender itself as soon as somebody uses it.
"""

import re
from collections.abc import Iterable, Sequence
from functools import cache
from operator import eq
from typing import Any

import numpy as np
from bpy.types import ID, FCurve, Object

from ..scene.animation import active_clip, drivers_of, plays_alone, unmuted_players
from ..scene.compat import modifiers_of
from ..scene.curves import playing_curves
from ..scene.links import constraints_of
from ..scene.paths import TRANSFORMS, property_name
from ..scene.simulations import needs_users_scene
from ..scene.temporary import Mix
from .stage import Subject
from .takes import PlannedTake

_FOR_DISPLAY = r"name|select.*|hide.*|show_.*|lock.*|color.*|display_.*|use_pin"
_TRANSFORM = r"location|rotation_(quaternion|euler|axis_angle|mode)|scale|matrix.*"
_KNOWN = {
    # A parent that stands still is taken from a frame that Blender plays.
    "Object": rf"{_TRANSFORM}|data|dimensions|parent.*|(track|up)_axis|empty_.*|use_empty_.*"
    r"|visible_.*|is_(holdout|shadow_catcher)|pass_index|lightgroup|shadow_.*|active_.*"
    r"|use_(grease_pencil_lights|simulation_cache|shape_key_edit_mode|mesh_mirror_.)",
    # IK settings need a constraint, and those of bendy bones and envelopes act on the skin alone.
    "PoseBone": rf"{_TRANSFORM}|(use_)?(ik|custom_shape).*|use_transform_.*_custom_shape|bbone_.*",
    "Bone": r"use_(deform|relative_parent|envelope_multiply|endroll_as_inroll|scale_easing)"
    r"|use_cyclic_offset|inherit_scale|bbone_.*|envelope_.*|(head|tail)_radius",
    "FCurve": r"data_path|array_index|group|extrapolation|auto_smoothing|is_valid|mute",
    "ActionGroup": "",
}
_DEFAULTS = {"use_inherit_rotation": True, "use_local_location": True}
"""Before 5.0, Blender states other defaults for these than it gives a new bone."""
_MOVES_NO_BONE = re.compile(r'.*"\]|(.*\.)?(hide|bbone_|custom_shape)\w*')
"""The paths of curves that change no bone's matrix on a rig without drivers."""


def is_plain(subject: Subject) -> bool:
    """Whether nothing but their own curves moves the root, its bones and the shape keys."""
    root, blocks = subject.root.get(), [block.get() for block in subject.blocks]
    animated = {root, *(key.get() for key in subject.keys)}
    bones = root.pose.bones if root.pose else ()
    return (
        not needs_users_scene(blocks)
        and not any(isinstance(it, Object) and constraints_of(it) for it in blocks)
        and not any(modifiers_of(it) or drivers_of(it) for it in blocks)
        and not any(unmuted_players(it) for it in blocks if it not in animated)
        and all(map(_at_defaults, ([root], bones, [posed.bone for posed in bones])))
    )


def plain_curves(owner: ID, take: PlannedTake) -> list[FCurve] | None:
    """The curves that `owner` plays in `take`, if they are all there is to it and all are known."""
    given = take.assignment_of(owner)
    if not (plays_alone(owner) or (given and given.mix == Mix.ALONE)):
        return None
    if not (clip := given.played() if given else active_clip(owner)):
        return []
    curves = list(clip.curves)
    groups = set(filter(None, (curve.group for curve in curves)))
    paths = {curve.data_path for curve in curves}
    names = {property_name(path) for path in paths if not _MOVES_NO_BONE.fullmatch(path)}
    if names <= {*TRANSFORMS, "value"} and _at_defaults(curves) and _at_defaults(list(groups)):
        return playing_curves(*clip)
    return None


def _at_defaults(holders: Sequence[Any]) -> bool:
    """Whether `holders`, which are of one type, differ from the defaults in known settings only."""
    for name, default, is_array in _unlisted(holders[0].__class__) if holders else ():
        is_same = np.array_equal if is_array else eq
        if not all(is_same(getattr(holder, name), default) for holder in holders):
            return False
    return True


@cache
def _unlisted(kind: Any) -> Iterable[tuple[str, Any, bool]]:
    known = re.compile(f"{_FOR_DISPLAY}|{_KNOWN[kind.bl_rna.identifier]}")
    found = []
    for it in kind.bl_rna.properties:
        is_setting = not (it.is_readonly or it.is_runtime or it.identifier in ID.bl_rna.properties)
        if is_setting and not known.fullmatch(it.identifier):
            is_array = getattr(it, "is_array", False)
            default = it.default_array[:] if is_array else getattr(it, "default", None)
            found.append((it.identifier, _DEFAULTS.get(it.identifier, default), is_array))
    return found
