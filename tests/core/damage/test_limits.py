"""What is beyond a limit is refused before it is allocated, and real use is well within them."""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import mcz
from mcz import limits
from tests.core import takes
from tests.core.conformance import cases
from tests.core.damage.crafted import basis_file, header, numbers, still_file, take
from tests.core.damage.forgery import joined

THREE_HOURS = 3 * 3600 * 120
JOINTS, DEPTH = limits.MAX_JOINTS, limits.MAX_DEPTH


def bvh(joints=1, frames=1, *, chain=False, declared=None):
    opened = [f"JOINT j{joint}\n{{\nOFFSET 0 1 0\n" for joint in range(1, joints)]
    tree = "".join(opened) + "}\n" * len(opened) if chain else "}\n".join([*opened, ""])
    root = f"HIERARCHY\nROOT a\n{{\nOFFSET 0 0 0\nCHANNELS 1 Xposition\n{tree}}}\n"
    return f"{root}MOTION\nFrames: {declared or frames}\nFrame Time: 0.01\n" + "0\n" * frames


def asf(bones):
    bone = "begin\nname b{}\ndirection 0 1 0\nlength 1\naxis 0 0 0 XYZ\nend\n"
    root = ":root\norder TX\naxis XYZ\nposition 0 0 0\norientation 0 0 0\n:bonedata\n"
    links = "".join(f"root b{index}\n" for index in range(bones))
    return root + "".join(map(bone.format, range(bones))) + f":hierarchy\nbegin\n{links}end\n"


def amc(frames):
    return ":DEGREES\n" + "".join(f"{frame + 1}\nroot 0\n" for frame in range(frames))


def trc(markers, frames, declared=None):
    counts = f"DataRate\tNumFrames\tNumMarkers\tUnits\n100\t{declared or frames}\t{markers}\tmm\n"
    names = "".join(f"\tm{marker}\t\t" for marker in range(min(markers, 20_000)))
    rows = "".join(f"{frame + 1}\t{frame / 100}\t1\t2\t3\n" for frame in range(frames))
    return f"PathFileType\t4\n{counts}Frame#\tTime{names}\n{rows}"


# Each with the limit that its refusal must name.
BEYOND = {
    "joints.mcz": (lambda: still_file(joints=JOINTS + 1), JOINTS - 1),
    "a trillion joints.mcz": (lambda: still_file(joints=10**12), JOINTS - 1),
    "depth.mcz": (lambda: still_file(joints=DEPTH + 1, chain=True), DEPTH),
    "curves.mcz": (lambda: still_file(curves=10**12), limits.MAX_CURVES),
    "frames.mcz": (lambda: still_file(limits.MAX_FRAMES + 1), limits.MAX_FRAMES),
    "samples.mcz": (lambda: still_file(2 * THREE_HOURS, 65, pose=True), limits.MAX_SAMPLES),
    "curve samples.mcz": (lambda: still_file(20_000, curves=10_000), limits.MAX_SAMPLES),
    "block.mcz": (lambda: joined([header(1), take(), numbers("F", 0, 10**12)]), 8191),
    "joints.mczb": (lambda: basis_file(10**12), JOINTS - 1),
    "joints.bvh": (lambda: bvh(JOINTS + 1), JOINTS),
    "depth.bvh": (lambda: bvh(DEPTH + 1, chain=True), DEPTH),
    "samples.bvh": (lambda: bvh(4000, 34_000), limits.MAX_SAMPLES),
    "lines.bvh": (lambda: bvh(1, 17_000_000), limits.MAX_FRAMES + 8 * JOINTS),
    "joints.amc": (lambda: amc(1), JOINTS),
    "samples.amc": (lambda: amc(34_000), limits.MAX_SAMPLES),
    "markers.trc": (lambda: trc(10**12, 1), JOINTS),
    "samples.trc": (lambda: trc(16_000, 9000), limits.MAX_SAMPLES),
}
OTHERS = {
    "joints.asf": lambda: asf(JOINTS + 1),
    "samples.asf": lambda: asf(4000),
    "library.mcz": lambda: still_file(8192, 100, takes=200),
    "matrices.mcz": lambda: still_file(joints=JOINTS, paper=True),
    "matrices.mczb": lambda: basis_file(JOINTS, paper=True),
    "three hours.mcz": lambda: still_file(THREE_HOURS, 65, pose=True),
    "boasting.bvh": lambda: bvh(2, 3, declared=10**12),
    "boasting.trc": lambda: trc(1, 3, declared=10**12),
}


@pytest.fixture(scope="module")
def capped(tmp_path_factory):
    """Per file and per way to read it, what happens with 256 MB to spare."""
    if sys.platform != "linux":
        pytest.skip("Needs Linux's cap on a process's memory")
    folder = tmp_path_factory.mktemp("capped")
    for name, make in ({name: make for name, (make, _) in BEYOND.items()} | OTHERS).items():
        content = make()
        (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    command = [sys.executable, Path(__file__).with_name("capped.py"), folder]
    environment = os.environ | {"PYTHONPATH": str(Path(mcz.__file__).parents[1])}
    result = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    return json.loads(result.stdout)


@pytest.mark.parametrize("name", BEYOND)
def test_a_file_beyond_a_limit_is_refused_by_that_limit_and_not_by_memory(capped, name):
    assert capped[name]
    for message in capped[name].values():
        assert message.startswith("MczError") and "limit" in message
        assert f"{BEYOND[name][1]:,}" in message


def test_a_library_that_is_too_large_at_once_decodes_take_by_take(capped):
    outcomes = capped["library.mcz"]
    assert outcomes["decode"] == "accepted"
    assert all(f"{limits.MAX_SAMPLES:,}" in outcomes[way] for way in ("decode_all", "feed"))


@pytest.mark.parametrize("name", ["matrices.mcz", "matrices.mczb"])
def test_the_papers_matrices_for_many_joints_are_refused(capped, name):
    assert all("basis is too large" in message for message in capped[name].values())


@pytest.mark.parametrize("name", ["boasting.bvh", "boasting.trc"])
def test_a_declared_frame_count_allocates_nothing(capped, name):
    assert capped[name] == {"read": "accepted"}


def test_a_lack_of_memory_within_the_limits_is_a_refusal_too(capped):
    for message in capped["three hours.mcz"].values():
        assert message.startswith("MczError") and "does not fit in memory" in message


def test_three_hours_of_65_bones_are_accepted():
    data = still_file(THREE_HOURS, 65, pose=True)
    assert mcz.info(data).takes[0].frames == THREE_HOURS
    last = mcz.decode(data, frames=slice(-10, None))
    assert (last.first_frame, last.rotations.shape) == (THREE_HOURS - 10, (10, 65, 4))


@pytest.mark.parametrize(
    "options", [{"joints": JOINTS}, {"joints": DEPTH, "chain": True}, {"curves": limits.MAX_CURVES}]
)
def test_a_file_exactly_at_a_limit_decodes(options):
    decoded = mcz.decode(still_file(**options))
    assert len(decoded.names) == options.get("joints", 1)
    assert len(decoded.curves) == options.get("curves", 0)


@pytest.mark.parametrize("options", [{"takes": 201}, {"takes": 129, "curves": limits.MAX_CURVES}])
def test_too_many_takes_are_refused(options, monkeypatch):
    monkeypatch.setattr(limits, "MAX_TAKES", 200)  # The real number takes seconds to craft.
    with pytest.raises(mcz.MczError, match="more takes and curves than the limit"):
        mcz.info(still_file(**options))


def test_4096_bones_keep_the_bound():
    offsets = np.random.default_rng(0).normal(0, 0.1, (4096, 3))
    names, parents = [f"bone{bone}" for bone in range(4096)], (np.arange(4096) - 1) // 4
    original = cases.moved(mcz.Skeleton(names, parents, offsets=offsets, tails=offsets / 2), 3)
    # Most bones keep one pose, because fitting a basis to 12,000 moving channels takes long.
    still = np.arange(4096) % 195 > 0
    original = takes.edited(original, "rotations", np.s_[:, still], original.rotations[0, still])
    decoded = mcz.decode(mcz.encode(original, max_error=0.001))
    assert decoded.names == names and mcz.measure(original, decoded).max() <= 0.001
