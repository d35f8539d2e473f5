"""Changes to the user's data that undo themselves when an `ExitStack` closes."""

from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

import bpy
from bpy.types import ID, Object, Scene

from . import compat
from .animation import played_actions
from .paths import TRANSFORMS, read_path, set_path


def override(stack: ExitStack, owner: Any, name: str, value: object) -> None:
    """Sets a property until `stack` closes."""
    if (before := getattr(owner, name)) != value:
        setattr(owner, name, value)
        stack.callback(setattr, owner, name, before)


def play_alone(stack: ExitStack, owner: Any, action: Any, slot: compat.Slot) -> None:
    """Makes `owner` play `action` at full strength, and no NLA, until `stack` closes."""
    if owner.animation_data is None:
        owner.animation_data_create()
        stack.callback(owner.animation_data_clear)
    animation = owner.animation_data
    override(stack, animation, "use_tweak_mode", False)
    if animation.nla_tracks:
        override(stack, animation, "use_nla", False)
    override(stack, animation, "action_influence", 1.0)
    override(stack, animation, "action_blend_type", "REPLACE")
    override(stack, animation, "action_extrapolation", "HOLD")
    if (animation.action, compat.slot_of(animation)) != (action, slot):
        for name in (*compat.slot_memory(), "action"):
            stack.callback(_set_if_changed, animation, name, getattr(animation, name))
        compat.assign_action(owner, action, slot)


@contextmanager
def out_of_edit_mode() -> Iterator[None]:
    """An armature in Edit mode has no pose, and its bones are as they were before the edits."""
    editing = bpy.context.mode == "EDIT_ARMATURE"
    if editing:
        bpy.ops.object.mode_set(mode="OBJECT")
    try:
        yield
    finally:
        if editing:
            bpy.ops.object.mode_set(mode="EDIT")


class Values:
    """The present values of some properties.

    Playing an action overwrites what the user has posed and not yet keyed; this puts it back.
    """

    def __init__(self) -> None:
        self._saved: dict[tuple[ID, str], Any] = {}

    def keep(self, owner: ID, paths: Iterable[str]) -> None:
        for path in paths:
            if (owner, path) not in self._saved:
                # Actions may hold curves for bones and properties that are gone.
                with suppress(ValueError):
                    self._saved[owner, path] = read_path(owner, path)

    def keep_animated(self, owner: ID) -> None:
        for action, slot in played_actions(owner):
            self.keep(owner, {curve.data_path for curve in compat.action_curves(action, slot)})

    def keep_transforms(self, item: Object) -> None:
        """Those of the object and of its bones, which a script may set without any key."""
        bones = item.pose.bones if item.pose else ()
        prefixes = ["", *(bone.path_from_id() + "." for bone in bones)]
        self.keep(item, (prefix + name for prefix in prefixes for name in TRANSFORMS))

    def restore(self) -> None:
        for (owner, path), value in self._saved.items():
            set_path(owner, path, value)


def _set_if_changed(owner: Any, name: str, value: object) -> None:
    if getattr(owner, name) != value:
        setattr(owner, name, value)


@contextmanager
def scene_like(original: Scene) -> Iterator[Scene]:
    """An empty scene that keeps time as `original` does."""
    scene = bpy.data.scenes.new("mcz sampling")
    try:
        for name in ("fps", "fps_base", "frame_map_old", "frame_map_new"):
            setattr(scene.render, name, getattr(original.render, name))
        scene.frame_start, scene.frame_end = original.frame_start, original.frame_end
        yield scene
    finally:
        # `scenes.remove` crashes some versions when the context has no window.
        bpy.data.batch_remove([scene])
