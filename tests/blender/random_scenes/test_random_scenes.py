"""A hundred random scenes, and other ones on each version of Blender."""

import bpy
import pytest

from tests.blender.random_scenes.plans import draw_features, draw_jobs
from tests.blender.random_scenes.trial import Trial, describe

FIRST_SEED = 1000 * bpy.app.version[0] + 100 * bpy.app.version[1]


@pytest.mark.parametrize("seed", range(FIRST_SEED, FIRST_SEED + 100))
def test_a_result_is_within_the_bound_or_named_with_its_true_error(seed):
    features = draw_features(seed)
    for job in draw_jobs(seed):
        trial = Trial(seed, features, job)
        assert not trial.faults, describe(seed, features, trial)
