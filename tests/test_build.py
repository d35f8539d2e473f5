import os
import tomllib
import zipfile

import build
import mcz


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
