"""Blender plays every result, and what it shows of all geometry overrules the prediction."""

import re

import bpy
import numpy as np
import pytest
from bl_ext.user_default.lsdt_addon import mcz, reducing
from bl_ext.user_default.lsdt_addon.playing import comparison, skin
from bl_ext.user_default.lsdt_addon.playing.recorder import record_steps
from bl_ext.user_default.lsdt_addon.playing.rows import TakeRows, pick_rows, rows_where_each_moves
from bl_ext.user_default.lsdt_addon.playing.stage import Subject
from bl_ext.user_default.lsdt_addon.playing.takes import PlannedTake
from bl_ext.user_default.lsdt_addon.progress import finish
from bl_ext.user_default.lsdt_addon.scene.actors import Actor
from bl_ext.user_default.lsdt_addon.scene.geometry import world_points
from mathutils import Vector

from tests.blender import scenes, trips
from tests.blender.exporting.test_skin import blended_body, cloud, curved_staff, on_hand
from tests.blender.scenes import key, make_rig, sway

MM = 0.001


def shown():
    """The points of all meshes and hair that Blender shows, instances too."""
    return [
        (it.matrix_world @ point.vector)[:]
        for it in bpy.context.evaluated_depsgraph_get().object_instances
        if it.object.type in ("MESH", "CURVES") and "position" in it.object.data.attributes
        for point in it.object.data.attributes["position"].data
    ]


def gap(before, read=shown):
    return np.linalg.norm(scenes.watch(read) - before, axis=-1).max()


def come_back(rig, encoded, tmp_path):
    (tmp_path / "take.mcz").write_bytes(encoded.data)
    trips.import_onto(rig, tmp_path / "take.mcz", mute_constraints=True)


def hair(rig):
    strands = scenes.new_object("Hair", bpy.data.hair_curves.new("Hair"))
    strands.data.add_curves([2])
    strands.data.points[1].position = (2, 0, 0)
    on_hand(strands, rig)


def bent_curve(rig):
    deformer = curved_staff().modifiers.new("Armature", "ARMATURE")
    deformer.object, deformer.use_bone_envelopes = rig, True
    rig.data.bones["Hand"].envelope_distance = 4


def instances_on_vertices(rig):
    body, spike = blended_body(rig, reach=0.1), cloud("Spike", count=4, reach=2)
    spike.parent, body.instance_type, body.use_instance_vertices_rotation = body, "VERTS", True
    return body


def transferred_weights(rig):
    body, cape = blended_body(rig, reach=0.05), cloud("Cape", reach=2)
    cape.parent = rig
    for group in body.vertex_groups:
        cape.vertex_groups.new(name=group.name)
    transfer = cape.modifiers.new("Weights", "DATA_TRANSFER")
    transfer.object, transfer.use_vert_data, transfer.vert_mapping = body, True, "TOPOLOGY"
    transfer.data_types_verts = {"VGROUP_WEIGHTS"}
    cape.modifiers.new("Armature", "ARMATURE").object = rig


def read_the_hand(driver, rig):
    (variable := driver.variables.new()).type = "TRANSFORMS"
    target = variable.targets[0]
    target.id, target.bone_target, target.transform_type = rig, "Hand", "ROT_X"


def driven_prop(rig):
    """It follows the rig by nothing but a driver, which magnifies a bone's turn."""
    read_the_hand(scenes.drive(cloud("Gauge"), "location", "2 * var", 0), rig)


def face_on_a_constraint(rig):
    rule = (face := cloud("Face")).constraints.new("CHILD_OF")
    rule.target, rule.subtarget = rig, "Hand"
    smile = scenes.add_shapes(face, "Smile")[0]
    smile.data[0].co.x += 0.5
    key(smile, "value", {1: 0.0, 24: 1.0})


def read(driver, block, path):
    target = driver.variables.new().targets[0]
    target.id_type, target.id, target.data_path = block.id_type, block, path


def driven_through_the_scene(rig):
    (scene := bpy.context.scene)["turn"] = 0.0
    read_the_hand(scenes.drive(scene, '["turn"]', "var"), rig)
    driver = scenes.drive(cloud("Gauge"), "location", "3 * var", 0)
    driver.variables.new().type = "CONTEXT_PROP"
    driver.variables[0].targets[0].data_path = '["turn"]'


def metaballs(rig):
    """Only the second follows the rig, but the first shows the surface of both."""
    for name, place in (("Ball", (9, 0, 0)), ("Ball.001", (0, 3, 0))):
        ball = scenes.new_object(name, bpy.data.metaballs.new(name))
        ball.location, ball.data.resolution = place, 1
        ball.data.elements.new()
    return on_hand(ball, rig)


FOLLOWERS = [
    driven_through_the_scene,
    *(hair, bent_curve, instances_on_vertices),
    *(transferred_weights, driven_prop, face_on_a_constraint),
]


@pytest.mark.parametrize("build", FOLLOWERS)
def test_an_export_holds_all_that_follows_the_rig(build, tmp_path):
    build(rig := sway(make_rig()))
    before, state = scenes.watch(shown), scenes.state()
    encoded = trips.encode(rig)
    assert scenes.state() == state and not encoded.notes
    for shapes in bpy.data.shape_keys:
        shapes.animation_data_clear()
    come_back(rig, encoded, tmp_path)
    assert gap(before) <= 1.001 * encoded.skin_error <= MM


@pytest.mark.parametrize("build", FOLLOWERS)
def test_reduce_keys_holds_all_that_follows_the_rig(build):
    build(rig := sway(make_rig()))
    scenes.bake(rig, scenes.FRAMES)
    before = scenes.watch(shown)
    result = finish(reducing.reduce_active_steps(bpy.context, [rig], mcz.Settings()))
    assert not result.notes and result.keys_after < result.keys_before
    assert gap(before) <= 1.001 * result.clips[0].errors.skin <= MM


def test_grease_pencil_is_held(tmp_path):
    rig = sway(make_rig())
    operator = "grease_pencil_add" if bpy.app.version >= (4, 3) else "gpencil_add"
    getattr(bpy.ops.object, operator)(type="STROKE")
    drawing = on_hand(bpy.context.object, rig)
    drawing.scale = (4, 4, 4)

    def ends():
        return [drawing.matrix_world @ Vector((x, 0, 0)) for x in (-0.9, 0.9)]

    before = scenes.watch(ends)
    come_back(rig, encoded := trips.encode(rig), tmp_path)
    assert 0.5 * encoded.skin_error < gap(before, ends) <= MM


@pytest.mark.skipif(bpy.app.version < (4, 3), reason="Grease Pencil had another interface")
def test_a_drawing_that_starts_after_the_playhead_is_held():
    rig = sway(make_rig())
    bpy.ops.object.grease_pencil_add(type="STROKE")
    on_hand(bpy.context.object, rig).scale = (4, 4, 4)
    always = trips.encode(rig)
    for layer in bpy.context.object.data.layers:
        layer.frames.move(1, 10)
    late = trips.encode(rig)
    assert late.skin.errors[:9].max() == 0 and late.skin_error > 0.5 * always.skin_error


def test_metaballs_follow_as_one_surface():
    ball = metaballs(rig := sway(make_rig()))
    assert [it.name for it in Actor(rig).bodies] == ["Ball", ball.name]
    assert trips.encode(rig).skin.errors[:, 0].max() > 0


def test_reduce_keys_holds_what_a_keyed_property_drives():
    rig, wheel = sway(make_rig()), cloud("Wheel")
    for frame, rig["turn"] in {1: 0.0, 9: 0.4, 15: 0.1, 24: 1.0}.items():
        rig.keyframe_insert('["turn"]', frame=frame)
    read(scenes.drive(wheel, "rotation_euler", "20 * var", 0), rig, '["turn"]')
    scenes.bake(rig, scenes.FRAMES)
    before = scenes.watch(shown)
    assert not finish(reducing.reduce_active_steps(bpy.context, [rig], mcz.Settings())).notes
    assert gap(before) <= MM


def test_a_short_event_in_a_followers_own_keys_is_among_the_measured_frames():
    ball = on_hand(cloud("Ball", count=3000), rig := sway(make_rig(), frames=range(1, 1001)))
    scenes.set_range(range(1, 1001))
    key(ball, "scale", {612: (1, 1, 1), 613: (1.5, 1.5, 1.5), 614: (1, 1, 1)})
    rows = trips.encode(rig, mean_error=MM).skin.rows
    assert 612 in rows and len(rows) < 300


def test_a_rig_that_has_no_size_at_the_playhead_comes_back(tmp_path):
    blended_body(rig := sway(make_rig()))
    key(rig, "scale", {1: (0, 0, 0), 6: (1, 1, 1)})
    before = scenes.watch(shown)
    bpy.context.scene.frame_set(1)
    come_back(rig, encoded := trips.encode(rig), tmp_path)
    assert not encoded.notes and gap(before) <= MM


def test_particle_hair_is_no_simulation_and_its_tips_are_held():
    body = blended_body(rig := sway(make_rig()), reach=0.1)
    bare = trips.encode(rig)
    body.modifiers.new("Hair", "PARTICLE_SYSTEM")
    settings = body.particle_systems[0].settings
    settings.type, settings.count, settings.hair_length = "HAIR", 20, 3
    encoded = trips.encode(rig)
    assert not encoded.notes and encoded.skin_error <= MM and encoded.size > bare.size


@pytest.mark.parametrize("how", ["eye", "disabled", "keyed"])
def test_hidden_geometry_counts_as_if_it_were_shown(how):
    body = instances_on_vertices(rig := sway(make_rig()))
    visible = trips.encode(rig)
    if how == "keyed":
        key(bpy.data.objects["Spike"], "hide_viewport", {1: False, 9: True, 15: False})
    elif how == "eye":
        body.hide_set(True)
    else:
        body.hide_viewport = True
    state = scenes.state()
    encoded = trips.encode(rig)
    assert scenes.state() == state and body.hide_get() == (how == "eye")
    assert encoded.skin_error <= MM and not [it for it in encoded.notes if "bound" in it]
    assert how == "keyed" or encoded.data == visible.data


def test_a_wrong_proof_is_found_out_and_the_bound_is_held_by_measuring(monkeypatch, tmp_path):
    body = blended_body(rig := sway(make_rig()), reach=0.3)
    body.modifiers.new("Array", "ARRAY").relative_offset_displace = (20, 0, 0)
    monkeypatch.setattr(skin, "shaping_modifiers", lambda *_: [])
    before = scenes.watch(shown)
    come_back(rig, encoded := trips.encode(rig), tmp_path)
    assert encoded.skin.proven is None and "proven" not in encoded.summary
    assert gap(before) == pytest.approx(encoded.skin_error, rel=0.01) and gap(before) <= MM


def test_the_report_tells_what_is_proven_and_what_is_measured():
    blended_body(rig := sway(make_rig(), frames=range(1, 401)))
    scenes.set_range(range(1, 401))
    pattern = r"\([\d.]+ mm proven; [\d.]+ mm measured on (\d+) of 400 frames\)"
    assert 8 < int(re.search(pattern, trips.encode(rig).summary)[1]) < 400
    scenes.set_range(range(1, 25))
    bent_curve(rig)
    pattern = r"mm proven for 1 of 2 objects; [\d.]+ mm measured on all 24 frames"
    assert re.search(pattern, trips.encode(rig).summary)


def test_what_the_file_cannot_carry_is_named_with_its_true_figure(tmp_path):
    body = blended_body(rig := sway(make_rig()))
    rig["swell"] = 0.0
    for frame, value in {1: 0.0, 12: 0.1, 24: 0.0}.items():
        rig["swell"] = value
        rig.keyframe_insert('["swell"]', frame=frame)
    target = scenes.drive(
        body.modifiers.new("Swell", "DISPLACE"), "strength", "var"
    ).variables.new()
    target.targets[0].id, target.targets[0].data_path = rig, '["swell"]'
    before, plain_size = scenes.watch(shown), 1.2 * trips.encode(rig, mean_error=0.0001).size
    come_back(rig, encoded := trips.encode(rig), tmp_path)
    figure = re.search(r'"Body" \(([\d.]+) mm\), worst in frame 12', " ".join(encoded.notes))
    assert float(figure[1]) * MM == pytest.approx(gap(before), rel=0.01)
    assert encoded.size < plain_size


def test_a_mesh_in_edit_mode_is_read_with_its_edits():
    body = blended_body(rig := sway(make_rig()), reach=0.1)
    small = trips.encode(rig)
    scenes.activate(body)
    bpy.ops.object.mode_set(mode="EDIT")
    bpy.ops.mesh.select_all(action="SELECT")
    bpy.ops.transform.resize(value=(30, 30, 30))
    large = trips.encode(rig)
    assert bpy.context.mode == "EDIT_MESH" and large.size > small.size
    assert bpy.ops.mcz.reduce_keys() == {"FINISHED"} and bpy.context.mode == "EDIT_MESH"


def test_points_that_a_modifier_makes_anew_are_compared_with_the_nearest():
    true = np.float32([[0, 0, 0], [1, 0, 0], [1, 0, 0]])
    other = np.float32([[1, 0, 0.25], [0, 0.5, 0]])
    assert comparison.point_errors(true, other).tolist() == [0.5, 0.25, 0.25]


def test_an_actor_need_not_be_an_armature():
    cart, wheel, bystander = cloud("Cart"), cloud("Wheel"), cloud("Elsewhere")
    wheel.parent = cart
    key(cart, "location", {1: (0, 0, 0), 2: (3, 0, 0)})
    bodies, found = Actor(cart).bodies, []
    assert bodies == [cart, wheel] and not Actor(bystander).followers

    def read(graph, root, keys, bodies):
        found.append(np.concatenate(world_points(bodies, graph, np.zeros(3))))

    subject = Subject.of(bpy.context, cart).showing(bodies)
    recording = finish(record_steps(subject, [PlannedTake("", [1, 2])], read))
    assert recording.objects[:, 3, 0].tolist() == [0, 3]
    np.testing.assert_allclose(comparison.point_errors(*found), 3, 1e-5)


def test_each_risk_gets_its_frames_and_some_are_spread_evenly():
    risks = [np.eye(100)[37], np.eye(100)[81], np.zeros(100)]
    rows = pick_rows(100, 9, risks).tolist()
    assert len(rows) == 9 and {0, 37, 81, 99} <= set(rows)
    assert pick_rows(5, 9, [np.arange(5)]).tolist() == [0, 1, 2, 3, 4]


def test_few_frames_show_every_curve_in_motion():
    values = np.zeros((4, 100))
    values[0, 10:60], values[1, 30:33], values[2, 77] = 1, -2, 1e-3
    assert rows_where_each_moves(values).tolist() == [0, 30, 77]


def test_rows_are_traced_to_their_takes():
    layout = TakeRows([range(3), range(0), range(4)])
    assert [own.tolist() for own in layout.within(np.array([2, 3, 6]))] == [[2], [], [0, 3]]
    assert (layout.locate(2), layout.locate(3), layout.total) == ((0, 2), (2, 0), 7)
