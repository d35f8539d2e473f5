"""All that differs between Blender versions.

Grease Pencil was rewritten in 4.3. Actions gained slots in 4.4 and lost `fcurves` in 5.0, where
the selection and hiding of bones moved to the pose. In 5.2, the inputs of geometry nodes left the
modifier's custom properties.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple, TypeAlias

import bpy
from bpy.types import ID, Action, AnimData, Depsgraph, FCurve, PoseBone
from mathutils import Matrix

Slot: TypeAlias = Any
"""A `bpy.types.ActionSlot`; None before 4.4."""

HAS_SLOTS = bpy.app.version >= (4, 4)
RELATIVE_PATH: set[Any] = {"PATH_SUPPORTS_BLEND_RELATIVE"} if bpy.app.version >= (4, 5) else set()
"""The option that lets a path property start with "//"."""
ID_TYPES = set(bpy.types.DriverTarget.bl_rna.properties["id_type"].enum_items.keys())  # type: ignore[attr-defined]


class Clip(NamedTuple):
    """What one owner can play: a slot of an action, or before 4.4 a whole action."""

    action: Action
    slot: Slot

    @property
    def curves(self) -> Any:
        """Blender's own collection of F-curves, which need not be read to be counted."""
        action: Any = self.action
        if not HAS_SLOTS:
            return action.fcurves
        slot = self.slot or next(iter(action.slots), None)  # A new action has only one.
        strips = (strip for layer in action.layers for strip in layer.strips if slot)
        bags = (strip.channelbag(slot) for strip in strips)
        return next((bag.fcurves for bag in bags if bag), ())


def clips_in(action: Any) -> list[Clip]:
    return [Clip(action, slot) for slot in (action.slots if HAS_SLOTS else [None])]


def animation_of(owner: ID) -> AnimData | None:
    return getattr(owner, "animation_data", None)


def playing(player: Any) -> Clip | None:
    """What an `AnimData` or an NLA strip plays. An action that has no slot there plays nothing."""
    slot = slot_of(player)
    return Clip(player.action, slot) if player.action and (slot or not HAS_SLOTS) else None


def slot_of(player: Any) -> Slot:
    """The slot that an `AnimData` or an NLA strip plays."""
    return player.action_slot if HAS_SLOTS else None


def slots_for(action: Any, owner: ID) -> list[Slot]:
    """The slots of `action` that could animate `owner`; before 4.4, one None if it could."""
    if not HAS_SLOTS:
        # An action that was never assigned has no type yet.
        return [None] if action.id_root in (owner.id_type, "ACTION", "") else []
    return [slot for slot in action.slots if slot.target_id_type in (owner.id_type, "UNSPECIFIED")]


def slot_by_handle(action: Any, handle: int | None) -> Slot:
    """Unlike its name, a slot's handle stays the same when it is first assigned."""
    return next((slot for slot in action.slots if slot.handle == handle), None) if handle else None


def is_slot_of(slot: Slot, owner: ID) -> bool:
    """Whether `slot` bears the name that Blender would look for when it assigns one to `owner`."""
    if slot is None:
        return False
    animation: Any = animation_of(owner)
    last = animation.last_slot_identifier if animation else ""
    return slot.name_display == owner.name or slot.identifier == last


def slot_memory() -> tuple[str, ...]:
    """The `AnimData` properties, beside `action`, that assigning an action overwrites."""
    return ("last_slot_identifier", "action_slot") if HAS_SLOTS else ()


def assign_action(owner: Any, action: Action | None, slot: Slot = None) -> None:
    """Makes `owner` play `action`. Left to itself, Blender may pick no slot, and nothing moves."""
    animation = owner.animation_data_create()
    animation.action = action
    if HAS_SLOTS and action is not None:
        slot = slot or animation.action_slot or next(iter(slots_for(action, owner)), None)
        animation.action_slot = slot


def action_curves(action: Any, slot: Slot = None) -> list[FCurve]:
    """The curves of one slot, or of them all."""
    clips = [Clip(action, slot)] if slot else clips_in(action)
    return [curve for clip in clips for curve in clip.curves]


class CurveMaker:
    """Adds the curves of one owner to `action`.

    Before 4.4 an action serves one owner: a further one gets an action named `spare_name`.
    """

    def __init__(self, action: Any, owner: ID, spare_name: str = "") -> None:
        self.slot: Slot = None
        if HAS_SLOTS:
            own = [slot for slot in slots_for(action, owner) if slot.name_display == owner.name]
            self.slot = own[0] if own else _new_slot(action, owner)
            layer = action.layers[0] if action.layers else action.layers.new("Layer")
            strip = layer.strips[0] if layer.strips else layer.strips.new(type="KEYFRAME")
            self._holder = strip.channelbag(self.slot, ensure=True)
        else:
            if action.fcurves and spare_name:
                action = bpy.data.actions.new(spare_name)
            action.id_root = owner.id_type
            self._holder = action
        self.action: Action = action
        self._groups: dict[str, Any] = {}

    def new(self, path: str, index: int = 0, group: str = "") -> FCurve:
        if not HAS_SLOTS:
            return self._holder.fcurves.new(path, index=index, action_group=group)
        curve = self._holder.fcurves.new(path, index=index)
        if group:
            if group not in self._groups:
                self._groups[group] = self._holder.groups.new(group)
            curve.group = self._groups[group]
        return curve


def _new_slot(action: Any, owner: ID) -> Slot:
    """`slots.new` visits every data-block of the file. A first key for `owner` does not."""
    animation: Any = animation_of(owner)
    if action.slots or not animation or animation.action != action:
        return action.slots.new(owner.id_type, owner.name)
    animation.last_slot_identifier = ""
    curve = action.fcurve_ensure_for_datablock(owner, "name")
    Clip(action, action.slots[0]).curves.remove(curve)
    return action.slots[0]


def is_selected(bone: PoseBone) -> bool:
    return bool(_selectable(bone).select)


def select_bone(bone: PoseBone, state: bool) -> None:
    _selectable(bone).select = state


def is_shown(bone: PoseBone) -> bool:
    groups = bone.bone.collections
    in_view = not groups or any(group.is_visible_effectively for group in groups)
    return in_view and not _selectable(bone).hide


def _selectable(bone: PoseBone) -> Any:
    return bone if hasattr(bone, "select") else bone.bone


def modifiers_of(block: Any) -> list[Any]:
    """Those of an object, and none for any other data-block."""
    return [*getattr(block, "modifiers", ()), *getattr(block, "grease_pencil_modifiers", ())]


def input_holders(modifier: Any) -> list[Any]:
    """From 5.2 on, each input of a geometry nodes modifier has a holder with its `value`."""
    if modifier.type != "NODES" or not modifier.node_group or not hasattr(modifier, "properties"):
        return []
    sockets = (it for it in modifier.node_group.interface.items_tree if it.item_type == "SOCKET")
    holders = (getattr(modifier.properties.inputs, it.identifier, None) for it in sockets)
    return [holder for holder in holders if hasattr(holder, "value")]


def node_inputs(modifier: Any) -> list[tuple[Any, str]]:
    """The inputs of a geometry nodes modifier that hold a data-block, each as holder and name."""
    if modifier.type == "NODES" and not hasattr(modifier, "properties"):
        return [(modifier, f'["{name}"]') for name, it in modifier.items() if isinstance(it, ID)]
    return [(it, "value") for it in input_holders(modifier) if isinstance(it.value, ID)]


def stroke_points(item: Any, graph: Depsgraph) -> Iterator[tuple[Any, str, Matrix]]:
    """The points of an evaluated Grease Pencil object, in runs.

    Each is a collection, the name of the position in it, and the matrix that leads to the world.
    """
    # A layer's `current_frame` goes by the user's scene, which may not be the one that plays.
    number = int(graph.scene.frame_current_final)
    for layer in item.data.layers:
        if item.type == "GPENCIL":
            strokes = layer.active_frame.strokes if layer.active_frame else ()
            yield from ((stroke.points, "co", item.matrix_world) for stroke in strokes)
        elif (frame := layer.get_frame_at(number)) and "position" in frame.drawing.attributes:
            world = item.matrix_world
            if parent := layer.parent:
                bone = parent.pose and parent.pose.bones.get(layer.parent_bone)
                world = parent.matrix_world @ (bone.matrix if bone else Matrix())
                world @= layer.matrix_parent_inverse
            yield frame.drawing.attributes["position"].data, "vector", world @ layer.matrix_local
