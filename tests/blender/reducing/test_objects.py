"""Reduce Keys on props, faces and several characters, measured by playing both in Blender."""

import json
import math
from itertools import pairwise

import bpy
import numpy as np
import pytest
from bl_ext.user_default.lsdt_addon import commands, mcz, reducing
from bl_ext.user_default.lsdt_addon.progress import finish
from bl_ext.user_default.lsdt_addon.reducing import batches, joints

from tests.blender import scenes, trips
from tests.blender.reducing.props import FRAMES, MM, box, count, reduce, tumble, wave
from tests.blender.scenes import activate, curves_of, key, vertices, watch

needs_slots = pytest.mark.skipif(bpy.app.version < (4, 4), reason="Slots came with Blender 4.4")


def seen(*bodies):
    return watch(lambda: np.concatenate([vertices(body) for body in bodies]))


def gap(before, *bodies):
    return np.linalg.norm(seen(*bodies) - before, axis=-1).max()


def character(name="Rig", seed=0):
    rig = scenes.bake(scenes.sway(scenes.make_rig(name), frames=FRAMES, seed=seed), FRAMES)
    return rig, scenes.skin(rig, f"{name} Body")


def add_face(body, frames=FRAMES):
    for number, shape in enumerate(scenes.add_shapes(body, "Smile", "Frown", "Blink")):
        for point in shape.data:
            point.co[number] += 0.05
        wave(shape, "value", 0.4, seed=number, around=0.5, frames=frames)
    return body.data.shape_keys


@pytest.mark.parametrize("kind", ["plain", "tiny parent", "constrained", "subdivided", "growing"])
def test_a_prop_gets_few_keys_and_the_true_figure(kind):
    prop = tumble(box("Prop", 2))
    if kind == "tiny parent":
        prop.parent = scenes.new_object("Parent")
        prop.parent.scale = (0.1, 0.1, 0.1)
    elif kind == "constrained":
        prop.constraints.new("LIMIT_LOCATION").use_min_z = True
    elif kind == "subdivided":
        prop.modifiers.new("Smooth", "SUBSURF")
    elif kind == "growing":
        key(prop, "scale", {1: (0, 0, 0), 40: (1, 2, 1), 96: (3, 3, 3)})
        scenes.bake(prop, FRAMES)
    before, dense = seen(prop), prop.animation_data.action
    report = reduce(prop)
    assert report.error_after == pytest.approx(gap(before, prop), abs=5e-6)
    assert 0.3 * MM < report.error_after <= MM and not report.notes
    assert count(prop) == report.keys_after < report.keys_before / 4
    assert dense.use_fake_user and len(bpy.data.actions) == 2


def test_a_child_that_is_not_selected_is_held_and_keeps_its_keys():
    parent, child = tumble(scenes.new_object("Parent")), tumble(box("Child"), seed=1)
    child.parent, child.delta_location = parent, (8, 0, 0)
    before, action = seen(child), child.animation_data.action
    assert not reduce(parent).notes
    assert gap(before, child) <= MM and child.animation_data.action == action
    assert count(parent) < count(child) / 3


@pytest.mark.parametrize("spans", ["equal", "unequal"])
def test_parents_and_children_share_the_bound_and_keep_their_ranges(spans):
    frames = [range(1 + 7 * n * (spans == "unequal"), 97) for n in range(4)]
    chain = [tumble(box(f"Link {n}"), seed=n, frames=own) for n, own in enumerate(frames)]
    for parent, child in pairwise(chain):
        child.parent = parent
    before = seen(*chain)
    report = reduce(*chain)
    assert gap(before, *chain) <= MM and not report.notes
    assert report.keys_after < report.keys_before / 3
    assert [it.animation_data.action.frame_range[0] for it in chain] == [it[0] for it in frames]


def test_a_character_shares_the_bound_with_its_face_its_vehicle_and_its_sword():
    rig, body = character()
    face, cart, sword = add_face(body), tumble(box("Cart")), tumble(box("Sword"), seed=2)
    rig.parent = cart
    sword.parent, sword.parent_type, sword.parent_bone = rig, "BONE", "Hand"
    before = seen(body, cart, sword)
    report = reduce(rig, cart, sword)
    assert gap(before, body, cart, sword) <= report.error_after + 5e-6 <= MM + 5e-6
    assert len(report.clips) == 4 and not report.notes
    assert count(face) < 96 and report.keys_after < report.keys_before / 4


def test_an_empty_that_steers_an_unselected_rig_holds_its_skin():
    rig, body = character()
    target = scenes.new_object("Target")
    wave(target, "location", 0.05, around=(0.5, 0.1, 1.4))
    rig.pose.bones["Arm"].constraints.new("DAMPED_TRACK").target = target
    before, dense = seen(body), rig.animation_data.action
    assert not reduce(target).notes
    assert gap(before, body) <= MM and count(target) < 96 and rig.animation_data.action == dense


@pytest.mark.parametrize("selected", ["Rig", "Rig Body"])
def test_a_face_is_reduced_with_its_character(selected):
    rig, body = character()
    face, before = add_face(body, range(1, 61)), seen(body)
    activate(bpy.data.objects[selected])
    assert bpy.ops.mcz.reduce_keys() == {"FINISHED"}
    assert gap(before, body) <= MM and count(face) < 60 and count(rig) < 400


def test_a_face_alone_is_held_on_every_object_that_has_its_mesh():
    head = box("Head")
    face, giant = add_face(head), scenes.new_object("Giant", head.data)
    giant.scale = (20, 20, 20)
    before = seen(head, giant)
    assert not reduce(head).notes
    assert gap(before, head, giant) <= MM and count(face) < 3 * 96 / 2


def test_what_has_no_key_to_lose_keeps_its_action():
    rig, body = character()
    (smile,) = scenes.add_shapes(body, "Smile")
    key(smile, "value", {1: 0.0, 40: 1.0})
    prop = box("Prop")
    key(prop, "location", {1: (0, 0, 0), 40: (1, 1, 1)})
    action = prop.animation_data.action
    assert "nothing was changed" in reduce(prop).summary and prop.animation_data.action == action
    assert [it.keys_after for it in reduce(rig).clips][1:] == [2]


def test_the_selection_decides_and_an_unselected_armature_is_left():
    (rig, body), (other, other_body) = character(), character("Other", 1)
    prop, dense = tumble(box("Prop")), rig.animation_data.action
    prop.parent, prop.parent_type, prop.parent_bone = rig, "BONE", "Hand"
    activate(prop)
    bpy.context.view_layer.objects.active = rig
    bpy.ops.mcz.reduce_keys()
    assert rig.animation_data.action == dense and count(prop) < 200
    before = seen(body, other_body)
    activate(rig, other)
    bpy.ops.mcz.reduce_keys()
    assert max(count(rig), count(other)) < 400 and gap(before, body, other_body) <= MM


def test_a_script_still_gets_the_armature_that_it_made_active():
    rig, other = character()[0], character("Other")[0]
    activate(other)
    bpy.context.view_layer.objects.active = rig
    bpy.ops.mcz.reduce_keys()
    assert count(rig) < 400


def test_a_selected_object_whose_keys_are_in_the_nla_is_refused_by_name():
    rig, prop = character()[0], tumble(box("Prop"))
    animation = prop.animation_data
    animation.nla_tracks.new().strips.new("Strip", 1, animation.action)
    animation.action = None
    activate(prop)
    with pytest.raises(RuntimeError, match='"Prop" has no active action'):
        bpy.ops.mcz.reduce_keys()
    assert '"Prop" has no active action' in reduce(rig, prop).notes[0]


@pytest.mark.parametrize("kind", ["props", "characters"])
def test_objects_that_share_an_action_share_the_new_one(kind):
    if kind == "props":
        items = bodies = [tumble(box("Small")), box("Large", 6), box("Unselected")]
    else:
        items, bodies = zip(*(character(name) for name in "ABC"), strict=True)
        bodies[1].data.vertices[3].co.y += 5
    dense = items[0].animation_data.action
    for item in items[1:]:
        scenes.play(item, dense)
    before = seen(*bodies)
    assert not reduce(*items[:2]).notes
    assert items[0].animation_data.action == items[1].animation_data.action != dense
    assert items[2].animation_data.action == dense and gap(before, *bodies) <= MM


@needs_slots
def test_slots_of_one_action_stay_in_one_action():
    first, dense = box("First"), bpy.data.actions.new("Shot")
    items = [first, box("Second"), box("Third")]
    for seed, item in enumerate(items):
        animation = item.animation_data_create()
        animation.action, animation.action_slot = dense, dense.slots.new("OBJECT", item.name)
        tumble(item, seed=seed)
    before = seen(*items)
    report = reduce(*items[:2])
    bpy.data.actions.remove(dense)
    assert [it.name for it in bpy.data.actions] == ["Shot reduced"]
    assert gap(before, *items) <= MM and gap(before[:, -8:], items[2]) == 0
    assert report.keys_after + 6 * 96 == sum(
        len(it.keyframe_points) for it in curves_of(bpy.data.actions[0])
    )


def test_cuts_stay_cuts_and_what_rests_stays_still():
    prop = box("Prop")
    places = {f: (math.sin(f / 9) + 5 * (f > 30), 0, max(0, 60 - f) ** 2 / 900) for f in FRAMES}
    key(prop, "location", places, "LINEAR")
    for curve in curves_of(prop.animation_data.action):
        curve.keyframe_points[29].interpolation = "CONSTANT"
    scenes.set_range(FRAMES)
    reduce(prop)
    across, _, height = curves_of(prop.animation_data.action)
    assert across.evaluate(30.9) == across.evaluate(30) < 1 < across.evaluate(31)
    assert {height.evaluate(at) for at in np.arange(60, 96, 0.25)} == {0}
    assert count(prop) < 40


def test_many_bodies_cost_blender_three_passes_each(monkeypatch):
    bodies = [tumble(box(f"Body {n}"), seed=n, frames=range(1, 41)) for n in range(40)]
    before, record, played = seen(*bodies), joints._record_steps, []

    def counting(playback, rows, *others):
        played.append(len(rows) * len(playback.subject.bodies))
        return record(playback, rows, *others)

    monkeypatch.setattr(batches, "_OBJECTS_AT_ONCE", 16)
    monkeypatch.setattr(joints, "_record_steps", counting)
    report = reduce(*bodies)
    assert gap(before, *bodies) <= MM and report.keys_after < report.keys_before / 4
    assert sum(played) == 3 * 40 * 40 and not report.notes


def test_a_live_simulation_that_the_keys_push_is_named():
    bat, ball = tumble(box("Bat")), box("Ball")
    for item in (bat, ball):
        activate(item)
        bpy.ops.rigidbody.object_add()
    bat.rigid_body.kinematic = True
    with pytest.raises(mcz.MczError, match="Bake to Keyframes"):
        reduce(ball)
    (note,) = reduce(bat).notes
    assert "not baked" in note and '"Bat"' in note


def test_a_live_cloth_that_the_keys_push_is_named():
    bat = tumble(box("Bat"))
    bat.modifiers.new("Collision", "COLLISION")
    box("Flag").modifiers.new("Cloth", "CLOTH")
    (note,) = reduce(bat).notes
    assert '"Flag" is not baked' in note and '"Bat"' in note


def test_stopping_at_any_pause_leaves_the_scene_as_it_was():
    rig, body = character()
    add_face(body)
    rig.parent = tumble(box("Cart"))
    bpy.context.scene.frame_set(5)
    before, chosen = scenes.state(), [rig, rig.parent]
    for pauses in (1, 9, 20, 35):
        work = reducing.reduce_active_steps(bpy.context, chosen, mcz.Settings())
        for _ in range(pauses):
            next(work)
        work.close()
        assert scenes.state() == before


def test_restore_rig_gives_back_the_actions_from_before_a_reduced_import(tmp_path):
    rig, body = character()
    face = add_face(body)
    own = [it.animation_data.action for it in (rig, face)]
    trips.import_onto(rig, trips.export(rig, tmp_path / "take.mcz"))
    reduce(rig)
    activate(rig)
    bpy.ops.mcz.restore_rig()
    assert [it.animation_data.action for it in (rig, face)] == own


@pytest.mark.parametrize(
    ("flags", "names"),
    [([], ["Prop"]), (["--object", "Rig"], ["Rig"]), (["--scope", "scene"], ["Prop", "Rig"])],
)
def test_the_command_takes_any_object(tmp_path, capfd, flags, names):
    character()
    activate(tumble(box("Prop")))
    path = str(tmp_path / "few.blend")
    assert commands.main(["reduce", "-o", path, "--drop-original", "--json", *flags]) == 0
    printed = capfd.readouterr().out
    figures = json.JSONDecoder().raw_decode(printed[printed.index("{") :])[0]["actions"]
    assert sorted(it["object"] for it in figures) == names and len(bpy.data.actions) == 2
    assert commands.main(["reduce", "-o", path, "--object", "Nobody"]) == 1


def test_an_import_reduces_only_the_actions_that_it_made_and_in_place():
    rig, body = character()
    add_face(body)
    prop, users = tumble(box("Prop")), tumble(box("User's"))
    actions = set(bpy.data.actions)
    before, new = seen(body, prop), actions - {users.animation_data.action}
    (note,) = finish(reducing.reduce_imported_objects(bpy.context, [rig, prop, users], new, MM, MM))
    assert "2 mm from the original" in note and set(bpy.data.actions) == actions
    assert gap(before, body, prop) <= MM and count(prop) < 150 and count(users) == 6 * 96


def test_an_action_that_grows_to_whole_frames_is_reported():
    prop = box("Prop", 2)
    key(prop, "location", {0.8 * number: (number / 10, 0, 0) for number in range(1, 20)})
    (note,) = reduce(prop).notes
    assert "run from frame 0 to 16 instead of 0.8 to 15.2" in note
    assert prop.animation_data.action.frame_range[:] == (0, 16)
