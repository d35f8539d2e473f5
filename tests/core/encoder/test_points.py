"""Bounds for extra points on bones, and for single curves."""

import pickle
from dataclasses import replace

import numpy as np
import pytest

import mcz
from tests.core import takes

pytestmark = pytest.mark.filterwarnings("ignore::mcz.MczWarning", "error::RuntimeWarning")
WAYS = pytest.mark.parametrize("way", ["clip", "frame", "clip stream", "frame stream"])


def encoded(take, way, **fields):
    mode, *live = way.split()
    if not live:
        return mcz.encode(take, mode=mode, **fields)
    encoder = mcz.StreamEncoder(take[:1], mode=mode, clip_length=20, **fields)
    return b"".join([encoder.header, *encoder.push(take), *encoder.finish()])


def moves(take, decoded, points):
    """Per bone, the furthest that one of its points moved, by plain matrix products."""
    change = decoded.matrices() - take.matrices()
    return {
        name: np.linalg.norm(
            np.c_[own, np.ones(len(own))] @ change[:, take.names.index(name)].swapaxes(1, 2),
            axis=-1,
        ).max()
        for name, own in points.items()
    }


def skin(take, seed=0, size=0.06):
    random = np.random.default_rng(seed)
    return {name: random.normal(0, size, (random.integers(1, 40), 3)) for name in take.names[::2]}


@WAYS
@pytest.mark.parametrize("seed", range(8))
def test_points_keep_their_bones_bounds_on_random_rigs(way, seed):
    take = takes.awkward(seed)[:40]
    points, tight = skin(take, seed, [0.1, 3][seed % 2]), take.names[0]
    decoded = mcz.decode(encoded(take, way, points=points, joint_errors={tight: 3e-4}))
    worst = moves(take, decoded, points)
    assert max(worst.values()) <= 0.001 and worst[tight] <= 3e-4
    assert takes.worst(take, decoded) <= 0.001


def test_a_prop_on_a_hand_costs_far_less_than_a_tighter_bound():
    take, sword = takes.dancer(240), {"LeftHand": [[0, 0, 1.2]]}
    plain, data = mcz.encode(take), mcz.encode(take, points=sword)
    before = takes.worst(take, mcz.decode(plain), points=sword)
    assert takes.worst(take, mcz.decode(data), points=sword) <= 0.001 < before / 5
    assert len(data) < 1.15 * len(plain)


def test_a_mean_error_counts_the_points():
    take = takes.dancer(120)
    decoded = mcz.decode(mcz.encode(take, mean_error=0.002, points=skin(take, size=0.3)))
    assert 0.0019 < mcz.measure(take, decoded, points=skin(take, size=0.3)).mean() <= 0.002


def test_measures_and_reports_take_points(tmp_path):
    take = takes.dancer(20)
    data, points = mcz.encode(take), skin(take, size=2)
    decoded = mcz.decode(data)
    errors, expected = mcz.measure(take, decoded, points=points), moves(take, decoded, points)
    assert errors.max(axis=0)[::2] == pytest.approx(list(expected.values()))
    assert np.array_equal(errors[:, 1::2], mcz.measure(take, decoded)[:, 1::2])
    figure = mcz.Compressed.measured(data, [take], points=points).figures["max_error_mm"]
    assert figure == 1000 * errors.max()
    mcz.write_report(tmp_path, take, decoded, points=points)
    assert f'"max_error_mm": {figure}' in (tmp_path / "report.json").read_text()


def test_the_float32_reserve_counts_far_points():
    with pytest.warns(mcz.MczWarning, match="float32"):
        mcz.encode(takes.dancer(3), points={"Head": [[0, 500, 0]]})


def test_settings_with_points_are_frozen_values():
    array = np.ones((2_000, 3))
    settings = mcz.Settings(points={"Head": array, "Neck": []}, curve_errors={"smile": 0.1})
    assert pickle.loads(pickle.dumps(settings)) == replace(settings) == settings
    array[1_000] += 1e-12
    other = replace(settings, points={"Head": array})
    assert other != settings and repr(other) != repr(settings) and hash(other) == hash(settings)


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"points": {"Tail": [[0, 0, 0]]}}, 'bone "Tail", which the skeleton lacks'),
        ({"points": {"Head": [0, 0, 1]}}, r"\(n, 3\) is needed"),
        ({"points": {"Head": [[0, np.nan, 1]]}}, "NaN"),
        ({"points": np.zeros((2, 3))}, "mapping"),
        ({"points": {"Head": [[0, 0, 1]]}, "content": "positions"}, 'need content "pose"'),
        ({"curve_errors": {"frown": 0.1}}, 'curve "frown", which no take has'),
        ({"curve_errors": {"frown": 0}}, "positive"),
    ],
)
def test_bad_points_and_curve_errors_are_refused(fields, message):
    with pytest.raises(mcz.MczError, match=message):
        mcz.encode(takes.dancer(2), **fields)


@WAYS
@pytest.mark.parametrize("basis", ["auto", "hierarchy"])
def test_each_curve_keeps_its_own_bound_without_the_rest_paying(way, basis):
    waves = takes.waves(np.random.default_rng(0), 80, 12, fps=30).T
    curves = {str(index): wave for index, wave in enumerate(waves)} | {"still": np.full(80, 0.1234)}
    take = mcz.Motion.from_positions(np.zeros((80, 1, 3)), curves=curves)
    own = {"0": 1e-5, "1": 0.05, "still": 1e-6}
    data = encoded(take, way, basis=basis, curve_error=0.01, curve_errors=own)
    for name, values in mcz.decode(data).curves.items():
        assert np.abs(values - curves[name]).max() <= own.get(name, 0.01)
    assert len(data) < 0.7 * len(encoded(take, way, basis=basis, curve_error=1e-5))
