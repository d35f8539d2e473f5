"""The compiled library in an installed extension: in use, turned off, broken, and updated."""

import hashlib
import json
import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import bpy
import pytest
from bl_ext.user_default.lsdt_addon.ui import preferences

from building.toolchain import BUILDER
from tests.needs import missing

ROOT = Path(__file__).resolve().parents[2]
IN_USE = "The compiled library is in use. It has passed its self-test."
START = """
import json, os, sys, bpy
from importlib import import_module
NAME = "bl_ext.user_default.lsdt_addon"
def install(path):
    bpy.ops.extensions.package_install_files(
        filepath=path, repo="user_default", enable_on_install=True
    )
def status():
    return import_module(NAME + ".ui.preferences").status()
def answer(*values):
    print("ANSWER", json.dumps(values), flush=True)
    os._exit(0)
"""
ROUND_TRIP = """
install(sys.argv[1])
from tests.blender import scenes, test_real_files, trips
from pathlib import Path
bpy.ops.wm.read_homefile(use_empty=True)
rig = test_real_files.load(Path(sys.argv[2]))
before = scenes.world_poses(rig)
path = trips.export(rig, Path(os.environ["BLENDER_USER_RESOURCES"], "walk.mcz"))
# The self-test has called the library too, so this counts only what an export adds.
checks = sys.modules.get(NAME + ".mcz.encoder.error.compiled_check")
calls = []
if checks:
    sys.setprofile(lambda frame, *_: frame.f_globals is vars(checks) and calls.append(1))
trips.export(rig, path)
sys.setprofile(None)
trips.import_onto(rig, path)
answer(status(), bool(calls), float(trips.worst(before, rig)))
"""


@pytest.fixture
def fresh_blender(tmp_path):
    """Runs a script in another Blender, whose profile is empty at first, and gives its answer."""
    (tmp_path / "profile").mkdir()
    variables = {"BLENDER_USER_RESOURCES": str(tmp_path / "profile"), "MCZ_PURE_PYTHON": "0"}

    def run(script, *arguments):
        done = subprocess.run(
            [sys.executable, "-c", START + script, *map(str, arguments)],
            cwd=ROOT,
            env=os.environ | variables,
            capture_output=True,
            text=True,
        )
        assert "ANSWER" in done.stdout, done.stdout + done.stderr
        return json.loads(done.stdout.partition("ANSWER")[2].splitlines()[0])

    return run


def with_library(original, target, change):
    """A copy of the zip, with `change(name, content)` in place of each library, or without it."""
    with zipfile.ZipFile(original) as old, zipfile.ZipFile(target, "w") as new:
        for name in old.namelist():
            entry = name, old.read(name)
            if entry := change(*entry) if name.endswith((".so", ".dll", ".dylib")) else entry:
                new.writestr(*entry)
    return target


def named_for(name, content):
    """The entry that a build would make of `content`."""
    digest = hashlib.sha256(content).hexdigest()[:16]
    return f"{name.rpartition('-')[0]}-{digest}{Path(name).suffix}", content


@pytest.fixture
def round_trip(fresh_blender, shared_data):
    """Installs a zip and takes a real character there and back. Gives what the preferences say."""

    def run(extension):
        said, called, error = fresh_blender(ROUND_TRIP, extension, shared_data / "rigs/walk.fbx")
        assert 0 < error <= 0.001
        assert called == (said == IN_USE)
        return said

    return run


pytestmark = pytest.mark.skipif(sys.platform == "darwin", reason="There the library starts off")


def test_the_other_tests_run_on_the_path_that_was_asked_for():
    pure = "Pure Python is in use: this build of the extension has no compiled code."
    expected = pure if os.environ.get("MCZ_PURE_PYTHON") == "1" else IN_USE
    assert preferences.status().startswith(expected)


def test_a_character_is_exported_with_the_library(round_trip, released_zip):
    assert round_trip(released_zip) == IN_USE


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        (lambda name, content: None, "has no compiled library for"),
        (lambda name, content: (name, content[: len(content) // 2]), "is damaged. Install"),
        (lambda name, content: named_for(name, b"For another system" * 99), "does not load"),
    ],
    ids=["deleted", "cut off", "refused by the loader"],
)
def test_a_character_is_exported_without_it(round_trip, released_zip, tmp_path, change, reason):
    assert reason in round_trip(with_library(released_zip, tmp_path / "broken.zip", change))


@pytest.mark.skipif(sys.platform != "linux", reason="Compiles with GCC")
def test_a_library_that_calculates_wrongly_is_not_used(round_trip, released_zip, tmp_path):
    compiler, wrong = [shutil.which("gcc") or missing("Needs gcc")], tmp_path / "wrong.so"
    flags = ["-O0", "-DMCZ_NO_VECTORS", "-DMCZ_NO_AVX2", "-D__builtin_sqrt=__builtin_cbrt"]
    flags = [*BUILDER["library_flags"](compiler), *flags, *BUILDER["sources"](), "-lm"]
    BUILDER["compile_to"](wrong, compiler, flags)
    extension = with_library(
        released_zip, tmp_path / "wrong.zip", lambda name, _: named_for(name, wrong.read_bytes())
    )
    assert "failed its self-test" in round_trip(extension)


@pytest.mark.skipif(bpy.app.version < (4, 3), reason="That wheel crashes on reading preferences")
def test_turning_it_off_works_at_once_and_is_remembered(fresh_blender, released_zip):
    first = """
install(sys.argv[1])
said = [status()]
for wanted in (False, True, False):
    bpy.context.preferences.addons[NAME].preferences.use_library = wanted
    said.append(status())
bpy.ops.wm.save_userpref()
bpy.context.preferences.addons[NAME].preferences.use_library = True
bpy.ops.wm.read_userpref()
answer(*said, status())
"""
    later = """
bpy.ops.wm.read_userpref()
answer(status(), NAME + ".mcz.compiled" in sys.modules)
"""
    off = "Pure Python is in use: the compiled library is turned off. "
    off += "All features work, but more slowly."
    assert fresh_blender(first, released_zip) == [IN_USE, off, IN_USE, off, off]
    assert fresh_blender(later) == [off, False]


def test_it_can_be_updated_and_removed_while_loaded(fresh_blender, released_zip, tmp_path):
    script = """
def use(path):
    install(path)
    return status(), import_module(NAME + ".mcz.compiled.library").library()._handle
uses = [use(path) for path in sys.argv[1:]]
repositories = bpy.context.preferences.extensions.repos
folder = next(each.directory for each in repositories if each.module == "user_default")
bpy.ops.extensions.package_uninstall(repo_directory=folder, pkg_id="lsdt_addon")
answer(*zip(*uses), [name for _, _, names in os.walk(folder) for name in names if "mcz" in name])
"""
    update = with_library(
        released_zip, tmp_path / "update.zip", lambda name, old: named_for(name, old + bytes(8))
    )
    said, handles, left = fresh_blender(script, released_zip, released_zip, update)
    assert said == [IN_USE] * 3
    assert handles[2] != handles[1]
    assert not left
    assert not (tmp_path / "profile/extensions/user_default/lsdt_addon").exists()
