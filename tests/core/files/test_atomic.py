import os
import subprocess
import sys
from pathlib import Path

import pytest

import mcz

posix_only = pytest.mark.skipif(os.name != "posix", reason="Needs POSIX signals, limits and links")


def overwritten_after(preparation, path):
    """Another process's attempt to replace `path` with a megabyte."""
    path.write_bytes(b"old")
    script = (
        f"import mcz, os, resource; {preparation}; mcz.write_bytes({str(path)!r}, bytes(2**20))"
    )
    core = Path(mcz.__file__).parents[1]
    return subprocess.run([sys.executable, "-c", script], cwd=core, capture_output=True, text=True)


@posix_only
def test_a_full_disk_leaves_the_old_file_and_nothing_else(tmp_path):
    cap = "resource.setrlimit(resource.RLIMIT_FSIZE, (4096, 4096))"
    assert "MczError: Cannot write" in overwritten_after(cap, tmp_path / "take.mcz").stderr
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"old"]


@posix_only
def test_a_kill_leaves_the_old_file(tmp_path):
    kill = "os.fsync = lambda _: os.kill(os.getpid(), 9)"
    assert overwritten_after(kill, tmp_path / "take.mcz").returncode == -9
    assert (tmp_path / "take.mcz").read_bytes() == b"old"


@posix_only
def test_links_and_permissions_are_kept(tmp_path):
    real, link = tmp_path / "real", tmp_path / "link"
    real.write_bytes(b"old")
    real.chmod(0o640)
    link.symlink_to(real)
    mcz.write_bytes(link, b"new")
    assert (link.is_symlink(), real.read_bytes(), real.stat().st_mode & 0o777) == (
        True,
        b"new",
        0o640,
    )


@posix_only
def test_a_named_pipe_is_written_to_and_not_replaced(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with os.fdopen(os.open(tmp_path / "pipe", os.O_RDONLY | os.O_NONBLOCK), "rb") as reader:
        mcz.write_bytes(tmp_path / "pipe", b"new")
        assert reader.read() == b"new"


def test_the_longest_name_works(tmp_path):
    mcz.write_bytes(tmp_path / ("n" * 255), b"new")
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"new"]


@pytest.mark.parametrize(("name", "cause"), [("", "is a folder"), ("no/take", "does not exist")])
def test_impossible_places_are_named(tmp_path, name, cause):
    with pytest.raises(mcz.MczError, match=cause):
        mcz.write_bytes(tmp_path / name, b"new")
