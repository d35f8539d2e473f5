import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import mcz
from mcz.model import quaternions
from mcz.model.motion import joined
from tests.core import takes


def scipy_matrices(turns):
    return Rotation.from_quat(np.roll(turns, -1, axis=-1).reshape(-1, 4)).as_matrix()


def test_quaternions_agree_with_scipy():
    a, b = quaternions.normalise(np.random.default_rng(0).normal(size=(2, 50, 4)))
    product = quaternions.multiply(a, b)
    assert np.allclose(quaternions.to_matrices(product), scipy_matrices(a) @ scipy_matrices(b))
    assert np.allclose(abs(quaternions.dot(quaternions.from_matrices(scipy_matrices(a)), a)), 1)


@pytest.mark.parametrize("seed", range(6))
def test_world_matrices_are_the_product_down_the_hierarchy(seed):
    take = takes.awkward(seed)
    skeleton, world, turns = take.skeleton, {-1: np.eye(4)}, {-1: np.eye(3)}
    for bone, parent in enumerate(take.parents):
        turn, local = scipy_matrices(take.rotations[-1, bone])[0], np.eye(4)
        local[:3, :3], local[:3, 3] = turn * take.scales[-1, bone], take.translations[-1, bone]
        world[bone], turns[bone] = world[parent] @ local, turns[parent] @ turn
        if not skeleton.inherits_scale[bone]:
            world[bone][:3, :3] = turns[bone] * take.scales[-1, bone]
        assert np.allclose(take.matrices()[-1, bone], skeleton.placement @ world[bone])


def test_slices_keep_their_frame_numbers_and_join_again():
    take = takes.dancer(30, first_frame=-5, curves={"blink": np.arange(30.0)})
    assert (take[10:20].first_frame, len(take[10:20])) == (5, 10)
    whole = joined([take[:7], take[7:]])
    assert np.array_equal(whole.positions, take.positions)
    assert np.array_equal(whole.curves["blink"], take.curves["blink"])


@pytest.mark.parametrize(
    ("positions", "options", "cause"),
    [
        (np.zeros((4, 3)), {}, "shape"),
        (np.zeros((0, 2, 3)), {}, "no frames"),
        (np.full((2, 1, 3), np.inf), {}, "infinite"),
        (np.zeros((2, 2, 3)), {"fps": 0}, "frame rate"),
        (np.zeros((2, 2, 3)), {"names": ["a", "a"]}, 'named "a"'),
        (np.zeros((2, 2, 3)), {"parents": [1, 0]}, "no root"),
    ],
)
def test_bad_arrays_are_refused_with_their_cause(positions, options, cause):
    with pytest.raises(mcz.MczError, match=cause):
        mcz.Motion.from_positions(positions, **options)


def test_nan_in_a_pose_names_the_bone_and_the_frame():
    with pytest.raises(mcz.MczError, match=r'"Chest".*frame 103'):
        takes.edited(takes.dancer(5, first_frame=100), "rotations", (3, 2), np.nan)
