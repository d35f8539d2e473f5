import numpy as np
import pytest

import mcz


@pytest.fixture(scope="session")
def take():
    """A chain of eight bones that two slow waves bend."""
    random, seconds = np.random.default_rng(0), np.arange(400)[:, None] / 120
    angles = 0.2 * np.sin(seconds * [2, 5]) @ random.normal(size=(2, 8 * 3))
    rotations = np.concatenate([np.ones((400, 8, 1)), angles.reshape(400, 8, 3) / 2], axis=-1)
    bones = np.tile([0, 0.2, 0], (8, 1))
    skeleton = mcz.Skeleton(
        [f"bone{n}" for n in range(8)], range(-1, 7), offsets=bones, tails=bones
    )
    return mcz.Motion.from_pose(skeleton, rotations)
