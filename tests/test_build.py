import ast
import os
import sys
import tomllib
import zipfile

import build
import mcz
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
