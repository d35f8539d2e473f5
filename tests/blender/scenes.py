"""Small generated scenes, and a reading of them that shares no code with the extension."""

import math

import bpy
import numpy as np
from mathutils import Euler

BONES = {
    "Hips": (None, (0, 0, 1), (0, 0.02, 1.2)),
    "Spine": ("Hips", (0, 0.02, 1.2), (0, 0, 1.5)),
    "Arm": ("Spine", (0.2, 0, 1.45), (0.5, 0.03, 1.4)),
    "Hand": ("Arm", (0.5, 0.03, 1.4), (0.7, 0, 1.4)),
    "Thigh": ("Hips", (0.1, 0, 1), (0.1, -0.05, 0.5)),
    "Shin": ("Thigh", (0.1, -0.05, 0.5), (0.1, 0, 0.05)),
}
FRAMES = range(1, 25)


def new_object(name, data=None):
    item = bpy.data.objects.new(name, data)
    bpy.context.scene.collection.objects.link(item)
    return item


def activate(item, *others):
    bpy.context.view_layer.update()
    for other in bpy.context.view_layer.objects:
        other.select_set(other == item or other in others)
    bpy.context.view_layer.objects.active = item


def make_rig(name="Rig", bones=BONES, size=1.0, connect=(), roll=0.3):
    rig = new_object(name, bpy.data.armatures.new(name))
    activate(rig)
    bpy.ops.object.mode_set(mode="EDIT")
    for number, (bone_name, (parent, head, tail)) in enumerate(bones.items()):
        bone = rig.data.edit_bones.new(bone_name)
        bone.head, bone.tail = np.multiply(head, size), np.multiply(tail, size)
        bone.roll = roll * number
        bone.parent = parent and rig.data.edit_bones[parent]
        bone.use_connect = bone_name in connect
    bpy.ops.object.mode_set(mode="OBJECT")
    set_range(FRAMES)
    return rig


def set_range(frames):
    bpy.context.scene.frame_start, bpy.context.scene.frame_end = frames[0], frames[-1]


def key(owner, path, values, interpolation=None):
    """Keys `values`, a dict by frame, on an object, a pose bone or the like."""
    for frame, value in values.items():
        setattr(owner, path, value)
        owner.keyframe_insert(path, frame=frame)
    if interpolation:
        for curve in curves_of(owner.id_data.animation_data.action):
            if curve.data_path == owner.path_from_id(path):
                for point in curve.keyframe_points:
                    point.interpolation = interpolation


def sway(rig, names=None, frames=FRAMES, seed=0):
    """Smooth turns of all or some bones."""
    random = np.random.default_rng(seed)
    times = np.linspace(frames[0], frames[-1], 4).round().tolist()
    for name in names or rig.pose.bones.keys():
        turns = {time: Euler(random.uniform(-0.7, 0.7, 3)).to_quaternion() for time in times}
        key(rig.pose.bones[name], "rotation_quaternion", turns)
    return rig


def new_action(rig, name, names=None, frames=FRAMES, seed=0):
    """Another action for `rig`, which is left active."""
    if rig.animation_data:
        rig.animation_data.action = None
    action = sway(rig, names, frames, seed).animation_data.action
    action.name, action.use_fake_user = name, True
    return action


def play(owner, action):
    animation = owner.animation_data or owner.animation_data_create()
    animation.action = action
    if action and getattr(animation, "action_slot", True) is None:
        animation.action_slot = animation.action_suitable_slots[0]


def curves_of(action):
    if hasattr(action, "fcurves") and not getattr(action, "layers", None):
        return list(action.fcurves)
    strips = [strip for layer in action.layers for strip in layer.strips]
    return [curve for strip in strips for bag in strip.channelbags for curve in bag.fcurves]


def bake(owner, frames):
    """Gives an owner's action a linear key on every frame, as capture and retargeting leave it."""
    for curve in curves_of(owner.animation_data.action):
        values = [curve.evaluate(frame) for frame in frames]
        points = curve.keyframe_points
        points.clear()
        points.add(len(frames))
        points.foreach_set("co", np.float32([frames, values]).T.reshape(-1))
        points.foreach_set("interpolation", np.ones(len(frames), np.int32))
        curve.update()
    set_range(frames)
    return owner


def drive(owner, path, expression, index=-1):
    driver = owner.driver_add(path, index).driver
    driver.expression = expression
    return driver


def skin(rig, name="Body", side=4):
    """A grid of `side` by `side` vertices, shared out among the bones."""
    across = np.linspace(0, 1.5, side)
    points = [(x / 2, 0.02, z) for x in across for z in across]
    corners = [row * side + column for row in range(side - 1) for column in range(side - 1)]
    mesh = bpy.data.meshes.new(name)
    mesh.from_pydata(points, [], [(i, i + 1, i + side + 1, i + side) for i in corners])
    body = new_object(name, mesh)
    body.parent = rig
    body.modifiers.new("Armature", "ARMATURE").object = rig
    for number, bone in enumerate(rig.data.bones):
        vertices = range(number, len(points), len(rig.data.bones))
        body.vertex_groups.new(name=bone.name).add(list(vertices), 1.0, "REPLACE")
    return body


def add_shapes(body, *names):
    body.shape_key_add(name="Basis")
    shapes = [body.shape_key_add(name=name) for name in names]
    for shape in shapes:
        shape.value = 0.0
    return shapes


def watch(read, frames=None):
    """`read()` in each frame, by default of the scene's range."""
    scene = bpy.context.scene
    values = []
    for frame in frames or range(scene.frame_start, scene.frame_end + 1):
        scene.frame_set(frame)
        values.append(read())
    return np.array(values, np.float64)


def world_poses(rig, frames=None, names=None):
    """(frames, bones, 4, 4) in metres, by bone name. Column 1 reaches from the head to the tail."""
    bones = [rig.pose.bones[name] for name in names or sorted(rig.pose.bones.keys())]
    places = [rig.pose.bones.find(bone.name) for bone in bones]
    flat = np.empty(16 * len(rig.pose.bones), np.float32)

    def read():
        rig.pose.bones.foreach_get("matrix", flat)
        return np.array(rig.matrix_world, np.float64) @ flat.reshape(-1, 4, 4)[places].swapaxes(
            1, 2
        )

    poses = watch(read, frames)
    poses[..., 1] *= np.array([bone.bone.length for bone in bones])[:, None]
    poses[..., :3, :] *= bpy.context.scene.unit_settings.scale_length
    return poses


def pose_errors(before, after, shell=0.03):
    """(frames, bones): the furthest that a head, a tail or a point on the shell moved."""

    def points(poses):
        axes, heads = poses[..., :3, :3], poses[..., :3, 3:]
        lengths = np.linalg.norm(axes, axis=-2, keepdims=True)
        # A bone that is scaled to almost nothing has no axes to speak of.
        visible = np.linalg.norm(before[..., :3, :3], axis=-2, keepdims=True)
        visible = visible > 0.05 * visible.max(axis=0)
        rim = np.where(visible, shell * axes / np.maximum(lengths, 1e-30), 0.0)
        return np.concatenate([heads, heads + axes[..., 1:2], heads + rim], axis=-1)

    return np.linalg.norm(points(after) - points(before), axis=-2).max(axis=-1)


def vertices(body):
    """The deformed mesh in the world."""
    evaluated = body.evaluated_get(bpy.context.evaluated_depsgraph_get())
    points = np.empty(3 * len(evaluated.data.vertices), np.float32)
    evaluated.data.vertices.foreach_get("co", points)
    world = np.array(evaluated.matrix_world)
    return points.reshape(-1, 3) @ world[:3, :3].T + world[:3, 3]


def state():
    """All that sampling could disturb, as comparable values."""
    scene = bpy.context.scene
    bpy.context.view_layer.update()
    kinds = ("scenes", "objects", "actions", "armatures", "meshes", "collections")
    found = {kind: [(b.name, b.users) for b in getattr(bpy.data, kind)] for kind in kinds}
    found["time"] = (scene.frame_current, scene.frame_subframe, scene.frame_start, scene.frame_end)
    found["context"] = (bpy.context.mode, bpy.context.object, list(bpy.context.selected_objects))
    for owner in (*bpy.data.objects, *bpy.data.shape_keys):
        animation = owner.animation_data
        names = ("action", "action_slot", "last_slot_identifier", "use_nla", "use_tweak_mode")
        names += ("action_influence", "action_blend_type", "action_extrapolation")
        found[owner, "animation"] = animation and [getattr(animation, n, None) for n in names]
    for shapes in bpy.data.shape_keys:
        found[shapes, "values"] = [block.value for block in shapes.key_blocks]
    for item in bpy.data.objects:
        found[item] = (item.matrix_basis.copy(), item.hide_viewport, item.users_collection)
        if item.pose:
            bones = item.pose.bones
            found[item, "pose"] = [(b.matrix_basis.copy(), dict(b.items())) for b in bones]
            found[item, "position"] = item.data.pose_position
    return found


def turn_about_z(degrees):
    return (0, 0, math.radians(degrees))


def camera(name="Camera", **settings):
    item = new_object(name, bpy.data.cameras.new(name))
    for setting, value in settings.items():
        setattr(item.data, setting, value)
    return item


def picture(item):
    """The camera's turn, and the ways to its picture's corners in pixels of a picture 1920 wide."""
    corners = item.data.view_frame(scene=bpy.context.scene)
    scale = 1920 / np.ptp([corner.x for corner in corners])
    return [*np.array(item.matrix_world.to_3x3().normalized()), *(np.array(corners) * scale)]


def pixels_between(before, after):
    """How far the corners of the `picture`s before are from their places after, at worst."""
    seen = before[:, 3:] @ before[:, :3].swapaxes(1, 2) @ after[:, :3]
    landed = seen[..., :2] * after[:, 3:, 2:] / seen[..., 2:]
    return np.linalg.norm(landed - after[:, 3:, :2], axis=-1).max()
