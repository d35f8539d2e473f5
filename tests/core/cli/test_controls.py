"""A file of rig controls holds no pose, and no command may pass it off as one."""

import pytest

import mcz
from tests.core.conformance import cases
from tests.core.files.samples import saved


@pytest.mark.parametrize(
    ("line", "code"),
    [
        ("info rig.mcz", 0),
        ("compare rig.mcz rig.mcz", 0),
        ("compress rig.mcz -o coarse.mcz", 0),
        ("compare rig.mcz rig.mcz --report out", 1),
        ("compress rig.mcz -o out.mcz --content positions", 1),
        *((f"decompress rig.mcz -o out.{suffix}", 1) for suffix in ("bvh", "npz", "glb")),
        ("decompress . -o out", 1),
    ],
)
def test_each_command_says_what_the_file_is(run, tmp_path, line, code):
    saved(tmp_path, "rig.mcz", mcz.encode(cases.controls(8)))
    ran = run(line, code)
    assert "controls of a" in ran.out + ran.err
    assert not [path for path in tmp_path.rglob("*") if path.is_file() and "out" in path.parts]
    assert not list(tmp_path.glob("out.*"))
    assert all(mcz.info(path).skeleton.controls for path in tmp_path.glob("*.mcz"))
