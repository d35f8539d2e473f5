import numpy as np
import pytest
import scipy.fft

import mcz
from benchmarks.baselines import per_axis
from benchmarks.baselines.coding import Curve, clip_bits, mean_error, vector_bits
from benchmarks.baselines.low_rank import low_rank_coder
from benchmarks.sections.paper import train


def test_a_vector_costs_its_count_gaps_and_values():
    # Two counts of 3 bits. The gaps 2, 2, 1 cost a bit each; the values 5, -1, 7 cost 1, 2 and 2.
    assert vector_bits(np.array([[0, 5, 0, -1], [7, 0, 0, 0]])) == 6 + 3 + 5


def test_a_short_last_clip_is_padded_with_zeros():
    full, short = np.ones((4, 3, 2), int), np.ones((1, 3, 2), int)
    assert clip_bits([full, short]) == 6 * 4 + 2 * 30


def test_the_transforms_agree_with_scipy(take):
    points = take.positions
    spatial = per_axis.forward(points, per_axis.dct_bases(8)).swapaxes(1, 2)
    assert np.allclose(spatial, scipy.fft.dct(points, axis=1, norm="ortho"))
    clips = per_axis.over_time(points, 120)
    assert np.allclose(clips[-1], scipy.fft.dct(points[360:], axis=0, norm="ortho"))
    assert np.allclose(per_axis.back_in_time(clips), points)


def test_the_frame_coder_is_the_closed_loop_of_the_paper(take):
    bases, step = per_axis.dwt_bases(8), 0.0037
    previous, decoded, residuals = np.zeros((1, 8, 3)), [], []
    for frame in take.positions:
        residuals.append(np.rint(per_axis.forward(frame - previous, bases) / step).astype(int))
        previous = previous + per_axis.inverse(residuals[-1] * step, bases)
        decoded.append(previous[0])
    expected = vector_bits(np.reshape(residuals, (-1, 8))) / 8, mean_error(take.positions, decoded)
    assert per_axis.frame_coder(take.positions, bases)(step) == pytest.approx(expected)


def test_a_learned_basis_is_sparser_than_the_dct(take):
    learned, objective = train(take.positions, 2, "dct", iterations=30)
    assert objective.shape == (3, 30)
    errors = [
        per_axis.sparse_error(take.positions, b, 0.25) for b in (learned, per_axis.dct_bases(8))
    ]
    assert errors[0] < errors[1] / 2


def test_the_low_rank_coder_pays_for_its_basis_and_for_its_rank(take):
    assert low_rank_coder(take.positions, 6, 11)(1e3)[0] >= 6 * 24 * 11 / 8
    errors = [low_rank_coder(take.positions, rank, 11)(1e-5)[1] for rank in (2, 24)]
    assert errors[1] < 1e-5 < 1e-2 < errors[0]


def test_a_curve_interpolates_and_claims_nothing_finer_than_it_reached():
    curve = Curve.of(lambda step: (100 / step, step), [1, 100])
    assert curve.size_at(np.array([0.5, 10])) == pytest.approx([np.inf, 10])
    assert curve.error_at(10) == pytest.approx(10)


def test_the_coder_reproduces_the_reference_table(shared_data):
    files = sorted((shared_data / "train").glob("14_*.amc"))
    samples = np.concatenate([mcz.read(file).positions[::10] for file in files])
    bases, _ = train(samples, 8, "dct", iterations=100)
    points = mcz.read(shared_data / "positions" / "49_02.amc").positions
    coders = per_axis.frame_coder(points, bases), per_axis.clip_coder(points, bases, 120)
    sizes = [Curve.of(coder, np.geomspace(0.005, 0.08, 6)).size_at(0.005) for coder in coders]
    assert sizes == pytest.approx([19_704, 6_524], rel=0.15)
