"""The bound on every vertex, judged on the meshes that Blender evaluates."""

import bpy
import numpy as np
import pytest
from bl_ext.user_default.lsdt_addon import mcz
from mathutils import Matrix

from tests.blender import scenes, trips
from tests.blender.scenes import key, make_rig, sway

HELD = {}


def held(build):
    """Adds a scene whose skin keeps the bound. `build(rig)` gives its meshes."""
    HELD[build.__name__] = build
    return build


def cloud(name, count=40, reach=1.0, seed=0):
    points = np.random.default_rng(seed).normal((0, 0, 1), reach, (count, 3))
    mesh = bpy.data.meshes.new(name)
    mesh.from_pydata(points.tolist(), [], [(i, i + 1, i + 2) for i in range(count - 2)])
    return scenes.new_object(name, mesh)


def blended_body(rig, **options):
    """Far from the bones, with weights that do not add up to one."""
    body, random = cloud("Body", **options), np.random.default_rng(1)
    body.parent = rig
    body.modifiers.new("Armature", "ARMATURE").object = rig
    groups = [body.vertex_groups.new(name=bone.name) for bone in rig.data.bones]
    for vertex in body.data.vertices:
        for group in random.choice(len(groups), 3, replace=False):
            groups[group].add([vertex.index], random.random() ** 3 + 0.001, "REPLACE")
    return body


def on_hand(item, rig):
    item.parent, item.parent_type, item.parent_bone = rig, "BONE", "Hand"
    return item


@held
def blended_weights(rig):
    return [blended_body(rig)]


@held
def parented_to_a_bone(rig):
    sword, gem = on_hand(cloud("Sword"), rig), cloud("Gem", seed=1)
    gem.parent, gem.location, gem.scale = sword, (0, 2, 0), (2, 2, 2)
    return [sword, gem]


@held
def held_by_a_constraint(rig):
    staff = cloud("Staff", reach=2)
    rule = staff.constraints.new("CHILD_OF")
    rule.target, rule.subtarget = rig, "Hand"
    return [staff]


@held
def shape_keys_that_move_far(rig):
    body = blended_body(rig, reach=0.2)
    for number, shape in enumerate(scenes.add_shapes(body, "Grow", "Lean", "Twitch")):
        for point in shape.data:
            point.co.x += (5, 2, 0.002)[number]
        key(shape, "value", {1: 0.1 * number, 9 + number: 0.9, 24: 0.3})
    return [body]


@held
def modelled_in_centimetres(rig):
    rig.data.transform(Matrix.Scale(100, 4))
    rig.scale = (0.01,) * 3
    return [blended_body(rig, reach=100)]


@held
def mirrored_and_subdivided(rig):
    body = blended_body(rig, reach=0.1)
    for vertex in body.data.vertices:
        vertex.co.x += 1.5
    body.modifiers.new("Mirror", "MIRROR")
    body.modifiers.move(1, 0)
    body.modifiers.new("Smooth", "SUBSURF")
    return [body]


@held
def an_array_after_the_bones(rig):
    body = blended_body(rig, reach=0.3)
    body.modifiers.new("Array", "ARRAY").count = 4
    return [body]


@held
def preserve_volume(rig):
    body = blended_body(rig)
    body.modifiers[0].use_deform_preserve_volume = True
    return [body]


@held
def bendy_bones(rig):
    for bone in rig.data.bones:
        bone.bbone_segments = 6
    return [blended_body(rig)]


@held
def a_rig_that_travels(rig):
    key(rig, "location", {1: (0, 0, 0), 24: (3, 1, 0)})
    key(rig, "rotation_euler", {1: (0, 0, 0), 24: (0, 0, 2)})
    return [blended_body(rig)]


@held
def hooked_to_a_bone(rig):
    strap = cloud("Strap", reach=0.5)
    hook = strap.modifiers.new("Hook", "HOOK")
    hook.object, hook.subtarget, hook.falloff_type = rig, "Hand", "NONE"
    hook.matrix_inverse = Matrix.Translation((0, 0, -1))
    hook.vertex_indices_set(range(20))
    return [strap]


def played(bodies):
    return scenes.watch(lambda: np.concatenate([scenes.vertices(body) for body in bodies]))


def error_after_import(rig, bodies, data, tmp_path):
    before = played(bodies)
    (tmp_path / "take.mcz").write_bytes(data)
    trips.import_onto(rig, tmp_path / "take.mcz", mute_constraints=True)
    return np.linalg.norm(played(bodies) - before, axis=-1).max()


@pytest.mark.parametrize("name", HELD)
def test_every_vertex_keeps_the_bound(name, tmp_path):
    rig = sway(make_rig())
    bodies = HELD[name](rig)
    state = scenes.state()
    encoded = trips.encode(rig)
    assert scenes.state() == state
    assert not encoded.notes
    error = error_after_import(rig, bodies, encoded.data, tmp_path)
    assert error <= 0.001
    assert 0.6 * error <= encoded.skin_error <= 0.001


@pytest.mark.parametrize("build", [blended_weights, an_array_after_the_bones])
def test_modifiers_that_are_off_only_in_the_viewport_count(build, tmp_path):
    rig = sway(make_rig())
    (body,) = build(rig)
    body.modifiers[-1].show_viewport = False
    encoded = trips.encode(rig)
    assert not encoded.notes and not body.modifiers[-1].show_viewport
    body.modifiers[-1].show_viewport = True
    assert error_after_import(rig, [body], encoded.data, tmp_path) <= 0.001


def curved_staff():
    curve = bpy.data.curves.new("Staff", "CURVE")
    curve.dimensions, curve.bevel_depth = "3D", 0.01
    points = curve.splines.new("POLY").points
    points.add(1)
    points[1].co = (0, 0, 3, 1)
    return scenes.new_object("Staff", curve)


def instanced_sword():
    sword, holder = cloud("Sword"), scenes.new_object("Holder")
    holder.instance_type = "COLLECTION"
    holder.instance_collection = bpy.data.collections.new("Weapon")
    sword.users_collection[0].objects.unlink(sword)
    holder.instance_collection.objects.link(sword)
    return holder


@pytest.mark.parametrize("build", [curved_staff, instanced_sword])
def test_props_that_are_no_meshes_keep_the_bound(build, tmp_path):
    rig = sway(make_rig())
    prop = on_hand(build(), rig)
    prop.scale = (2, 2, 2)

    def surface():
        return [
            shown.matrix_world @ vertex.co
            for shown in bpy.context.evaluated_depsgraph_get().object_instances
            if shown.object.type == "MESH"
            for vertex in shown.object.data.vertices
        ]

    before, state = scenes.watch(surface), scenes.state()
    encoded = trips.encode(rig)
    assert scenes.state() == state and not encoded.notes
    (tmp_path / "take.mcz").write_bytes(encoded.data)
    trips.import_onto(rig, tmp_path / "take.mcz")
    error = np.linalg.norm(scenes.watch(surface) - before, axis=-1).max()
    assert error <= 0.001 and encoded.skin_error == pytest.approx(error, rel=0.05)


def test_without_skin_only_the_bones_keep_it(tmp_path):
    rig = sway(make_rig())
    bodies, before = parented_to_a_bone(rig), scenes.world_poses(rig)
    data = trips.export(rig, tmp_path / "bones.mcz", skin=False).read_bytes()
    assert len(data) < trips.encode(rig).size
    assert error_after_import(rig, bodies, data, tmp_path) > 0.002
    assert trips.worst(before, rig) <= 0.001


def sheared_by_a_constraint(rig):
    """The hand copies a matrix with shear, which no location, rotation and scale can give it."""
    stretcher, turner = scenes.new_object("Stretcher"), scenes.new_object("Turner")
    turner.parent, turner.rotation_euler = stretcher, (0.5, 0.7, 0)
    key(stretcher, "scale", {1: (1, 1, 1), 13: (1.2, 1, 1), 24: (1, 1, 1)})
    rig.pose.bones["Hand"].constraints.new("COPY_TRANSFORMS").target = turner
    return [blended_body(rig)]


def test_skin_that_cannot_be_held_is_reported_with_its_true_figure(tmp_path):
    rig = sway(make_rig())
    bodies = sheared_by_a_constraint(rig)
    encoded = trips.encode(rig)
    error = error_after_import(rig, bodies, encoded.data, tmp_path)
    assert error > 0.01
    assert encoded.skin_error == pytest.approx(error, rel=0.02)
    (note,) = (note for note in encoded.notes if "skin" in note)
    assert '"Body"' in note and "frame 1" in note


def test_a_mean_error_reports_the_skin_without_promising_it():
    rig = sway(make_rig())
    blended_body(rig)
    encoded = trips.finish(trips.encode_steps(trips.sample(rig), mcz.Settings(mean_error=0.001)))
    assert encoded.skin_error > 0.002 and not encoded.notes
