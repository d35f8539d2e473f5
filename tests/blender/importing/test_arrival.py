"""Straight after an import: the pose, the keys, and each file on its character."""

import bpy
import numpy as np
import pytest
from bl_ext.user_default.lsdt_addon import importing
from bl_ext.user_default.lsdt_addon.options import ImportOptions
from bl_ext.user_default.lsdt_addon.progress import finish
from bl_ext.user_default.lsdt_addon.scene import compat
from mathutils import Euler

from tests.blender import scenes, trips


def on_screen():
    graph = bpy.context.evaluated_depsgraph_get()
    shown = [item.evaluated_get(graph) for item in bpy.data.objects]
    tails = [bone.tail[:] for item in shown if item.pose for bone in item.pose.bones]
    return np.vstack(
        [tails, *(scenes.vertices(it) for it in bpy.data.objects if it.type == "MESH")]
    )


def is_up_to_date():
    at_once = on_screen()
    bpy.context.scene.frame_set(bpy.context.scene.frame_current)
    return np.abs(on_screen() - at_once).max() < 1e-6


def character(name="Rig", seed=0):
    rig = scenes.sway(scenes.make_rig(name), seed=seed)
    (smile,) = scenes.add_shapes(scenes.skin(rig), "Smile")
    smile.data[0].co.x += 0.2
    scenes.key(smile, "value", {1: 0.0, 24: 1.0 - seed / 2})
    return rig, smile


@pytest.mark.parametrize("keys", ["ALL", "FEWEST"])
@pytest.mark.parametrize(
    ("onto", "bones"),
    [("NEW", "ALL"), ("ACTIVE", "ALL"), ("COPY", "ALL"), ("ACTIVE", "CONTROLS")],
)
def test_the_pose_shows_at_once_and_so_do_the_keys(tmp_path, onto, bones, keys):
    path = trips.export(character()[0], tmp_path / "take.mcz", bones=bones)
    bpy.ops.wm.read_homefile(use_empty=True)
    for bone in character(seed=1)[0].pose.bones:
        compat.select_bone(bone, False)
    bpy.context.scene.frame_set(12)
    bpy.ops.import_anim.mcz(filepath=str(path), onto=onto, keys=keys)
    assert is_up_to_date()
    rig = bpy.context.object
    assert rig.select_get() and all(map(compat.is_selected, rig.pose.bones))
    bpy.ops.mcz.reduce_keys()
    assert is_up_to_date()


def test_restore_rig_shows_at_once_and_what_the_user_posed_and_selected_stays(tmp_path):
    path = trips.export(character()[0], tmp_path / "take.mcz")
    bpy.ops.wm.read_homefile(use_empty=True)
    prop, rig = scenes.new_object("Prop"), character(seed=1)[0]
    scenes.key(prop, "location", {1: (0, 0, 0)})
    for bone in rig.pose.bones:
        compat.select_bone(bone, bone.name == "Hand")
    bpy.context.scene.frame_set(12)
    before, prop.location.x = on_screen(), 3
    trips.import_onto(rig, path)
    assert prop.location.x == 3
    assert [bone.name for bone in rig.pose.bones if compat.is_selected(bone)] == ["Hand"]
    bpy.ops.mcz.restore_rig()
    assert np.abs(on_screen() - before).max() < 1e-6


def test_an_empty_scene_puts_its_playhead_on_the_take(tmp_path):
    rig = scenes.sway(scenes.make_rig(), frames=range(1001, 1025))
    path = trips.export(rig, tmp_path / "take.mcz", actions="ACTIVE")
    bpy.ops.wm.read_homefile(use_empty=True)
    trips.import_new(path)
    assert bpy.context.scene.frame_current == 1001 and is_up_to_date()


def constant_keys(owner):
    curves = scenes.curves_of(owner.animation_data.action)
    keys = (key for curve in curves for key in curve.keyframe_points)
    return {key.co.x for key in keys if key.interpolation == "CONSTANT"}


@pytest.mark.parametrize("mode", ["CLIP", "FRAME"])
@pytest.mark.parametrize("bones", ["ALL", "CONTROLS"])
def test_jumps_do_not_smear_while_other_channels_move(tmp_path, mode, bones):
    rig = scenes.sway(scenes.make_rig(), ["Spine", "Hand", "Shin"])
    hips, (smile,) = rig.pose.bones["Hips"], scenes.add_shapes(scenes.skin(rig), "Smile")
    scenes.key(hips, "location", {1: (0, 0, 0), 11: (2, 0.5, 0), 24: (-1, 0, 0)}, "CONSTANT")
    for curve in scenes.curves_of(rig.animation_data.action):
        if curve.data_path == hips.path_from_id("location") and curve.array_index == 1:
            for key in curve.keyframe_points:
                key.interpolation = "LINEAR"
    on_twos = {at: Euler((at % 3 / 4, at / 20, 0)).to_quaternion() for at in range(1, 24, 2)}
    scenes.key(rig.pose.bones["Thigh"], "rotation_quaternion", on_twos, "CONSTANT")
    scenes.key(smile, "value", {1: 0.0, 6: 1.0, 8: 0.3}, "CONSTANT")

    def between_frames():
        rows = []
        for frame in range(1, 24):
            bpy.context.scene.frame_set(frame, subframe=0.25)
            rows.append([*hips.head, *rig.pose.bones["Thigh"].tail, smile.value])
        return np.array(rows)

    before = between_frames()
    trips.import_onto(rig, trips.export(rig, tmp_path / "take.mcz", mode=mode, bones=bones))
    assert np.abs(between_frames() - before).max() < 0.002


@pytest.mark.parametrize("mode", ["CLIP", "FRAME"])
def test_slow_and_quick_motion_get_no_constant_keys(tmp_path, mode):
    rig = scenes.sway(scenes.make_rig(), frames=range(1, 600))
    scenes.set_range(range(1, 600))
    scenes.key(rig.pose.bones["Hips"], "location", {10: (0, 0, 0), 12: (1, 0, 0)})
    trips.import_onto(rig, trips.export(rig, tmp_path / "take.mcz", mode=mode))
    assert not constant_keys(rig)


def import_all(paths, onto="ACTIVE"):
    return finish(importing.import_steps(bpy.context, paths, ImportOptions(onto)))


@pytest.fixture
def couple(tmp_path):
    """Two rigs with the same bones, of which one's name ends as the other's."""
    rigs = [scenes.sway(scenes.make_rig(name), seed=len(name)) for name in ("Ann", "Mary-Ann")]
    scenes.activate(*rigs)
    bpy.ops.export_anim.mcz(filepath=str(tmp_path / "shot.mcz"))
    return rigs, [tmp_path / f"shot-{rig.name}.mcz" for rig in rigs]


@pytest.mark.parametrize("onto", ["ACTIVE", "COPY"])
@pytest.mark.parametrize("selected", [1, 2])
def test_files_go_to_the_characters_whose_names_they_bear(couple, onto, selected):
    rigs, paths = couple
    wanted = [scenes.world_poses(rig) for rig in rigs]
    for rig in rigs:
        rig.animation_data_clear()
    scenes.activate(*rigs[:selected])
    for result, rig, poses in zip(import_all(paths, onto), rigs, wanted, strict=True):
        assert result.object.removesuffix(" copy") == rig.name and not result.notes
        assert trips.worst(poses, bpy.data.objects[result.object]) < 0.00102


def test_files_go_to_the_characters_that_have_their_bones(tmp_path):
    snake = {"Hips": scenes.BONES["Hips"], "Tail": ("Hips", (0, 0, 1), (0, 1, 1))}
    rigs = [scenes.sway(scenes.make_rig("Ann")), scenes.sway(scenes.make_rig("Snake", snake))]
    paths = [trips.export(rig, tmp_path / f"{number}.mcz") for number, rig in enumerate(rigs)]
    assert [(it.object, it.notes) for it in import_all(paths)] == [("Ann", ()), ("Snake", ())]


def test_a_doubt_names_the_characters_but_one_selected_character_leaves_none(couple):
    rigs, paths = couple
    paths = [path.rename(path.with_name(f"{number}.mcz")) for number, path in enumerate(paths)]
    for result in import_all(paths):
        assert 'went to "Ann", but may be meant for "Mary-Ann"' in result.notes[0]
    scenes.activate(rigs[1])
    assert [(it.object, it.notes) for it in import_all(paths)] == [("Mary-Ann", ())] * 2


def test_the_files_of_others_stay_on_the_only_selected_character(couple):
    scenes.make_rig("Hero")
    for result, rig in zip(import_all(couple[1]), couple[0], strict=True):
        assert result.object == "Hero" and f'"{rig.name}"' in result.notes[0]


def test_takes_of_one_name_are_ticked_for_each_file(couple):
    rigs, paths = couple
    takes = [rig.animation_data.action.name for rig in rigs]
    paths[1].write_bytes(paths[0].read_bytes())
    offered = [{"name": takes[0], "use": it == paths[1], "frames": 24} for it in paths]
    files = [{"name": path.name} for path in paths]
    bpy.ops.import_anim.mcz(
        directory=str(paths[0].parent),
        files=files,
        offered=offered,
        offered_files=files,
        onto="ACTIVE",
    )
    assert [rig.animation_data.action.name for rig in rigs] == [takes[0], f"{takes[0]}.001"]
