import bpy
import pytest
from bl_ext.user_default.lsdt_addon.scene.references import Reference

from tests.blender import scenes, trips


def test_a_reference_follows_its_block_and_not_the_name():
    first, second = scenes.new_object("A"), scenes.new_object("B")
    reference = Reference.to(first)
    first.name, second.name = "C", "A"
    assert reference.get() == first and reference == Reference.to(first)
    bpy.data.objects.remove(first)
    assert reference.find() is None


def test_every_kind_of_block_can_be_referred_to():
    data = bpy.data
    blocks = [
        data.curves.new("A", "FONT"),
        data.node_groups.new("A", "GeometryNodeTree"),
        data.hair_curves.new("A"),
        data.textures.new("A", "CLOUDS"),
        data.lights.new("A", "SUN"),
    ]
    assert [Reference.to(block).get() for block in blocks] == blocks


@pytest.mark.skipif(bpy.app.version < (5, 0), reason="Packed links came with Blender 5")
def test_a_packed_link_blocks_nothing(tmp_path):
    rig = scenes.sway(scenes.make_rig())
    body = scenes.skin(rig)
    body.modifiers[0].use_deform_preserve_volume = True
    scenes.activate(body)
    bpy.ops.object.shade_auto_smooth()
    assert body.modifiers["Smooth by Angle"].node_group.is_linked_packed
    trips.export(rig, tmp_path / "take.mcz")
    assert bpy.ops.mcz.preview() == bpy.ops.mcz.reduce_keys() == {"FINISHED"}
