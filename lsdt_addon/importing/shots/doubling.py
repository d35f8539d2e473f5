"""Finds and mutes what would act a second time on the objects of a shot."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from bpy.types import ID, Scene

from ...keying.alignment import match_bones
from ...keying.doubling import doubling_labels, moved_bones
from ...keying.shapes import match_shapes
from ...mcz._internals import ShotInfo
from ...scene.animation import driven_paths, drivers_of, moving_paths
from ...scene.movers import is_loose_body
from ...scene.paths import DELTAS, TRANSFORMS, property_label
from ...wording import quoted
from .. import changes
from .caches import simulations_of
from .roles import Role, find_casting

_FOCUS = "dof.focus_object"
_ANIMATED = "rigid_body.kinematic"
"""With this, a body follows its keys and still pushes others. A bake is kept for Restore."""


class Doubling(NamedTuple):
    """Something that acts over the keys of `owner`.

    It stops once the data paths in `values` have those values, and no driver acts on `paths`.
    """

    label: str
    owner: ID
    paths: tuple[str, ...]
    values: dict[str, Any]

    def mute(self) -> None:
        changes.mute_drivers(it for it in drivers_of(self.owner) if it.data_path in self.paths)
        changes.change(self.owner, self.values)


def shot_doubling_labels(scene: Scene, info: ShotInfo) -> list[str]:
    """All in `scene` that would act a second time, on characters too."""
    roles = find_casting(scene, info).roles
    labels = [it.label for role in roles for it in doublings(scene, role)]
    for actor, rig in (role for role in roles if role.is_character):
        file = info.files[actor.member]
        shapes = match_shapes(rig, list(file.takes[0].curves))
        labels += doubling_labels(rig, moved_bones(rig, match_bones(file.skeleton, rig)), shapes)
    return list(dict.fromkeys(labels))


def doublings(scene: Scene, role: Role) -> Iterator[Doubling]:
    """What acts on the object of `role`, its lens and its shape keys, apart from bones."""
    item, holder = role.item, role.curve_holder
    yield from _drivers(item, [*role.hiding, *((*TRANSFORMS, *DELTAS) * role.is_placed)])
    if holder and not holder.library:
        yield from _drivers(holder, list(role.curve_paths.values()))
        if (
            "focus" in role.curve_paths
            and role.actor.kind == "camera"
            and item.data.dof.focus_object
        ):
            yield Doubling(f'the focus object of "{item.name}"', holder, (), {_FOCUS: None})
    for modifier in simulations_of(role) if role.actor.cache else ():
        values = {modifier.path_from_id(it): False for it in ("show_viewport", "show_render")}
        yield from switch(f'the simulation "{modifier.name}" of "{item.name}"', item, values)
    if not role.is_placed:
        return
    for rule in item.constraints:
        values = {rule.path_from_id("mute"): True, rule.path_from_id("enabled"): False}
        yield from switch(f'"{rule.name}" on "{item.name}"', item, values)
    if _is_dynamic(scene, item):
        yield from switch(f'the rigid body of "{item.name}"', item, {_ANIMATED: True})


def switch(label: str, owner: ID, values: dict[str, Any]) -> Iterator[Doubling]:
    """A `Doubling` that sets `values`, unless `owner` has them and nothing animates them."""
    is_off = all(owner.path_resolve(path) == value for path, value in values.items())
    if not is_off or not values.keys().isdisjoint(driven_paths(owner) | moving_paths(owner)):
        yield Doubling(label, owner, tuple(values), values)


def _drivers(owner: ID, paths: Sequence[str]) -> Iterator[Doubling]:
    for path in sorted(driven_paths(owner).intersection(paths)):
        yield Doubling(f"the driver of {property_label(owner, path)}", owner, (path,), {})


def _is_dynamic(scene: Scene, item: Any) -> bool:
    world = scene.rigidbody_world
    return bool(world and world.enabled and is_loose_body(item))


def bystander_notes(scene: Scene, roles: Sequence[Role], file_name: str) -> Iterator[str]:
    """Names the rigid bodies that are still simulated among those which now follow keys."""
    world, placed = scene.rigidbody_world, {role.item for role in roles if role.is_placed}
    if not world or not world.collection or world.point_cache.is_baked:
        return
    bodies: list[Any] = [it for it in world.collection.all_objects if it.rigid_body]
    others = [it for it in bodies if it not in placed and _is_dynamic(scene, it)]
    others = [it for it in others if any(switch("", it, {_ANIMATED: True}))]
    if others and placed.intersection(bodies):
        yield (
            f"These rigid bodies are not in {file_name} and may now move differently: "
            f"{quoted([it.name for it in others], 5)}. They cannot push the bodies that follow "
            "keys. To keep their motion, restore the shot, bake the simulation and import again."
        )
