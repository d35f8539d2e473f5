"""The scenes that are measured."""

import importlib

import bpy
import numpy as np

EXTENSION = "bl_ext.user_default.lsdt_addon"


def addon(module):
    return importlib.import_module(f"{EXTENSION}.{module}")


def empty():
    bpy.ops.wm.read_homefile(use_empty=True)


def import_bvh(path, unit):
    bpy.ops.import_anim.bvh(
        filepath=path, global_scale=float(unit), update_scene_fps=True, update_scene_duration=True
    )
    return bpy.context.object


def add_skin(rig, side):
    """A sheet of `side` by `side` vertices, each of which follows one of the bones."""
    bpy.ops.mesh.primitive_grid_add(x_subdivisions=side - 1, y_subdivisions=side - 1)
    sheet, bones = bpy.context.object, rig.data.bones.keys()
    sheet.parent = rig
    sheet.modifiers.new("Armature", "ARMATURE").object = rig
    for index, bone in enumerate(bones):
        sheet.vertex_groups.new(name=bone).add(range(index, side**2, len(bones)), 1, "REPLACE")
    return sheet


def add_body(rig, count):
    """`count` vertices, up to about 10 cm from the bones, each shared by a bone and its parent."""
    random, bones = np.random.default_rng(0), list(rig.data.bones)
    owners, along = random.integers(len(bones), size=count), random.random(count)
    heads, tails = (
        np.array([getattr(b, end) for b in bones]) for end in ("head_local", "tail_local")
    )
    points = heads[owners] + along[:, None] * (tails - heads)[owners]
    mesh = bpy.data.meshes.new("Body")
    mesh.from_pydata((points + random.uniform(-0.07, 0.07, points.shape)).tolist(), [], [])
    body = bpy.data.objects.new("Body", mesh)
    bpy.context.scene.collection.objects.link(body)
    body.parent = rig
    body.modifiers.new("Armature", "ARMATURE").object = rig
    groups = {bone: body.vertex_groups.new(name=bone.name) for bone in bones}
    for index, bone in enumerate(bones):
        groups[bone].add(np.flatnonzero(owners == index).tolist(), 0.7, "ADD")
        near_head = np.flatnonzero((owners == index) & (along < 0.5))
        groups[bone.parent or bone].add(near_head.tolist(), 0.3, "ADD")


def vertices(bodies, frames):
    """(frames, vertices, 3) in the world, as Blender evaluates `bodies`."""
    result = []
    for frame in frames:
        bpy.context.scene.frame_set(frame)
        graph, parts = bpy.context.evaluated_depsgraph_get(), []
        for body in (body.evaluated_get(graph) for body in bodies):
            points, world = (
                np.empty((len(body.data.vertices), 3), np.float32),
                np.array(body.matrix_world),
            )
            body.data.attributes["position"].data.foreach_get("vector", points.reshape(-1))
            parts.append(points @ world[:3, :3].T + world[:3, 3])
        result.append(np.concatenate(parts))
    return np.array(result) * bpy.context.scene.unit_settings.scale_length


def played(names, count):
    """World matrices (count, bones, 4, 4) of the scene's one armature, from its first key on."""
    scene = bpy.context.scene
    (rig,) = (item for item in scene.objects if item.type == "ARMATURE")
    first = round(rig.animation_data.action.frame_range[0])
    frames = []
    for frame in range(first, first + count):
        scene.frame_set(frame)
        frames.append([np.array(rig.matrix_world @ rig.pose.bones[name].matrix) for name in names])
    return np.array(frames, float)


def large_rig(count, moving, frames, *, constrained):
    """Chains of 8 bones with 9 curves each. If `constrained`, every second follows its parent."""
    random = np.random.default_rng(0)
    bpy.ops.object.armature_add(enter_editmode=True)
    rig = bpy.context.object
    bones = list(rig.data.edit_bones)
    for index in range(1, count):
        parent = bones[-1] if index % 8 else bones[random.integers(index // 8)]
        bones.append(bone := rig.data.edit_bones.new(f"Bone {index}"))
        bone.head, bone.parent = parent.tail, parent
        bone.tail = np.array(parent.tail) + random.uniform(-0.05, 0.05, 3)
    bpy.ops.object.mode_set(mode="OBJECT")
    movers, tracks = set(random.choice(count, moving, replace=False)), {}
    for index, bone in enumerate(rig.pose.bones):
        bone.rotation_mode = "XYZ"
        if constrained and index % 2:
            rule = bone.constraints.new("COPY_ROTATION")
            rule.target, rule.subtarget, rule.influence = rig, bone.parent.name, 0.5
        turns = 0.2 * np.sin(np.array(frames)[:, None] / 6 + random.uniform(0, 6, 3))
        own = {"location": 0 * turns, "rotation_euler": turns * (index in movers)}
        own["scale"] = np.ones_like(turns)
        tracks |= {bone.path_from_id(name): values for name, values in own.items()}
    _key(rig, frames, tracks)
    return rig


def baked_tower(count, frames):
    """Rigid bodies in leaning stacks of 10, which fall and are baked to a key per frame."""
    bpy.ops.mesh.primitive_cube_add(size=200, location=(0, 0, -100))
    bpy.ops.rigidbody.object_add(type="PASSIVE")
    bpy.ops.mesh.primitive_cube_add(size=0.2)
    bpy.ops.rigidbody.object_add()
    here, first = bpy.context.scene, bpy.context.object
    first.rigid_body.collision_shape = "BOX"
    here.frame_end = frames[-1]
    bricks = [first, *(first.copy() for _ in range(count - 1))]
    for number, brick in enumerate(bricks):
        for collection in (here.collection, here.rigidbody_world.collection):
            if brick.name not in collection.objects:
                collection.objects.link(brick)
        stack, level = divmod(number, 10)
        brick.location = (stack % 10 * 4 + level * 0.05, stack // 10 * 2, 0.101 + level * 0.202)
        brick.rotation_euler.z = 0.1 * number
    places, turns = [], [[brick.rotation_euler.copy() for brick in bricks]]
    for frame in frames:
        here.frame_set(frame)
        worlds = [brick.matrix_world for brick in bricks]
        places.append([world.translation[:] for world in worlds])
        turns.append([it.to_euler("XYZ", last) for it, last in zip(worlds, turns[-1], strict=True)])
    # As Bake to Keyframes does.
    for item in here.objects:
        item.select_set(item in bricks)
    bpy.ops.rigidbody.objects_remove()
    tracks = (np.array(it).swapaxes(0, 1) for it in (places, turns[1:]))
    for brick, place, turn in zip(bricks, *tracks, strict=True):
        _key(brick, frames, {"location": place, "rotation_euler": turn})
    return bricks


def _key(item, frames, tracks):
    """Gives `item` an action with the `tracks` (frames, 3), by their data paths."""
    from bl_ext.user_default.lsdt_addon.scene import compat

    maker = compat.CurveMaker(bpy.data.actions.new(item.name), item)
    for path, values in tracks.items():
        for axis in range(3):
            curve = maker.new(path, axis)
            curve.keyframe_points.add(len(frames))
            points = np.float32([frames, values[:, axis]]).T.reshape(-1)
            curve.keyframe_points.foreach_set("co", points)
            curve.update()
    compat.assign_action(item, maker.action, maker.slot)
