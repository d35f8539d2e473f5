"""The max error is a guarantee."""

from dataclasses import replace

import numpy as np
import pytest

import mcz
from tests.core import takes

pytestmark = pytest.mark.filterwarnings("ignore::mcz.MczWarning", "error::RuntimeWarning")


@pytest.mark.parametrize("seed", range(120))
def test_the_bound_holds_on_random_rigs(seed):
    random, take = np.random.default_rng(seed), takes.awkward(seed)
    fields = {
        "max_error": 10 ** random.uniform(-5, -1.3),
        "mode": random.choice(["clip", "clip", "frame"]),
        "clip_length": random.choice([1, 2, 5, 16, 120, 120]),
        "basis": str(random.choice(["auto", "hierarchy", "take"])),
    }
    if seed % 3 == 0:
        take = takes.with_gaps(take, seed)
        fields["profile"] = random.choice(["best", "paper"])
    decoded = mcz.decode(mcz.encode(take, **fields))
    assert takes.worst(take, decoded) <= fields["max_error"]
    for name, curve in take.curves.items():
        assert np.abs(decoded.curves[name] - curve).max() <= 0.001


@pytest.mark.parametrize("frames", [1, 2, 119, 120, 121, 241])
@pytest.mark.parametrize("profile", ["best", "paper"])
def test_any_length_works(frames, profile):
    take = takes.dancer(frames)
    decoded = mcz.decode(mcz.encode(take, profile=profile))
    assert len(decoded) == frames and takes.worst(take, decoded) <= 0.001


@pytest.mark.parametrize("mode", ["clip", "frame"])
@pytest.mark.parametrize("content", ["pose", "positions"])
def test_chosen_joints_keep_a_tighter_bound_without_the_rest_paying(mode, content):
    take, feet = takes.dancer(240), {"LeftFoot": 2e-4, "RightFoot": 2e-4}
    data = mcz.encode(take, mode=mode, content=content, max_error=0.005, joint_errors=feet)
    errors = mcz.measure(take, mcz.decode(data)).max(axis=0)
    assert errors[[take.names.index(name) for name in feet]].max() <= 2e-4
    assert 0.002 < errors.max() <= 0.005
    assert len(data) < 0.8 * len(mcz.encode(take, mode=mode, content=content, max_error=2e-4))


def test_the_shell_is_a_setting():
    take = takes.dancer(120)
    assert takes.worst(take, mcz.decode(mcz.encode(take, shell=0.5)), shell=0.5) <= 0.001
    assert takes.worst(take, mcz.decode(mcz.encode(take)), shell=0.5) > 0.001


def test_a_kilometre_from_the_origin_the_bound_holds_and_float32_is_named():
    take = takes.dancer(60)
    take = takes.edited(take, "translations", np.s_[:, 0], take.translations[:, 0] + 1_000)
    with pytest.warns(mcz.MczWarning, match="float32"):
        data = mcz.encode(take, max_error=1e-5)
    assert takes.worst(take, mcz.decode(data)) <= 1e-5


def test_a_bound_that_is_large_against_the_rig_is_warned_of():
    with pytest.warns(mcz.MczWarning, match="large for a rig"):
        mcz.encode(mcz.Motion.from_positions(takes.dancer(9).positions / 100))


def test_a_bone_that_grows_two_hundredfold_keeps_the_bound():
    take = takes.edited(takes.dancer(40), "scales", np.s_[20:, 2], 200)
    take = takes.edited(take, "rotations", np.s_[:, 3:5], take.rotations[0, 3:5])
    assert takes.worst(take, mcz.decode(mcz.encode(take))) <= 0.001


@pytest.mark.parametrize("content", ["pose", "positions"])
def test_a_rig_too_large_for_one_matrix_keeps_the_bound(content):
    random, bones = np.random.default_rng(0), 260
    parents = [-1, *(bone - 1 if bone % 6 else bone // 9 for bone in range(1, bones))]
    offsets = random.normal(0, 0.05, (bones, 3))
    skeleton = mcz.Skeleton(map(str, range(bones)), parents, offsets=offsets, tails=offsets)
    take = mcz.Motion.from_pose(
        skeleton, takes.turned(takes.waves(random, 40, 3 * bones).reshape(40, -1, 3))
    )
    assert takes.worst(take, mcz.decode(mcz.encode(take, content=content))) <= 0.001


def test_a_teleport_costs_little():
    take = takes.dancer(480)
    moved = takes.edited(take, "translations", np.s_[200:, 0], take.translations[200:, 0] + 50)
    posed = takes.edited(moved, "rotations", 0, (1, 0, 0, 0))
    assert len(mcz.encode(posed)) < 1.3 * len(mcz.encode(take))


@pytest.mark.parametrize("profile", ["best", "paper"])
def test_frame_mode_does_not_drift_over_100_000_frames(profile):
    random = np.random.default_rng(0)
    take = mcz.Motion.from_positions(np.cumsum(random.normal(0, 0.002, (100_000, 2, 3)), axis=0))
    data = mcz.encode(take, mode="frame", profile=profile, mean_error=0.001, basis="hierarchy")
    errors = mcz.measure(take, mcz.decode(data))
    assert errors.mean() <= 0.001 and errors.max() < 0.004
    assert errors[-5_000:].mean() == pytest.approx(errors[:5_000].mean(), rel=0.05)


@pytest.mark.parametrize(
    "fields", [{"content": "pose"}, {"content": "positions"}, {"profile": "paper"}], ids=str
)
def test_frame_mode_does_not_look_ahead(fields):
    take, other = takes.dancer(150), takes.dancer(150, seed=5)
    changed = takes.edited(take, "rotations", np.s_[80:], other.rotations[80:])
    changed = replace(changed, translations=take.translations)
    a, b = (
        mcz.decode(mcz.encode(t, mode="frame", basis="hierarchy", **fields))
        for t in (take, changed)
    )
    assert np.array_equal(a.positions[:80], b.positions[:80])
