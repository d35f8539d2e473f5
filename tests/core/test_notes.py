"""A guess or a loss is a note for whoever collects it, and a warning for anyone else."""

import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

import mcz
from mcz._internals import collected_notes, decode_all_steps, finish, noting
from mcz.notes import warn

CONTROLS = Path(__file__).parent / "conformance" / "golden" / "pose_controls.mcz"
pytestmark = pytest.mark.filterwarnings("error")


def work(name):
    for step in (1, 1, 2):
        warn(f"{name} {step}")
        yield step / 2
    return name


def test_a_public_call_warns_unless_its_notes_are_collected():
    state = warnings.showwarning, list(warnings.filters)
    with collected_notes() as notes:
        mcz.decode(CONTROLS)
        assert (warnings.showwarning, warnings.filters) == state
    with pytest.warns(mcz.MczWarning, match="holds the controls") as caught:
        mcz.decode(CONTROLS)
    assert notes == [str(warning.message) for warning in caught]


def test_paused_work_collects_only_its_own_notes():
    first, second = [], []
    paused = noting(work("first"), first)
    next(paused)
    with pytest.warns(mcz.MczWarning, match="meanwhile"):
        warn("meanwhile")
    assert finish(noting(work("second"), second)) == "second"
    with collected_notes() as outer:
        assert finish(paused) == "first"
    assert (first, second, outer) == (["first 1", "first 2"], ["second 1", "second 2"], [])


def test_a_thread_keeps_its_notes_from_one_that_collects_meanwhile():
    def other():
        with collected_notes() as notes:
            warn("there")
        return notes

    with collected_notes() as notes, ThreadPoolExecutor(1) as pool:
        assert pool.submit(other).result() == ["there"]
        warn("here")
    assert notes == ["here"]


def test_decoding_what_was_just_encoded_does_not_warn():
    (take,) = finish(decode_all_steps(CONTROLS.read_bytes(), None))
    assert take.skeleton.controls
