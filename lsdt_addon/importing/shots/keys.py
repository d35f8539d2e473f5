"""Gives one object, camera or set of shape keys an action, and keeps what else it had keyed."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import bpy
import numpy as np
from bpy.types import Action, NlaStrip
from numpy.typing import NDArray

from ...keying.actions import copy_curve, write_keys
from ...keying.refining import hold_at
from ...scene import compat
from ...scene.animation import active_clip, unmuted_players
from ...scene.matrices import Floats
from ...scene.paths import DELTAS, TRANSFORMS, is_bone_transform
from .. import changes


@dataclass
class Keys:
    """What a shot says of one data-block.

    Attributes:
        moving: Values (frames,) or (frames, n) by data path. Switches are boolean.
        held: The data paths that are right as they stand. Only over the NLA do they need keys.
    """

    moving: dict[str, Floats] = field(default_factory=dict)
    held: set[str] = field(default_factory=set)

    def add(self, owner: Any, path: str, values: NDArray[Any], tolerance: float = 0.0) -> None:
        """One number per frame. If that stays within `tolerance` of its value, it needs no keys."""
        off = abs(float(values[0]) - owner.path_resolve(path))
        if (values == values[0]).all() and off <= tolerance:
            self.held.add(path)
        else:
            self.moving[path] = values


def give_keys(
    owner: Any, keys: Keys, name: str, frames: range, cuts: Iterable[int]
) -> Action | None:
    """Returns the new action, if `owner` needs one. `cuts` count from the first of `frames`."""
    former, own = active_clip(owner), keys.held | keys.moving.keys()
    curves = list(former.curves) if former else []
    others = [curve for curve in curves if curve.data_path not in own]
    moving = _with_held(owner, keys)
    if not moving and len(others) == len(curves):
        return None
    changes.remember(owner, moving.keys() | {curve.data_path for curve in curves})
    action = bpy.data.actions.new(name) if moving or others else None
    changes.activate(owner, action, None)
    if action:
        action.use_fake_user, maker = True, compat.CurveMaker(action, owner)
        _write(maker, moving, frames, cuts)
        for curve in others:
            copy_curve(curve, maker)
    return action


def add_to_character(rig: Any, former: compat.Clip | None, keys: Keys, frames: range) -> None:
    """Adds to the action that `rig` has just got, in place of the `former` one."""
    maker = compat.CurveMaker(rig.animation_data.action, rig)
    changes.remember(rig, keys.moving)
    _write(maker, _with_held(rig, keys), frames, ())
    own = {*keys.held, *keys.moving, *TRANSFORMS, *DELTAS}
    for curve in former.curves if former else ():
        path = curve.data_path
        # The bones were keyed for the constraints as they stand.
        if not (path in own or is_bone_transform(path) or "constraints[" in path):
            copy_curve(curve, maker)


def playing_active_clip(owner: Any) -> compat.Clip | None:
    """The active clip, unless a solo track keeps it from playing."""
    animation = compat.animation_of(owner)
    is_solo = animation and animation.use_nla and any(it.is_solo for it in animation.nla_tracks)
    return None if is_solo else active_clip(owner)


def _with_held(owner: Any, keys: Keys) -> dict[str, Floats]:
    strips = [player for player in unmuted_players(owner) if isinstance(player, NlaStrip)]
    below = {
        it.data_path for clip in filter(None, map(compat.playing, strips)) for it in clip.curves
    }
    return {path: np.array([owner.path_resolve(path)]) for path in keys.held & below} | keys.moving


def _write(
    maker: compat.CurveMaker, moving: dict[str, Floats], frames: range, cuts: Iterable[int]
) -> None:
    before_cuts = [frames[cut - 1] for cut in cuts]
    for path, values in moving.items():
        group = "Object Transforms" if path in TRANSFORMS else ""
        for index, column in enumerate(values.reshape(len(values), -1).T):
            curve = maker.new(path, index, group)
            write_keys(curve, frames, column, stepped=values.dtype == bool)
            hold_at(curve, before_cuts)
