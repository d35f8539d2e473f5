import os
import subprocess
import sys
import threading
from operator import attrgetter
from pathlib import Path

import pytest

import mcz
from mcz import atomic

posix_only = pytest.mark.skipif(os.name != "posix", reason="Needs POSIX signals, limits and links")
windows_only = pytest.mark.skipif(os.name != "nt", reason="Needs Windows' file locks and names")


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


def block(monkeypatch, call, times):
    """Has `os.replace` or `os.rename` fail as on Windows, when another program has the file."""
    real, left = getattr(os, call), iter(range(times))

    def blocked(*paths):
        if next(left, None) is not None:
            raise PermissionError(13, "Access is denied")
        real(*paths)

    monkeypatch.setattr(os, call, blocked)
    monkeypatch.setattr(atomic.time, "sleep", lambda seconds: None)


def test_a_replace_that_is_blocked_for_a_moment_is_tried_again(tmp_path, monkeypatch):
    block(monkeypatch, "replace", 5)
    mcz.write_bytes(tmp_path / "take.mcz", b"new")
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == {"take.mcz": b"new"}


@pytest.mark.parametrize(("renames_blocked", "suffix"), [(0, ".mcz"), (1, ".tmp")])
def test_a_finished_file_is_kept_if_it_stays_blocked(
    tmp_path, monkeypatch, renames_blocked, suffix
):
    (tmp_path / "take.mcz").write_bytes(b"old")
    block(monkeypatch, "replace", 1000)
    block(monkeypatch, "rename", renames_blocked)
    with pytest.raises(mcz.MczError, match="Another program may have it open") as refusal:
        mcz.write_bytes(tmp_path / "take.mcz", b"new")
    kept = Path(str(refusal.value).partition("kept as ")[2])
    assert (kept.read_bytes(), kept.suffix) == (b"new", suffix)
    assert (tmp_path / "take.mcz").read_bytes() == b"old"


@windows_only
def test_a_file_that_another_program_has_open_for_a_moment_is_replaced(tmp_path):
    (tmp_path / "take.mcz").write_bytes(b"old")
    threading.Timer(0.3, (tmp_path / "take.mcz").open("rb").close).start()
    mcz.write_bytes(tmp_path / "take.mcz", b"new")
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"new"]


@windows_only
@pytest.mark.parametrize("name", ["rig:walk.mcz", "walk?.mcz"])
def test_a_name_that_windows_forbids_is_refused(tmp_path, name):
    with pytest.raises(mcz.MczError, match="Windows allows no"):
        mcz.write_bytes(tmp_path / name, b"new")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("reader", ["decode", "info", "read", "Basis.load"])
def test_a_folder_that_is_opened_as_a_file_is_called_a_folder(tmp_path, reader):
    with pytest.raises(mcz.MczError, match="it is a folder"):
        attrgetter(reader)(mcz)(tmp_path)
