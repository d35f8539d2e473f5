"""Whatever the preview shows, exporters and renders get the user's own character."""

import json

import bpy
import numpy as np
import pytest
from bl_ext.user_default.lsdt_addon.preview import session, stand_in, switch
from bl_ext.user_default.lsdt_addon.ui import watch

from tests.blender.ui.puppet import inventory, link


def gltf(path, **options):
    path = path.with_suffix(".gltf")
    bpy.ops.export_scene.gltf(filepath=str(path), export_format="GLTF_SEPARATE", **options)
    return json.loads(path.read_text()), path.with_suffix(".bin").read_bytes()


def fbx(path, **options):
    from io_scene_fbx import parse_fbx

    bpy.ops.export_scene.fbx(filepath=str(path), **options)
    parts = {part.id: part for part in parse_fbx.parse(str(path))[0].elems}
    return sorted(item.props[1] for item in parts[b"Objects"].elems)


def obj(path, **options):
    bpy.ops.wm.obj_export(filepath=str(path), **options)
    return path.read_text()


def stl(path):
    bpy.ops.wm.stl_export(filepath=str(path))
    return path.read_bytes()


def bvh(path):
    bpy.ops.export_anim.bvh(filepath=str(path))
    return path.read_text()


def usd(path, **options):
    path = path.with_suffix(".usda")
    bpy.ops.wm.usd_export(filepath=str(path), export_animation=True, **options)
    return sorted(path.read_text().splitlines())


def alembic(path, **options):
    bpy.ops.wm.alembic_export(filepath=str(path), as_background_job=False, **options)
    before = set(bpy.data.objects)
    bpy.ops.wm.alembic_import(filepath=str(path), as_background_job=False, set_frame_range=False)
    graph, added = bpy.context.evaluated_depsgraph_get(), set(bpy.data.objects) - before
    meshes = [item.evaluated_get(graph) for item in added if item.type == "MESH"]
    vertices = sorted((it.matrix_world @ v.co)[:] for it in meshes for v in it.data.vertices)
    bpy.data.batch_remove([*added, *(item.data for item in added if item.data)])
    return len(added), vertices


def show_decoded():
    bpy.context.scene.mcz.error = 0.01
    bpy.ops.mcz.preview()
    bpy.ops.mcz.switch(decoded=True)
    bpy.context.window_manager.mcz_preview.show_skin = True
    stand_in.shown_layer(bpy.context)


@pytest.mark.parametrize(
    ("export", "options"),
    [
        *((export, {}) for export in (gltf, fbx, obj, stl, bvh, usd, alembic)),
        (gltf, {"use_visible": True}),
        (gltf, {"use_selection": True, "export_hierarchy_full_collections": True}),
        (fbx, {"use_selection": True, "use_visible": True}),
        (fbx, {"use_active_collection": True}),
        (obj, {"export_selected_objects": True}),
        (usd, {"evaluation_mode": "VIEWPORT"}),
        (alembic, {"evaluation_mode": "VIEWPORT", "selected": True}),
    ],
)
def test_a_script_exports_the_same_with_the_decoded_take_playing(rig, tmp_path, export, options):
    path = tmp_path / f"take.{'abc' if export is alembic else export.__name__}"
    bpy.ops.object.select_all(action="SELECT")
    plain, operators = export(path, **options), dict(vars(bpy.ops))
    bpy.ops.object.select_all(action="DESELECT")
    show_decoded()
    bpy.ops.object.select_all(action="SELECT")
    assert vars(bpy.ops) == operators
    assert export(path, **options) == plain
    watch._tick()
    assert stand_in.shows_copies()


@pytest.mark.parametrize(("kind", "suffix"), [("IO_FH_obj", "obj"), ("IO_FH_gltf2", "glb")])
def test_a_collection_exports_the_same(rig, tmp_path, kind, suffix):
    cast, layer = bpy.data.collections.new("Cast"), bpy.context.view_layer
    bpy.context.scene.collection.children.link(cast)
    for item in bpy.data.objects:
        cast.objects.link(item)
    layer.active_layer_collection = layer.layer_collection.children["Cast"]
    bpy.ops.collection.exporter_add(name=kind)
    path = tmp_path / f"take.{suffix}"
    cast.exporters[0].export_properties.filepath = str(path)
    bpy.ops.collection.export_all()
    plain = path.read_bytes()
    path.unlink()
    show_decoded()
    bpy.ops.collection.export_all()
    assert path.read_bytes() == plain


def include_the_collection(context):
    context.view_layer.layer_collection.children["MCZ Preview"].exclude = False


def add_a_view_layer(context):
    context.window.view_layer = context.scene.view_layers.new("Second")


def pick_the_private_layer(context):
    context.window.view_layer = context.scene.view_layers["MCZ Preview"]
    watch._tick()


@pytest.mark.parametrize("step", [include_the_collection, add_a_view_layer, pick_the_private_layer])
def test_the_copies_cannot_be_brought_into_the_users_view_layer(rig, tmp_path, step):
    plain = obj(tmp_path / "take.obj")
    show_decoded()
    step(bpy.context)
    assert obj(tmp_path / "take.obj") == plain


def test_a_render_shows_the_original(rig, tmp_path):
    scene = bpy.context.scene
    scene.camera = link("Camera", bpy.data.cameras.new("Camera"))
    scene.camera.location, scene.camera.rotation_euler = (3, 0, 0.8), (1.57, 0, 1.57)
    scene.render.engine, scene.render.resolution_percentage = "CYCLES", 10
    scene.render.film_transparent, scene.render.filepath = True, str(tmp_path / "a.png")
    scene.cycles.samples, scene.cycles.use_denoising = 1, False

    def render():
        bpy.ops.render.render(write_still=True)
        return np.array(bpy.data.images.load(scene.render.filepath).pixels)

    plain = render()
    show_decoded()
    assert plain[3::4].any()
    np.testing.assert_array_equal(render(), plain)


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
    assert stand_in.shows_copies()
