"""Estimates of bytes, against files that are really made."""

import numpy as np
import pytest

import mcz
from mcz.progress import finish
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


def test_sizes_are_estimated_within_a_quarter(capture):
    tight, usual, loose = others = [mcz.Settings(max_error=it) for it in (1e-4, 1e-3, 1e-2)]
    data = mcz.encode(capture, usual)
    real = [len(mcz.encode(capture, tight)), len(data), len(mcz.encode(capture, loose))]
    estimates = finish(estimate_sizes(data, [capture], usual, others))
    assert estimates == pytest.approx(real, rel=0.25)


def test_excerpts_come_from_all_over_a_library():
    takes = [mcz.Motion.from_positions(np.full((3000, 50, 3), float(it))) for it in range(3)]
    picked = excerpts(takes).positions[:, 0, 0]
    assert len(picked) < 1000
    assert np.bincount(picked.astype(np.int64)).tolist() == [len(picked) // 3] * 3
