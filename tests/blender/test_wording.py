import numpy as np
import pytest
from bl_ext.user_default.lsdt_addon import wording
from bl_ext.user_default.lsdt_addon.preview.drawing.timeline import columns


@pytest.mark.parametrize(
    ("metres", "text"),
    [(0, "0 mm"), (1e-8, "0.00001 mm"), (0.00098765, "0.988 mm"), (0.01, "10 mm"), (2, "2,000 mm")],
)
def test_lengths_have_three_digits_and_no_exponent(metres, text):
    assert wording.millimetres(metres) == text


def test_long_names_keep_the_end_that_tells_them_apart():
    def fits(text):
        return len(text) <= 15

    assert wording.shortened("mixamorig:LeftHandIndex1", fits) == "LeftHandIndex1"
    assert wording.shortened("MCH-upper_arm_tweak.L.001", fits) == "…rm_tweak.L.001"


def test_sizes_change_unit_before_they_reach_a_thousand():
    sizes = [wording.file_size(size) for size in (999, 1000, 999_700)]
    assert sizes == ["999 bytes", "1 kB", "1 MB"]


def test_the_timeline_never_loses_a_peak_between_its_columns():
    errors = np.zeros(100_000)
    errors[54_321], errors[99_000] = 1, 2
    edges, heights = columns(errors, 50_000, 90_000, 300)
    assert len(heights) == 300
    assert heights.sum() == 1
    assert edges[heights.argmax()] <= 54_321 < edges[heights.argmax() + 1]
