import numpy as np
import pytest

import mcz

# Luminance from linear RGB: for normal sight, and by Vienot, Brettel and Mollon's (1999) matrices.
NORMAL = np.array([0.2126, 0.7152, 0.0722])
PROTANOPE = NORMAL @ [[0.11238, 0.88762, 0], [0.11238, 0.88762, 0], [0.00401, -0.00401, 1]]
DEUTERANOPE = NORMAL @ [[0.29275, 0.70725, 0], [0.29275, 0.70725, 0], [-0.02234, 0.02234, 1]]


@pytest.mark.parametrize("eye", [NORMAL, PROTANOPE, DEUTERANOPE])
def test_more_error_is_always_lighter(eye):
    linear = ((mcz.error_colours(np.linspace(0, 2, 21), 2) + 0.055) / 1.055) ** 2.4
    assert np.diff(linear @ eye).min() > 0


def test_ends_gaps_and_shapes():
    (low, top), (over, gap) = mcz.error_colours([[0, 1], [np.inf, np.nan]], 1)
    assert low[2] > 0.8 > low[0]
    assert top.tolist() == over.tolist() != low.tolist()
    assert gap.tolist() == [0.5] * 3
    assert mcz.error_colours(0, 0).tolist() == low.tolist()
