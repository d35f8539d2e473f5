import os
import re
import runpy
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

import mcz
from building import web
from tests.core.files.gltf.scenes import library
from tests.core.files.samples import saved, saved_take

ROOT = Path(__file__).parents[2]


@pytest.mark.parametrize(("source", "frames"), [(None, 240), ("take.npz", 40)])
def test_the_loopback_example_delivers_every_frame(tmp_path, monkeypatch, capsys, source, frames):
    arguments = [str(saved_take(tmp_path, source))] if source else []
    monkeypatch.setattr("sys.argv", ["loopback.py", *arguments])
    runpy.run_path(str(ROOT / "examples" / "loopback.py"), run_name="__main__")
    received, _, worst = map(float, re.findall(r"[\d.]+", capsys.readouterr().out))
    assert received == frames
    assert 0 < worst <= 1


@pytest.mark.skipif(os.name != "posix", reason="The examples are for a POSIX shell")
@pytest.mark.parametrize(
    ("page", "made"),
    [
        (
            "command-line",
            ["review/poses.png", "piped.bvh", "unpacked/1.npz", "archive/0.mcz", "small.npz"],
        ),
        ("gltf", ["hero.packed.glb", "hero.reduced.glb", "plain.glb", "moves.glb"]),
        ("python", ["moves.mcz", "studio.mczb", "review/poses.png"]),
        ("source-files", ["ball.npz"]),
        ("streaming", ["recovered.bvh"]),
    ],
)
def test_the_examples_of_a_page_run_as_written(tmp_path, page, made):
    for seed, name in enumerate(["takes/0.bvh", "takes/1.bvh", "walk.bvh"]):
        saved_take(tmp_path, name, seed=seed)
    library().save(tmp_path / "hero.glb")
    text = (ROOT / "docs" / f"{page}.md").read_text(encoding="utf-8")
    python, shell = (
        "".join(re.findall(f"(?s)```{kind}\n(.*?)```", text)) for kind in ("python", "sh")
    )
    saved(tmp_path, "example.py", python)
    script = f'mcz() {{ "$0" -m mcz "$@"; }}\n"$0" example.py\n{shell}'
    if "gltfpack " in shell:
        program = shlex.join(map(str, web.tool("gltfpack/cli.js")))
        script = f'gltfpack() {{ {program} "$@"; }}\n{script}'
    environment = {**os.environ, "PYTHONPATH": str(Path(mcz.__file__).parents[1])}
    subprocess.run(["sh", "-ec", script, sys.executable], cwd=tmp_path, env=environment, check=True)
    assert [name for name in made if not (tmp_path / name).stat().st_size] == []
