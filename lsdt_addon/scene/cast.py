"""Which objects a shot holds, and as what."""

from collections import Counter
from collections.abc import Iterable
from functools import cached_property

from bpy.types import Context, Object

from ..wording import counted
from .actors import Actor, ancestors, armatures_above
from .caches import feels_its_rig_travel, outruns_its_rig, replaced_modifiers
from .choosing import active_rig, collection_named
from .kinds import has_geometry
from .links import Links
from .marks import STAND_IN
from .modifiers import acting_modifiers
from .movers import Movers, can_hide, has_own_motion, reads_place
from .simulations import has_frame_handlers


class Cast:
    """The objects of a shot in the file as it is now. It holds data-blocks, so do not keep it.

    Args:
        scope: "SELECTED" or "SCENE".
        collection: The name of a collection, whose objects then stand for those of either scope.
        selected: Objects to take for the selected ones.

    Attributes:
        offered: All objects of the scope, with the armatures that deform them.
        rigs: The armatures, which are its characters.
        items: All other objects that may be in it, parents first.
        kept: Those that are in it even if they turn out to be still.
    """

    def __init__(
        self,
        context: Context,
        scope: str,
        collection: str = "",
        *,
        caches: bool = True,
        selected: Iterable[Object] | None = None,
    ) -> None:
        self.scene, self.links, self._caches = context.scene, Links(), caches
        layer, is_chosen = context.view_layer, scope == "SELECTED" and not collection
        layer.update()  # Until then, it may not list the objects that a script has just added.
        selected = layer.objects.selected if selected is None else selected
        found: Iterable[Object] = selected if is_chosen else layer.objects
        if collection:
            found = collection_named(collection).all_objects
        offered = [item for item in found if item and not item.get(STAND_IN)]
        rigs = (rig for item in offered for rig in _deformers(item))
        self.offered = list(dict.fromkeys((*offered, *rigs)))
        self.movers = Movers(self.offered, self.links)
        shapes = {bone.custom_shape for it in self.offered if it.pose for bone in it.pose.bones}
        switched = [marker.camera for marker in self.scene.timeline_markers]
        self.kept = set(offered if is_chosen else (self.scene.camera, *switched)) & set(offered)
        self._has_switches = len(self.kept.intersection(switched)) > 1
        is_scripted = has_frame_handlers()
        self._changing = {
            item
            for item in self.offered
            if item not in shapes and (is_scripted or self.movers.can_change(item))
        }
        chosen = [item for item in self.offered if item in self._changing or item in self.kept]
        self.rigs = [item for item in chosen if _has_bones(item)]
        items = (item for item in chosen if not _has_bones(item))
        self.items = sorted(items, key=lambda item: (len(ancestors(item)), item.name))
        self.is_whole_scene = scope == "SCENE" and not collection
        self._is_chosen, self._restless = is_chosen, set[Object]()

    @cached_property
    def parts(self) -> dict[Object, Object]:
        """The geometry that belongs to a character, with its armature. Some is not in `items`."""
        parts, chosen = dict[Object, Object](), set(self.items)
        for rig in self.rigs:
            actor = Actor(rig, links=self.links)
            own = {*self.links.behind([rig]), *actor.shapes}
            sources = (block for block in self.movers.sources if block not in own)
            others = set(self.links.spread(sources, own.__contains__))
            for body in actor.bodies:
                if next((it for it in armatures_above(body) if it in self.rigs), rig) != rig:
                    continue
                if outruns_its_rig(body, others) or feels_its_rig_travel(body, rig, self.movers):
                    self._restless.add(body)
                is_cache = self._caches and body in self._restless
                if body not in chosen or not (is_cache or _goes_its_own_way(body, rig)):
                    parts.setdefault(body, rig)
        lattices = (item for item in self.items if item.type == "LATTICE")
        parts |= {it: rig for it in lattices for rig in _deformers(it) if rig in self.rigs}
        return parts

    @cached_property
    def varying(self) -> dict[Object, int]:
        """The meshes that may need a cache, each with the number of modifiers that it replaces."""
        own = (item for item in self.items if item not in self.parts or item in self._restless)
        found = ((item, replaced_modifiers(item, self.movers)) for item in own)
        return {item: count for item, count in found if count is not None}

    @cached_property
    def passengers(self) -> dict[Object, Object]:
        """What is not in the shot but hangs from one of its `items`, with the nearest of those."""
        chosen, found = {*self.items, *self.rigs}, {}
        for item in self.scene.objects:
            if item.parent and item not in chosen and item not in self.parts:
                above = next((it for it in ancestors(item) if it in chosen), None)
                if (
                    above
                    and not above.pose
                    and (has_geometry(item) or item.type in ("CAMERA", "LIGHT"))
                ):
                    found[item] = above
        return found

    def is_skinned(self, item: Object) -> bool:
        """Whether it is a part that has no transform of its own to carry."""
        return item in self.parts and (bool(_deformers(item)) or not _hangs_from_bone(item))

    @property
    def is_one_character(self) -> bool:
        """Whether the cast is just one character, which gets an ordinary file and no shot."""
        others = [it for it in self.items if it in self._changing or self._is_chosen]
        is_plain = all(it in self.parts and not can_hide(it) for it in others)
        if len(self.rigs) != 1 or not is_plain or self._has_switches:
            return False
        # Only a shot names its character, which an import needs where another has the same bones.
        bones = set(self.rigs[0].pose.bones.keys())
        rigs = (it for it in self.offered if _has_bones(it) and it not in self.rigs)
        return not any(bones.issubset(it.pose.bones.keys()) for it in rigs)

    @property
    def is_still(self) -> bool:
        return not (self._changing or self._has_switches)

    @property
    def summary(self) -> str:
        """What it holds, such as "2 characters, 1 camera"."""
        own = [item for item in self.items if item not in self.parts]
        caches = self.varying if self._caches else ()
        kinds = ("mesh cache" if item in caches else kind_of(item) for item in own)
        return kinds_label([*("character" for _ in self.rigs), *kinds])


def kinds_label(kinds: Iterable[str]) -> str:
    counts = Counter(kinds)
    order = ("character", "object", "mesh cache", "camera", "light")
    return ", ".join(counted(counts[kind], kind) for kind in order if counts[kind]) or "nothing"


def kind_of(item: Object) -> str:
    return {"CAMERA": "camera", "LIGHT": "light"}.get(item.type, "object")


def usual_scope(context: Context, *, per_character: bool = False) -> str:
    """The scope that the selection suggests.

    With `per_character`, the other settings ask for what only a character's own file can hold.
    """
    has_rig = active_rig(context) is not None
    cast = Cast(context, "SELECTED")
    if cast.is_still:
        return "ARMATURES" if has_rig else "SCENE"
    moving = [item for item in cast.items if cast.movers.can_change(item)]
    are_characters = all(item in cast.parts for item in moving)
    if cast.rigs and (per_character or (are_characters and len(cast.rigs) == 1)):
        return "ARMATURES"
    # A prop in a character's hand stands for the character, as long as it only goes along.
    is_prop = all(
        has_geometry(it) and _hangs_from_bone(it) and not has_own_motion(it) for it in moving
    )
    return "ARMATURES" if has_rig and not cast.rigs and is_prop else "SELECTED"


def _has_bones(item: Object) -> bool:
    return bool(item.pose and item.pose.bones)


def _deformers(item: Object) -> list[Object]:
    rigs = [it.object for it in acting_modifiers(item) if it.type.endswith("ARMATURE")]
    rigs += [item.parent] if item.parent_type == "ARMATURE" else []
    return [rig for rig in rigs if rig and rig.pose]


def _below_rig(item: Object) -> list[Object]:
    """`item` and its ancestors, up to the first armature."""
    chain = [item, *ancestors(item)]
    return chain[: next((index for index, it in enumerate(chain) if it.pose), len(chain))]


def _hangs_from_bone(item: Object) -> bool:
    top = _below_rig(item)[-1]
    return bool(top.parent) and top.parent_type == "BONE"


def _goes_its_own_way(body: Object, rig: Object) -> bool:
    """Whether the bones of `rig` do not say where `body` is, though it follows them."""
    if body == rig or _deformers(body):
        return False
    if any(map(has_own_motion, _below_rig(body))):
        return True
    return not _hangs_from_bone(body) and not any(map(reads_place, acting_modifiers(body)))
