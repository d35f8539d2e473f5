"""Keys can be added to a fitted curve without changing it."""

import numpy as np

from mcz.keys.bezier import BezierCurve


def test_a_key_on_a_cubic_has_its_value_and_slope():
    slopes = np.array([[0.0, 0.0], [48.0, 48.0]])
    cube = BezierCurve(np.array([0.0, 4.0]), np.array([0.0, 64.0]), slopes, np.zeros(2, bool))
    split = cube.with_keys_at(np.array([1.0, 3.0, 4.0]))
    assert split.frames.tolist() == [0, 1, 3, 4]
    np.testing.assert_allclose(split.values, split.frames**3)
    np.testing.assert_allclose(split.slopes[:, 0], 3 * split.frames**2)


def test_a_key_on_a_step_or_a_hold_keeps_its_level():
    step = BezierCurve(
        np.array([0.0, 4.0]), np.array([1.0, 2]), np.ones((2, 2)), np.array([1, 0]) > 0
    )
    split = step.with_keys_at(np.array([2.0]))
    assert split.values.tolist() == [1, 1, 2] and split.steps.tolist() == [True, True, False]
    hold = BezierCurve.flat(np.array([0]), np.array([5.0])).with_keys_at(np.array([7.0]))
    assert hold.values.tolist() == [5, 5] and not hold.slopes.any()
