"""A ball that knocks down a tower of rigid bodies, exported as a shot and as glTF."""

import time
import tracemalloc

import bmesh
import bpy

from . import scene

FRAMES, RATE = 150, 30
_WIDE, _DEEP = 10, 5


def _body(name, mesh, kind="ACTIVE"):
    item = bpy.data.objects.new(name, mesh)
    bpy.context.scene.collection.objects.link(item)
    with bpy.context.temp_override(object=item, active_object=item):
        bpy.ops.rigidbody.object_add(type=kind)
    return item


def _mesh(make, **settings):
    shape, mesh = bmesh.new(), bpy.data.meshes.new("Mesh")
    make(shape, **settings)
    shape.to_mesh(mesh)
    return mesh


def build(count):
    """The simulation is baked, so that neither exporter pays for it."""
    scene.empty()
    own = bpy.context.scene
    own.frame_end, own.render.fps = FRAMES, RATE
    _body("Floor", _mesh(bmesh.ops.create_cube, size=40), "PASSIVE").location.z = -20
    first = _body("Brick", _mesh(bmesh.ops.create_cube, size=0.2))
    first.rigid_body.collision_shape = "BOX"
    bricks = [first, *(first.copy() for _ in range(count - 1))]
    for number, brick in enumerate(bricks):
        if number:
            own.collection.objects.link(brick)
        storey, place = divmod(number, _WIDE * _DEEP)
        across = (place % _WIDE - 4.5, place // _WIDE - 2)
        brick.location = (*(0.205 * it for it in across), 0.101 + 0.202 * storey)
    ball = _body("Ball", _mesh(bmesh.ops.create_uvsphere, u_segments=32, v_segments=16, radius=0.5))
    ball.rigid_body.kinematic, ball.rigid_body.collision_shape = True, "SPHERE"
    for frame, place in ((1, -3), (30, 4)):
        ball.location = (0, place, min(0.9, 0.1 * count / 50))
        ball.keyframe_insert("location", frame=frame)
    own.rigidbody_world.point_cache.frame_end = FRAMES
    bpy.ops.ptcache.bake_all(bake=True)


def tower(folder, count, glb=""):
    """Bytes, processor seconds and the peak of Python's and NumPy's memory."""
    build(int(count))
    path, found = folder / "tower.mcz", {}

    def export():
        bpy.ops.export_anim.mcz(filepath=str(path), scope="SCENE")

    jobs = {"export": export}
    if glb:
        jobs["gltf export"] = lambda: bpy.ops.export_scene.gltf(
            filepath=glb, export_animation_mode="SCENE", export_anim_scene_split_object=False
        )
    for name, job in jobs.items():
        start = time.process_time()
        job()
        found[name] = time.process_time() - start
    tracemalloc.start()
    export()
    return found | {"memory": tracemalloc.get_traced_memory()[1], "bytes": path.stat().st_size}
