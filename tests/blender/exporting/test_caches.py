"""A mesh that bones and shape keys do not explain is cached, and no more than that."""

import re
from itertools import takewhile

import bpy
import numpy as np
import pytest
from bl_ext.user_default.lsdt_addon import mcz
from bl_ext.user_default.lsdt_addon.exporting import export_shot_steps
from bl_ext.user_default.lsdt_addon.options import SampleOptions
from bl_ext.user_default.lsdt_addon.scene.cast import Cast

from tests.blender import scenes, shots
from tests.blender.scenes import key, make_rig, sway
from tests.blender.shots import cloth, sheet

MM = 0.001


def wave(item):
    item.modifiers.new("Wave", "WAVE").height = 0.1


def soft_body(item):
    item.modifiers.new("Softbody", "SOFT_BODY")
    shots.tumble(item)


def nodes(item):
    tree = bpy.data.node_groups.new("Drift", "GeometryNodeTree")
    for side in ("INPUT", "OUTPUT"):
        tree.interface.new_socket("Geometry", in_out=side, socket_type="NodeSocketGeometry")
    kinds = (
        "NodeGroupInput",
        "GeometryNodeSetPosition",
        "NodeGroupOutput",
        "GeometryNodeInputSceneTime",
    )
    source, move, result, time = map(tree.nodes.new, kinds)
    tree.links.new(source.outputs[0], move.inputs["Geometry"])
    tree.links.new(time.outputs["Seconds"], move.inputs["Offset"])
    tree.links.new(move.outputs[0], result.inputs[0])
    item.modifiers.new("Nodes", "NODES").node_group = tree


def hooked(item):
    hook = item.modifiers.new("Hook", "HOOK")
    hook.object = shots.tumble(scenes.new_object("Handle"))
    hook.vertex_indices_set([0, 1, 2])


def bent(item):
    key(item.modifiers.new("Bend", "SIMPLE_DEFORM"), "angle", {1: 0, 24: 2})


def over_ground(item):
    wrap = shots.tumble(item).modifiers.new("Wrap", "SHRINKWRAP")
    wrap.target = shots.box("Ground", (0, 0, -3), 4)


def absolute_shapes(item):
    keys = shots.talk(item).data.shape_keys
    keys.animation_data_clear()
    keys.use_relative = False
    key(keys, "eval_time", {1: 0, 24: 10})


def subdivided_cloth(item):
    item.modifiers.new("Subdivision", "SUBSURF")
    cloth(item)


@pytest.mark.parametrize(
    "deform",
    [cloth, wave, soft_body, nodes, hooked, bent, over_ground, absolute_shapes, subdivided_cloth],
)
def test_every_vertex_of_a_deforming_mesh_is_held(deform):
    scenes.set_range(scenes.FRAMES)
    deform(item := sheet())
    item.scale = (2, 1, 1)
    true = shots.seen(item)
    bpy.context.scene.frame_set(1)
    before, encoded = scenes.state(), shots.encode()
    assert scenes.state() == before
    error = shots.gap(true, shots.played(encoded.decoded["Sheet"]))
    assert error <= MM
    assert encoded.errors["Sheet"].max() == pytest.approx(error, abs=1e-5)
    assert not encoded.notes


@pytest.mark.parametrize("has_follower", [False, True])
def test_a_subdivision_after_the_cloth_stays_live_and_pins_stay_still(has_follower):
    true = shots.seen(item := cloth(sheet()))
    item.modifiers.new("Subdivision", "SUBSURF")
    if has_follower:
        wrap = (patch := sheet("Patch", side=2)).modifiers.new("Wrap", "SHRINKWRAP")
        wrap.target = item
        followed = shots.seen(patch)
    shot = shots.encode().decoded
    assert shot["Sheet"].replaced_modifiers == 1
    assert shots.gap(true, played := shots.played(shot["Sheet"])) <= MM
    assert not np.ptp(played[:, np.ptp(true, axis=0).max(axis=1) == 0], axis=0).any()
    assert not has_follower or shots.gap(followed, shots.played(shot["Patch"])) <= MM


@pytest.mark.parametrize("stop", [0.6, 0.8])
def test_an_export_shows_progress_and_leaves_nothing_when_it_is_stopped(tmp_path, stop):
    scenes.set_range(scenes.FRAMES)
    cloth(sheet(side=16))
    before, cast = scenes.state(), Cast(bpy.context, "SCENE", caches=True)
    path, settings = tmp_path / "cloth.mcz", mcz.Settings()
    work = export_shot_steps(bpy.context, cast, path, SampleOptions(), settings, choose=True)
    shares = list(takewhile(lambda share: share < stop, work))
    work.close()
    assert shares == sorted(shares)
    assert shares[-1] > stop - 0.1
    assert scenes.state() == before
    assert not list(tmp_path.glob("*cloth*"))


def test_a_modifier_that_magnifies_the_error_gets_a_finer_cache():
    item = cloth(sheet())
    plain = shots.encode()
    item.modifiers.new("Solidify", "SOLIDIFY").thickness = 0.2
    true, thick = shots.seen(item), shots.encode()
    assert thick.size > plain.size
    assert not thick.notes
    item.modifiers.remove(item.modifiers["Cloth"])
    found = []
    for pose in thick.decoded["Sheet"].vertices:
        item.data.vertices.foreach_set("co", pose.ravel())
        item.data.update()
        found.append(scenes.vertices(item))
    assert shots.gap(true, np.array(found)) == pytest.approx(thick.max_error, abs=1e-5)
    assert thick.max_error <= MM


def caped():
    body = scenes.skin(rig := sway(make_rig()))
    body.modifiers.new("Smooth", "CORRECTIVE_SMOOTH"), body.modifiers.new("Collision", "COLLISION")
    cape = sheet("Cape", (0, 0.8, 1.5))
    cape.vertex_groups.new(name="Spine").add(list(range(len(cape.data.vertices))), 1, "REPLACE")
    cape.parent, cape.modifiers.new("Armature", "ARMATURE").object = rig, rig
    return cloth(cape)


def test_a_body_stays_bones_while_its_cape_is_a_cache():
    true, encoded = shots.seen(caped()), shots.encode()
    assert [(it.name, it.vertices is not None) for it in encoded.decoded.actors] == [
        ("Rig", False),
        ("Cape", True),
    ]
    assert encoded.characters["Rig"].skin.names == ["Body"]
    assert shots.gap(true, shots.played(encoded.decoded["Cape"])) <= MM
    assert not encoded.notes


def test_a_modifier_that_turns_out_to_change_nothing_needs_no_cache():
    item = shots.tumble(shots.box())
    mirror = item.modifiers.new("Mirror", "MIRROR")
    mirror.mirror_object = scenes.new_object("Axis")
    mirror.mirror_object.parent, mirror.mirror_object.location = item, (3, 0, 0)
    item.modifiers.new("Array", "ARRAY").relative_offset_displace = (0, 0, 1)
    actor = shots.encode().decoded["Box"]
    assert actor.vertices is None
    assert np.allclose(actor.points.max(axis=0), (6.5, 0.5, 1.5), atol=0.07)


def test_a_mesh_whose_number_of_vertices_changes_is_named_and_left_out():
    shots.tumble(shots.box()), sheet().modifiers.new("Build", "BUILD")
    encoded = shots.encode()
    assert "Sheet" not in encoded.decoded
    assert re.match(r'The number of vertices changes in "Sheet" \(in frame \d+\)', encoded.notes[0])


def test_without_caches_each_is_named_with_how_far_it_moves():
    caped(), shots.tumble(shots.box())
    true = shots.seen(cloth(sheet(place=(5, 0, 0))))
    encoded = shots.encode(options=SampleOptions(mesh_caches=False))
    assert all(actor.vertices is None for actor in encoded.decoded.actors)
    told = " ".join(encoded.notes)
    assert '"Cape"' in told
    figure = float(re.search(r'"Sheet" \(([\d.,]+) mm', told)[1].replace(",", ""))
    assert figure * MM == pytest.approx(shots.gap(true, true[0]), rel=0.05)


def test_a_cache_beyond_the_limit_is_refused_before_it_is_played():
    scenes.set_range(range(1, 40_000))
    bent(sheet(side=64))
    with pytest.raises(mcz.MczError, match="cached vertices; the limit on their product"):
        shots.encode()
