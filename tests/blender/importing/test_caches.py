"""Mesh caches come back as a Mesh Cache modifier and a .pc2 file."""

import bpy
import numpy as np
import pytest
from bl_ext.user_default.lsdt_addon import mcz

from tests.blender import scenes
from tests.blender.importing.stages import arrive, reopen, warnings, write

BOUND = 1.01e-3


def cloth(*before):
    """A hanging sheet with the modifiers `before` its cloth, and a Subdivision after it."""
    bpy.ops.mesh.primitive_grid_add(x_subdivisions=5, y_subdivisions=5, location=(1, 2, 3))
    sheet = bpy.context.object
    sheet.name = "Sheet"
    sheet.vertex_groups.new(name="Pins").add(range(6), 1, "REPLACE")
    for kind in before:
        sheet.modifiers.new("Before", kind)
    sheet.modifiers.new("Cloth", "CLOTH").settings.vertex_group_mass = "Pins"
    sheet.modifiers["Cloth"].point_cache.frame_end = 14
    sheet.modifiers.new("Smooth", "SUBSURF")
    scenes.set_range(range(3, 15))
    sheet.modifiers["Cloth"].point_cache.frame_start = 3
    return sheet


def exported(folder):
    bpy.ops.export_anim.mcz(filepath=str(folder / "shot.mcz"), scope="SCENE")
    return folder / "shot.mcz"


def played(name="Sheet"):
    metres = bpy.context.scene.unit_settings.scale_length
    return scenes.watch(lambda: scenes.vertices(bpy.data.objects[name])) * metres


def gap(first, second):
    return np.linalg.norm(first - second, axis=-1).max()


def stack():
    return [(it.type, it.show_render) for it in bpy.data.objects["Sheet"].modifiers]


@pytest.mark.parametrize("unit", [1, 0.5])
def test_a_cache_stands_in_for_the_cloth_until_restore_and_keeps_its_bake(tmp_path, unit):
    bpy.context.scene.unit_settings.scale_length = unit
    cloth()
    bpy.ops.ptcache.bake_all()
    before, path, modifiers = played(), exported(tmp_path), stack()
    bpy.context.scene.use_gravity = False
    for _ in range(2):
        assert not warnings(arrive(path))
    assert stack() == [("CLOTH", False), ("MESH_CACHE", True), ("SUBSURF", True)]
    assert [it.name for it in tmp_path.glob("*.pc2")] == ["shot-Sheet.pc2"]
    reopen(tmp_path)
    assert gap(played(), before) < BOUND
    bpy.ops.mcz.restore_rig()
    assert stack() == modifiers and gap(played(), before) < 1e-6


def test_the_file_goes_beside_the_blend_and_overwrites_none(tmp_path):
    cloth()
    before, path = played(), exported(tmp_path)
    (home := tmp_path / "home").mkdir()
    (home / "shot-Sheet.pc2").write_text("Mine")
    reopen(home)
    arrive(path)
    assert (home / "shot-Sheet.pc2").read_text() == "Mine"
    assert bpy.data.objects["Sheet"].modifiers[1].filepath == "//shot-Sheet-2.pc2"
    bpy.ops.wm.save_mainfile()
    bpy.ops.wm.open_mainfile(filepath=str(home.rename(tmp_path / "moved") / "saved.blend"))
    assert gap(played(), before) < BOUND


def test_a_render_gets_the_vertices_that_the_cache_has(tmp_path):
    sheet = cloth("SUBSURF")
    before, (note,) = played(), warnings(arrive(exported(tmp_path)))
    assert "render_levels" in note and sheet.modifiers[0].render_levels == 1
    assert gap(played(), before) < BOUND
    bpy.ops.mcz.restore_rig()
    assert sheet.modifiers[0].render_levels == 2


@pytest.mark.parametrize("later", ["SUBSURF", "SMOOTH"])
def test_a_mesh_that_has_lost_its_cloth_still_plays(tmp_path, later):
    sheet = cloth()
    sheet.modifiers.remove(sheet.modifiers["Smooth"])
    sheet.modifiers.new("Later", later)
    before, path = played(), exported(tmp_path)
    sheet.modifiers.remove(sheet.modifiers["Cloth"])
    assert not arrive(path).notes and gap(played(), before) < BOUND


def test_a_render_gets_the_vertices_that_simplify_left(tmp_path):
    sheet, render = cloth("SUBSURF"), bpy.context.scene.render
    sheet.modifiers.new("Wave", "WAVE")
    render.use_simplify, render.simplify_subdivision = True, 0
    before, (note,) = played(), warnings(arrive(exported(tmp_path)))
    assert "render_levels" in note and sheet.modifiers[0].render_levels == 0
    assert gap(played(), before) < BOUND


def test_restore_takes_the_cache_off_an_override_that_was_reloaded(tmp_path):
    bpy.data.libraries.write(library := str(tmp_path / "library.blend"), {sheet := cloth()})
    bpy.data.objects.remove(sheet)
    with bpy.data.libraries.load(library, link=True) as (_, wanted):
        wanted.objects = ["Sheet"]
    bpy.context.scene.collection.objects.link(wanted.objects[0])
    bpy.context.view_layer.update()
    wanted.objects[0].override_create(remap_local_usages=True)
    arrive(exported(tmp_path))
    reopen(tmp_path)
    (sheet,) = bpy.context.scene.objects
    assert "MCZ Cache" in sheet.modifiers
    bpy.ops.mcz.restore_rig()
    assert sheet.modifiers.keys() == ["Cloth", "Smooth"]


@pytest.mark.parametrize("cause", ["other vertices or faces", "now give 441"])
def test_a_changed_mesh_is_refused_and_nothing_is_left(tmp_path, cause):
    sheet = cloth("SUBSURF")
    path, modifiers = exported(tmp_path), stack()
    if "faces" in cause:
        sheet.data.vertices.add(1)
    else:
        sheet.modifiers[0].levels = 2
    with pytest.raises(mcz.MczError, match=cause):
        arrive(path)
    assert stack() == modifiers and not list(tmp_path.glob("*.pc2")) and not sheet.mcz_before


def test_a_new_mesh_has_the_vertices_and_jumps_at_a_cut(tmp_path):
    vertices = np.random.default_rng(0).uniform(size=(1, 9, 3)) + np.arange(12)[:, None, None] / 100
    vertices[6:] += 5
    path = write(tmp_path, [mcz.Actor("Sheet", vertices=vertices)])
    (note,) = arrive(path, "NEW").notes
    assert "bare vertices" in note and gap(played(), vertices) < BOUND
    bpy.context.scene.frame_set(6, subframe=0.9)
    assert gap(scenes.vertices(bpy.data.objects["Sheet"]), vertices[5]) < BOUND
