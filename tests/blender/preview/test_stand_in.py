"""The A/B switch."""

import bpy
import numpy as np
import pytest
from bl_ext.user_default.lsdt_addon.preview import session, skin, stand_in
from bl_ext.user_default.lsdt_addon.scene import compat
from bl_ext.user_default.lsdt_addon.ui import watch

from tests.blender.ui.puppet import add_action, inventory, link, triangle, visible_vertices

FRAMES = (1, 9, 20)


def constrained(rig):
    aim = rig.pose.bones["Knee"].constraints.new("DAMPED_TRACK")
    aim.target, aim.influence = link("Goal", None), 0.5
    aim.target.location.x = 1


def travelling(item):
    for frame in (1, 24):
        item.location.x = item.rotation_euler.z = frame / 12
        item.keyframe_insert("location", frame=frame)
        item.keyframe_insert("rotation_euler", frame=frame)


def carried_beside_its_skin(rig):
    rig.parent = bpy.data.objects["Puppet Skin"].parent = link("Cart", None)
    travelling(rig.parent)


def scaled(rig):
    rig.scale, rig.rotation_euler.x = (0.5, 0.5, 0.5), 1.5
    bpy.context.scene.unit_settings.scale_length = 2


def seen():
    return np.array([visible_vertices(frame) for frame in FRAMES])


@pytest.mark.parametrize("change", [id, constrained, travelling, carried_beside_its_skin, scaled])
def test_the_character_plays_the_decoded_take(rig, change):
    change(rig)
    original, action = seen(), rig.animation_data.action
    bpy.context.scene.mcz.error = 0.002
    bpy.ops.mcz.preview()
    bpy.ops.mcz.switch()
    # The shoe reaches further from its bone than any point that the bound covers.
    assert 1e-5 < np.linalg.norm(seen() - original, axis=-1).max() < 0.02
    assert rig.animation_data.action == action
    bpy.ops.mcz.switch()
    np.testing.assert_array_equal(seen(), original)


def test_shape_keys_are_decoded_too(rig):
    chosen = bpy.context.scene.mcz
    chosen.error, chosen.curve_error, chosen.skin = 1e-5, 0.1, False
    original = seen()
    bpy.ops.mcz.preview()
    bpy.ops.mcz.switch()
    assert 1e-3 < np.abs(seen() - original).max() <= 0.1 * 0.3 + 1e-4


def test_the_character_plays_a_take_that_is_not_its_active_action(rig):
    kick = seen()
    wave = add_action(rig, "Wave", -0.5)
    bpy.context.scene.mcz.actions = "ALL"
    bpy.ops.mcz.preview()
    bpy.context.window_manager.mcz_preview.take = "Puppet Kick"
    np.testing.assert_allclose(seen()[:, :3], kick[:, :3], atol=1e-4)
    assert rig.animation_data.action == wave


def test_a_take_is_known_by_its_action_and_not_by_its_name(rig):
    kick = rig.animation_data.action
    add_action(rig, "A Wave", -0.5).use_fake_user = True
    compat.assign_action(rig, kick)
    bpy.ops.mcz.list_takes()
    rows = bpy.context.window_manager.mcz_take_list.rows
    assert [row.name for row in rows] == ["A Wave", "Puppet Kick"]
    rows[1].name, rows[0].name = "Shot", "Puppet Kick"
    bpy.context.scene.mcz.actions = "ALL"
    bpy.ops.mcz.preview()
    shown = bpy.context.window_manager.mcz_preview
    assert shown.take == "Shot" and not stand_in.shows_copies()
    shown.take = "Puppet Kick"
    assert stand_in.shows_copies()
    rows[0].name = "Hello"
    bpy.ops.mcz.preview()
    assert shown.take == "Hello"


def test_a_linked_and_overridden_character_plays_it(rig, tmp_path):
    cast = bpy.data.collections.new("Cast")
    for item in bpy.data.objects:
        cast.objects.link(item)
    constrained(rig)
    bpy.data.libraries.write(str(tmp_path / "cast.blend"), {cast})
    bpy.ops.wm.read_homefile(use_empty=True)
    with bpy.data.libraries.load(str(tmp_path / "cast.blend"), link=True) as (_, loaded):
        loaded.collections = ["Cast"]
    context = bpy.context
    context.scene.collection.children.link(loaded.collections[0])
    loaded.collections[0].override_hierarchy_create(context.scene, context.view_layer)
    if loaded.collections[0] in context.scene.collection.children.values():
        context.scene.collection.children.unlink(loaded.collections[0])
    context.scene.frame_end = 24
    original, before = seen(), inventory()
    bpy.ops.mcz.preview()
    bpy.ops.mcz.switch()
    assert 1e-5 < np.abs(seen() - original).max() < 0.01
    bpy.ops.mcz.clear_preview()
    assert inventory() == before


def test_an_action_of_the_stand_in_that_the_user_took_is_theirs(rig):
    bpy.ops.mcz.preview()
    bpy.ops.mcz.switch()
    rig.animation_data.action = bpy.data.objects["Puppet (preview)"].animation_data.action
    bpy.ops.mcz.clear_preview()
    stand_in.remove()
    assert rig.animation_data.action is not None


def test_what_the_user_hides_meanwhile_is_hidden_on_both_sides(rig):
    props = bpy.data.collections.new("Props")
    bpy.context.scene.collection.children.link(props)
    props.objects.link(bpy.data.objects.new("Rock", triangle()))
    bpy.ops.mcz.preview()
    bpy.ops.mcz.switch()
    for hidden, vertices in ((True, 3), (False, 9)):
        bpy.data.objects["Puppet Shoe"].hide_set(hidden)
        bpy.context.view_layer.layer_collection.children["Props"].exclude = hidden
        assert len(visible_vertices(5)) == vertices


def test_a_pose_that_is_not_keyed_survives_a_look_at_the_private_layer(rig):
    bpy.ops.mcz.preview()
    bpy.ops.mcz.switch()
    rig.pose.bones["Hip"].rotation_quaternion = (0, 1, 0, 0)
    stand_in.shown_layer(bpy.context)
    assert rig.pose.bones["Hip"].rotation_quaternion[:] == (0, 1, 0, 0)


def test_a_mesh_in_edit_mode_can_be_previewed_and_the_switch_says_why_it_waits(rig):
    bpy.ops.mcz.preview()
    bpy.context.window_manager.mcz_preview.show_skin = True
    bpy.context.view_layer.objects.active = bpy.data.objects["Puppet Skin"]
    bpy.ops.object.mode_set(mode="EDIT")
    assert not skin.mesh_errors(bpy.context, session.current())
    assert bpy.ops.mcz.preview() == {"FINISHED"}
    watch.review(bpy.context)
    assert not session.current().staleness
    assert bpy.context.mode == "EDIT_MESH"
    with pytest.raises(RuntimeError, match="Object and Pose Mode"):
        bpy.ops.mcz.switch()


def test_positions_cannot_be_switched_to_and_the_button_says_why(rig):
    bpy.context.scene.mcz.content = "POSITIONS"
    bpy.ops.mcz.preview()
    with pytest.raises(RuntimeError, match="Set Content to Pose"):
        bpy.ops.mcz.switch()


def test_an_action_is_shown_without_the_nla_tracks_below_it(rig):
    alone = seen()
    bpy.context.scene.mcz.actions = "ACTIVE"
    bpy.ops.mcz.preview()
    assert not stand_in.shows_copies()
    kick, hip = rig.animation_data.action, rig.pose.bones["Hip"]
    shove = add_action(rig, "Shove", 0)
    hip.location.x = 1
    hip.keyframe_insert("location")
    rig.animation_data.nla_tracks.new().strips.new("Shove", 1, shove)
    compat.assign_action(rig, kick)
    assert np.abs(seen() - alone).max() > 0.9
    bpy.context.scene.mcz.actions = "ALL"
    bpy.ops.mcz.preview()
    np.testing.assert_allclose(seen(), alone, atol=1e-4)


def test_an_edit_switches_back_to_the_original(rig):
    bpy.ops.mcz.preview()
    bpy.ops.mcz.switch()
    rig.location.x = 1
    watch.review(bpy.context)
    assert not session.current().shows_decoded


@pytest.mark.parametrize(
    "name", ["animation-human-throw-ball-v2.blend", "RobotExpressive.glb", "CesiumMan.glb"]
)
def test_real_characters_play_the_decoded_take(shared_data, name):
    path = str(shared_data / "rigs" / name)
    if name.endswith(".blend"):
        bpy.ops.wm.open_mainfile(filepath=path)
    else:
        bpy.ops.import_scene.gltf(filepath=path)
    chosen = bpy.context.scene.mcz
    # The robot's head is a metre wide.
    bpy.context.scene.frame_end, chosen.shell = 20, 2
    original, before = seen(), inventory()
    bpy.ops.mcz.preview()
    bpy.ops.mcz.switch()
    assert 1e-5 < np.linalg.norm(seen() - original, axis=-1).max() < 0.003
    watch.review(bpy.context)
    assert not session.current().staleness
    bpy.ops.mcz.clear_preview()
    assert inventory() == before
