"""The command as a process of its own."""

import json
import os
import subprocess
import sys
from pathlib import Path

import mcz
from tests.core.files.samples import BVH, saved, saved_take

ENVIRONMENT = {**os.environ, "PYTHONPATH": str(Path(mcz.__file__).parents[1])}
MCZ = [sys.executable, "-m", "mcz"]


def piped(line, data=b"", **environment):
    command = [*MCZ, *line.split()]
    env = ENVIRONMENT | environment
    return subprocess.run(command, input=data, capture_output=True, env=env, check=True)


def test_both_ways_through_pipes(tmp_path):
    source = saved_take(tmp_path, "walk.bvh")
    compressed = piped("compress - -o - --json", source.read_bytes())
    assert json.loads(compressed.stderr)["size"] == len(compressed.stdout)
    for name, option in [("back.bvh", ""), ("back.npz", "--format npz")]:
        back = saved(tmp_path, name, piped(f"decompress - -o - {option}", compressed.stdout).stdout)
        unit = 0.01 if name.endswith("bvh") else None
        assert mcz.measure(mcz.read(source, unit=0.01), mcz.read(back, unit=unit)).max() <= 0.001


def test_a_console_that_cannot_show_a_name_gets_escapes(tmp_path):
    data = mcz.encode(mcz.read(saved(tmp_path, "骨.bvh", BVH), unit=0.01))
    assert rb'"\u9aa8": 3 frames' in piped("info -", data, PYTHONIOENCODING="ascii").stdout


def test_a_reader_that_stops_early_causes_no_traceback(tmp_path):
    data = mcz.encode(mcz.read(saved_take(tmp_path, "walk.npz")))
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen(
        [*MCZ, "decompress", "-", "-o", "-"], env=ENVIRONMENT, **pipes
    ) as process:
        process.stdout.close()
        process.stdin.write(data)
        process.stdin.close()
        assert process.stderr.read() == b""
    assert process.returncode == 141
