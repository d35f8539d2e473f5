"""What imports changed on a rig, noted in the .blend file so that it can be put back any time.

The armature's object, its data and each shape key data-block note their own former values, in
`mcz_before`. Of several imports, the first to change a value notes it. The former action is in
`mcz_action_before`, where it may be renamed.
"""

import json
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

from bpy.types import ID, Action, FCurve, Object

from ..scene import compat
from ..scene.actors import is_changed, rig_meshes, shape_keys_of
from ..scene.animation import active_action, drivers_of
from ..scene.paths import bone_in, property_label, read_path, set_path
from ..wording import listing

_IMPORTED = "mcz_imported"
"""The custom property that marks the actions which imports made for a rig of the user's."""


def remember(owner: ID, paths: Iterable[str]) -> None:
    """Notes the present values at those data paths."""
    noted = _noted(owner)
    for path in paths:
        if path not in noted["values"]:
            with suppress(ValueError):
                noted["values"][path] = read_path(owner, path)
    _save(owner, noted)


def change(owner: ID, values: dict[str, Any]) -> None:
    """Sets `values`, by data path, and notes what they were."""
    if values := {path: new for path, new in values.items() if read_path(owner, path) != new}:
        remember(owner, values)
        for path, value in values.items():
            set_path(owner, path, value)


def mute_drivers(owner: ID, drivers: list[FCurve]) -> None:
    if drivers:
        noted = _noted(owner)
        noted["drivers"] += [[driver.data_path, driver.array_index] for driver in drivers]
        _save(owner, noted)
        for driver in drivers:
            driver.mute = True
        owner.update_tag()


def activate(owner: Any, action: Action, slot: compat.Slot) -> None:
    """Makes `action` the active one, at full strength and over all that the NLA plays."""
    animation = compat.ensure_animation(owner)
    animation.use_tweak_mode = False
    noted, before = _noted(owner), animation.action
    if before and before.users == 1 and not before.library:
        before.use_fake_user = True
    if "action" not in noted or not (before is None or before.get(_IMPORTED)):
        former = compat.slot_of(animation)
        noted["action"], noted["slot"] = before and before.name_full, former and former.handle
        owner.mcz_action_before = before
        _save(owner, noted)
    remember(owner, {curve.data_path for curve in compat.action_curves(action, slot)})
    action[_IMPORTED] = True
    compat.assign_action(owner, action, slot)
    strength = {"action_influence": 1.0, "action_blend_type": "REPLACE"}
    change(owner, {f"animation_data.{name}": value for name, value in strength.items()})
    tracks = range(len(animation.nla_tracks))
    change(owner, {f"animation_data.nla_tracks[{track}].is_solo": False for track in tracks})


def has_muted(rig: Object) -> bool:
    noted = _noted(rig)
    return bool(noted["drivers"]) or any(path.endswith("].mute") for path in noted["values"])


def restore_rig(rig: Object) -> list[str]:
    """Puts back all that is noted. Returns a note if some of it no longer exists."""
    keys = [shape_keys_of(mesh) for mesh in rig_meshes(rig)]
    lost: list[str] = []
    for owner in (rig, rig.data, *keys):
        if owner and is_changed(owner):
            noted = _noted(owner)
            lost += _restore_action(owner, noted) + _restore_values(owner, noted["values"])
            for driver in drivers_of(owner):
                if [driver.data_path, driver.array_index] in noted["drivers"]:
                    driver.mute = False
            forget(owner)
            owner.update_tag()
            if action := active_action(owner):
                action.update_tag(refresh={"TIME"})
    labels = listing(list(dict.fromkeys(lost)))
    return [f"Renamed or deleted since the import, and so not restored: {labels}."] if lost else []


def forget(owner: Any) -> None:
    owner.mcz_before, owner.mcz_action_before = "", None


def _restore_action(owner: Any, noted: dict[str, Any]) -> list[str]:
    """An action of the user's own, assigned since the import, stays."""
    animation = compat.animation_of(owner)
    if not animation or "action" not in noted:
        return []
    if animation.action and not animation.action.get(_IMPORTED):
        return []
    action = owner.mcz_action_before
    animation.use_tweak_mode = False
    compat.assign_action(owner, action, action and compat.slot_by_handle(action, noted["slot"]))
    return [f'action "{noted["action"]}"'] if noted["action"] and not action else []


def _restore_values(owner: ID, values: dict[str, Any]) -> list[str]:
    lost = []
    for path, value in values.items():
        try:
            read_path(owner, path)
        except ValueError:
            bone = bone_in(path)
            gone = bone is not None and isinstance(owner, Object) and bone not in owner.pose.bones
            lost.append(f'bone "{bone}"' if gone else property_label(owner, path))
        set_path(owner, path, tuple(value) if isinstance(value, list) else value)
    return lost


def _noted(owner: Any) -> dict[str, Any]:
    return json.loads(owner.mcz_before or '{"values": {}, "drivers": []}')


def _save(owner: Any, noted: dict[str, Any]) -> None:
    owner.mcz_before = json.dumps(noted, separators=(",", ":"))
