"""The props, faces, cameras and lights that a scene gets for a shot, or for Reduce Keys."""

import bpy

from .draft import EULER_ORDERS, curve_holder


def add_cast(draft, *, for_shot=False):
    """Gives the objects to select."""
    random = draft.random
    for _ in range(random.randint(1, 5)):
        random.choice(_MAKERS + _SHOT_MAKERS * for_shot)(draft)
    keyed = [item for item in draft.scene.objects if _has_action(item) and not item.library]
    keyed.sort(key=lambda item: item.name)
    return [item for item in keyed if random.random() < 0.7] or keyed[-1:]


def _has_action(item):
    blocks = (item, item.data, getattr(item.data, "shape_keys", None))
    return any(getattr(getattr(block, "animation_data", None), "action", None) for block in blocks)


def _place(draft, item):
    """Keys `item`, and has it follow an object that is there already, or a bone, or nothing."""
    random = draft.random
    leaders = [it for it in draft.scene.objects if it != item and it.type in _LEADERS]
    leader, way = random.choice(sorted(leaders, key=lambda it: it.name)), random.random()
    item.location = draft.vector(random.choice((1, 1, 30)))
    item.scale = random.choice(((1, 1, 1), (1, 1, 1), (3, 3, 3), (0.2, 1, 2), (-1, 1, 1)))
    if way < 0.3:
        item.parent = leader
    elif way < 0.45:
        draft.on_bone(item)
    elif way < 0.6:
        item.constraints.new(random.choice(("COPY_ROTATION", "DAMPED_TRACK"))).target = leader
    item.rotation_mode = random.choice(("QUATERNION", "AXIS_ANGLE", *EULER_ORDERS))
    if random.random() < 0.85:
        draft.key(item, "location", 0.5)
        draft.key_rotation(item)
        _vary(draft, item)
    return item


def _vary(draft, owner):
    """At times the keys end early, repeat, or are mixed with the same ones in the NLA."""
    way, animation = draft.random.random(), owner.animation_data
    for curve in curve_holder(owner).fcurves if way < 0.3 else ():
        points = curve.keyframe_points
        while len(points) > 2 and points[-1].co.x > draft.last - 3:
            points.remove(points[-1])
        if way < 0.1:
            curve.modifiers.new("CYCLES")
    if way > 0.9:
        animation.nla_tracks.new().strips.new("Under", draft.first, animation.action.copy())
        animation.action_blend_type = "COMBINE"


def prop(draft):
    size = draft.random.choice((0.05, 0.5, 4))
    item = _place(draft, draft.follower("Crate", draft.triangle("Crate", size=size)))
    if draft.random.random() < 0.2:
        item.modifiers.new("Thick", "SOLIDIFY").thickness = 0.3
    if draft.random.random() < 0.2:
        draft.key(item, "scale", 0.15)
    return item


def twins(draft):
    """Two objects with one mesh and one action."""
    first = draft.random.choice((prop, face))(draft)
    twin = first.copy()
    twin.delta_scale = [draft.random.choice((0.5, 5))] * 3
    draft.scene.collection.objects.link(twin)
    draft.followers.append(twin)


def face(draft):
    item = prop(draft)
    for _ in range(draft.random.randint(1, 3)):
        draft.key(draft.shape(item), "value", 0.5, around=0.5)
    _vary(draft, item.data.shape_keys)
    return item


def handle(draft):
    item = _place(draft, draft.add("Handle"))
    draft.follower("Load", draft.triangle("Load", centre=draft.vector(3))).parent = item


def camera(draft):
    random, lens = draft.random, bpy.data.cameras.new("Camera")
    _place(draft, draft.add("Camera", lens))
    lens.lens = random.choice((18, 50, 200))
    lens.sensor_fit = random.choice(("AUTO", "AUTO", "VERTICAL"))
    draft.scene.render.resolution_x = random.choice((640, 1920, 4096))
    for owner, name, size in (
        (lens, "lens", 8),
        (lens, "shift_x", 0.1),
        (lens.dof, "focus_distance", 3),
    ):
        if random.random() < 0.4:
            draft.key(owner, name, size)


def light(draft):
    lamp = bpy.data.lights.new("Light", "SPOT")
    _place(draft, draft.add("Light", lamp))
    if draft.random.random() < 0.4:
        draft.key(lamp, "energy", 5)


def _sheet(draft):
    mesh = bpy.data.meshes.new("Sheet")
    points = [(x / 5, y / 5, 0.02 * (x * y % 3)) for x in range(4) for y in range(4)]
    mesh.from_pydata(points, [], [(n, n + 4, n + 5, n + 1) for n in range(11) if n % 4 < 3])
    return _place(draft, draft.follower("Sheet", mesh))


def deforming(draft):
    """A mesh that needs a cache, at times with modifiers before and after the cause."""
    random, item = draft.random, _sheet(draft)
    if random.random() < 0.3:
        item.modifiers.new("Before", random.choice(("SUBSURF", "MIRROR")))
    kind = random.choice(("WAVE", "SIMPLE_DEFORM", "HOOK"))
    modifier = item.modifiers.new("Cause", kind)
    if kind == "SIMPLE_DEFORM":
        draft.key(modifier, "angle", 1)
    elif kind == "HOOK":
        modifier.object = draft.empty("Hook")
        modifier.vertex_indices_set([0, 1, 5])
    if random.random() < 0.5:
        item.modifiers.new("After", random.choice(("SUBSURF", "SOLIDIFY", "ARRAY")))


def driven(draft):
    item = draft.follower("Dial", draft.triangle("Dial"))
    draft.drive(item, "rotation_euler", 2, 1.5)


def second_character(draft):
    rig = draft.rig.copy()
    rig.data, rig.delta_location = rig.data.copy(), draft.vector(2)
    draft.scene.collection.objects.link(rig)
    body = draft.follower("Twin", draft.triangle("Twin", (0, 0, 1.3)))
    body.vertex_groups.new(name="Arm").add([0, 1, 2], 1, "REPLACE")
    body.parent, body.modifiers.new("Armature", "ARMATURE").object = rig, rig


_SHOT_MAKERS = (deforming, deforming, driven, second_character)
_LEADERS = ("MESH", "EMPTY", "ARMATURE", "CAMERA")
_MAKERS = (prop, prop, twins, face, handle, camera, camera, light)
