"""The C code for 64-bit ARM, as in the extension's library for macOS, run by qemu-user."""

import shutil
import subprocess
import sysconfig
from pathlib import Path

import numpy as np
import pytest

from building.toolchain import zig
from mcz.encoder.error.compiled_check import CompiledPoseCheck, _new_rig
from mcz.encoder.source_track import find_layout
from mcz.format.channels.pose import PoseSpace
from mcz.model.extra_points import ExtraPoints
from mcz.model.motion import local_transforms
from tests.core import takes
from tests.core.conformance import golden_files
from tests.needs import missing
from tests.player import c_api
from tests.player.c_api import builder

pytestmark = pytest.mark.skipif(
    sysconfig.get_platform() != "linux-x86_64", reason="Compares with x86-64, on Linux"
)
HERE = Path(__file__).parent
FUZZING = HERE.parent / "fuzzing"


def built(main, folder, target):
    """A program with all of the library's sources, compiled with the library's flags."""
    flags = [flag for flag in builder.library_flags(["zig"]) if flag != "-shared"]
    sources = [main, FUZZING / "target.c", *builder.sources()]
    builder.compile_to(folder / target, zig(), ["-target", target, "-s", *flags, *sources])
    return folder / target


def for_arm(main, folder):
    emulator = shutil.which("qemu-aarch64") or missing("Needs qemu-user")
    return [emulator, built(main, folder, "aarch64-linux-musl")]


def printed(*command):
    return subprocess.check_output(list(map(str, command)), text=True).splitlines()


@pytest.fixture(scope="module")
def check_on_arm(tmp_path_factory):
    return for_arm(HERE / "check.c", tmp_path_factory.mktemp("arm"))


def test_the_golden_files_decode_to_the_very_same_sums(tmp_path):
    for index, name in enumerate(golden_files.NAMES):
        (tmp_path / str(index)).write_bytes(golden_files.content_of(name))
    arguments = golden_files.BASIS, tmp_path, len(golden_files.NAMES)
    on_arm = printed(*for_arm(FUZZING / "replay.c", tmp_path), *arguments)
    assert [line.split()[0] for line in on_arm] == ["0"] * len(golden_files.NAMES)
    assert on_arm == printed(
        built(FUZZING / "replay.c", tmp_path, "x86_64-linux-gnu.2.28"), *arguments
    )


@pytest.mark.parametrize("seed", range(6))
def test_the_encoders_check_finds_the_very_same_errors_and_gradients(check_on_arm, tmp_path, seed):
    c_api.library()
    take, chance = takes.awkward(seed), np.random.default_rng(seed)
    space, bounds = PoseSpace(take.skeleton, 0.03), np.linspace(1e-5, 3e-4, len(take.names))
    channels = space.channels(take)
    layout = find_layout(channels, -24, np.arange(len(channels)) == 1)
    frames = chance.integers(len(take), size=11, dtype=np.int64)
    values = channels[layout.moving][:, frames] + chance.normal(0, 1e-4, (len(layout.channels), 11))
    extra = ExtraPoints(take.skeleton, {take.names[-1]: chance.normal(size=(9, 3))})
    rig = _new_rig(space, extra, take.skeleton, layout, bounds)
    for index, array in enumerate([*rig.arrays, *local_transforms(take), values, frames]):
        array.tofile(tmp_path / str(index))
    command = *check_on_arm, tmp_path, len(bounds), len(values), len(frames), space.shell

    here = CompiledPoseCheck(space, extra, take, layout, bounds)
    errors, excess = here.errors(values, frames), here.excess(values, frames, 0.8, 0)
    assert list(map(float, printed(*command, 0))) == errors.ravel().tolist()
    expected = [*excess.worst, *excess.loss, *excess.gradient.T.ravel()]
    assert list(map(float, printed(*command, 0.8))) == expected
