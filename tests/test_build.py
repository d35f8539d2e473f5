import ast
import os
import re
import shutil
import subprocess
import sys
import tomllib
import zipfile

import pytest

import build
import mcz
from building.running import ROOT
from building.suites import Suite, run_suites


def test_the_zip_depends_on_nothing_but_the_sources(tmp_path, monkeypatch):
    first = build.build_zip(tmp_path / "first").read_bytes()
    monkeypatch.chdir(tmp_path)
    mask = os.umask(0o077)
    try:
        assert build.build_zip(tmp_path / "second").read_bytes() == first
    finally:
        os.umask(mask)


def test_the_zip_holds_the_add_on_with_the_codec_inside(tmp_path):
    with zipfile.ZipFile(build.build_zip(tmp_path)) as archive:
        names = archive.namelist()
        manifest = tomllib.loads(archive.read("blender_manifest.toml").decode())
    assert {"__init__.py", "mcz/__init__.py", "LICENSE"} <= set(names)
    assert not [name for name in names if name.endswith((".pyc", ".pyi"))]
    assert manifest["version"] == mcz.__version__


def test_the_pure_zip_has_its_own_name_and_cannot_load_compiled_code(tmp_path):
    pure = build.build_zip(tmp_path, systems=())
    assert pure.name == f"lsdt_addon-{mcz.__version__}-pure.zip" != build.build_zip(tmp_path).name
    with zipfile.ZipFile(pure) as archive:
        names = archive.namelist()
        assert not [name for name in names if name.endswith((".c", ".so", ".dll", ".dylib"))]
        codec = [name for name in names if name.startswith("mcz/")]
        assert not [name for name in codec if b"import ctypes" in archive.read(name)]


def test_the_zip_has_a_library_for_each_system_and_needs_no_new_glibc(tmp_path):
    with zipfile.ZipFile(build.build_zip(tmp_path)) as archive:
        named = {name: archive.read(name) for name in archive.namelist() if "/mcz-" in name}
    libraries = {name.split("-")[1]: content for name, content in named.items()}
    # The first bytes of an ELF, a PE and a Mach-O file, the last with its code for ARM.
    starts = {"linux": b"\x7fELF", "win32": b"MZ", "darwin": bytes.fromhex("cffaedfe0c000001")}
    assert {system: libraries[system][: len(start)] for system, start in starts.items()} == starts
    assert max(map(int, re.findall(rb"GLIBC_2\.(\d+)", libraries["linux"]))) <= 28
    assert not [name for name, content in named.items() if os.fsencode(ROOT) in content]


@pytest.mark.skipif(sys.platform == "win32", reason="The Python under Wine makes no environments")
def test_without_zig_the_build_makes_the_pure_zip_and_says_so(tmp_path):
    for folder in ("building", "core", "lsdt_addon", "player/c"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    for name in ("build.py", "blender_manifest.toml", "pyproject.toml", "LICENSE", "NOTICE"):
        shutil.copy(ROOT / name, tmp_path)
    offline = {**os.environ, "PIP_NO_INDEX": "1", "PIP_FIND_LINKS": str(tmp_path)}
    command = [sys.executable, tmp_path / "build.py"]
    done = subprocess.run(command, env=offline, capture_output=True, text=True, check=True)
    pure = build.build_zip(tmp_path / "pure", systems=())
    assert done.stdout.splitlines() == [str(tmp_path / "dist" / pure.name)]
    assert (tmp_path / "dist" / pure.name).read_bytes() == pure.read_bytes()
    assert "zig cannot be had, so this is the pure Python zip" in done.stderr


def test_no_source_in_the_zip_imports_threads(tmp_path):
    imported = set()
    with zipfile.ZipFile(build.build_zip(tmp_path)) as archive:
        for name in (name for name in archive.namelist() if name.endswith(".py")):
            for node in ast.walk(ast.parse(archive.read(name))):
                if isinstance(node, ast.Import):
                    imported |= {(alias.name.split(".")[0], name) for alias in node.names}
                elif isinstance(node, ast.ImportFrom) and not node.level:
                    imported.add((node.module.split(".")[0], name))
    assert ("bpy", "__init__.py") in imported
    threaded = {"threading", "_thread", "concurrent", "multiprocessing", "queue", "asyncio"}
    assert not {(module, name) for module, name in imported if module in threaded}


def test_the_zip_states_its_copyright_its_licences_and_the_credit_for_its_data(tmp_path):
    with zipfile.ZipFile(build.build_zip(tmp_path)) as archive:
        manifest = tomllib.loads(archive.read("blender_manifest.toml").decode())
        notice = archive.read("NOTICE").decode()
    assert manifest["copyright"] and "SPDX:CC0-1.0" in manifest["license"]
    assert all(words in notice for words in ("CC0", "mocap.cs.cmu.edu", "NSF EIA-0196217"))


def test_suites_run_side_by_side_and_each_prints_in_one_piece(tmp_path, capfd):
    def meeting(own, other, code):
        script = (
            f"import os, time; print('{own} starts', flush=True); os.chdir({str(tmp_path)!r})\n"
            f"os.mkdir('{own}'); end = time.time() + 60\n"
            f"while not os.path.exists('{other}'): assert time.time() < end; time.sleep(0.01)\n"
            f"print('{own} ends'); raise SystemExit({code})"
        )
        return Suite(own, [sys.executable, "-c", script])

    assert run_suites([meeting("a", "b", 0), meeting("b", "a", 1)], may_be_empty=False) == 1
    lines = capfd.readouterr().out.splitlines()
    assert all(lines[lines.index(f"{name} starts") + 1] == f"{name} ends" for name in "ab")
    assert lines[-1] == "Failed: b"
