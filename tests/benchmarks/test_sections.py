from types import SimpleNamespace

import numpy as np
import pytest

import mcz
from benchmarks.growing import lengthened, widened
from benchmarks.peers import gltfpack
from benchmarks.peers.moved import bone_errors
from benchmarks.plots import draw
from benchmarks.sections import gltf_sizes, look, size, streams
from benchmarks.targets import Targets


def test_sizes_are_compared_with_the_reference(take):
    ours = {mm: len(mcz.encode(take, max_error=mm / 1000)) for mm in (0.1, 1, 10)}
    acl = {mm: {"acl_bytes": 3 * ours[mm], "acl_measured_max_mm": 2 * mm} for mm in ours}
    data = SimpleNamespace(poses={"chain.bvh": take}, acl={"chain.bvh": acl})
    targets = Targets()
    rows = size.poses(data, targets).splitlines()
    assert f"| {ours[1]:,} (3.00x) | **3.00x** |" in rows[3]
    assert [row[-1] for row in targets.rows] == ["met", "met", "**missed**"]


def test_a_missing_peer_is_reported_as_not_run(tmp_path, monkeypatch):
    monkeypatch.setattr(gltfpack, "_PACKAGE", tmp_path / "absent")
    assert gltf_sizes.run(None, None, tmp_path) == {
        "gltf-sizes": "Not run: gltfpack is not installed."
    }


def test_a_step_at_a_border_is_found_there(take):
    stepped = take.positions + np.where(np.arange(400) < 120, 0, 0.004)[:, None, None] * [1, 0, 0]
    across, within = look.jumps(take, mcz.Motion.from_positions(stepped), [120])
    assert across == pytest.approx([0.004]) and within.max() < 1e-12


def test_only_a_planted_foot_can_slide():
    still = np.zeros((121, 2, 3))
    drifting = still + np.linspace(0, 1, 121)[:, None, None] * [0.003, 0.05, 0.004]
    takes = [mcz.Motion.from_positions(p, names=["lfoot", "head"]) for p in (still, drifting)]
    assert list(look.foot_slides(*takes)) == [pytest.approx([0, 0.005])]


def test_an_outage_lasts_until_a_key_packet(take):
    encoder = mcz.StreamEncoder(take[:120], mode="frame", key_interval=10)
    packets = encoder.push(take)
    assert streams.received(take, encoder.header, packets, 0, seed=0).all()
    shown = streams.received(take, encoder.header, packets, 0.05, seed=0)
    returns = np.flatnonzero(shown[1:] & ~shown[:-1]) + 1
    assert len(returns) and (returns % 10 == 0).all()
    assert sum(streams.outages(shown)) == (~shown).sum()


def test_grown_takes_keep_the_motion(take):
    assert np.allclose(lengthened(take, 3).positions[400:800], take.positions[::-1])
    wide = widened(take, 20, 100)
    assert wide.positions.shape == (100, 20, 3) and wide.parents.count(-1) == 1
    assert np.allclose(wide.positions[:, :8], take.positions[:100])


def test_peers_are_measured_as_the_codec_is(take):
    first, second = take[:50], take[3:53]
    errors = bone_errors(first.matrices(), second.matrices(), np.full(8, 0.2))
    assert np.allclose(errors, mcz.measure(first, second))


def test_a_plot_is_written_and_linked(tmp_path):
    path = tmp_path / "pictures" / "plot.png"
    link = draw(path, {"take": {"line": ([1, 2], [3, 4])}}, "Ratio", "Error")
    assert link == "![Error against ratio](pictures/plot.png)"
    assert path.read_bytes().startswith(b"\x89PNG")
