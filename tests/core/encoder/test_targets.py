import re

import numpy as np
import pytest

import mcz
from tests.core import takes

WAYS = pytest.mark.parametrize(
    "fields",
    [
        {"mode": mode, **kind}
        for mode in ("clip", "frame")
        for kind in ({"content": "pose"}, {"content": "positions"}, {"profile": "paper"})
    ],
    ids=str,
)


@WAYS
def test_a_mean_error_is_met_closely(fields):
    take = takes.dancer(300)
    mean = mcz.measure(take, mcz.decode(mcz.encode(take, mean_error=0.003, **fields))).mean()
    assert 0.0028 < mean <= 0.003


@WAYS
def test_a_ratio_is_met_closely(fields):
    assert 20 <= mcz.info(mcz.encode(takes.dancer(300), ratio=20, **fields)).ratio < 21


def test_an_unreachable_ratio_names_one_that_can_be_reached():
    take = takes.dancer(50)
    with pytest.raises(mcz.MczError, match="cannot be reached") as refusal:
        mcz.encode(take, ratio=10_000)
    reachable = float(re.search(r"a ratio of up to ([\d.]+)\.", str(refusal.value))[1])
    assert mcz.info(mcz.encode(take, ratio=reachable)).ratio >= reachable > 50


@pytest.mark.filterwarnings("ignore::mcz.MczWarning")
@pytest.mark.parametrize("target", ["max_error", "mean_error"])
def test_an_unreachable_error_names_one_that_can_be_reached(target):
    take = mcz.Motion.from_positions(takes.dancer(20).positions + 1e5)
    with pytest.raises(mcz.MczError, match="too small") as refusal:
        mcz.encode(take, **{target: 1e-9})
    reachable = 1e-9 * int(re.search(r"(\d+) times as large", str(refusal.value))[1])
    errors = mcz.measure(take, mcz.decode(mcz.encode(take, **{target: reachable})))
    assert (errors.max() if target == "max_error" else errors.mean()) <= reachable


def test_curves_keep_their_own_bound_under_any_target():
    take = takes.dancer(200, curves={"jaw": np.sin(np.arange(200) / 9)})
    decoded = mcz.decode(mcz.encode(take, ratio=60, curve_error=0.01))
    assert 0.002 < np.abs(decoded.curves["jaw"] - take.curves["jaw"]).max() <= 0.01


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"max_error": 0}, "positive"),
        ({"mean_error": float("nan")}, "positive"),
        ({"max_error": "1mm"}, "positive"),
        ({"max_error": 1, "ratio": 9}, "one target"),
        ({"mode": "fast"}, '"clip" or "frame"'),
        ({"clip_length": 0}, "from 1 to"),
        ({"profile": "paper", "content": "pose"}, "positions only"),
        ({"joint_errors": {"Tail": 1e-4}}, '"Tail"'),
        ({"joint_errors": {"Head": 1e-4}, "ratio": 9}, "max error"),
        ({"basis": "builtin"}, "CMU"),
        ({"basis": "no such.mczb"}, "cannot be read"),
        ({"basis": 7}, "basis"),
        ({"external_basis": True}, "trained"),
        ({"quality": 9}, "no setting"),
    ],
    ids=str,
)
def test_bad_settings_are_refused_with_their_cause(fields, cause):
    with pytest.raises(mcz.MczError, match=cause):
        mcz.encode(takes.dancer(3), **fields)


def test_poses_cannot_be_made_of_points():
    with pytest.raises(mcz.MczError, match="no rotations"):
        mcz.encode(takes.points_of(takes.dancer(3)), content="pose")
