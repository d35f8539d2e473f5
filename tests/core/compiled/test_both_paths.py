"""With and without the compiled library, the package gives the same bytes, frames and refusals."""

import copy
import pickle
import random
import warnings

import numpy as np
import pytest

import mcz
from mcz import accelerator, cli
from mcz.encoder.error.pose import PoseModel
from mcz.encoder.source_track import find_layout
from mcz.format.channels.pose import PoseSpace
from mcz.format.entropy.fields import FieldWriter
from mcz.model.extra_points import ExtraPoints
from tests.core import takes
from tests.core.conformance import golden_files
from tests.core.conformance.test_conformance import assert_alike
from tests.core.damage import forgery, outcomes
from tests.player import c_api

pytestmark = pytest.mark.filterwarnings("ignore::mcz.MczWarning")


@pytest.fixture
def on_both(monkeypatch):
    """Calls a function in pure Python, and then with the library."""
    c_api.library()
    accelerator._obstacle.cache_clear()

    def results(function):
        for pure in (True, False):
            monkeypatch.setenv("MCZ_PURE_PYTHON", "01"[pure])
            assert accelerator.in_use() != pure
            yield function()

    return lambda function: list(results(function))


def test_the_version_says_which_is_in_use(on_both, capsys):
    def version():
        with pytest.raises(SystemExit):
            cli.main(["--version"])
        return capsys.readouterr().out.strip()

    assert on_both(version) == [
        f"mcz {mcz.__version__} (pure Python: MCZ_PURE_PYTHON is set)",
        f"mcz {mcz.__version__} (with the compiled library)",
    ]


@pytest.mark.parametrize("name", golden_files.NAMES)
def test_a_golden_file_decodes_alike(on_both, name):
    pure, compiled = on_both(lambda: golden_files.decoded_by_mcz(golden_files.content_of(name)))
    assert_alike(compiled, pure, 1e-10)


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"mode": "frame"},
        {"mean_error": 0.002},
        {"mode": "frame", "mean_error": 0.002, "content": "positions"},
        {"points": {"Head": np.eye(3) / 4, "LeftHand": [[0.2, 0, 0.1]]}},
    ],
)
def test_a_take_encodes_to_the_same_bytes(on_both, settings):
    pure, compiled = on_both(lambda: mcz.encode(takes.dancer(200), **settings))
    assert pure == compiled


@pytest.mark.parametrize("mode", ["clip", "frame"])
def test_the_path_may_change_at_any_pause(on_both, monkeypatch, mode):
    """A user can turn the library on or off while a preview is encoding."""
    take, chance = takes.dancer(300), random.Random(0)
    expected = on_both(lambda: mcz.encode(take, mode=mode))[0]
    for _ in range(3):
        work = mcz.encode_steps(take, mcz.Settings(mode=mode))
        with pytest.raises(StopIteration) as end:
            while True:
                monkeypatch.setenv("MCZ_PURE_PYTHON", chance.choice("01"))
                next(work)
        assert end.value.value == expected


def test_a_stream_sends_the_same_packets(on_both):
    take = takes.edited(takes.dancer(70), "rotations", np.s_[20:45, 3], [1, 0, 0, 0])

    def packets():
        encoder = mcz.StreamEncoder(take[:30], mode="frame", run=1)
        return [encoder.header, *encoder.push(take)]

    pure, compiled = on_both(packets)
    assert pure == compiled


@pytest.mark.parametrize("seed", range(24))
def test_both_find_the_same_errors_and_gradients_on_random_rigs(on_both, seed):
    take, chance = takes.awkward(seed), np.random.default_rng(seed)
    space = PoseSpace(take.skeleton, 0.03)
    channels = space.channels(take)
    layout = find_layout(channels, -24, np.arange(len(channels)) == 1)
    frames = chance.integers(len(take), size=11)
    values = channels[layout.moving][:, frames] + chance.normal(0, 1e-4, (len(layout.channels), 11))
    points = {name: chance.normal(size=(40, 3)) for name in take.names[:: 1 + seed % 3][: seed % 5]}
    model = PoseModel(space, ExtraPoints(take.skeleton, points))

    def figures():
        check = model.check(take, layout, np.linspace(1e-5, 3e-4, len(take.names)))
        limit = np.median(check.excess(values, frames, 0.8, np.inf).worst) * 1.0001
        excess = check.excess(values, frames, 0.8, limit)
        return [check.errors(values, frames), *vars(excess).values()]

    for pure, compiled in zip(*on_both(figures), strict=True):
        np.testing.assert_allclose(compiled, pure, 1e-6, 1e-7 * np.abs(pure).max(initial=0))


@pytest.mark.parametrize("seed", range(12))
def test_frames_that_go_on_from_another_get_the_same_channels(on_both, seed):
    take, chance = takes.awkward(seed), np.random.default_rng(seed)
    base, before = chance.normal(size=(2, 10 * len(take.names)))
    space = PoseSpace(take.skeleton, 0.03, base if seed % 2 else None)
    np.testing.assert_allclose(*on_both(lambda: space.channels(take, before)), atol=1e-12)


def test_integers_of_every_size_are_written_alike(on_both):
    values = np.array([sign * (2**bits - 1) for bits in range(49) for sign in (1, -1)], np.int64)

    def written(values):
        writer = FieldWriter()
        writer.integers(values)
        writer.sparse(values % 3 * (values % 5))
        return writer.finish()

    for some in (values, values[:9], np.abs(values[-3:]), values[:1]):
        assert len(set(on_both(lambda some=some: written(some)))) == 1

    def refuse():
        with pytest.raises(mcz.MczError, match="too fine"):
            written(values * 2)

    on_both(refuse)


@pytest.mark.parametrize("name", ["pose_clip", "pose_stream", "positions_markers", "paper_frame"])
def test_forged_files_and_packets_get_the_same_answers(on_both, name):
    def answer(call, *arguments):
        try:
            with warnings.catch_warnings(action="ignore"):
                return len(call(*arguments) or ())
        except mcz.MczError as error:
            return str(error)

    def answers(data):
        push = mcz.StreamDecoder().push
        packets = outcomes.packets_of(data)[:12]
        return [answer(mcz.decode, data), *(answer(push, packet) for packet in packets)]

    chance = random.Random(name)
    for _ in range(15):
        forged = forgery.with_another_field(golden_files.content_of(name), chance)
        pure, compiled = on_both(lambda forged=forged: answers(forged))
        assert pure == compiled


@pytest.mark.parametrize("copied", [copy.deepcopy, lambda it: pickle.loads(pickle.dumps(it))])
def test_both_ends_of_a_stream_can_be_copied_midway(on_both, copied):
    take = takes.dancer(12)

    def last_frames():
        encoder, decoder = mcz.StreamEncoder(take[:1], mode="frame"), mcz.StreamDecoder()
        decoder.feed(b"".join([encoder.header, *encoder.push(take[:11])]))
        ends = [(copied(encoder), copied(decoder)), (encoder, decoder)]
        return [receiver.push(*sender.push(take[11:])).positions for sender, receiver in ends]

    for of_copies, of_originals in on_both(last_frames):
        np.testing.assert_allclose(of_copies, of_originals, atol=1e-12)
