"""A place to play takes in, which leaves the user's scene as it was.

Where it can, that is a temporary scene that holds the rig alone. Blender then evaluates what the
rig depends on, but not the meshes that depend on the rig, which cost many times more.
"""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import Any

import bpy
from bpy.types import ID, Context, Key, Object, Scene, ViewLayer

from .. import mcz
from ..scene.actors import shape_keys_of
from ..scene.animation import drivers_of
from ..scene.influences import influences, needs_users_scene, remembers_frames
from ..scene.modifiers import acting_modifiers
from ..scene.paths import set_path
from ..scene.references import Reference
from ..scene.simulations import simulation_start, start_afresh
from ..scene.temporary import Values, out_of_edit_mode, override, play_alone, scene_like
from .takes import PlannedTake


@dataclass(frozen=True)
class Subject:
    """What is played, and where.

    Attributes:
        keys: The shape key data-blocks whose values are wanted.
        meshes: The objects whose deformed vertices are wanted.
        blocks: All that has a say in the motion of these and of the rig.
    """

    scene: Reference
    layer: str
    rig: Reference
    keys: tuple[Reference, ...]
    meshes: tuple[Reference, ...]
    blocks: tuple[Reference, ...]

    @classmethod
    def of(
        cls, context: Context, rig: Object, keys: Sequence[Key] = (), meshes: Sequence[Object] = ()
    ) -> "Subject":
        blocks = [b for b in influences([rig, *keys, *meshes]) if not b.is_embedded_data]
        return cls(
            Reference.to(context.scene),
            context.view_layer.name,
            Reference.to(rig),
            *(tuple(map(Reference.to, group)) for group in (keys, meshes, blocks)),
        )


class Stage:
    """`unbroken` says that frames depend on earlier ones, so that none may be skipped."""

    def __init__(self, scene: Scene, layer: ViewLayer, values: Values, blocks: list[ID]) -> None:
        self.scene, self._values, self._blocks = scene, values, blocks
        self.layer, self.unbroken = layer, remembers_frames(blocks)

    def play(self, take: PlannedTake, frames: Sequence[int]) -> Iterator[bool]:
        """Goes through the rising `frames`. Yields True on each, and False on a frame between."""
        with ExitStack() as stack:
            self._assign(stack, take)
            if not self.unbroken:
                for frame in frames:
                    self.scene.frame_set(frame)
                    yield True
                return
            first, wanted = min(simulation_start(self.scene, self._blocks), frames[0]), set(frames)
            start_afresh(self.scene, self._blocks)
            # A handler starts afresh when the playhead does not advance, wherever that stood.
            self.scene.frame_set(first)
            for frame in range(first, frames[-1] + 1):
                self.scene.frame_set(frame)
                yield frame in wanted
                if self.scene.frame_current != frame:
                    raise mcz.MczError(
                        "The playhead was moved while a simulation or frame handler was being "
                        "read. Start again, and leave it alone."
                    )

    def _assign(self, stack: ExitStack, take: PlannedTake) -> None:
        stack.callback(self._values.restore)
        if take.assignments:
            # An action's frames are its own, however the scene stretches time.
            render = self.scene.render
            override(stack, render, "frame_map_new", render.frame_map_old)
        for assignment in take.assignments:
            owner = assignment.owner.get()
            play_alone(stack, owner, *assignment.played())
            self._values.keep_animated(owner)
        for reference, resets in take.resets.items():
            owner = reference.get()
            self._values.keep(owner, resets)
            for path, value in resets.items():
                set_path(owner, path, value)


@contextmanager
def staged(subject: Subject) -> Iterator[Stage]:
    """A stage on which all of `subject` is evaluated."""
    scene, rig = subject.scene.get(), subject.rig.get()
    layer = scene.view_layers.get(subject.layer) or scene.view_layers[0]
    blocks = [block.get() for block in subject.blocks]
    in_users_scene, remembers = needs_users_scene(blocks), remembers_frames(blocks)
    values = Values()
    for block in (*blocks, *(_animated_in(scene) if in_users_scene else ())):
        values.keep_animated(block)
        if remembers and isinstance(block, Object):
            values.keep_transforms(block)
    with ExitStack() as stack:
        stack.enter_context(out_of_edit_mode())
        # Blender plays the user's actions once more when they are back, over any unkeyed pose.
        stack.callback(_settle, layer, values)
        if in_users_scene:
            _stop_playback()
            stack.callback(scene.frame_set, scene.frame_current, subframe=scene.frame_subframe)
        else:
            scene = stack.enter_context(scene_like(scene))
            layer = scene.view_layers[0]
        keys, meshes = ([it.get() for it in group] for group in (subject.keys, subject.meshes))
        for modifier in (it for mesh in meshes for it in acting_modifiers(mesh)):
            override(stack, modifier, "show_viewport", True)
        observe(stack, scene, rig, keys, meshes)
        override(stack, rig.data, "pose_position", "POSE")
        yield Stage(scene, layer, values, blocks)


def _settle(layer: ViewLayer, values: Values) -> None:
    layer.update()
    values.restore()
    layer.update()


def _stop_playback() -> None:
    if bpy.context.screen and bpy.context.screen.is_animation_playing:
        bpy.ops.screen.animation_cancel(restore_frame=False)


def _animated_in(scene: Scene) -> Iterator[ID]:
    yield scene
    for item in scene.objects:
        yield from filter(None, (item, item.data, shape_keys_of(item)))


def observe(
    stack: ExitStack, scene: Scene, rig: Object, keys: list[Key], meshes: Iterable[Object]
) -> None:
    """Adds an object without vertices that depends on the pose, the shape keys and the meshes.

    Blender evaluates what a visible object depends on, however that is hidden or its hiding keyed.
    """
    mesh = bpy.data.meshes.new("mcz observer")
    observer: Any = bpy.data.objects.new("mcz observer", mesh)
    stack.callback(bpy.data.batch_remove, [observer, mesh])
    scene.collection.objects.link(observer)
    deformer = observer.modifiers.new("Pose", "ARMATURE")
    # With envelopes, the modifier depends on all bones and not only on those of vertex groups.
    deformer.object, deformer.use_bone_envelopes = rig, True
    for item in meshes:
        observer.modifiers.new("Mesh", "SURFACE_DEFORM").target = item
        observer.constraints.new("COPY_LOCATION").target = item
    if keys:
        observer["shapes"] = 0.0
        driver = observer.driver_add('["shapes"]').driver
        driver.type = "SUM"
        for key in keys:
            driven = [curve.data_path for curve in drivers_of(key)]
            for path in (key.key_blocks[0].path_from_id("value"), *driven):
                target = driver.variables.new().targets[0]
                target.id_type = "KEY"
                target.id, target.data_path = key, path
