"""Blender's own importer reads the BVH files that `mcz.write` makes."""

import bpy
import numpy as np
import pytest
from bl_ext.user_default.lsdt_addon import mcz


def imported(path, take, frames):
    """The world heads and tails of `take`'s joints in the imported rig: (frames, joints, 2, 3)."""
    bpy.ops.import_anim.bvh(filepath=str(path), global_scale=take.skeleton.unit)
    rig, points = bpy.context.object, []
    bones = [rig.pose.bones[name.replace(" ", "_")] for name in take.names]
    for frame in frames:
        bpy.context.scene.frame_set(frame + 1)
        points.append([[rig.matrix_world @ b.head, rig.matrix_world @ b.tail] for b in bones])
    return np.array(points)


def distances(points, take, frames):
    """How far the heads, and the tails of end bones, are from where `take` has them."""
    matrices = take.matrices()[frames, :, :3]
    tails = np.einsum("fjik,jk->fji", matrices[..., :3], take.skeleton.tails)
    wanted = np.stack([matrices[..., 3], matrices[..., 3] + tails], axis=2)
    if take.skeleton.up == "Y":
        wanted = wanted[..., [0, 2, 1]] * (1, -1, 1)
    apart = np.linalg.norm(points - wanted, axis=-1)
    apart[:, [parent for parent in take.parents if parent >= 0], 1] = 0
    return apart


def test_a_tumbling_rig_with_z_up_two_roots_and_a_sliding_bone(tmp_path):
    random = np.random.default_rng(3)
    rig = mcz.Skeleton(
        ["Left Hand", "hips", "arm", "prop", "骨"],
        [2, -1, 1, -1, 1],
        offsets=random.normal(size=(5, 3)) * 0.3,
        orientations=random.normal(size=(5, 4)),
        tails=[(0, 0.2, 0)] * 5,
        up="Z",
    )
    rotations = rig.orientations + np.cumsum(random.normal(size=(60, 5, 4)) * 0.2, axis=0)
    translations = np.tile(rig.offsets, (60, 1, 1))
    translations[:, 1:4] += np.linspace(0, 1, 60)[:, None, None]
    take = mcz.Motion.from_pose(rig, rotations, translations)
    mcz.write(tmp_path / "out.bvh", take)
    frames = list(range(60))
    assert distances(imported(tmp_path / "out.bvh", take, frames), take, frames).max() < 1e-5


@pytest.mark.parametrize(
    ("name", "unit"), [("bvh/Female1_D6_CartWheel.bvh", 0.01), ("train/16_48.amc", None)]
)
def test_a_decompressed_take_is_within_the_bound(tmp_path, shared_data, name, unit):
    take = mcz.read(shared_data / name, unit=unit)
    mcz.write(tmp_path / "out.bvh", mcz.decode(mcz.encode(take, max_error=0.0001)))
    frames = list(range(len(take)))
    assert distances(imported(tmp_path / "out.bvh", take, frames), take, frames).max() <= 0.0001
