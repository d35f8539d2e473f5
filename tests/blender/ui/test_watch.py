"""No traces: however a preview ends, the file is as the user left it."""

import random

import addon_utils
import bpy
import pytest
from bl_ext.user_default.lsdt_addon.preview import session, stand_in
from bl_ext.user_default.lsdt_addon.ui import watch

from tests.blender.ui.puppet import inventory, link

EXTENSION = "bl_ext.user_default.lsdt_addon"


def show_decoded():
    bpy.ops.mcz.preview()
    bpy.ops.mcz.switch(decoded=True)
    assert stand_in.shows_copies()


def test_clearing(rig):
    bpy.data.objects["Puppet Skin"].select_set(True)
    bpy.data.objects["Puppet Shoe"].hide_set(True)
    before = inventory()
    show_decoded()
    bpy.ops.mcz.clear_preview()
    assert inventory() == before
    assert not bpy.app.timers.is_registered(watch._tick)
    assert not bpy.context.window_manager.mcz_preview.joints


def test_saving(rig, tmp_path):
    before = inventory()
    show_decoded()
    path = tmp_path / "shot.blend"
    bpy.ops.wm.save_as_mainfile(filepath=str(path), compress=False)
    assert b"mcz_stand_in" not in path.read_bytes()
    assert b"mcz_hidden" not in path.read_bytes()
    assert session.current().shows_decoded
    bpy.ops.wm.open_mainfile(filepath=str(path))
    assert session.current() is None
    assert inventory() == before


def test_recovering_a_file_that_caught_the_stand_in(rig, tmp_path):
    before = inventory()
    show_decoded()
    # An autosave calls no handler.
    bpy.app.handlers.save_pre.remove(watch.step_aside)
    path = tmp_path / "autosave.blend"
    bpy.ops.wm.save_as_mainfile(filepath=str(path), compress=False)
    assert b"mcz_stand_in" in path.read_bytes()
    bpy.ops.wm.open_mainfile(filepath=str(path))
    assert inventory() == before


def test_recovering_a_file_in_which_release_1_1_hid_the_character(rig, tmp_path):
    scene, skin = bpy.context.scene, bpy.data.objects["Puppet Skin"]
    skin.select_set(True)
    camera = link("Camera", None)
    before = inventory()
    collection, copy = bpy.data.collections.new("MCZ Preview"), skin.copy()
    copy.data = skin.data.copy()
    for block in (collection, copy, copy.data):
        block["mcz_stand_in"] = True
    scene.collection.children.link(collection)
    scene.collection.objects.unlink(camera)
    for item in (copy, camera):
        collection.objects.link(item)
    skin.hide_set(True)
    scene["mcz_hidden"] = {"0": {"object": skin, "layer": "ViewLayer", "selected": True}}
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "autosave.blend"))
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "autosave.blend"))
    assert inventory() == before


def test_what_the_user_adds_to_the_preview_is_kept_where_it_stands(rig, tmp_path):
    show_decoded()
    data, collection = bpy.data, bpy.data.collections["MCZ Preview"]
    hat = link("Hat", None)
    hat.parent = data.objects["Puppet Shoe.001"]
    bpy.context.view_layer.update()
    place = hat.matrix_world.translation[:]
    props = data.collections.new("Props")
    props.objects.link(data.objects.new("Rock", None))
    collection.children.link(props)
    collection.objects.link(data.objects.new("Lamp", None))
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "shot.blend"))
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "shot.blend"))
    assert bpy.data.collections.keys() == ["Props"]
    assert [bpy.data.objects[name].visible_get() for name in ("Hat", "Rock", "Lamp")] == [True] * 3
    assert bpy.data.objects["Hat"].matrix_world.translation[:] == pytest.approx(place, abs=1e-6)


def test_what_the_user_moves_into_the_preview_stays_in_sight(rig):
    show_decoded()
    bpy.data.collections["MCZ Preview"].objects.link(lamp := bpy.data.objects.new("Lamp", None))
    bpy.context.view_layer.update()
    assert lamp.visible_get()


def test_deleting_either_view_layer(rig):
    before, layers = inventory(), bpy.context.scene.view_layers
    show_decoded()
    layers.remove(layers["MCZ Preview"])
    watch._tick()
    assert layers.keys() == ["ViewLayer", "MCZ Preview"]
    layers.remove(layers["ViewLayer"])
    bpy.ops.mcz.clear_preview()
    rig.select_set(True)
    assert inventory() == before


def test_loading_another_file(empty_scene, request):
    before = inventory()
    request.getfixturevalue("rig")
    show_decoded()
    bpy.ops.wm.read_homefile(use_empty=True)
    assert session.current() is None
    assert inventory() == before


def test_undo_and_redo_through_steps_that_caught_the_stand_in(rig):
    before = inventory()
    bpy.ops.ed.undo_push()
    show_decoded()
    bpy.ops.ed.undo_push()
    bpy.ops.ed.undo_push()
    bpy.ops.ed.undo()
    watch.review(bpy.context)
    assert not session.current().staleness
    bpy.ops.mcz.switch(decoded=True)
    bpy.ops.mcz.clear_preview()
    for step in (bpy.ops.ed.redo, bpy.ops.ed.undo, bpy.ops.ed.undo, bpy.ops.ed.redo):
        step()
        assert inventory() == before


@pytest.mark.parametrize("seed", range(6))
def test_any_order_of_edits_switches_and_undo(rig, seed):
    bpy.data.scenes.new("Other").collection.objects.link(rig)
    before = inventory()

    def edit():
        bpy.data.objects["Puppet"].location.x += 1
        bpy.ops.ed.undo_push()

    bpy.ops.ed.undo_push()
    bpy.ops.mcz.preview()
    undo, redo, switch = bpy.ops.ed.undo, bpy.ops.ed.redo, bpy.ops.mcz.switch
    for step in random.Random(seed).choices([edit, switch, switch, undo, undo, redo], k=40):
        if step is edit or step.poll():
            step()
    bpy.ops.mcz.clear_preview()
    assert inventory() == before


def test_deleting_the_rig(rig):
    before = inventory()
    show_decoded()
    bpy.ops.object.delete()
    bpy.context.view_layer.update()
    assert session.current() is None
    after = inventory()
    assert after["handlers"] == before["handlers"]
    assert {name for name, _ in after["actions"]} == {name for name, _ in before["actions"]}
    assert after["shown"] == {("Puppet Skin", False, False), ("Puppet Shoe", False, False)}


def test_renaming_the_rig_and_its_skin(rig):
    skin, before = bpy.data.objects["Puppet Skin"], inventory()
    show_decoded()
    rig.name, skin.name = "Héro", "Coat"
    watch.review(bpy.context)
    assert session.current().source.rig == rig
    assert not session.current().staleness
    bpy.ops.mcz.clear_preview()
    rig.name, skin.name = "Puppet", "Puppet Skin"
    assert inventory() == before


def test_deleting_the_stand_in_by_hand(rig):
    before = inventory()
    show_decoded()
    bpy.data.batch_remove([*bpy.data.collections["MCZ Preview"].objects, *bpy.data.collections])
    bpy.ops.mcz.clear_preview()
    assert inventory() == before


def test_exporting_while_the_decoded_take_plays(rig, tmp_path):
    bpy.ops.export_anim.mcz(filepath=str(tmp_path / "a.mcz"), actions="ALL")
    show_decoded()
    bpy.ops.export_anim.mcz(filepath=str(tmp_path / "b.mcz"), actions="ALL")
    assert (tmp_path / "a.mcz").read_bytes() == (tmp_path / "b.mcz").read_bytes()


def test_disabling_and_enabling(rig):
    bpy.context.scene.mcz.preset = "DRAFT"
    before = inventory()
    show_decoded()
    addon_utils.disable(EXTENSION, handle_error=pytest.fail)
    try:
        disabled = inventory()
        lists = [getattr(bpy.app.handlers, name) for name in disabled.pop("handlers")]
        assert not [f for listeners in lists for f in listeners if EXTENSION in f.__module__]
        assert disabled.items() <= before.items()
        assert not hasattr(bpy.types.Scene, "mcz")
    finally:
        addon_utils.enable(EXTENSION, handle_error=pytest.fail)
    assert inventory() == before
    assert bpy.context.scene.mcz.preset == "DRAFT"
    show_decoded()
