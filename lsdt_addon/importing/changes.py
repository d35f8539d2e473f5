"""What imports changed, noted in the .blend file so that it can be put back any time.

Each object, armature, camera, shape key data-block and scene notes its own former values, in
`mcz_before`. Of several imports, the first to change a value notes it. The former action is in
`mcz_action_before`, and a former camera or focus object in `mcz_object_before`, where they may be
renamed.
"""

import json
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

import bpy
from bpy.types import ID, Action, Constraint, FCurve, Object, Scene

from ..keying.doubling import doubling_labels, doubling_parts
from ..keying.names import as_stored
from ..keying.shapes import Shapes
from ..scene import compat
from ..scene.actors import Actor
from ..scene.animation import driver_switches, drivers_of, unmuted_players
from ..scene.kinds import shape_keys_of
from ..scene.marks import is_changed, is_in_shot
from ..scene.paths import bone_in, property_label, read_path, set_path
from ..scene.temporary import Values
from ..wording import listing

_IMPORTED = "mcz_imported"
"""The custom property that marks the actions which imports made for the user's data."""
NOTES = ("mcz_before", "mcz_action_before", "mcz_object_before")
_OBJECT = {"is": "mcz_object_before"}
"""What is noted in place of a value that is an object."""


def remember(owner: Any, paths: Iterable[str]) -> None:
    """Notes the present values at those data paths."""
    noted = _noted(owner)
    for path in paths:
        if path not in noted["values"]:
            with suppress(ValueError):
                if isinstance(value := read_path(owner, path), Object):
                    owner.mcz_object_before, value = value, _OBJECT
                noted["values"][path] = value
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
    mute_drivers(part for part in parts if isinstance(part, FCurve))
    change(rig, {it.path_from_id("mute"): True for it in parts if isinstance(it, Constraint)})
    return labels


def mute_drivers(drivers: Iterable[FCurve]) -> None:
    for driver in (it for it in drivers if not it.mute):
        noted = _noted(owner := driver.id_data)
        noted["drivers"].append([driver.data_path, driver.array_index])
        _save(owner, noted)
        driver.mute = True
        owner.update_tag()


def mark(scene: Any, markers: Iterable[tuple[str, int, Object | None]]) -> None:
    """Adds the markers that the timeline lacks, each given as its name, frame and camera."""
    noted = _noted(scene)
    present = {(it.name, it.frame): it for it in scene.timeline_markers}
    switches = {(it.frame, it.camera) for it in scene.timeline_markers if it.camera}
    for name, frame, camera in markers:
        if (frame, camera) in switches:
            continue
        if (marker := present.get((as_stored(name), frame))) is None:
            marker = scene.timeline_markers.new(as_stored(name), frame=frame)
            noted.setdefault("markers", []).append([marker.name, frame, None])
        elif camera:
            former = marker.camera.name if marker.camera else ""
            noted.setdefault("markers", []).append([marker.name, frame, former])
        if camera:
            marker.camera = camera
    _save(scene, noted)


def note_modifier(item: Object, modifier: Any) -> None:
    """Notes the modifier that an import has added.

    Its number outlasts a new name. On a library override, only its name outlasts a reload.
    """
    _save(item, _noted(item) | {"modifier": [modifier.persistent_uid, modifier.name]})


def added_modifier(owner: Any) -> Any:
    uid, name = _noted(owner).get("modifier", (None, None))
    own = [it for it in compat.modifiers_of(owner) if it.type == "MESH_CACHE"]
    found = [it for it in own if it.persistent_uid == uid]
    found += [it for it in own if owner.override_library and it.name == name]
    return found[0] if found else None


def join_shot(scene: Scene, items: Sequence[Object]) -> None:
    """Notes that `items` are restored together."""
    for owner in (scene, *items):
        _save(owner, _noted(owner) | {"shot": True})


@contextmanager
def undone_on_failure(items: Sequence[Object]) -> Iterator[None]:
    """If the import inside fails, `items` are again as they were just before it."""
    values = Values()
    with ExitStack() as undo:
        undo.callback(values.settle, bpy.context.view_layer)
        undo.callback(values.restore)
        for owner in _owners(items):
            values.keep_animated(owner)
            values.keep(owner, [*_noted(owner)["values"], *NOTES])
            values.keep(owner, driver_switches(owner).values())
            if (animation := compat.animation_of(owner)) is None:
                undo.callback(owner.animation_data_clear)
            else:
                undo.callback(
                    compat.assign_action, owner, animation.action, compat.slot_of(animation)
                )
                values.keep(owner, (f"animation_data.{it}" for it in compat.slot_memory()[:1]))
                values.keep(animation.action, ["use_fake_user"] if animation.action else [])
            undo.callback(_restore_values, owner)
        yield
        undo.pop_all()


def _owners(items: Iterable[Object]) -> list[Any]:
    """`items`, and the data of theirs that an import may change."""
    found: list[Any] = []
    for item in items:
        found += [item, item.data if item.type in ("ARMATURE", "CAMERA") else shape_keys_of(item)]
        found += Actor(item).shapes if item.pose else ()
    return [owner for owner in dict.fromkeys(found) if owner and not owner.library]


def activate(owner: Any, action: Action | None, slot: compat.Slot) -> None:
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
    if action:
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
    return _restore([rig], [])


def shot_objects(scene: Scene) -> list[Object]:
    return list(filter(is_in_shot, scene.objects))


def restore_shot(scene: Any) -> list[str]:
    """Like `restore_rig`, for all objects that shots have changed in `scene`, and its markers."""
    lost = [*_restore_markers(scene), *_restore_values(scene)]
    forget(scene)
    return _restore(shot_objects(scene), lost)


def _restore_markers(scene: Any) -> Iterator[str]:
    present = {(it.name, it.frame): it for it in scene.timeline_markers}
    for name, frame, former in reversed(_noted(scene).get("markers", ())):
        if (name, frame) in present and former is None:
            scene.timeline_markers.remove(present.pop((name, frame)))
        elif marker := present.get((name, frame)):
            marker.camera = scene.objects.get(former)
            if former and not marker.camera:
                yield f'camera "{former}" of marker "{name}"'


def _restore(items: Sequence[Object], lost: list[str]) -> list[str]:
    for owner in _owners(items):
        if is_changed(owner):
            noted = _noted(owner)
            lost += _restore_action(owner, noted) + _restore_values(owner)
            for driver in drivers_of(owner):
                if [driver.data_path, driver.array_index] in noted["drivers"]:
                    driver.mute = False
            if modifier := added_modifier(owner):
                owner.modifiers.remove(modifier)
            forget(owner)
            owner.update_tag()
    play_again(items)
    labels = listing(list(dict.fromkeys(lost)))
    return [f"Renamed or deleted since the import, and so not restored: {labels}."] if lost else []


def play_again(items: Sequence[Object]) -> None:
    """Has the next update pose `items` and their data by their keys, as a change of frame does.

    Other objects keep their poses that are not keyed yet.
    """
    for owner in _owners(items):
        for player in unmuted_players(owner):
            player.action.update_tag(refresh={"TIME"})


def forget(owner: Any) -> None:
    owner.mcz_before, owner.mcz_action_before, owner.mcz_object_before = "", None, None


def forget_all(items: Sequence[Object]) -> None:
    for owner in _owners(items):
        forget(owner)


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


def _restore_values(owner: Any) -> list[str]:
    lost = []
    for path, value in _noted(owner)["values"].items():
        try:
            read_path(owner, path)
        except ValueError:
            bone = bone_in(path)
            gone = bone is not None and isinstance(owner, Object) and bone not in owner.pose.bones
            lost.append(f'bone "{bone}"' if gone else property_label(owner, path))
        if value == _OBJECT and (value := owner.mcz_object_before) is None:
            lost.append(property_label(owner, path))
        set_path(owner, path, tuple(value) if isinstance(value, list) else value)
    return lost


def _noted(owner: Any) -> dict[str, Any]:
    return json.loads(owner.mcz_before or '{"values": {}, "drivers": []}')


def _save(owner: Any, noted: dict[str, Any]) -> None:
    owner.mcz_before = json.dumps(noted, separators=(",", ":"))
