"""A place to play takes in, which leaves the user's scene as it was.

Where it can, that is a temporary scene. Blender then evaluates only what is asked for and what that
depends on. The meshes that depend on a rig cost many times more than the rig.
"""

from collections.abc import Generator, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from typing import Any

import bpy
import numpy as np
from bpy.types import ID, Context, Key, Object, Scene, ViewLayer

from .. import mcz
from ..scene.animation import animated_paths, drivers_of
from ..scene.kinds import has_geometry, makes_instances, shape_keys_of
from ..scene.links import Links
from ..scene.modifiers import acting_modifiers
from ..scene.optics import LENS_PATHS
from ..scene.paths import HIDING, set_path
from ..scene.references import Reference, resolved
from ..scene.simulations import needs_users_scene, remembers_frames, simulation_start, start_afresh
from ..scene.temporary import Values, out_of_edit_mode, override, play_action, scene_like
from ..scene.units import pace_of
from .takes import PlannedTake

_VARIABLES_PER_DRIVER = 24
"""Blender's search for a new variable's name takes time by the square of their number."""


@dataclass(frozen=True)
class Subject:
    """What is played, and where.

    Attributes:
        root: The object whose transform is wanted, with its bones if it has any.
        origin: Where it stood in the world. Points are counted from there.
        keys: The shape key data-blocks whose values are wanted.
        bodies: The objects whose evaluated geometry is wanted.
        blocks: All that has a say in the motion of these.
        others: Further objects whose transforms, bones, hiding and lenses are wanted.
    """

    scene: Reference
    layer: str
    root: Reference
    origin: tuple[float, ...]
    keys: tuple[Reference, ...]
    bodies: tuple[Reference, ...]
    blocks: tuple[Reference, ...]
    others: tuple[Reference, ...] = ()

    @classmethod
    def of(cls, context: Context, root: Object, keys: Sequence[Key] = ()) -> "Subject":
        return cls(
            Reference.to(context.scene),
            context.view_layer.name,
            Reference.to(root),
            tuple(np.nan_to_num(root.matrix_world.translation[:], posinf=0, neginf=0)),
            tuple(map(Reference.to, keys)),
            (),
            tuple(map(Reference.to, Links().behind([root, *keys]))),
        )

    def showing(self, bodies: Sequence[Object], others: Sequence[Object] = ()) -> "Subject":
        cameras: list[Any] = [item.data for item in (*bodies, *others) if item.type == "CAMERA"]
        targets = filter(None, (camera.dof.focus_object for camera in cameras))
        wanted = [self.root.get(), *resolved(self.keys), *bodies, *others, *cameras, *targets]
        groups = {"bodies": bodies, "blocks": Links().behind(wanted), "others": others}
        references: dict[str, Any] = {it: tuple(map(Reference.to, groups[it])) for it in groups}
        return replace(self, **references)

    @property
    def remembers_frames(self) -> bool:
        return remembers_frames(resolved(self.blocks))


class Stage:
    """`unbroken` says that frames depend on earlier ones, so that none may be skipped."""

    def __init__(self, scene: Scene, layer: ViewLayer, values: Values, blocks: list[ID]) -> None:
        self.scene, self._values, self._blocks = scene, values, blocks
        self.layer, self.unbroken = layer, remembers_frames(blocks)

    def play(self, take: PlannedTake, frames: Sequence[int]) -> Generator[bool, None, None]:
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
        if take.pace != pace_of(self.scene):
            override(stack, self.scene.render, "frame_map_old", take.pace.numerator)
            override(stack, self.scene.render, "frame_map_new", take.pace.denominator)
        for assignment in take.assignments:
            owner = assignment.owner.get()
            play_action(stack, owner, assignment.played(), assignment.mix)
            self._values.keep_animated(owner)
            if getattr(owner, "pose", None):
                override(stack, owner.data, "pose_position", "POSE")
        for reference, resets in take.resets.items():
            owner = reference.get()
            self._values.keep(owner, resets)
            for path, value in resets.items():
                set_path(owner, path, value)


@contextmanager
def staged(subject: Subject) -> Iterator[Stage]:
    """A stage on which all of `subject` is evaluated."""
    scene, root = subject.scene.get(), subject.root.get()
    layer = scene.view_layers.get(subject.layer) or scene.view_layers[0]
    blocks = resolved(subject.blocks)
    in_users_scene, remembers = needs_users_scene(blocks), remembers_frames(blocks)
    values = Values()
    for block in (*blocks, *(_animated_in(scene) if in_users_scene else ())):
        values.keep_animated(block)
        if remembers and isinstance(block, Object):
            values.keep_transforms(block)
    with ExitStack() as stack:
        stack.enter_context(out_of_edit_mode())
        stack.callback(values.settle, layer)
        if in_users_scene:
            _stop_playback()
            stack.callback(scene.frame_set, scene.frame_current, subframe=scene.frame_subframe)
        else:
            scene = stack.enter_context(scene_like(scene))
            layer = scene.view_layers[0]
        keys, bodies, others = map(resolved, (subject.keys, subject.bodies, subject.others))
        # In a shot, an object may hang from a vertex of any other.
        shaped = [it for it in blocks if isinstance(it, Object)] if others else bodies
        for modifier in (it for body in shaped for it in acting_modifiers(body)):
            override(stack, modifier, "show_viewport", True)
        makers = set(filter(makes_instances, bodies))
        shown = [it for it in bodies if it in makers or it.parent in makers or it.type == "META"]
        _show(stack, scene, layer, shown)
        items = list(dict.fromkeys((root, *bodies, *others)))
        _observe(stack, scene, items, keys, bodies)
        for rig in (it for it in items if it.pose):
            override(stack, rig.data, "pose_position", "POSE")
        yield Stage(scene, layer, values, blocks)


def _stop_playback() -> None:
    if bpy.context.screen and bpy.context.screen.is_animation_playing:
        bpy.ops.screen.animation_cancel(restore_frame=False)


def _animated_in(scene: Scene) -> Iterator[ID]:
    yield scene
    for item in scene.objects:
        yield from filter(None, (item, item.data, shape_keys_of(item)))


def _show(stack: ExitStack, scene: Scene, layer: ViewLayer, items: list[Object]) -> None:
    """Blender makes instances and metaballs only for, and only of, the objects that it shows."""
    linked = set(scene.collection.objects if items else ())
    for item in items:
        override(stack, item, "hide_viewport", False)
        if item not in linked:
            scene.collection.objects.link(item)
            stack.callback(scene.collection.objects.unlink, item)
    for item in items:
        if item.hide_get(view_layer=layer):
            item.hide_set(False, view_layer=layer)
            stack.callback(item.hide_set, True, view_layer=layer)


def _observe(
    stack: ExitStack, scene: Scene, items: list[Object], keys: list[Key], bodies: list[Object]
) -> None:
    """Adds an object without vertices that depends on `items`, the shape keys and the geometry.

    Blender evaluates what a visible object depends on, however that is hidden or its hiding keyed.
    """
    mesh = bpy.data.meshes.new("mcz observer")
    observer: Any = bpy.data.objects.new("mcz observer", mesh)
    stack.callback(bpy.data.batch_remove, [observer, mesh])
    scene.collection.objects.link(observer)
    for rig in (it for it in items if it.pose):
        deformer = observer.modifiers.new("Pose", "ARMATURE")
        # With envelopes, the modifier depends on all bones and not only on those of vertex groups.
        deformer.object, deformer.use_bone_envelopes = rig, True
    reads: list[tuple[ID, str]] = [(item, "matrix_world[3][0]") for item in items]
    reads += [(body, "dimensions[0]") for body in bodies if body.data and has_geometry(body)]
    reads += [(item, path) for item in items for path in animated_paths(item).intersection(HIDING)]
    cameras: list[Any] = [item.data for item in items if item.type == "CAMERA"]
    for camera in cameras:
        reads += [(camera, path) for path in LENS_PATHS.values()]
        reads += [(it, "matrix_world[3][0]") for it in filter(None, [camera.dof.focus_object])]
    for key in keys:
        driven = [curve.data_path for curve in drivers_of(key)]
        reads += [(key, path) for path in (key.key_blocks[0].path_from_id("value"), *driven)]
    for start in range(0, len(reads), _VARIABLES_PER_DRIVER):
        observer[name := f"read {start}"] = 0.0
        driver = observer.driver_add(f'["{name}"]').driver
        driver.type = "SUM"
        for block, path in reads[start : start + _VARIABLES_PER_DRIVER]:
            target = driver.variables.new().targets[0]
            target.id_type, target.id, target.data_path = block.id_type, block, path
