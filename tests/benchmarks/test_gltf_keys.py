import numpy as np
import pytest

from benchmarks.peers import transform
from benchmarks.sections import gltf_keys
from tests.core.files.gltf import scenes


def test_the_peer_is_measured_in_the_world_and_gets_its_best_tolerance(tmp_path, monkeypatch):
    def sliding(times, lift=0):
        scene = scenes.character()
        places = np.outer(times, (10, 0, 0)) + np.array([0, 100 * lift, 0])
        scene.animate("Slide", {(scenes.HIP, "translation"): (times, places)})
        return scene

    def resampled(data, tolerance):
        """It is off by twice its tolerance, in metres, and has fewer keys the larger that is."""
        times = np.linspace(0, 1, 2 + round(0.004 / tolerance))
        return sliding(times, 2 * tolerance).save(tmp_path / "theirs.glb").read_bytes()

    monkeypatch.setattr(transform, "resampled", resampled)
    source = gltf_keys.Source(sliding(np.linspace(0, 1, 61)).save(tmp_path / "source.glb"))
    best, default = source.resampled()
    assert (best.keys, best.error_mm) == (12, pytest.approx(0.8, rel=1e-3))
    assert (default.keys, default.error_mm) == (42, pytest.approx(0.2, rel=1e-3))
    assert (source.keys, source.reduced(best.error_mm).keys) == (61, 2)


def test_a_missing_peer_is_reported_as_not_run(tmp_path, monkeypatch):
    monkeypatch.setattr(transform, "_PACKAGE", tmp_path / "absent")
    blocks = gltf_keys.run(None, None, tmp_path)
    assert set(blocks.values()) == {"Not run: glTF-Transform is not installed."}
