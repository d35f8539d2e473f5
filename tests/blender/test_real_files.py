"""Other people's characters and captures, there and back."""

import bpy
import numpy as np
import pytest
from bl_ext.user_default.lsdt_addon import commands, mcz
from bl_ext.user_default.lsdt_addon.scene.actors import Actor
from bl_ext.user_default.lsdt_addon.scene.choosing import scene_rigs

from tests.blender import scenes, trips

RIGS = [
    "CesiumMan.glb",
    "Fox.glb",
    "RobotExpressive.glb",
    "bird-animations.glb",
    "horse-animations.glb",
    "walk.fbx",
    "fox.blend",
    "human.blend",
    "animation-human-throw-ball-v2.blend",
]
POSES = ["01_01", "14_08", "Female1_D3_ConversationGestures", "indian_06", "martial_04"]
CMU_UNIT = 0.0254 / 0.45
REST = {"location": (0, 0, 0), "rotation_quaternion": (1, 0, 0, 0), "scale": (1, 1, 1)}

pytestmark = pytest.mark.filterwarnings("ignore:.*states no unit")


def load(path, unit=None):
    if path.suffix == ".blend":
        bpy.ops.wm.open_mainfile(filepath=str(path))
    elif path.suffix == ".bvh":
        unit = unit or mcz.read(path).skeleton.unit
        bpy.ops.import_anim.bvh(filepath=str(path), global_scale=unit, update_scene_duration=True)
    else:
        importer = bpy.ops.import_scene.fbx if path.suffix == ".fbx" else bpy.ops.import_scene.gltf
        importer(filepath=str(path))
    rig = next(rig for rig in scene_rigs(bpy.context.scene) if not rig.library)
    if path.suffix in (".glb", ".fbx"):
        first, last = rig.animation_data.action.frame_range
        scenes.set_range(range(int(first), int(last) + 2))
    return rig


def show_meshes(rig, shown):
    """Deforming them takes most of the time of a frame."""
    for body in Actor(rig).meshes:
        body.hide_viewport = not shown


def skin_points(rig):
    frames = range(bpy.context.scene.frame_start, bpy.context.scene.frame_end + 1, 7)
    bodies = [body for body in Actor(rig).meshes if body.visible_get()]
    if not bodies:
        return None
    return scenes.watch(lambda: np.concatenate([scenes.vertices(body) for body in bodies]), frames)


@pytest.mark.parametrize("name", RIGS)
def test_a_character_comes_back(name, shared_data, tmp_path):
    rig = load(shared_data / "rigs" / name)
    free = not any(bone.constraints for bone in rig.pose.bones)
    skin = skin_points(rig) if free else None
    show_meshes(rig, False)
    before = scenes.world_poses(rig)
    path = trips.export(rig, tmp_path / "take.mcz")
    encoded = trips.encode(rig)
    assert encoded.data == path.read_bytes(), "exporting twice gives the same bytes"
    report = trips.import_onto(rig, path, mute_constraints=True)
    assert not report.unmatched and not report.doubled
    assert trips.worst(before, rig) <= 0.001
    assert trips.worst(before, trips.import_new(path)) <= 0.001
    if skin is not None:
        show_meshes(rig, True)
        error = np.linalg.norm(skin_points(rig) - skin, axis=-1).max()
        assert error <= min(0.001, encoded.skin_error + 1e-5)


@pytest.mark.parametrize("name", ["fox.blend", "horse-animations.glb", "walk.fbx"])
def test_the_finest_bound_holds(name, shared_data, tmp_path):
    rig = load(shared_data / "rigs" / name)
    show_meshes(rig, False)
    before = scenes.world_poses(rig)
    path = trips.export(rig, tmp_path / "take.mcz", error=1e-5)
    assert trips.worst(before, trips.import_new(path)) <= 1e-5


@pytest.mark.parametrize("name", ["Fox.glb", "RobotExpressive.glb", "horse-animations.glb"])
def test_every_action_of_a_library_comes_back(name, shared_data, tmp_path):
    rig = load(shared_data / "rigs" / name)
    path = trips.export(rig, tmp_path / "library.mcz", actions="ALL")
    takes = mcz.info(path).takes
    assert len(takes) == len(rig.animation_data.nla_tracks)
    sources = list(bpy.data.actions)
    copy = trips.import_new(path)
    rig.animation_data.use_nla = False
    show_meshes(rig, False)
    paths = {c.data_path for action in sources for c in scenes.curves_of(action)}
    keyed = [(b, part) for b in rig.pose.bones for part in REST if b.path_from_id(part) in paths]
    for take in takes:
        frames = range(take.first_frame, take.first_frame + take.frames, 3)
        for bone, channel in keyed:
            setattr(bone, channel, REST[channel])
        scenes.play(rig, bpy.data.actions[take.name])
        scenes.play(copy, bpy.data.actions[f"{take.name}.001"])
        assert trips.worst(scenes.world_poses(rig, frames), copy, frames) <= 0.001, take.name


@pytest.mark.parametrize("name", POSES)
def test_a_capture_comes_back(name, shared_data, tmp_path):
    rig = load(shared_data / "poses" / f"{name}.bvh")
    before = scenes.world_poses(rig)
    path = trips.export(rig, tmp_path / "take.mcz")
    trips.import_onto(rig, path)
    copy = trips.import_new(path)
    assert trips.worst(before, rig) <= 0.001
    bpy.data.objects.remove(rig)
    assert trips.worst(before, copy) <= 0.001


@pytest.mark.parametrize("profile", ["BEST", "PAPER"])
def test_positions_of_14_08_in_both_modes(profile, shared_data, tmp_path):
    rig = load(shared_data / "poses" / "14_08.bvh", CMU_UNIT)
    heads = scenes.world_poses(rig, names=rig.pose.bones.keys())[..., :3, 3]
    for mode in ("CLIP", "FRAME"):
        path = tmp_path / f"{mode}.mcz"
        trips.export(rig, path, content="POSITIONS", mode=mode, profile=profile, error=0.005)
        decoded = mcz.decode(path.read_bytes()).positions[:, : heads.shape[1]]
        assert np.linalg.norm(decoded - heads, axis=-1).max() <= 0.005


@pytest.mark.parametrize("scale", [CMU_UNIT, 1.0])
def test_a_bvh_compressed_outside_blender_plays_on_the_imported_rig(scale, shared_data, tmp_path):
    source, path = shared_data / "poses" / "14_08.bvh", tmp_path / "take.mcz"
    take = mcz.read(source, unit=CMU_UNIT)[:200]
    path.write_bytes(mcz.encode(take, max_error=1e-4))
    rig = load(source, scale)
    frames = range(take.first_frame, take.first_frame + 200)
    before = scenes.world_poses(rig, range(1, 201))
    trips.import_onto(rig, path)
    assert trips.worst(before, rig, frames) <= 2e-4 * scale / CMU_UNIT
    heads = scenes.world_poses(trips.import_new(path), frames)[..., :3, 3]
    assert np.abs(heads - before[..., :3, 3] * CMU_UNIT / scale).max() <= 1e-4


def test_a_batch_keeps_the_pose_of_nodes_that_a_gltf_animation_leaves_out(shared_data, tmp_path):
    source = shared_data / "rigs" / "RobotExpressive.glb"
    assert commands.main(["batch", str(source), "-o", str(tmp_path)]) == 0
    bpy.ops.wm.read_homefile(use_empty=True)
    bpy.ops.import_scene.gltf(filepath=str(source))
    (rig,) = (item for item in bpy.data.objects if item.pose)
    before = scenes.world_poses(rig, scenes.FRAMES)
    takes = (rig.animation_data.action.name,)
    trips.import_onto(rig, tmp_path / "RobotExpressive.mcz", takes=takes)
    assert trips.worst(before, rig, scenes.FRAMES) <= 0.001
