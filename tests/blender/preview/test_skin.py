"""The skin's colours tell how far the decoded character really is from the original."""

import bpy
import numpy as np
import pytest
from bl_ext.user_default.lsdt_addon.preview import session, skin
from bl_ext.user_default.lsdt_addon.scene import compat
from bl_ext.user_default.lsdt_addon.ui import watch

from tests.blender.ui.puppet import add_action, inventory, visible_vertices


def coloured(frame):
    bpy.context.scene.frame_set(frame)
    meshes = sorted(skin.mesh_errors(bpy.context, session.current()), key=lambda it: it.name)
    return np.concatenate([mesh.errors for mesh in meshes])


def between_the_sides(frame):
    sides = []
    for decoded in (False, True):
        bpy.ops.mcz.switch(decoded=decoded)
        sides.append(visible_vertices(frame))
    unit = bpy.context.scene.unit_settings.scale_length
    return np.linalg.norm(sides[1] - sides[0], axis=-1) * unit


def in_centimetres(rig):
    bpy.context.scene.unit_settings.scale_length = 0.01
    bpy.context.scene.mcz.error = 1e-4


def with_another_action_active(rig):
    add_action(rig, "Wave", -0.5)
    bpy.context.scene.mcz.actions = "ALL"


def with_bendy_bones(rig):
    for bone in rig.data.bones:
        bone.bbone_segments = 4
    knee = rig.pose.bones["Knee"]
    knee.bbone_curveinx = 0.2
    knee.driver_add("bbone_curveinz").driver.expression = "frame / 100"


@pytest.mark.parametrize("decoded", [False, True])
@pytest.mark.parametrize(
    "change", [id, in_centimetres, with_another_action_active, with_bendy_bones]
)
def test_each_vertex_has_its_distance_between_original_and_decoded(rig, change, decoded):
    change(rig)
    before, view = inventory(), bpy.context.window_manager.mcz_preview
    bpy.ops.mcz.preview()
    view.take = session.current().takes[0].name
    expected = between_the_sides(17)
    bpy.ops.mcz.switch(decoded=decoded)
    seen = visible_vertices(17)
    view.show_skin = True
    np.testing.assert_array_equal(visible_vertices(17), seen)
    np.testing.assert_allclose(coloured(17), expected, atol=1e-6)
    assert 1e-6 < expected.max() <= session.current().encoded.skin_error + 1e-6
    bpy.ops.mcz.clear_preview()
    assert inventory() == before


def test_the_worst_vertex_is_where_the_button_goes(rig):
    kick = rig.animation_data.action
    add_action(rig, "Wave", -0.5)
    compat.assign_action(rig, kick)
    bpy.context.scene.mcz.actions = "ALL"
    bpy.ops.mcz.preview()
    bpy.ops.mcz.show_worst_vertex()
    shown = coloured(bpy.context.scene.frame_current).max()
    assert shown == pytest.approx(session.current().encoded.skin_error, abs=2e-5)


def test_nothing_is_coloured_outside_the_take_or_after_an_edit_of_the_skin(rig):
    bpy.ops.mcz.preview()
    bpy.context.window_manager.mcz_preview.show_skin = True
    bpy.context.scene.frame_set(99)
    assert not skin.mesh_errors(bpy.context, session.current())
    bpy.context.scene.frame_set(9)
    watch.review(bpy.context)
    assert skin.mesh_errors(bpy.context, session.current())
    bpy.data.objects["Puppet Skin"].vertex_groups["Hip"].add([1], 0.5, "REPLACE")
    watch.review(bpy.context)
    assert not skin.mesh_errors(bpy.context, session.current())
