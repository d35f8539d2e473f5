"""A place to play takes in, which leaves the user's scene as it was.

Where it can, that is a temporary scene that holds the rig alone. Blender then evaluates what the
rig depends on, but not the meshes that depend on the rig, which cost many times more.
"""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import bpy
from bpy.types import ID, Depsgraph, Key, Object, Scene, ViewLayer

from .. import compat, rigs
from ..restoring import Values, out_of_edit_mode, override, play_alone, set_path
from .influences import needs_own_scene
from .takes import Take


class Stage:
    def __init__(self, scene: Scene, layer: ViewLayer, values: Values, shared: bool) -> None:
        self._scene, self._layer, self._values, self._shared = scene, layer, values, shared

    @contextmanager
    def playing(self, take: Take, start: int) -> Iterator[Depsgraph]:
        """Cues `take` and goes to frame `start`."""
        with ExitStack() as stack:
            stack.callback(self._values.restore)
            if take.cues:
                # An action's frames are its own, however the scene stretches time.
                render = self._scene.render
                override(stack, render, "frame_map_new", render.frame_map_old)
            for cue in take.cues:
                owner = cue.owner.get()
                play_alone(stack, owner, *cue.played())
                self._values.keep_animated(owner)
            for reference, resets in take.resets.items():
                owner = reference.get()
                self._values.keep(owner, resets)
                for path, value in resets.items():
                    set_path(owner, path, value)
            if self._shared and start > take.frames.start:
                # A simulation only advances from the frame before.
                self.go_to(start - 1)
            self.go_to(start)
            yield self._layer.depsgraph

    def go_to(self, frame: int) -> None:
        self._scene.frame_set(frame)


@contextmanager
def staged(
    scene: Scene, layer: ViewLayer, rig: Object, keys: list[Key], blocks: list[ID]
) -> Iterator[Stage]:
    """A stage on which `rig` and `keys` are evaluated. `blocks` is all that they depend on."""
    shared = needs_own_scene(blocks)
    values = Values()
    for block in (*blocks, *(_animated_in(scene) if shared else ())):
        values.keep_animated(block)
    with ExitStack() as stack:
        stack.enter_context(out_of_edit_mode())
        # Blender plays the user's actions once more when they are back, over any unkeyed pose.
        stack.callback(_settle, layer, values)
        if shared:
            stack.callback(scene.frame_set, scene.frame_current, subframe=scene.frame_subframe)
            for item in (rig, *(mesh for mesh in rigs.rig_meshes(rig) if _has_keys(mesh, keys))):
                _reveal(stack, scene, layer, item)
        else:
            scene = _scene_like(scene)
            # `scenes.remove` crashes some versions when the context has no window.
            stack.callback(bpy.data.batch_remove, [scene])
            layer = scene.view_layers[0]
            _reveal(stack, scene, layer, rig)
            _depend_on(scene, keys)
        override(stack, rig.data, "pose_position", "POSE")
        yield Stage(scene, layer, values, shared)


def _settle(layer: ViewLayer, values: Values) -> None:
    layer.update()
    values.restore()
    layer.update()


def _animated_in(scene: Scene) -> Iterator[ID]:
    yield scene
    for item in scene.objects:
        yield from filter(None, (item, item.data, rigs.shape_keys_of(item)))


def _has_keys(mesh: Object, keys: list[Key]) -> bool:
    return rigs.shape_keys_of(mesh) in keys


def _scene_like(original: Scene) -> Scene:
    scene = bpy.data.scenes.new("mcz sampling")
    for name in ("fps", "fps_base", "frame_map_old", "frame_map_new"):
        setattr(scene.render, name, getattr(original.render, name))
    scene.frame_start, scene.frame_end = original.frame_start, original.frame_end
    return scene


def _reveal(stack: ExitStack, scene: Scene, layer: ViewLayer, item: Object) -> None:
    """Blender does not evaluate an object that is disabled, or whose collection is."""
    if not item.visible_get(view_layer=layer) and item not in scene.collection.objects.values():
        scene.collection.objects.link(item)
        stack.callback(scene.collection.objects.unlink, item)
    override(stack, item, "hide_viewport", False)


def _depend_on(scene: Scene, keys: list[Key]) -> None:
    """Has `scene` evaluate shape key values without their meshes, by a driver that reads them."""
    if not keys:
        return
    scene["shapes"] = 0.0
    curve: Any = scene.driver_add('["shapes"]')
    curve.driver.type = "SUM"
    for key in keys:
        animation = compat.animation_of(key)
        driven = [driver.data_path for driver in animation.drivers] if animation else []
        for path in (key.key_blocks[0].path_from_id("value"), *driven):
            target = curve.driver.variables.new().targets[0]
            target.id_type = "KEY"
            target.id = key
            target.data_path = path
