"""What any bytes may lead to: an `MczError` or valid takes, and never another error or warning."""

import warnings
from contextlib import contextmanager, suppress

import numpy as np

import mcz
from tests.core.conformance import cases
from tests.core.conformance.golden_files import BASIS
from tests.core.damage.forgery import packed, split


@contextmanager
def refusal_allowed():
    with warnings.catch_warnings(), suppress(mcz.MczError):
        warnings.simplefilter("error")
        warnings.simplefilter("ignore", mcz.MczWarning)
        yield


def packets_of(data):
    """The header and the packets, as a sender would give them."""
    chunks = packed(split(data), max([1, *data[3:4]]))
    return [data[:4] + b"".join(chunks[:2]), *chunks[2:]]


def assert_valid(take):
    assert len(take) > 0 and take.positions.shape == (len(take), len(take.names), 3)
    assert not np.isinf(take.positions).any()
    assert all(np.isfinite(curve).all() for curve in take.curves.values())
    if take.content == "pose":
        assert np.isfinite(take.translations).all() and np.isfinite(take.scales).all()
        assert np.allclose(np.linalg.norm(take.rotations, axis=-1), 1)


def try_every_decoder(data):
    """Returns how many takes and packets came out, all of them valid."""
    takes = []
    with refusal_allowed():
        assert mcz.info(data).ratio > 0
    with refusal_allowed():
        takes += mcz.decode_all(data, basis=BASIS, salvage=True)
    with refusal_allowed():
        takes.append(mcz.decode(data, take=-1, frames=slice(-2, None), basis=BASIS))
    with refusal_allowed():
        decoder = mcz.StreamDecoder(basis=BASIS)
        takes += decoder.feed(data[: len(data) // 2]) + decoder.feed(data[len(data) // 2 :])
    decoder = mcz.StreamDecoder(basis=BASIS)
    for packet in packets_of(data):
        with refusal_allowed():
            takes += filter(None, [decoder.push(packet)])
    with warnings.catch_warnings(action="error"):
        for take in takes:
            assert_valid(take)
    return len(takes)


def try_as_basis(path):
    """Returns whether a take could be encoded with it, in which case the bound must hold."""
    take, data = cases.points(12), None
    with refusal_allowed():
        basis = mcz.Basis.load(path)
        data = mcz.encode(take, basis=basis, profile=basis.profile, max_error=0.001)
    if data:
        assert mcz.measure(take, mcz.decode(data)).max() <= 0.001
    return bool(data)
