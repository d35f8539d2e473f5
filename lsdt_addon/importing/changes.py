"""What imports changed on a rig, noted in the .blend file so that it can be put back any time.

The armature's object, its data and each shape key data-block note their own former values, in
`mcz_before`. Of several imports, the first to change a value notes it. The former action is in
`mcz_action_before`, where it may be renamed.
"""

import json
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

import bpy
from bpy.types import ID, Action, Constraint, FCurve, Object

from ..keying.doubling import doubling_labels, doubling_parts
from ..keying.shapes import Shapes
from ..scene import compat
from ..scene.actors import Actor
from ..scene.animation import driver_switches, drivers_of, unmuted_players
from ..scene.marks import is_changed
from ..scene.paths import bone_in, property_label, read_path, set_path
from ..scene.temporary import Values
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


def mute_constraints(
    rig: Object, bones: Iterable[str] | None = None, shapes: Shapes | None = None
) -> list[str]:
    """Mutes what `doubling_labels` lists, and returns that list."""
    labels, parts = doubling_labels(rig, bones, shapes), doubling_parts(rig, bones, shapes or {})
    for driver in (part for part in parts if isinstance(part, FCurve)):
        noted = _noted(owner := driver.id_data)
        noted["drivers"].append([driver.data_path, driver.array_index])
        _save(owner, noted)
        driver.mute = True
        owner.update_tag()
    change(rig, {it.path_from_id("mute"): True for it in parts if isinstance(it, Constraint)})
    return labels


@contextmanager
def undone_on_failure(rig: Object) -> Iterator[None]:
    """If the import inside fails, `rig` is again as it was, with what earlier imports changed."""
    values = Values()
    with ExitStack() as undo:
        undo.callback(values.settle, bpy.context.view_layer)
        undo.callback(values.restore)
        for owner in _owners(rig):
            values.keep_animated(owner)
            values.keep(owner, [*_noted(owner)["values"], "mcz_before", "mcz_action_before"])
            values.keep(owner, driver_switches(owner).values())
            if (animation := compat.animation_of(owner)) is None:
                undo.callback(owner.animation_data_clear)
            else:
                undo.callback(
                    compat.assign_action, owner, animation.action, compat.slot_of(animation)
                )
                values.keep(animation.action, ["use_fake_user"] if animation.action else [])
            undo.callback(_restore_values, owner)
        yield
        undo.pop_all()


def _owners(rig: Object) -> list[Any]:
    return [rig, rig.data, *Actor(rig).shapes]


def activate(owner: Any, action: Action, slot: compat.Slot) -> None:
    """Makes `action` the active one, at full strength and over all that the NLA plays."""
    animation = owner.animation_data_create()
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
    lost: list[str] = []
    for owner in _owners(rig):
        if is_changed(owner):
            noted = _noted(owner)
            lost += _restore_action(owner, noted) + _restore_values(owner)
            for driver in drivers_of(owner):
                if [driver.data_path, driver.array_index] in noted["drivers"]:
                    driver.mute = False
            forget(owner)
            owner.update_tag()
    play_again(rig)
    labels = listing(list(dict.fromkeys(lost)))
    return [f"Renamed or deleted since the import, and so not restored: {labels}."] if lost else []


def play_again(rig: Object) -> None:
    """Has the next update pose `rig` and its shape keys by their keys, as a change of frame does.

    Other objects keep their poses that are not keyed yet.
    """
    for owner in _owners(rig):
        for player in unmuted_players(owner):
            player.action.update_tag(refresh={"TIME"})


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


def _restore_values(owner: ID) -> list[str]:
    lost = []
    for path, value in _noted(owner)["values"].items():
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
