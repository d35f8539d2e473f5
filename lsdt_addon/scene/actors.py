"""An actor is one object that moves, with all that follows it."""

from collections.abc import Container, Iterator, Sequence
from functools import cached_property

import bpy
from bpy.types import ID, Key, Object

from .compat import modifiers_of
from .kinds import has_aim, has_geometry, shape_keys_of
from .links import PASSIVE_TYPES, Links, bone_of_target, pointers, walk

_NOT_SHOWN = frozenset({"CAMERA", "LIGHT", "LIGHT_PROBE", "SPEAKER"})


class Actor:
    """What belongs to `root` in the file as it is now. It holds data-blocks, so do not keep it.

    `apart` has the session ids of objects that are no part of it, as they are actors themselves.
    """

    def __init__(
        self, root: Object, apart: Container[int] = (), links: Links | None = None
    ) -> None:
        self.root, self._apart, self.links = root, apart, links or Links()

    @cached_property
    def followers(self) -> list[Object]:
        """The objects that `root` deforms, carries or steers, directly or through others."""
        return self._placed(self.links.ahead(self.root))

    @cached_property
    def bodies(self) -> list[Object]:
        """The objects that show geometry, which follows `root` or shares its shape keys."""
        twins = [it for it in bpy.data.objects if self.shapes and shape_keys_of(it) in self.shapes]
        found = dict.fromkeys((self.root, *self.followers, *self._placed(twins)))
        return list(filter(has_geometry, found))

    @cached_property
    def optics(self) -> list[Object]:
        """The cameras and lights that it carries or steers, and whose aim matters."""
        objects = [it for it in self.links.ahead(self.root) if isinstance(it, Object)]
        return self._in_scenes(list(filter(has_aim, objects)))

    @cached_property
    def blocks(self) -> list[ID]:
        """What a copy of the actor needs beside `root`: followers, and the data that links them.

        What follows the actor only through a collection or a scene is no part of it.
        """
        found = self.links.ahead(self.root, _is_shared)
        objects = set(self._placed(found))
        return [it for it in found if it in objects or not isinstance(it, Object)]

    @cached_property
    def meshes(self) -> list[Object]:
        """The meshes among the followers, without those of another armature."""

        def is_anothers(block: ID) -> bool:
            if not isinstance(block, Object):
                return _is_shared(block)
            rigs = [block] if block.type == "ARMATURE" else list(armatures_above(block))
            return bool(rigs) and self.root not in rigs

        found = self._placed(self.links.ahead(self.root, is_anothers))
        return [item for item in found if item.type == "MESH"]

    @cached_property
    def shapes(self) -> dict[Key, Object]:
        """The shape key data-blocks of `meshes`, each with the first mesh that has it."""
        found: dict[Key, Object] = {}
        for mesh in self.meshes:
            if key := shape_keys_of(mesh):
                found.setdefault(key, mesh)
        return found

    def object_followers(self) -> list[Object]:
        """The geometry, cameras and lights that follow an armature's object, and none of its bones.

        They stay behind where a take has moved the object's motion to the root bones.
        """

        def follows_only_the_object(item: Object) -> bool:
            ties = [
                (holder, name)
                for holder, name in pointers(item)
                if isinstance(getattr(holder, name), Object) and name != "id"  # That is a driver's.
            ]
            return (
                bool(ties)
                and all(getattr(*it) == self.root and not bone_of_target(*it) for it in ties)
                and all(holder == item or hasattr(holder, "subtarget") for holder, _ in ties)
                and (item.parent is None or item.parent_type == "OBJECT")
                and not item.hide_render
            )

        return list(filter(follows_only_the_object, dict.fromkeys((*self.bodies, *self.optics))))

    def read_bones(self) -> set[str]:
        """The bones of `root` that followers name as their parent or their target."""
        return {
            bone
            for block in self.blocks
            for holder, name in pointers(block)
            if getattr(holder, name) == self.root and (bone := bone_of_target(holder, name))
        }

    def _placed(self, blocks: Sequence[ID]) -> list[Object]:
        return self._in_scenes(
            [it for it in blocks if isinstance(it, Object) and it.type not in _NOT_SHOWN]
        )

    def _in_scenes(self, objects: list[Object]) -> list[Object]:
        """Those of `objects` that are in a scene, unlike an override's original or unused data."""
        placed = {item for scene in bpy.data.scenes for item in scene.objects} if objects else set()
        rigs = [item for item in (self.root, *objects) if item.pose]
        placed -= {bone.custom_shape for rig in rigs for bone in rig.pose.bones}
        return [item for item in objects if item in placed and item.session_uid not in self._apart]


def _is_shared(block: ID) -> bool:
    return block.id_type in ("COLLECTION", *PASSIVE_TYPES)


def armatures_above(item: Object) -> Iterator[Object]:
    """The armatures that deform `item`, then its nearest one among its parents."""
    for modifier in modifiers_of(item):
        if modifier.type.endswith("ARMATURE") and modifier.object:
            yield modifier.object
    yield from [parent for parent in ancestors(item) if parent.type == "ARMATURE"][:1]


def ancestors(item: Object) -> list[Object]:
    return walk([item], lambda child: filter(None, [child.parent]))[1:]
