"""The preview of a shot."""

import bpy
import numpy as np
import pytest
from bl_ext.user_default.lsdt_addon import mcz
from bl_ext.user_default.lsdt_addon.preview import session, skin, stand_in, tradeoff
from bl_ext.user_default.lsdt_addon.ui import watch

from tests.blender import scenes, shots
from tests.blender.ui.puppet import build_puppet, inventory

FRAME = 17


def select(*items):
    for item in bpy.context.scene.objects:
        item.select_set(item in items)
    bpy.context.view_layer.objects.active = items[0] if items else None


@pytest.fixture
def shot(empty_scene):
    """Two characters, a prop, a face, a cloth under a Subdivision, a camera and a light."""
    build_puppet("Ann")
    build_puppet("Bob").location.x = 2
    shots.tumble(shots.box("Prop", size=0.3))
    shots.talk(shots.sheet("Face", (0, 3, 0), side=3))
    shots.cloth(shots.sheet("Cloth", (-2, 0, 1), side=5)).modifiers.new("Smooth", "SUBSURF")
    shots.tumble(scenes.new_object("Camera", bpy.data.cameras.new("Camera")), 1)
    scenes.key(bpy.data.cameras["Camera"], "lens", {1: 35, 24: 70})
    shots.tumble(scenes.new_object("Spot", bpy.data.lights.new("Spot", "SPOT")), 2)
    bpy.context.scene.frame_set(1)
    select()
    return bpy.data.objects


def preview():
    assert bpy.ops.mcz.preview() == {"FINISHED"}
    return session.current()


def drawn(frame=FRAME):
    """The world positions of each mesh that the viewport draws, by its object's name."""
    context, found = bpy.context, {}
    context.scene.frame_set(frame)
    layer = stand_in.shown_layer(context) if stand_in.shows_copies() else context.view_layer
    for it in layer.depsgraph.object_instances:
        if it.object.type == "MESH":
            name = it.object.name.removesuffix(" (preview)").partition(".")[0]
            assert name not in found
            found[name] = np.array([it.matrix_world @ v.co for v in it.object.data.vertices])
    return found


def is_outdated():
    watch.review(bpy.context)
    return session.current().outdated


@pytest.mark.parametrize("scope", ["AUTO", "SELECTED", "SCENE"])
def test_it_is_the_file_that_export_writes(shot, tmp_path, scope):
    select(shot["Ann"], shot["Prop"], shot["Cloth"])
    bpy.context.scene.mcz.scope = scope
    shown = preview()
    assert shown.encoded.data == shots.export(tmp_path / "a.mcz", scope=scope).read_bytes()
    assert ("Camera" in shown.take.names) == (scope == "SCENE")
    assert 0.3 < shown.take.costs.joints.sum() / shown.encoded.size < 1
    assert shown.take.costs.frames.sum() == pytest.approx(shown.take.costs.joints.sum())


def test_a_scene_with_one_character_gets_its_own_preview(rig):
    bpy.context.scene.mcz.scope = "SCENE"
    assert preview().take.names == ["Hip", "Knee", "Foot"]


@pytest.mark.parametrize("unit", [1, 0.1])
def test_the_switch_and_the_colours_show_what_the_file_holds(shot, unit):
    bpy.context.scene.unit_settings.scale_length = unit
    bpy.context.scene.mcz.error = 0.01 * unit
    before, shown = inventory(), preview()
    original = drawn()
    bpy.ops.mcz.switch(decoded=True)
    decoded = drawn()
    assert decoded.keys() == original.keys()
    file = mcz.decode_shot(shown.encoded.data)
    for name in ("Prop", "Face"):
        actor = file[name]
        points = shots.played(actor, shot[name]) - actor.matrices[:, None, :3, 3] * (1 - 1 / unit)
        np.testing.assert_allclose(decoded[name], points[FRAME - 1], atol=1e-5)
    for side in (True, False):
        bpy.ops.mcz.switch(decoded=side)
        meshes = skin.mesh_errors(bpy.context, shown)
        assert {it.name.partition(".")[0] for it in meshes} == original.keys()
        for mesh in meshes:
            name = mesh.name.partition(".")[0]
            apart = np.linalg.norm(decoded[name] - original[name], axis=-1) * unit
            np.testing.assert_allclose(mesh.errors, apart, atol=2e-6)
            np.testing.assert_allclose(mesh.vertices, (original, decoded)[side][name], atol=1e-5)
            assert 1e-5 * unit < apart.max() <= 0.01 * unit
    assert not is_outdated()
    bpy.ops.mcz.clear_preview()
    assert inventory() == before


def test_copies_follow_hiding_and_carry_what_hangs_from_an_actor(empty_scene):
    prop, rider = shots.tumble(shots.box("Prop")), shots.box("Rider", (0, 0, 2))
    rider.parent = prop
    rider.modifiers.new("Bevel", "BEVEL")
    select(prop)
    bpy.context.scene.mcz.error = 0.01
    preview()
    original = drawn()
    bpy.ops.mcz.switch(decoded=True)
    assert 1e-5 < shots.gap(drawn()["Rider"], original["Rider"]) <= 0.01
    prop.hide_set(True)
    assert drawn().keys() == {"Rider"}


def test_rigid_bodies_keep_their_simulation_and_gain_no_body(empty_scene):
    shots.drop(*(shots.box(f"Brick{n}", (0.3 * n, 0, 1 + 1.5 * n)) for n in range(3)))
    select()
    world, shown = bpy.context.scene.rigidbody_world, preview()
    true = shots.played(shown.encoded.original["Brick2"], bpy.data.objects["Brick2"])
    for decoded, frame in ((False, 20), (True, 9), (False, 23)):
        bpy.ops.mcz.switch(decoded=decoded)
        assert shots.gap(drawn(frame)["Brick2"], true[frame - 1]) <= (1e-3 if decoded else 1e-5)
        assert len(world.collection.objects) == 4
    assert not is_outdated()
    bpy.data.objects["Floor"].rigid_body.friction = 0.1
    assert is_outdated()


def test_no_copy_reaches_a_saved_file_or_an_export(shot, tmp_path):
    names = set(bpy.data.objects.keys())
    first = preview().encoded.data
    bpy.ops.mcz.switch(decoded=True)
    drawn()
    assert {it.object.name for it in bpy.context.view_layer.depsgraph.object_instances} == names
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "a.blend"), copy=True)
    with bpy.data.libraries.load(str(tmp_path / "a.blend")) as (saved, _):
        assert set(saved.objects) == names
        assert not saved.collections and not saved.node_groups
    bpy.ops.mcz.switch(decoded=True)
    assert shots.export(tmp_path / "a.mcz").read_bytes() == first


def test_a_click_shows_an_actor_at_its_worst_and_changes_no_scope(shot):
    shown, view = preview(), bpy.context.window_manager.mcz_preview
    assert {row.name for row in view.joints} == set(shown.encoded.errors)
    for name in ("Cloth", "Bob", "Camera", "Spot"):
        view.active_joint = view.joints.find(name)
        grades = shown.take.grades[:, shown.take.names.index(name)]
        assert grades[bpy.context.scene.frame_current - 1] == grades.max() > 0
        assert not bpy.context.view_layer.objects.selected[:]
    assert shown.take.label("Camera", slice(None)).endswith(shown.encoded.views[0].label)
    assert shown.take.label("Spot", slice(None)).endswith("degrees")
    bpy.context.scene.mcz.scope = "SCENE"
    view.active_joint = view.joints.find("Prop")
    assert bpy.context.view_layer.objects.selected[:] == [shot["Prop"]]
    assert not is_outdated()


def add_wind(shot):
    bpy.ops.object.effector_add(type="WIND")


EDITS = {
    "cloth": lambda shot: setattr(shot["Cloth"].modifiers[0].settings, "mass", 2),
    "wind": add_wind,
    "sensor": lambda shot: setattr(shot["Camera"].data, "sensor_width", 20),
    "picture": lambda shot: setattr(bpy.context.scene.render, "resolution_x", 4000),
    "marker": lambda shot: bpy.context.scene.timeline_markers.new("Cut", frame=3),
    "key": lambda shot: shot["Prop"].keyframe_insert("scale", frame=3),
    "character": lambda shot: setattr(shot["Bob"].location, "y", 1),
    "new actor": lambda shot: shots.tumble(shots.box("Late")),
    "deleted actor": lambda shot: shot.remove(shot["Face"]),
}


@pytest.mark.parametrize("edit", EDITS)
def test_an_edit_outdates_it_and_a_selection_does_not(shot, edit):
    preview()
    bpy.ops.mcz.switch(decoded=True)
    select(shot["Prop"])
    drawn()
    shots.box("Still")
    assert not is_outdated()
    EDITS[edit](shot)
    bpy.context.view_layer.update()
    assert is_outdated()
    bpy.ops.mcz.switch(decoded=True)
    assert "Prop" in drawn()
    bpy.ops.mcz.preview(again=True)
    assert "Cloth" in session.current().take.names and not is_outdated()


def test_new_settings_are_encoded_without_playing_the_shot_again(shot):
    first, chosen = preview(), bpy.context.scene.mcz
    chosen.auto_mode = False
    assert watch.review(bpy.context) is not None
    bpy.ops.mcz.recode()
    assert session.current().source is first.source and watch.review(bpy.context) is None
    chosen.target = "RATIO"
    with pytest.raises(RuntimeError, match="max error"):
        bpy.ops.mcz.preview()


def test_sizes_are_estimated_from_a_part_and_then_measured(shot):
    shown, charts = preview(), []
    list(tradeoff.tradeoff_steps(shown, charts.append, exact=True))
    guessed, real = ([it.size for it in chart.points] for chart in (charts[0], charts[-1]))
    assert charts[0].has_estimates and not charts[-1].has_estimates
    np.testing.assert_allclose(guessed, real, rtol=0.2)
    shown.tradeoff = charts[-1]
    bpy.ops.mcz.pick_size(index=5)
    bpy.ops.mcz.recode()
    assert session.current().encoded.size == real[5]
