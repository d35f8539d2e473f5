"""Installs the built zip into real Blender, the `bpy` wheel, before any test is collected.

Tests import the installed copy: `from bl_ext.user_default.lsdt_addon import mcz`. With
MCZ_PURE_PYTHON=1 that is the pure zip.
"""

import atexit
import importlib.util
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

import build
from building.extension_libraries import THIS_SYSTEM
from tests.needs import missing

HAS_BPY = importlib.util.find_spec("bpy") is not None
collect_ignore_glob = [] if HAS_BPY else ["*"]

if HAS_BPY:
    PROFILE = Path(tempfile.mkdtemp(prefix="mcz-blender-"))
    atexit.register(shutil.rmtree, PROFILE, ignore_errors=True)
    os.environ["BLENDER_USER_RESOURCES"] = str(PROFILE)
    PURE = os.environ.get("MCZ_PURE_PYTHON") == "1"
    ZIP = build.build_zip(PROFILE, () if PURE else THIS_SYSTEM)

    import bpy

    bpy.ops.extensions.package_install_files(
        filepath=str(ZIP), repo="user_default", enable_on_install=True
    )


def pytest_sessionfinish(exitstatus):
    """Leaves before the wheel's own clean-up, which can crash (4.2, after glTF) or hang (4.5)."""
    if HAS_BPY:
        atexit.register(os._exit, int(exitstatus))
        atexit.register(sys.__stdout__.flush)
        atexit.register(shutil.rmtree, PROFILE, ignore_errors=True)


@pytest.fixture(autouse=True)
def empty_scene():
    """Every test starts in an empty file, with the extension enabled."""
    bpy.ops.wm.read_homefile(use_empty=True)


@pytest.fixture(scope="session")
def extension_zip():
    return ZIP


@pytest.fixture(scope="session")
def released_zip(tmp_path_factory):
    """The zip with the libraries for all systems."""
    return build.build_zip(tmp_path_factory.mktemp("dist"))


@pytest.fixture(scope="session")
def bpy_pythons():
    """The Pythons of all the `bpy` wheels under test, with Windows' if there is one."""
    pythons = [path for path in os.environ.get("MCZ_BPY_PYTHONS", "").split(os.pathsep) if path]
    if len(pythons) < 2:
        pytest.skip("Needs several Blenders: python build.py test --bpy 4.5 4.2 5")
    return pythons


@pytest.fixture(scope="session")
def blender(tmp_path_factory):
    """Runs a Blender executable that has the extension installed: `blender(*arguments)`.

    The executable is $BLENDER. `blender.command` and `blender.environment` start it by hand.
    """
    executable = os.environ.get("BLENDER")
    if not executable:
        missing("Set BLENDER to a Blender executable")

    def run(*arguments, timeout=180):
        return subprocess.run(
            [*run.command, *map(str, arguments)],
            env=run.environment,
            capture_output=True,
            text=True,
            errors="replace",
            timeout=timeout,
        )

    run.command = [executable]
    profile = tmp_path_factory.mktemp("profile")
    run.environment = {**os.environ, "BLENDER_USER_RESOURCES": str(profile)}
    installed = run("--command", "extension", "install-file", "-r", "user_default", "-e", ZIP)
    assert installed.returncode == 0, installed.stdout + installed.stderr
    return run
