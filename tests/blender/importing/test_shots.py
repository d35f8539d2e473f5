"""Shots come back onto the scene's objects, or onto new ones."""

import re

import bpy
import numpy as np
import pytest
from bl_ext.user_default.lsdt_addon import importing, mcz, progress
from bl_ext.user_default.lsdt_addon.options import ImportOptions

from tests.blender import scenes
from tests.blender.importing.stages import (
    actors_of,
    arrive,
    camera,
    character_of,
    cube,
    gap,
    reopen,
    strip,
    wander,
    warnings,
    worlds,
    write,
)

BOUND = 1.01e-3


def action_of(owner):
    return owner.animation_data and owner.animation_data.action


def family(folder):
    """Each kind of parent. Returns the objects, and the shot's file."""
    rig = scenes.sway(scenes.make_rig())
    body = scenes.skin(rig)
    cart = wander(cube("Cart", scale=(2, 1, 0.5)))
    load = wander(cube("Load", cart), 1)
    load.matrix_parent_inverse = cart.matrix_basis.inverted()
    items = [
        cart,
        load,
        cube("Fixed", load, location=(0, 1, 0), rotation_euler=(0.3, 0, 1)),
        cube("Resting", location=(3.21234, 1.5, 0.777), rotation_euler=(0.3, 2, 1)),
        wander(cube("Staff", rig, parent_type="BONE", parent_bone="Hand"), 2),
        cube("Hat", rig, parent_type="BONE", parent_bone="Spine", location=(0, 0.1, 0)),
        wander(cube("Button", body, parent_type="VERTEX_3", parent_vertices=(0, 1, 5)), 3),
        wander(cube("Mirrored", scale=(1, -1, 1)), 4),
    ]
    actors = actors_of(items, Staff={"parent_bone": "Hand"}, Hat={"parent_bone": "Spine"})
    for actor in actors[4:6]:
        vars(actor)["parent"] = "Rig"
    return items, write(folder, [character_of(rig, folder), *actors])


@pytest.mark.parametrize("unit", [1, 0.5])
def test_objects_get_their_place_under_any_parent_and_only_the_keys_they_need(tmp_path, unit):
    bpy.context.scene.unit_settings.scale_length = unit
    items, path = family(tmp_path)
    before = worlds(items)
    strip()
    result = arrive(path)
    assert not result.notes
    assert gap(worlds(items), before) < BOUND
    assert [it.name for it in items if not action_of(it)] == ["Fixed", "Resting", "Hat"]
    assert items[-1].scale[:] == pytest.approx((1, -1, 1), abs=1e-3)


@pytest.mark.parametrize("mode", ["QUATERNION", "AXIS_ANGLE", "ZXY"])
def test_keys_make_up_for_a_new_parent_and_deltas_in_any_rotation_mode(tmp_path, mode):
    item = wander(cube("Prop"))
    before, path = worlds([item]), write(tmp_path, actors_of([item]))
    item.parent, item.rotation_mode = wander(cube("Stranger"), 1), mode
    item.delta_rotation_euler, item.delta_rotation_quaternion = (1, 0.5, 2), (0.5, 1, 0, 0.3)
    item.delta_scale = (2, -1, 0.5)
    scenes.key(item, "delta_location", {1: (1, 2, 3), 24: (0, 0, 0)})
    assert not arrive(path).notes
    assert gap(worlds([item]), before) < BOUND


def test_shear_that_an_object_cannot_hold_is_named_with_its_true_error(tmp_path):
    item = wander(cube("Prop", cube("Stretched", scale=(3, 1, 1))))
    before, path = worlds([item]), write(tmp_path, actors_of([item]))
    item.parent = None
    (note,) = arrive(path).notes
    said = float(re.search(r'"Prop" \(([\d.]+) mm\).*shear', note)[1]) / 1000
    assert said == pytest.approx(gap(worlds([item]), before), rel=0.03)


def test_a_character_whose_object_was_moved_keeps_its_place_in_the_shot(tmp_path):
    rig = scenes.sway(scenes.make_rig())
    before, path = scenes.world_poses(rig), write(tmp_path, [character_of(rig, tmp_path)])
    rig.location.x = 4
    assert not arrive(path).notes
    assert scenes.pose_errors(before, scenes.world_poses(rig)).max() < BOUND


def test_lacking_actors_and_objects_of_another_type_are_listed(tmp_path):
    items = [wander(cube("Prop")), wander(cube("Gone")), wander(camera("Eye"))]
    path = write(tmp_path, actors_of(items))
    bpy.data.batch_remove(items[1:])
    cube("Eye")
    result = arrive(path)
    assert (result.objects, result.unmatched) == (("Prop",), ("Gone", "Eye"))
    assert 'lacks: "Gone"' in result.notes[0] and '"Eye" is no camera' in result.notes[1]
    items[0].name = "Other"
    with pytest.raises(mcz.MczError, match=r"Nothing was imported.*new objects"):
        arrive(path)


def steered(folder):
    """A prop and a camera with all that can act twice. The file has other motion for them."""
    scene, prop, eye = bpy.context.scene, wander(cube("Prop")), wander(camera("Eye"), 1)
    (smile,) = scenes.add_shapes(prop, "Smile")
    times = np.arange(24)
    lens = {"lens": 30.0 + times, "focus": 2 + times / 10}
    own = {"curves": {"Smile": times / 12}, "hidden": times > 5, "hidden_in_viewport": times > 20}
    actors = actors_of([prop, eye], Prop=own, Eye={"curves": lens})
    path = write(folder, actors, markers=[("Cut", 3, "Eye"), ("Note", 5)])
    target = wander(cube("Target"), 2)
    rule = prop.constraints.new("COPY_LOCATION")
    rule.target = eye.data.dof.focus_object = target
    eye.data.dof.use_dof, scene.camera = True, camera("Other")
    scenes.key(rule, "enabled", {1: False, 9: True})
    scenes.key(eye.data.dof, "aperture_fstop", {1: 2, 24: 8})
    scenes.drive(eye, "location", "frame", 0)
    scenes.drive(eye.data, "lens", "20 + frame / 2")
    scenes.drive(prop, "hide_render", "frame < 3")
    scenes.drive(smile, "value", "frame / 50")
    return path


def seen():
    scene, prop, eye = bpy.context.scene, bpy.data.objects["Prop"], bpy.data.objects["Eye"]
    smile, dof = prop.data.shape_keys.key_blocks["Smile"], eye.data.dof

    def read():
        places = *prop.matrix_world.translation, *eye.matrix_world.translation
        switches = prop.hide_render, prop.hide_viewport, scene.camera == eye, bool(dof.focus_object)
        return (
            *places,
            *switches,
            smile.value,
            eye.data.lens,
            dof.focus_distance,
            dof.aperture_fstop,
        )

    return scenes.watch(read)


def test_what_would_act_twice_is_muted_and_comes_back_after_reopening(tmp_path):
    path = steered(tmp_path)
    before, shot = seen(), mcz.decode_shot(path)
    assert len(importing.shot_doubling_labels(bpy.context.scene, mcz.shot_info(path))) == 6
    for _ in range(2):
        assert [note for note in warnings(arrive(path)) if "Widened" not in note] == []
    after = seen().T
    assert pytest.approx(shot["Prop"].matrices[:20, :3, 3], abs=1e-5) == after[:3, :20].T
    assert pytest.approx(shot["Eye"].matrices[:, :3, 3], abs=1e-5) == after[3:6].T
    assert (after[6:8] == (shot["Prop"].hidden, shot["Prop"].hidden_in_viewport)).all()
    assert after[8].all() and not after[9].any()
    assert after[10, :20] == pytest.approx(shot["Prop"].curves["Smile"][:20], abs=1e-5)
    assert after[11] == pytest.approx(shot["Eye"].curves["lens"], abs=1e-4)
    assert after[12] == pytest.approx(shot["Eye"].curves["focus"], abs=1e-4)
    assert (after[13] == before[:, 13]).all()
    assert sorted(bpy.context.scene.timeline_markers.keys()) == ["Cut", "Note"]
    bpy.data.objects["Target"].name = "Renamed"
    reopen(tmp_path)
    assert bpy.ops.mcz.restore_rig() == {"FINISHED"}
    assert seen() == pytest.approx(before, abs=1e-6)
    assert not bpy.context.scene.timeline_markers and not bpy.ops.mcz.restore_rig.poll()


def test_what_is_not_muted_is_named_with_its_effect(tmp_path):
    result = arrive(steered(tmp_path), mute_constraints=False)
    assert len(result.doubled) == 6
    said = " ".join(result.notes)
    for words in ('Objects are off: "Eye"', "pixels", 'focus of "Eye"', '"Smile" of', "are hidden"):
        assert words in said


def test_keys_play_over_the_nla(tmp_path):
    item = cube("Prop", location=(1, 2, 3))
    before, path = worlds([item]), write(tmp_path, actors_of([item]))
    scenes.key(item, "location", {1: (1, 2, 3), 24: (0, 0, 0)})
    item.animation_data.nla_tracks.new().strips.new("Move", 1, action_of(item))
    item.animation_data.action = None
    bpy.context.scene.frame_set(1)
    assert not arrive(path).notes
    assert gap(worlds([item]), before) < BOUND


def test_cuts_stay_cuts_and_rest_stays_still(tmp_path):
    item, scene = cube("Prop"), bpy.context.scene
    scenes.key(
        item, "location", {1: (0, 0, 0), 8: (1, 0, 0), 9: (9, 0, 0), 16: (8, 1, 0)}, "LINEAR"
    )
    path = write(tmp_path, actors_of([item]))
    arrive(path)
    assert not np.ptp(worlds([item])[16:], axis=0).any()
    scene.frame_set(8, subframe=0.9)
    assert item.matrix_world.translation.x == pytest.approx(1, abs=BOUND)


def test_the_result_shows_without_a_change_of_frame(tmp_path):
    item = wander(cube("Prop"))
    before = worlds([item])
    path = write(tmp_path, actors_of([item], Prop={"hidden": np.arange(24) > 5}))
    strip()
    bpy.context.scene.frame_set(10)
    arrive(path)
    assert gap(np.array(item.matrix_world), before[9, 0]) < BOUND and item.hide_render


def falling(count=3):
    items = [cube(f"Brick{it}", location=(0.1 * it, 0, 0.5 * it)) for it in range(count)]
    for item in items:
        scenes.activate(item)
        bpy.ops.rigidbody.object_add(type="ACTIVE" if item.location.z else "PASSIVE")
    return items


@pytest.mark.parametrize("baked", [False, True])
def test_rigid_bodies_follow_keys_and_the_others_do_not_change_in_silence(tmp_path, baked):
    items, scene = falling(), bpy.context.scene
    cache = scene.rigidbody_world.point_cache
    cache.frame_end = 24
    if baked:
        bpy.ops.ptcache.bake_all()
    before, path = worlds(items), write(tmp_path, actors_of(items[:2]))
    scene.use_gravity = not baked  # Only the bake can give the same motion again.
    notes = warnings(arrive(path))
    assert gap(worlds(items)[:, : 2 + baked], before[:, : 2 + baked]) < BOUND
    assert not notes if baked else '"Brick2"' in notes[0]
    bpy.ops.mcz.restore_rig()
    assert cache.is_baked == baked and not items[1].rigid_body.kinematic
    assert gap(worlds(items), before) < 1e-5


@pytest.mark.parametrize("onto", ["SCENE", "NEW"])
def test_stopping_at_any_pause_changes_nothing(tmp_path, monkeypatch, onto):
    path = steered(tmp_path)
    monkeypatch.setattr(progress, "SECONDS_TO_PAUSE", 0)
    played, before = seen(), scenes.state()
    for share in (0.21, 0.3, 0.5, 0.75):
        steps = importing.import_steps(bpy.context, [path], ImportOptions(onto, (), True))
        while next(steps) < share:
            pass
        steps.close()
        assert scenes.state() == before
        assert (seen() == played).all()
        assert not bpy.context.scene.timeline_markers and not bpy.ops.mcz.restore_rig.poll()


def test_new_objects_have_their_parents_and_their_places(tmp_path):
    items, path = family(tmp_path)
    names, before = [it.name for it in items], worlds(items)
    poses = scenes.world_poses(bpy.data.objects["Rig"])
    bpy.ops.wm.read_homefile(use_empty=True)
    assert not arrive(path, "NEW").notes
    built = bpy.data.collections["shot"].objects
    assert len(built) == len(bpy.data.objects) == 9 and bpy.context.scene.frame_end == 24
    assert gap(worlds([built[name] for name in names]), before) < BOUND
    assert scenes.pose_errors(poses, scenes.world_poses(built["Rig"])).max() < BOUND
    assert (built["Hat"].parent_bone, built["Fixed"].parent.name) == ("Spine", "Load")
    assert not any(action_of(built[name]) for name in ("Hat", "Fixed", "Resting"))
    assert built["Cart"].empty_display_size == pytest.approx(0.2, abs=0.01)
    assert bpy.ops.mcz.restore_rig() == {"CANCELLED"}


def test_new_cameras_show_the_shot(tmp_path):
    path = steered(tmp_path)
    bpy.ops.wm.read_homefile(use_empty=True)
    (note,) = arrive(path, "NEW").notes
    scene = bpy.context.scene
    scene.frame_set(13)
    assert scene.camera.data.lens == pytest.approx(42, abs=0.01) and "custom properties" in note
    assert bpy.data.objects["Prop"]["Smile"] == pytest.approx(1, abs=0.01)
    assert "switch cameras already" in arrive(path, "NEW").notes[0]
    assert len(scene.timeline_markers) == 2 and scene.camera.name == "Eye"


@pytest.mark.parametrize("onto", ["SCENE", "NEW"])
def test_fewest_keys(tmp_path, onto):
    items, path = family(tmp_path)
    before, dense = worlds(items), arrive(path, onto)
    result = arrive(path, onto, key_error=0.002)

    def count(actions):
        curves = (it for name in actions for it in scenes.curves_of(bpy.data.actions[name]))
        return sum(len(curve.keyframe_points) for curve in curves)

    assert not warnings(result) and count(result.actions) < 0.6 * count(dense.actions)
    assert gap(worlds([bpy.data.objects[it] for it in result.objects[1:]]), before) < 3 * BOUND


@pytest.mark.parametrize("onto", ["ACTIVE", "COPY"])
def test_a_shot_does_not_go_onto_one_armature(tmp_path, onto):
    path = write(tmp_path, actors_of([wander(cube("Prop"))]))
    with pytest.raises(RuntimeError, match=r"is a shot.*scene's objects"):
        bpy.ops.import_anim.mcz(filepath=str(path), onto=onto)


def test_one_skeleton_goes_onto_the_armature_that_it_belongs_to(tmp_path):
    ann, bob = scenes.sway(scenes.make_rig("Ann")), scenes.make_rig("Bob")
    scenes.activate(ann)
    bpy.ops.export_anim.mcz(filepath=str(path := tmp_path / "walk-Ann.mcz"))
    scenes.activate(bob)
    assert arrive(path).object == "Ann"
    bpy.data.batch_remove([ann, bob])
    with pytest.raises(mcz.MczError, match="No armature of the scene has the bones"):
        arrive(path)


def test_the_usual_destination_is_the_scene_if_that_has_most_actors(tmp_path):
    items = [wander(cube("Prop")), wander(camera("Camera"))]
    shots = [mcz.shot_info(write(tmp_path, actors_of(items)))]
    assert importing.usual_destination(bpy.context.scene, shots) == "SCENE"
    items[0].name = "Cube"
    assert importing.usual_destination(bpy.context.scene, shots) == "NEW"
