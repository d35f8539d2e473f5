"""Builds an armature, a camera, a light, a mesh or an empty for each actor of a shot."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import bpy
import numpy as np
from bpy.types import Collection, Context, Object

from ... import mcz
from ...progress import Progress
from ...scene.units import metres_per_unit
from ..armature import build_armature
from .loading import LoadedShot
from .roles import Casting, Role

_TYPES = {"perspective": "PERSP", "orthographic": "ORTHO", "panoramic": "PANO"}
_PLAIN_SIZE = 0.25
"""In metres, for an empty whose actor has no box."""


def build_steps(context: Context, file: LoadedShot) -> Progress[Casting]:
    """Builds an object for each actor in a new collection, with its parent but no motion yet."""
    collection = bpy.data.collections.new(file.path.stem)
    context.scene.collection.children.link(collection)
    metres, built = metres_per_unit(context.scene), dict[str, Any]()
    for number, actor in enumerate(file.shot.actors):
        yield number / len(file.shot.actors)
        if actor.motion:
            item: Any = _armature(context, actor.motion.skeleton, actor.name, collection)
        else:
            collection.objects.link(item := _object(actor, metres))
        built[actor.name] = item
        if (parent := built.get(actor.parent)) and not item.parent:
            item.parent = parent
            if parent.pose and actor.parent_bone in parent.pose.bones:
                item.parent_type, item.parent_bone = "BONE", actor.parent_bone
    return Casting([Role(actor, built[actor.name]) for actor in file.info.actors])


def _armature(context: Context, skeleton: mcz.Skeleton, name: str, home: Collection) -> Object:
    layer: Any = context.view_layer
    former = layer.active_layer_collection
    layer.active_layer_collection = layer.layer_collection.children[home.name]
    try:
        return build_armature(context, skeleton, name)[0]
    finally:
        layer.active_layer_collection = former


def _object(actor: mcz.Actor, metres: float) -> Object:
    data: Any = None
    if camera := actor.camera:
        data = bpy.data.cameras.new(actor.name)
        data.type, data.sensor_fit = _TYPES[camera.projection], camera.sensor_fit.upper()
        data.sensor_width, data.sensor_height = camera.sensor
        data.clip_start, data.clip_end = (length / metres for length in camera.clipping)
    elif actor.vertices is not None:
        data = bpy.data.meshes.new(actor.name)
        data.vertices.add(actor.vertices.shape[1])
        data.vertices.foreach_set("co", (actor.vertices[0] / metres).astype(np.float32).ravel())
    elif actor.kind == "light":
        data = bpy.data.lights.new(actor.name, "SPOT")
    item = bpy.data.objects.new(actor.name, data)
    item.rotation_mode = "QUATERNION"
    if data is None:
        size = float(np.abs(actor.points).max(initial=0))
        item.empty_display_type = "CUBE" if size else "PLAIN_AXES"
        item.empty_display_size = (size or _PLAIN_SIZE) / metres
    return item


@contextmanager
def boxed(file: LoadedShot, casting: Casting, metres: float) -> Iterator[None]:
    """Hangs a mesh of its box from each new empty, so that fewest keys hold what it stands for."""
    made: list[Any] = []
    try:
        home = casting.items[0].users_collection[0]
        for actor, item in (
            role for role in casting.roles if role.actor.box and not role.item.data
        ):
            made.append(mesh := bpy.data.meshes.new(f"{item.name} box"))
            mesh.from_pydata((file.shot[actor.name].points / metres).tolist(), [], [])
            made.append(box := bpy.data.objects.new(mesh.name, mesh))
            box.parent = item
            home.objects.link(box)
        yield
    finally:
        bpy.data.batch_remove(made)
