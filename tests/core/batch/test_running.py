import json
import os
from concurrent.futures import CancelledError, Executor, Future, ThreadPoolExecutor
from dataclasses import dataclass

import pytest

import mcz
from tests.core.files.samples import AMC, ASF, BVH, TRC, saved, saved_take, swaying


@pytest.fixture(autouse=True)
def in_scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def statuses(*inputs, **options):
    report = mcz.compress_batch(inputs or "in", "out", **options)
    return {result.source.name: result.status for result in report.results}


def outputs(folder):
    return sorted(path.relative_to(folder).as_posix() for path in folder.rglob("*.mcz"))


@dataclass(frozen=True)
class Rigs:
    """Makes a file for each word of a source, as Blender does for each rig of a scene."""

    suffixes = (".txt",)

    def __call__(self, source, settings):
        if source.read_text() == "fault":
            raise KeyError("bone")
        return {name: mcz.Compressed(b"data", {}) for name in source.read_text().split(" ")}


def test_folders_are_mirrored_and_bad_files_do_not_stop_the_rest(tmp_path):
    saved(tmp_path, "in/a/b/knee.v2.TRC", TRC)
    saved(tmp_path, "in/walk.bvh", BVH)
    for name in ("bad.c3d", "._walk.bvh", ".git/x.bvh", "notes.txt"):
        saved(tmp_path, f"in/{name}", "no motion")
    seen = []
    report = mcz.compress_batch(
        ["in", "lost.bvh"], "out", progress=lambda *now: seen.append(now[1:])
    )
    assert outputs(tmp_path / "out") == ["a/b/knee.v2.mcz", "walk.mcz"]
    assert [result.source.name for result in report.failed] == ["bad.c3d", "lost.bvh"]
    assert seen == [(1, 4), (2, 4), (3, 4), (4, 4)]
    summary = json.loads(json.dumps(report.as_json()))
    assert summary["size"] == sum(path.stat().st_size for path in tmp_path.rglob("*.mcz"))
    assert "Guessed centimetres" in summary["files"][1]["warnings"][0]
    assert "not a C3D file" in summary["files"][0]["error"]


def test_only_what_changed_is_redone(tmp_path):
    saved(tmp_path, "in/leg.amc", AMC)
    saved(tmp_path, "in/leg.asf", ASF)
    saved(tmp_path, "in/knee.trc", TRC)

    def redone(**options):
        return [name for name, status in statuses(**options).items() if status == "written"]

    both = ["knee.trc", "leg.amc"]
    assert [redone(), redone(), redone(force=True)] == [both, [], both]
    saved(tmp_path, "in/leg.asf", ASF.replace("7.5", "7.75"))
    assert redone() == ["leg.amc"]
    os.utime(saved(tmp_path, "in/knee.trc", TRC.replace("100.5", "900.5")), (1e9, 1e9))
    assert redone() == ["knee.trc"]
    (tmp_path / "out/knee.mcz").unlink()
    saved(tmp_path, "out/leg.mcz", "overwritten")
    assert redone() == both
    assert [redone(fps=50), redone(fps=50)] == [both, []]
    coarse = mcz.Settings(max_error=0.01)
    assert [redone(settings=coarse), redone(settings=coarse), redone()] == [both, [], both]
    saved(tmp_path, "out/.mcz-batch.jsonl", b'[]\n{"target": 1}\n\xff{"cut')
    assert redone() == both


def test_a_retrained_basis_under_the_same_name_redoes_the_files(tmp_path):
    saved_take(tmp_path, "in/walk.npz")
    settings = mcz.Settings(basis="rig.mczb", external_basis=True)
    for seed, status in [(1, "written"), (1, "skipped"), (2, "written")]:
        mcz.train([swaying(seed=seed)]).save("rig.mczb")
        assert statuses(settings=settings) == {"walk.npz": status}


def test_a_stopped_batch_goes_on_where_it_was(tmp_path):
    for name in ("a", "b"):
        saved(tmp_path, f"in/{name}.trc", TRC)

    def stop(*_):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        statuses(progress=stop)
    assert statuses() == {"a.trc": "skipped", "b.trc": "written"}


def test_sources_of_one_stem_keep_their_extension_and_folders_their_name(tmp_path):
    for name, content in [("a/walk.bvh", BVH), ("a/Walk.trc", TRC), ("b/walk.trc", TRC)]:
        saved(tmp_path, name, content)
    assert not mcz.compress_batch(["a", "b", "a/walk.bvh"], "out").failed
    assert outputs(tmp_path / "out") == ["a/Walk.trc.mcz", "a/walk.bvh.mcz", "b/walk.mcz"]


def test_no_output_is_replaced_in_silence(tmp_path):
    first, second = (saved(tmp_path, f"{folder}/walk.trc", TRC) for folder in "ab")
    report = mcz.compress_batch([first, second, saved(tmp_path, "c/run.trc", TRC)], "out")
    assert [result.source for result in report.failed] == [first, second]
    assert "would be written to one name" in report.failed[0].error
    assert outputs(tmp_path / "out") == ["run.mcz"]
    mcz.compress_batch(first, "out")
    assert str(first) in mcz.compress_batch(second, "out").results[0].warnings[0]
    assert "would be overwritten" in mcz.compress_batch("out/run.mcz", "out").failed[0].error


def test_a_converter_may_make_several_files_with_any_names(tmp_path):
    for name, content in [("a", "Hero ../../x"), ("b", "Rig"), ("b-Rig", ""), ("c", "fault")]:
        saved(tmp_path, f"in/{name}.txt", content)
    report = mcz.compress_batch("in", "out", converter=Rigs())
    assert outputs(tmp_path) == ["out/a-Hero.mcz", "out/a-____x.mcz", "out/b-Rig.mcz"]
    collision, fault = (result.error for result in report.failed)
    assert "both lead to b-Rig.mcz" in collision
    assert "c.txt met an unexpected KeyError" in fault
    assert statuses(converter=Rigs())["a.txt"] == "skipped"


def test_a_folder_without_sources_is_refused_and_a_loop_of_links_ends(tmp_path):
    saved(tmp_path, "in/notes.txt", "")
    (tmp_path / "in/again").symlink_to(tmp_path / "in")
    with pytest.raises(mcz.MczError, match="no source file"):
        statuses()
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("error", "cause"),
    [
        (ConnectionError("no route"), "ConnectionError: no route"),
        (TimeoutError(), "TimeoutError"),
        (CancelledError(), "its task was cancelled"),  # Dask's, when its cluster goes away.
    ],
)
def test_a_lost_worker_fails_its_file_and_says_why(tmp_path, error, cause):
    class Unreliable(Executor):
        def submit(self, call, *arguments):
            future = Future()
            future.set_exception(error)
            return future

    saved(tmp_path, "in/knee.trc", TRC)
    assert cause in mcz.compress_batch("in", "out", executor=Unreliable()).failed[0].error


def check_against_a_plain_run(folder, executor):
    for seed in range(6):
        saved_take(folder, f"in/{seed}.bvh", seed=seed)
    saved(folder, "in/bad.bvh", "no motion")
    mcz.compress_batch("in", "plain")
    *good, bad = mcz.compress_batch("in", "out", executor=executor).results
    assert (len(good), bad.status) == (6, "failed")
    for seed, result in enumerate(good):
        assert [warning.split()[0] for warning in result.warnings] == [f"{seed}.bvh"]
        assert (folder / f"out/{seed}.mcz").read_bytes() == (
            folder / f"plain/{seed}.mcz"
        ).read_bytes()


def test_threads_give_the_same_bytes_and_each_file_its_own_warnings(tmp_path):
    with ThreadPoolExecutor(4) as executor:
        check_against_a_plain_run(tmp_path, executor)


@pytest.mark.skipif(os.name == "nt", reason="Windows' Python is set up without Dask")
def test_a_dask_cluster_does_too(tmp_path):
    from dask.distributed import Client

    cluster = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1"}
    with Client(**cluster, dashboard_address=None) as client:
        check_against_a_plain_run(tmp_path, client.get_executor(pure=False))
