"""The C code in other builds: under sanitizers, with other vectors, by CMake, as one file."""

import os
import random
import shutil
import subprocess
import sys

import numpy as np
import pytest

import mcz
from building.c_library import write_for_engines
from tests.core.conformance import golden_files
from tests.core.conformance.test_conformance import assert_alike
from tests.core.damage import forgery
from tests.needs import missing
from tests.player import c_api, c_shots, shot_forgery
from tests.player.c_api import ROOT, builder

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="Uses GCC's sanitizers on Linux")
_SANITIZERS = ["-g1", "-fsanitize=address,undefined,float-cast-overflow"]
_ENCODING = """
import sys, warnings
from pathlib import Path
import mcz
from building.c_library import write_for_engines
from mcz import accelerator
from mcz.compiled import library
from tests.core import takes

library.library_file = lambda: Path(sys.argv[1])
assert accelerator.in_use()
warnings.simplefilter("ignore")
for seed in range(6):
    take, mode = takes.awkward(seed), ("clip", "frame")[seed % 2]
    points = {take.names[0]: [[0.1, 0, 0]]}
    data = mcz.encode(take, mode=mode, points=points)
    assert takes.worst(take, mcz.decode(data), points=points) <= 0.001
    mcz.encode(takes.with_gaps(take, seed), mode=mode, mean_error=0.001)
"""


def program(name):
    return shutil.which(name) or missing(f"Needs {name}")


def built(folder, *flags):
    target, compiler = folder / "libmcz.so", [program("gcc")]
    flags = [*builder.library_flags(compiler), *builder.WARNINGS, *flags]
    builder.compile_to(target, compiler, [*flags, *builder.sources(), "-lm"])
    return target


def output_of(*command, **variables):
    done = subprocess.run(command, env={**os.environ, **variables}, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout[-1000:] + done.stderr[-4000:]
    return done.stdout


@pytest.fixture(scope="module")
def sanitized(tmp_path_factory):
    return built(tmp_path_factory.mktemp("asan"), "-O0", *_SANITIZERS, "-fno-sanitize-recover=all")


@pytest.fixture
def replay(sanitized, tmp_path):
    """Runs the fuzzer's target on some files, and gives the status of each."""
    harness, replayer = ROOT / "tests" / "player" / "fuzzing", tmp_path / "replay"
    sources = harness / "replay.c", harness / "target.c", f"-I{builder.PLAYER / 'include'}"
    output_of("gcc", *_SANITIZERS, *sources, sanitized, "-o", replayer)

    def statuses(files, *options):
        for index, data in enumerate(files):
            (tmp_path / str(index)).write_bytes(data)
        printed = output_of(replayer, golden_files.BASIS, tmp_path, str(len(files)), *options)
        return [int(line.split()[0]) for line in printed.splitlines()]

    return statuses


def test_sanitizers_find_nothing_in_valid_and_forged_files(replay):
    chance, valid = random.Random(0), list(map(golden_files.content_of, golden_files.NAMES))
    assert replay(valid) == [0] * len(valid)
    short = [golden_files.content_of(name) for name in golden_files.NAMES if "blocks" not in name]
    forgers = [forgery.with_another_field, forgery.with_other_bytes] * 8
    statuses = replay([forge(data, chance) for data in short for forge in forgers])
    assert {c_api.Status.OK, c_api.Status.DAMAGED} <= set(statuses)


def test_sanitizers_find_nothing_in_valid_forged_and_starved_shots(replay):
    chance, valid = random.Random(0), list(shot_forgery.GOLDEN.values())
    assert replay(valid) == [0] * len(valid)
    assert replay([shot_forgery.GOLDEN["shot_bricks"]], "starve") == [0]
    statuses = replay(
        [forge(data, chance) for data in valid for forge in shot_forgery.FORGERS * 15]
    )
    assert {c_api.Status.OK, c_api.Status.DAMAGED} <= set(statuses)


def test_any_allocation_may_fail_without_a_leak_or_a_crash(replay):
    files = [golden_files.content_of(name) for name in ("positions_markers", "paper_frame")]
    assert replay([*files, golden_files.content_of("pose_annotated")], "starve") == [0, 0, 0]


def test_sanitizers_find_nothing_while_the_package_encodes(sanitized):
    output_of(
        *(sys.executable, "-c", _ENCODING, sanitized),
        LD_PRELOAD=output_of("gcc", "-print-file-name=libasan.so").strip(),
        ASAN_OPTIONS="detect_leaks=0",  # Python itself does not free everything.
        PYTHONPATH=os.pathsep.join([str(ROOT / "core"), str(ROOT)]),
        MCZ_PURE_PYTHON="0",
    )


@pytest.mark.parametrize("macro", ["MCZ_NO_AVX2", "MCZ_NO_VECTORS"])
def test_narrower_vectors_give_the_very_same_numbers(macro, tmp_path):
    library = c_api.load(built(tmp_path, "-O0", f"-D{macro}"))
    for data in map(golden_files.content_of, golden_files.NAMES):
        assert_alike(golden_files.decoded_by_c(data, library), golden_files.decoded_by_c(data), 0)


def test_cmake_builds_the_example_which_prints_a_bones_path(tmp_path):
    output_of(program("cmake"), "-S", builder.PLAYER, "-B", tmp_path, "-DCMAKE_BUILD_TYPE=Debug")
    output_of("cmake", "--build", tmp_path)
    assert_prints_a_bones_path(tmp_path / "bone_path")


def test_the_folder_for_engines_builds_the_example_alone(tmp_path):
    folder = tmp_path / "my engine" / "mcz"
    output_of(sys.executable, ROOT / "build.py", "c", folder)
    sources = folder / "mcz.c", folder / "examples" / "bone_path.c", f"-I{folder}"
    output_of(program("gcc"), "-std=c11", *builder.WARNINGS, *sources, "-lm", "-o", tmp_path / "x")
    assert_prints_a_bones_path(tmp_path / "x")


@pytest.fixture(scope="module")
def one_file(tmp_path_factory):
    return write_for_engines(tmp_path_factory.mktemp("engine")) / "mcz.c"


@pytest.mark.parametrize("flags", ["", "-DMCZ_NO_AVX2", "-DMCZ_NO_VECTORS"])
def test_one_file_as_cpp_gives_the_very_same_numbers(one_file, flags, tmp_path):
    flags = [*flags.split(), "-std=c++17", "-Wall", "-Werror", "-shared", "-fPIC"]
    output_of(program("g++"), *flags, one_file, "-o", tmp_path / "libmcz.so")
    library = c_api.load(tmp_path / "libmcz.so")
    shot = shot_forgery.GOLDEN["shot_every_kind"]
    assert_alike(c_shots.decoded_by_c(shot, library), c_shots.decoded_by_c(shot), 0)
    for data in map(golden_files.content_of, golden_files.NAMES):
        assert_alike(golden_files.decoded_by_c(data, library), golden_files.decoded_by_c(data), 0)


@pytest.mark.parametrize("backwards", [False, True])
def test_a_unity_build_may_join_the_sources_in_either_order(backwards, tmp_path):
    output_of(sys.executable, builder.PLAYER / "make_tables.py", tmp_path / "tables.c")
    sources = [*sorted(builder.PLAYER.glob("src/*.c")), tmp_path / "tables.c"]
    lines = [f'#include "{path}"\n' for path in sources]
    (tmp_path / "all.c").write_text("".join(reversed(lines) if backwards else lines))
    flags = "-std=c11", *builder.WARNINGS, f"-I{builder.PLAYER / 'include'}", "-fsyntax-only"
    assert output_of(program("gcc"), *flags, tmp_path / "all.c") == ""


@pytest.mark.parametrize("flag", ["-ffast-math", "-Ofast", "-ffinite-math-only", "-D_M_FP_FAST"])
def test_fast_math_is_refused_in_the_library_and_allowed_in_its_callers(one_file, flag):
    command = [program("gcc"), flag, "-fsyntax-only", f"-I{one_file.parent}"]
    done = subprocess.run([*command, one_file], capture_output=True, text=True)
    assert done.returncode
    assert "without -ffast-math" in done.stderr
    output_of(*command, one_file.parent / "examples" / "bone_path.c")


@pytest.mark.parametrize("sanitizer", ["thread", "address"])
def test_threads_share_a_decoded_take_and_allocate_nothing(one_file, sanitizer, tmp_path):
    sources = one_file, ROOT / "tests" / "player" / "crowd.c", f"-I{one_file.parent}"
    flags = f"-fsanitize={sanitizer}", "-pthread", "-lm", "-o", tmp_path / "crowd"
    output_of(program("gcc"), *sources, *flags)
    printed = output_of(tmp_path / "crowd", golden_files.FOLDER / "pose_clip.mcz")
    assert printed == "4000 of 4000 poses, 0 allocations\n"


def assert_prints_a_bones_path(example):
    file = golden_files.FOLDER / "pose_odd_rig.mcz"
    take = mcz.decode(file)
    path = np.loadtxt(output_of(example, file, take.names[-1]).splitlines())
    np.testing.assert_allclose(path[:, 0], np.arange(len(take)) / take.fps, atol=1e-4)
    np.testing.assert_allclose(path[:, 1:], take.matrices()[:, -1, :3, 3], atol=2e-5)
