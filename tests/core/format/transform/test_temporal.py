import numpy as np
import pytest
import scipy.fft

from mcz.format.transform.temporal import Clips, dct


@pytest.mark.parametrize("length", [1, 2, 7, 120])
def test_the_dct_agrees_with_scipy(length):
    values = np.random.default_rng(0).normal(size=(length, 3))
    assert np.allclose(dct(length) @ values, scipy.fft.dct(values, axis=0, norm="ortho"))


def test_lapping_is_undone_exactly():
    clips = Clips(np.array([120, 1, 30, 75, 2, 9]), np.array([0, 0, 0, 1, 0], bool))
    values = np.random.default_rng(0).normal(size=(4, 237))
    assert np.allclose(clips.synthesise(clips.analyse(values)), values)


def test_a_lapped_wave_has_no_step_at_the_border():
    clip = Clips(np.full(3, 120), np.zeros(2, bool)).all[1]
    waves = np.pad(clip.synthesis()[:3], ((0, 0), (1, 1)))
    assert np.abs(np.diff(waves)).max() < 0.1 * np.abs(waves).max()


@pytest.mark.parametrize("length", [2, 9, 12])
def test_a_cycle_is_undone_exactly_and_a_sine_is_one_coefficient(length):
    clips = Clips(np.array([length]), np.zeros(0, bool), cyclic=True)
    values = np.random.default_rng(0).normal(size=(2, length))
    values[:, -1], values[1] = values[:, 0], np.sin(np.linspace(0, 2 * np.pi, length))
    coefficients = clips.analyse(values)
    assert np.allclose(clips.synthesise(coefficients), values)
    assert (np.abs(coefficients[:, 0, 1]) > 1e-9).sum() == (length > 2)
