import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import mcz

FRAMES, JOINTS = 40, 5
TIMES = np.linspace(0, 1, FRAMES)


def chain(**fields):
    arm = np.tile([0.02, 0.3, 0.0], (JOINTS, 1))
    return mcz.Skeleton(list("abcde"), range(-1, JOINTS - 1), offsets=arm, tails=arm, **fields)


def turns(seed=0, moving=range(JOINTS)):
    random = np.random.default_rng(seed)
    start, speed = random.normal(size=(2, JOINTS, 3))
    speed[[joint for joint in range(JOINTS) if joint not in moving]] = 0
    vectors = start + TIMES[:, None, None] * speed
    quaternions = Rotation.from_rotvec(vectors.reshape(-1, 3)).as_quat()
    return np.roll(quaternions, 1, axis=-1).reshape(FRAMES, JOINTS, 4)


def scaled(joint, values):
    scales = np.ones((FRAMES, JOINTS, 3))
    scales[:, joint] = values
    return scales


def local_matrices(motion):
    loose = mcz.Skeleton(motion.names)
    parts = motion.rotations, motion.translations, motion.scales
    return mcz.Motion.from_pose(loose, *parts).matrices()


RAMP = np.column_stack([np.linspace(1, -1, FRAMES).round(1), np.ones(FRAMES), np.ones(FRAMES)])
SCALES = {
    "none": 1.0,
    "uniform": 1 + TIMES[:, None],
    "uneven": (2.0, 0.5, 1.2),
    "mirror": (1.0, -1.0, 1.0),
    "through zero": RAMP,
    "a line": (0.0, 1.0, 0.0),
    "nothing": (TIMES[:, None] < 0.5) * 1.0,
    "tiny": 1e-5,
}


@pytest.mark.parametrize("scale", SCALES)
@pytest.mark.parametrize("inherits", [True, False])
def test_gives_the_matrices_back(scale, inherits):
    placement = np.diag([1.0, -2.0, 0.5, 1.0])
    skeleton = chain(inherits_scale=[inherits] * JOINTS, placement=placement)
    source = mcz.Motion.from_pose(skeleton, turns(), scales=scaled(1, SCALES[scale]))
    matrices = source.matrices().astype(np.float32)
    result = mcz.decompose(skeleton, matrices, guesses=local_matrices(source))
    assert np.abs(result.matrices() - matrices).max() < 2e-5


def test_parts_that_are_still_come_out_exactly_still():
    source = mcz.Motion.from_pose(chain(), turns(moving=[0, 3]))
    result = mcz.decompose(chain(), source.matrices().astype(np.float32))
    assert not np.ptp(result.rotations[:, [1, 2, 4]], axis=0).any()
    assert (result.translations == chain().offsets).all()
    assert (result.scales == 1).all()


def test_a_hold_under_a_moving_parent_is_exact():
    rotations = turns()
    rotations[10:30, 2] = rotations[10, 2]
    matrices = mcz.Motion.from_pose(chain(), rotations).matrices().astype(np.float32)
    result = mcz.decompose(chain(), matrices).rotations[:, 2]
    assert not np.ptp(result[10:30], axis=0).any()
    assert np.ptp(result[:10], axis=0).all()


def test_slow_motion_is_not_taken_for_noise():
    shifts = np.tile(chain().offsets, (4000, 1, 1))
    shifts[:, 1, 0] += np.linspace(0, 2e-4, 4000)
    source = mcz.Motion.from_pose(chain(), np.tile(turns()[0], (4000, 1, 1)), shifts)
    result = mcz.decompose(chain(), source.matrices().astype(np.float32))
    assert mcz.measure(source, result).max() < 2e-6


def test_a_scale_through_zero_does_not_turn_the_bone():
    source = mcz.Motion.from_pose(chain(), turns(moving=[]), scales=scaled(4, RAMP))
    result = mcz.decompose(chain(), source.matrices())
    assert np.abs(result.scales[:, 4] - RAMP).max() < 1e-6
    assert np.ptp(result.rotations[:, 4], axis=0).max() < 1e-6


@pytest.mark.parametrize("inherits", [True, False])
def test_finds_how_scale_is_inherited(inherits):
    flags = [True, True, inherits, True, True]
    source = mcz.Motion.from_pose(chain(inherits_scale=flags), turns(), scales=scaled(1, (2, 1, 1)))
    wrong = chain(inherits_scale=[True, True, not inherits, True, True])
    result = mcz.decompose(wrong, source.matrices())
    assert list(result.skeleton.inherits_scale) == flags
    assert mcz.measure(source, result).max() < 1e-6


def test_shear_stays_the_error_of_its_own_bone():
    matrices = mcz.Motion.from_pose(chain(), turns()).matrices()
    matrices[:, 1, :3, 0] += 0.2 * matrices[:, 1, :3, 1]
    moved = np.abs(mcz.decompose(chain(), matrices).matrices() - matrices).max(axis=0)
    assert moved[1, :3, 0].max() > 0.1
    assert moved[1, :3, 1].max() < 0.01, "the axis along the bone matters most"
    assert moved[[0, 2, 3, 4]].max() < 1e-6


@pytest.mark.parametrize(
    ("matrices", "words"),
    [
        (np.zeros((3, 2, 4, 4)), "shape"),
        (np.zeros((0, JOINTS, 4, 4)), "no frames"),
        (np.full((1, JOINTS, 4, 4), np.nan), 'joint "a"'),
    ],
)
def test_refuses_bad_matrices(matrices, words):
    with pytest.raises(mcz.MczError, match=words):
        mcz.decompose(chain(), matrices)
