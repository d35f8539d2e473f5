"""Makes a small shot of the walking character: a cape, falling crates and two cameras."""

import math
from typing import Any

import bmesh
import bpy
from bpy.types import Object

_CAPE_COLUMNS, _CAPE_ROWS = 15, 22
_CRATE, _STOREYS = 0.25, 6


def build_shot(rig: Object) -> None:
    add_cape(rig)
    _add_crates()
    _add_cameras()


def add_cape(rig: Any) -> Object:
    """Cloth that is pinned to the shoulders, and that the body pushes aside."""
    points = []
    for row in range(_CAPE_ROWS):
        down = row / (_CAPE_ROWS - 1)
        for column in range(_CAPE_COLUMNS):
            across = 2 * column / (_CAPE_COLUMNS - 1) - 1
            depth = 0.13 - 0.05 * across**2 + 0.2 * down
            points.append((across * (0.17 + 0.2 * down), depth, 1.47 - 0.95 * down))
    corners = (n for n in range(len(points) - _CAPE_COLUMNS) if (n + 1) % _CAPE_COLUMNS)
    faces = [(n, n + 1, n + 1 + _CAPE_COLUMNS, n + _CAPE_COLUMNS) for n in corners]
    mesh = bpy.data.meshes.new("Cape")
    mesh.from_pydata(points, [], faces)
    mesh.shade_smooth()
    for body in (child for child in rig.children if child.type == "MESH"):
        body.modifiers.new("Collision", "COLLISION")
        body.modifiers.move(len(body.modifiers) - 1, 1)  # Before the subdivision, for speed.
    cape = _add("Cape", mesh, (0.55, 0.05, 0.05))
    cape.vertex_groups.new(name="Chest").add(list(range(len(points))), 1, "REPLACE")
    cape.vertex_groups.new(name="Pins").add(list(range(_CAPE_COLUMNS)), 1, "REPLACE")
    cape.parent, cape.modifiers.new("Armature", "ARMATURE").object = rig, rig
    cloth = cape.modifiers.new("Cloth", "CLOTH").settings
    cloth.vertex_group_mass, cloth.mass, cloth.air_damping, cloth.quality = "Pins", 0.05, 1.5, 3
    return cape


def _add_crates() -> None:
    """A stack beside the path, which leans too far to stand."""
    for storey in range(-1, _STOREYS):
        is_floor, shape = storey < 0, bmesh.new()
        bmesh.ops.create_cube(shape, size=1)
        mesh = bpy.data.meshes.new("Floor" if is_floor else "Crate")
        shape.to_mesh(mesh)
        item = _add(mesh.name, mesh, (0.3, 0.32, 0.3) if is_floor else (0.6, 0.42, 0.2))
        item.scale = (12, 12, 0.2) if is_floor else (_CRATE,) * 3
        item.location = (
            (0, 0, -0.1)
            if is_floor
            else (-0.9 - 0.05 * storey, 0.5, (storey + 0.5) * 1.01 * _CRATE)
        )
        with bpy.context.temp_override(object=item, active_object=item):
            bpy.ops.rigidbody.object_add(type="PASSIVE" if is_floor else "ACTIVE")


def _add_cameras() -> None:
    """A crane swings round the walker, and then the picture cuts to a view from behind."""
    scene, crane = bpy.context.scene, _add("Crane")
    for frame, place, turn in ((scene.frame_start, 2.4, 0.9), (scene.frame_end, -2.4, 0.2)):
        crane.location, crane.rotation_euler = (0, place, 1), (0, 0, turn)
        for path in ("location", "rotation_euler"):
            crane.keyframe_insert(path, frame=frame)
    front, back = (_add(name, bpy.data.cameras.new(name)) for name in ("Front", "Back"))
    front.parent, front.location, front.rotation_euler = crane, (0, -6, 0.3), (1.52, 0, 0)
    back.location, back.rotation_euler = (1.2, 4, 1.5), (1.48, 0, math.pi - 0.25)
    for frame, lens in ((scene.frame_end // 2, 45), (scene.frame_end, 85)):
        back.data.lens = lens
        back.data.keyframe_insert("lens", frame=frame)
    for frame, camera in ((scene.frame_start, front), (scene.frame_end // 2, back)):
        scene.timeline_markers.new(camera.name, frame=frame).camera = camera
    scene.camera = front


def _add(name: str, data: Any = None, colour: tuple[float, ...] = ()) -> Any:
    item = bpy.data.objects.new(name, data)
    bpy.context.scene.collection.objects.link(item)
    if colour:
        data.materials.append(material := bpy.data.materials.new(name))
        material.diffuse_color = (*colour, 1)
    return item
