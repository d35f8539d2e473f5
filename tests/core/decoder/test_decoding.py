"""What a file holds, and the ways to read it."""

import os
import subprocess
import sys

import numpy as np
import pytest

import mcz
from mcz import accelerator
from mcz.decoder.blocks import PythonBlockDecoder
from mcz.decoder.compiled_blocks import CompiledBlockDecoder
from tests.core import takes


def library():
    curves = [{}, {"smile": np.linspace(0, 1, 50)}, {}]
    return [
        takes.dancer(
            50, seed, fps=30_000 / 1_001, name=name, first_frame=-9 * seed, curves=curves[seed]
        )
        for seed, name in enumerate(["Gehen", "走る", "idle/2"])
    ]


def test_takes_come_back_with_all_that_describes_them():
    data = mcz.encode(originals := library())
    for original, decoded in zip(originals, mcz.decode_all(data), strict=True):
        for field in ("name", "fps", "first_frame", "names", "parents"):
            assert getattr(decoded, field) == getattr(original, field)
        assert decoded.curves.keys() == original.curves.keys()
        assert takes.worst(original, decoded) <= 0.001
    assert mcz.decode(data, take="走る").first_frame == -9
    with pytest.raises(mcz.MczError, match='"Gehen"'):
        mcz.decode(data, take="Run")


def test_info_tells_how_a_file_was_made():
    data = mcz.encode(library(), mean_error=0.002, clip_length=25, basis="hierarchy")
    found = mcz.info(data)
    assert (found.content, found.mode, found.clip_length, found.basis) == (
        "pose",
        "clip",
        25,
        "hierarchy",
    )
    assert (found.target, found.target_value) == ("mean_error", 0.002)
    assert found.takes[1] == mcz.TakeInfo("走る", 50, 30_000 / 1_001, -9, ("smile",))
    assert found.ratio == (150 * 17 * 40 + 50 * 4) / len(data)


def test_a_library_is_smaller_than_its_takes_apart():
    assert len(mcz.encode(library())) < 0.9 * sum(len(mcz.encode(take)) for take in library())


def test_takes_need_one_skeleton_and_their_own_names():
    with pytest.raises(mcz.MczError, match="another skeleton"):
        mcz.encode([takes.dancer(3, name="a"), takes.awkward(1)])
    with pytest.raises(mcz.MczError, match="its own name"):
        mcz.encode([takes.dancer(3, name="a")] * 2)


def test_encoding_twice_gives_the_same_bytes():
    assert mcz.encode(library()) == mcz.encode(library())


def test_progress_rises_to_the_end():
    shares = list(mcz.encode_steps(library()))
    assert len(shares) > 10 and shares == sorted(shares) and 0.9 < shares[-1] <= 1


@pytest.mark.parametrize("mode", ["clip", "frame"])
def test_a_range_decodes_only_the_blocks_that_it_touches(mode, monkeypatch):
    points = takes.waves(np.random.default_rng(0), 12_000, 3).reshape(-1, 1, 3)
    data = mcz.encode(mcz.Motion.from_positions(points), mode=mode, mean_error=0.001)
    kind = CompiledBlockDecoder if accelerator.in_use() else PythonBlockDecoder
    whole, calls, decode = mcz.decode(data), [], kind.decode
    monkeypatch.setattr(kind, "decode", lambda *given: calls.append(1) or decode(*given))
    part = mcz.decode(data, frames=slice(6_000, 6_010))
    assert (len(calls), part.first_frame) == (1, 6_000)
    assert np.array_equal(part.positions, whole.positions[6_000:6_010])
    assert np.array_equal(
        mcz.decode(data, frames=slice(3_000, -5)).positions, whole.positions[3_000:-5]
    )


def test_scale_that_starts_in_a_later_block_is_kept():
    scales = np.ones((6_000, 1, 3))
    scales[5_900:] = 2
    take = mcz.Motion.from_pose(
        mcz.Skeleton(["bone"]), np.tile([1, 0, 0, 0], (6_000, 1, 1)), None, scales
    )
    assert np.allclose(mcz.decode(mcz.encode(take)).scales, scales, atol=0.03)


def test_the_bytes_do_not_depend_on_the_number_of_threads():
    script = "import mcz; from tests.core import takes; print(mcz.encode(takes.dancer(2000)).hex())"
    environment = {**os.environ, "PYTHONPATH": os.pathsep.join(sys.path)}
    outputs = {
        subprocess.check_output(
            [sys.executable, "-c", script], env={**environment, "OPENBLAS_NUM_THREADS": threads}
        )
        for threads in "12"
    }
    assert len(outputs) == 1
