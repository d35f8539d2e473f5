"""Walks the links between data-blocks, to tell what depends on what.

Blender lists the links itself, so one that a new modifier or node brings is found too.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from functools import cache
from typing import Any, TypeVar

import bpy
from bpy.types import ID, Armature, Collection, Key, Mesh, NodeTree, Object

from . import compat
from .animation import driver_variables, drivers_of
from .compat import modifiers_of
from .marks import STAND_IN
from .paths import bone_in

Item = TypeVar("Item")

_MOVING_TYPES = {
    *("OBJECT", "COLLECTION", "NODETREE", "PARTICLE", "TEXTURE", "KEY", "ARMATURE", "LATTICE"),
    *("MESH", "CURVE", "CURVES", "META", "POINTCLOUD", "GREASEPENCIL", "GREASEPENCIL_V3"),
}
PASSIVE_TYPES = {"SCENE", "MATERIAL", "WORLD", "CAMERA", "LIGHT"}
"""These move nothing, but drivers can pass a value on through their properties."""
_BONE_FIELDS = {
    "parent": "parent_bone",
    "pole_target": "pole_subtarget",
    "space_object": "space_subtarget",
    "object_from": "bone_from",
    "object_to": "bone_to",
}


def walk(starts: Iterable[Item], neighbours: Callable[[Item], Iterable[Item]]) -> list[Item]:
    """`starts`, then all that can be reached from them, the nearest first."""
    found = list(dict.fromkeys(starts))
    seen = set(found)
    for item in found:
        fresh = [other for other in neighbours(item) if other not in seen]
        seen.update(fresh)
        found += fresh
    return found


class Links:
    """The links in the file as it is now."""

    def __init__(self) -> None:
        kinds: Any = (_MOVING_TYPES | PASSIVE_TYPES) & compat.ID_TYPES
        self._users = bpy.data.user_map(key_types=kinds, value_types=kinds)
        for used, user in _unlisted_links():
            self._users[used].add(user)
        self._used: dict[ID, list[ID]] = defaultdict(list)
        for block, users in self._users.items():
            for user in users:
                self._used[user].append(block)
        self._targets: dict[ID, set[ID]] = {}

    def behind(self, blocks: Iterable[ID]) -> list[ID]:
        """`blocks` and what they depend on, such as parents, targets and the inputs of drivers."""
        found = walk(blocks, lambda user: (it for it in self._used[user] if self._acts(it, user)))
        return [it for it in found if not isinstance(it, Collection) and not it.is_embedded_data]

    def ahead(self, block: ID, stops: Callable[[ID], bool] = lambda _: False) -> list[ID]:
        """What depends on `block`, without going into the data-blocks at which the walk `stops`."""
        return sorted(self.spread([block], stops)[1:], key=lambda it: it.name_full)

    def spread(
        self, blocks: Iterable[ID], stops: Callable[[ID], bool] = lambda _: False
    ) -> list[ID]:
        """`blocks`, and all that is `ahead` of any of them."""

        def users(used: ID) -> Iterator[ID]:
            for user in self._users.get(used, ()):
                if not user.get(STAND_IN) and not stops(user) and self._acts(used, user):
                    yield user

        return walk(blocks, users)

    def _acts(self, used: ID, user: ID) -> bool:
        """Whether `used` can move `user`, which may also name it as a bone's shape or in a note."""
        override = user.override_library
        if override and used in (override.reference, override.hierarchy_root):
            return False
        if isinstance(user, Key):
            return used != user.user
        if not PASSIVE_TYPES.isdisjoint((used.id_type, user.id_type)):
            return used in _driver_targets(user)
        is_fully_known = isinstance(user, Object | Armature | Mesh) and not modifiers_of(user)
        if (
            not is_fully_known
            or not isinstance(used, Object | Collection)
            or _are_one_surface(used, user)
        ):
            return True
        if user not in self._targets:
            self._targets[user] = {getattr(holder, name) for holder, name in pointers(user)}
        return used in self._targets[user]


def _unlisted_links() -> Iterator[tuple[ID, ID]]:
    """The links that Blender follows without a pointer, each as (used, user)."""
    balls = [item for item in bpy.data.objects if item.type == "META"] if bpy.data.metaballs else []
    yield from ((one, other) for one in balls for other in balls if _are_one_surface(one, other))
    if drivers_of(scene := bpy.context.scene):
        owners = (*bpy.data.objects, *bpy.data.shape_keys, *bpy.data.node_groups)
        yield from ((scene, owner) for owner in owners if scene in _driver_targets(owner))


def _are_one_surface(one: Any, other: Any) -> bool:
    """Metaballs melt together if their names differ only in the number."""
    are_balls = getattr(one, "type", None) == getattr(other, "type", None) == "META"
    return are_balls and one.name.partition(".")[0] == other.name.partition(".")[0]


def _driver_targets(block: ID) -> set[ID]:
    return {
        bpy.context.scene if variable.type == "CONTEXT_PROP" else target.id
        for variable in driver_variables(block)
        for target in variable.targets
    }


def pointers(block: Any) -> Iterator[tuple[Any, str]]:
    """Each property, as its holder and its name, by which `block` follows another data-block."""
    holders: list[Any] = [target for it in driver_variables(block) for target in it.targets]
    if isinstance(block, Object):
        yield from ((block, name) for name in ("parent", "data", "instance_collection"))
        rules = [*constraints_of(block), *modifiers_of(block), block.rigid_body_constraint]
        rules += block.particle_systems
        holders += rules + [target for rule in rules for target in getattr(rule, "targets", ())]
        yield from (pair for modifier in block.modifiers for pair in compat.node_inputs(modifier))
    elif isinstance(block, NodeTree):
        holders += [part for node in block.nodes for part in (node, *node.inputs)]
    else:
        holders += [block, *getattr(block, "layers", ())]
    for holder in filter(None, holders):
        yield from ((holder, name) for name in pointer_names(holder.__class__))


@cache
def pointer_names(kind: Any) -> list[str]:
    return [
        it.identifier
        for it in kind.bl_rna.properties
        if it.type == "POINTER" and not (it.is_readonly or it.is_runtime)
    ]


def constraints_of(item: Object) -> list[Any]:
    """The object's own, and those of its bones."""
    owners: list[Any] = [item, *(item.pose.bones if item.pose else ())]
    return [constraint for owner in owners for constraint in owner.constraints]


def bone_of_target(holder: Any, name: str) -> str:
    """The bone that goes with one of the `pointers`, if it points at an armature, or ""."""
    if name == "id":
        return bone_in(holder.data_path) or holder.bone_target
    if name == "parent" and getattr(holder, "parent_type", "BONE") != "BONE":
        return ""
    return getattr(holder, _BONE_FIELDS.get(name, "subtarget"), "")
