"""Shots that the export wrote, back on their own scenes with the keys taken away."""

import bpy
import numpy as np
import pytest

from tests.blender import scenes
from tests.blender.importing import stages
from tests.blender.importing.stages import cube, wander


def character(name="Rig", seed=0):
    rig = scenes.sway(scenes.make_rig(name), seed=seed)
    scenes.skin(rig, f"{name} body")
    return rig


def travelling_rig_with_children():
    rig = wander(character())
    cube("Bag", rig, location=(1, 0, 0))
    wander(cube("Ball", rig, parent_type="BONE", parent_bone="Hand"), 1)


def rider_on_a_horse_on_a_cart():
    horse, rider = character("Horse"), character("Rider", 1)
    horse.parent = wander(cube("Cart"))
    rider.parent, rider.parent_type, rider.parent_bone = horse, "BONE", "Spine"
    wander(cube("Whip", rider, parent_type="BONE", parent_bone="Hand"), 1)


def rig_that_follows_a_prop_and_reaches_for_another():
    rig = character()
    rig.constraints.new("COPY_LOCATION").target = wander(cube("Cart"))
    reach = rig.pose.bones["Hand"].constraints.new("IK")
    reach.target, reach.chain_count = wander(cube("Cup"), 1), 2


def child_on_a_path():
    bpy.ops.curve.primitive_bezier_circle_add()
    path = bpy.context.object
    path.data.use_path = True
    scenes.key(path.data, "eval_time", {1: 0, 24: 70})
    wander(cube("Wagon", cube("Train", path)))


def camera_that_follows_a_path():
    bpy.ops.curve.primitive_bezier_circle_add()
    path, camera = bpy.context.object, stages.camera("Dolly")
    scenes.activate(path, camera)
    bpy.ops.object.parent_set(type="FOLLOW")
    cube("Hood", camera, location=(0, 0, -1))


def one_of_two_alike_characters():
    character()
    scenes.skin(twin := scenes.make_rig("Twin"), "Twin body")
    scenes.activate(twin)


def characters_that_share_a_face():
    first, second = character().children[0], character("Other", 1).children[0]
    scenes.key(scenes.add_shapes(first, "Smile")[0], "value", {1: 0, 24: 1})
    first.data.shape_keys.key_blocks["Smile"].data[0].co.x += 0.1
    second.data = first.data


def travelling_rigs_with_a_mirrored_skin_and_a_loose_one():
    wander(character()).children[0].modifiers.new("Mirror", "MIRROR")
    wander(character("Other", 1), 1).children[0].parent = None


def wave_that_is_switched_on_later():
    scenes.key(cube("Jelly").modifiers.new("Wave", "WAVE"), "show_viewport", {1: False, 9: True})
    bpy.context.scene.frame_set(1)


def child_of_a_parent_that_pops_in():
    parent = wander(cube("Parent"))
    scenes.key(parent, "scale", {1: (0, 0, 0), 5: (0, 0, 0), 12: (1, 1, 1)})
    wander(cube("Child", parent), 1)


def hidden_character_and_prop():
    rig = character()
    for item in (rig, rig.children[0], wander(cube("Prop"))):
        scenes.key(item, "hide_render", {1: False, 8: True, 15: False})
    wander(cube("Unseen"), 1).hide_set(True)


def cape_on_a_walking_character():
    cape = scenes.skin(wander(character()), "Cape")
    cape.vertex_groups.new(name="Pins").add(range(4), 1, "REPLACE")
    cape.modifiers.new("Cloth", "CLOTH").settings.vertex_group_mass = "Pins"
    wander(cube("Clasp", cape, parent_type="VERTEX", parent_vertices=(9, 0, 0)), 1)


def waves_and_shared_shape_keys():
    scenes.key(scenes.add_shapes(face := cube("Face"), "Smile")[0], "value", {1: 0, 24: 1})
    face.data.shape_keys.key_blocks["Smile"].data[0].co.x += 0.1
    wander(scenes.new_object("Twin", face.data))
    wander(cube("Jelly"), 1).modifiers.new("Wave", "WAVE")


def cameras_and_a_light_that_track():
    target = wander(cube("Target"))
    lamp = scenes.new_object("Lamp", bpy.data.lights.new("Lamp", "SPOT"))
    for frame, item in enumerate((stages.camera("Wide"), stages.camera("Close"), lamp)):
        item.location = (5, frame, 2)
        item.constraints.new("TRACK_TO").target = target
        if item != lamp:
            item.data.dof.use_dof, item.data.dof.focus_object = True, target
            bpy.context.scene.timeline_markers.new("Cut", frame=1 + 9 * frame).camera = item


def rigid_bodies_of_which_one_sleeps():
    for item in (cube("Falling"), sleeper := cube("Sleeping", location=(3, 0, 0))):
        scenes.activate(item)
        bpy.ops.rigidbody.object_add()
    sleeper.rigid_body.use_deactivation = sleeper.rigid_body.use_start_deactivated = True


def surfaces():
    meshes = [item for item in bpy.data.objects if item.type == "MESH"]
    return scenes.watch(lambda: np.concatenate([scenes.vertices(item) for item in meshes]))


@pytest.mark.parametrize(
    "build",
    [
        travelling_rig_with_children,
        rider_on_a_horse_on_a_cart,
        rig_that_follows_a_prop_and_reaches_for_another,
        child_on_a_path,
        camera_that_follows_a_path,
        one_of_two_alike_characters,
        characters_that_share_a_face,
        travelling_rigs_with_a_mirrored_skin_and_a_loose_one,
        wave_that_is_switched_on_later,
        child_of_a_parent_that_pops_in,
        hidden_character_and_prop,
        cape_on_a_walking_character,
        waves_and_shared_shape_keys,
        cameras_and_a_light_that_track,
        rigid_bodies_of_which_one_sleeps,
    ],
)
def test_every_vertex_is_back_within_the_bound_and_nothing_is_warned_of(tmp_path, build):
    build()
    before, path = surfaces(), tmp_path / "shot.mcz"
    markers = len(bpy.context.scene.timeline_markers)
    bpy.ops.export_anim.mcz(filepath=str(path), scope="SCENE")
    stages.strip()
    assert stages.warnings(stages.arrive(path)) == []
    assert np.linalg.norm(surfaces() - before, axis=-1).max() < 1.01e-3
    assert len(bpy.context.scene.timeline_markers) == markers
    bpy.ops.wm.read_homefile(use_empty=True)
    notes = stages.arrive(path, "NEW").notes
    assert [it for it in notes if "custom properties" not in it and "bare" not in it] == []


def test_a_characters_own_file_that_fits_two_armatures_is_warned_of(tmp_path):
    scenes.activate(character())
    bpy.ops.export_anim.mcz(filepath=str(tmp_path / "walk.mcz"))
    scenes.activate(scenes.make_rig("Twin"))
    assert 'may be meant for "Rig"' in stages.arrive(tmp_path / "walk.mcz").notes[0]
