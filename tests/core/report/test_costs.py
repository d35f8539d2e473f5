"""Estimates of bytes, against files that are really made."""

import numpy as np
import pytest

import mcz
from mcz.progress import finish
from mcz.report import size_estimate
from mcz.report.costs import estimate_costs, frame_bytes
from mcz.report.size_estimate import estimate_sizes, excerpts


def costs_of(take, **fields):
    data = mcz.encode(take, **fields)
    errors = mcz.measure(take, mcz.decode(data))
    return data, finish(estimate_costs(data, [take], [errors], mcz.Settings(**fields)))[0]


@pytest.mark.parametrize("mode", ["clip", "frame"])
def test_the_bytes_go_to_the_joint_and_the_frames_that_move(mode):
    points = np.zeros((129, 3, 3)) + np.eye(3)
    points[80:, 1] += np.random.default_rng(0).normal(0, 0.02, (49, 3))
    data, costs = costs_of(mcz.Motion.from_positions(points), mode=mode)
    assert costs.joints.tolist() == pytest.approx([0, frame_bytes(data), 0])
    assert costs.frames[64:].sum() == pytest.approx(frame_bytes(data))


@pytest.fixture(scope="module")
def capture(shared_data):
    with pytest.warns(mcz.MczWarning):
        return mcz.read(shared_data / "poses" / "martial_04.bvh")


def test_the_shares_of_a_captures_parts_are_near_what_each_costs_alone(capture):
    shares = costs_of(capture[:1200])[1].frames.reshape(3, -1).sum(axis=1)
    alone = [frame_bytes(mcz.encode(capture[at : at + 400])) for at in (0, 400, 800)]
    np.testing.assert_allclose(shares / shares.sum(), np.divide(alone, sum(alone)), atol=0.05)


def test_sizes_are_estimated_near_the_real_ones(capture, monkeypatch):
    monkeypatch.setattr(size_estimate, "SAMPLES_AT_ONCE", 10_000)
    capture = capture[:800]
    tight, usual, loose = others = [mcz.Settings(max_error=it) for it in (1e-4, 1e-3, 1e-2)]
    data = mcz.encode(capture, usual)
    real = [len(mcz.encode(capture, tight)), len(data), len(mcz.encode(capture, loose))]
    for quick in (True, False):
        estimates = finish(estimate_sizes(data, [capture], usual, others, quick=quick))
        assert estimates == pytest.approx(real, rel=0.25)


def test_excerpts_come_from_all_over_a_library():
    frames = np.arange(900.0)[:, None, None] * np.ones(3)
    takes = [mcz.Motion.from_positions(part) for part in np.split(frames, [150, 160, 800])]
    runs = [run.positions[:, 0, 0].tolist() for run in excerpts(takes, 3, 40)]
    assert runs == [list(range(first, first + 40)) for first in (130, 430, 730)]
