"""Whatever the preview shows, exporters and renders get the user's own character."""

import json

import bpy
import numpy as np
import pytest
from bl_ext.user_default.lsdt_addon.preview import exporters, session, stand_in, switch
from bl_ext.user_default.lsdt_addon.ui import watch

from tests.blender.ui.puppet import inventory, visible_vertices


def gltf(path):
    bpy.ops.export_scene.gltf(filepath=str(path), export_format="GLTF_SEPARATE", use_visible=True)
    return json.loads(path.read_text()), path.with_suffix(".bin").read_bytes()


def fbx(path):
    from io_scene_fbx import parse_fbx

    bpy.ops.export_scene.fbx(filepath=str(path), use_selection=True)
    parts = {part.id: part for part in parse_fbx.parse(str(path))[0].elems}
    return sorted(item.props[1] for item in parts[b"Objects"].elems)


def obj(path):
    bpy.ops.wm.obj_export(filepath=str(path))
    return path.read_text()


def collection(path):
    bpy.ops.collection.export_all()
    return path.read_text()


@pytest.mark.parametrize("export", [gltf, fbx, obj, collection])
def test_a_script_exports_the_same_with_the_decoded_take_playing(rig, tmp_path, export):
    path = tmp_path / f"take.{'obj' if export is collection else export.__name__}"
    if export is collection:
        add_exporter(path)
    bpy.ops.object.select_all(action="SELECT")
    plain, operators = export(path), dict(vars(bpy.ops))
    bpy.context.scene.mcz.error = 0.01
    bpy.ops.mcz.preview()
    bpy.ops.mcz.switch(decoded=True)
    decoded = visible_vertices(5)
    assert export(path) == plain
    np.testing.assert_array_equal(visible_vertices(5), decoded)
    bpy.ops.mcz.clear_preview()
    assert vars(bpy.ops) == operators


def test_a_script_can_select_the_meshes_that_it_exports(rig, tmp_path):
    bpy.ops.mcz.preview()
    bpy.ops.mcz.switch(decoded=True)
    bpy.ops.object.select_all(action="SELECT")
    assert any(name.startswith(b"Puppet Skin") for name in fbx(tmp_path / "take.fbx"))


def add_exporter(path):
    cast, layer = bpy.data.collections.new("Cast"), bpy.context.view_layer
    bpy.context.scene.collection.children.link(cast)
    for item in bpy.data.objects:
        cast.objects.link(item)
    layer.active_layer_collection = layer.layer_collection.children["Cast"]
    bpy.ops.collection.exporter_add(name="IO_FH_obj")
    cast.exporters[0].export_properties.filepath = str(path)


def test_the_export_menu_switches_to_the_original_if_a_collection_has_an_exporter(rig, tmp_path):
    bpy.ops.mcz.preview()
    bpy.ops.mcz.switch(decoded=True)
    switch.export_menu_opened()
    assert session.current().shows_decoded
    add_exporter(tmp_path / "take.obj")
    switch.export_menu_opened()
    watch._tick()
    assert stand_in.playing() is None
    assert not exporters.within_reach(bpy.context)


def test_the_timer_changes_nothing_during_a_render(rig):
    scene, during = bpy.context.scene, []
    scene.camera = bpy.data.objects.new("Camera", bpy.data.cameras.new("Camera"))
    scene.render.engine, scene.render.resolution_percentage = "CYCLES", 1
    scene.cycles.samples, scene.cycles.use_denoising = 1, False
    bpy.ops.mcz.preview()
    session.current().shows_decoded = True

    def tick(*_):
        before = inventory()
        watch._tick()
        switch.update_stand_in(bpy.context)
        during.append(inventory() == before)

    bpy.app.handlers.render_pre.append(tick)
    bpy.ops.render.render()
    bpy.app.handlers.render_pre.remove(tick)
    assert during == [True]
    watch._tick()
    assert stand_in.playing() is not None
