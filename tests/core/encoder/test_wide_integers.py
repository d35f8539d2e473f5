"""Values beyond 32 bits. On Windows, NumPy 1.x makes int32 of any integer without a dtype."""

from dataclasses import replace

import numpy as np
import pytest

import mcz
from tests.core import takes

pytestmark = pytest.mark.filterwarnings("ignore::mcz.MczWarning", "error::RuntimeWarning")
BOUND = 1e-7
"""A take that is 50 m out has coefficients, constants and pins of 2^32 and more at this bound."""


def far_take(content):
    """It has a teleport, a hold across a clip border, still channels and a large curve."""
    take = takes.dancer(40, first_frame=2**31 - 41, curves={"odometer": np.linspace(0, 9e6, 40)})
    roots = take.translations[:, 0] + np.where(np.arange(40)[:, None] < 9, 50, -50)
    roots[12:30], roots[:, 1] = roots[12], 50
    take = takes.edited(take, "translations", np.s_[:, 0], roots)
    return take if content == "pose" else takes.with_gaps(take, 0)


def assert_kept(take, decoded):
    assert takes.worst(take, decoded) <= BOUND
    assert np.abs(decoded.curves["odometer"] - take.curves["odometer"]).max() <= 0.001
    assert decoded.first_frame == take.first_frame


@pytest.mark.parametrize("mode", ["clip", "frame"])
@pytest.mark.parametrize(
    ("content", "profile"), [("pose", "best"), ("positions", "best"), ("positions", "paper")]
)
def test_a_library_keeps_a_fine_bound_far_from_the_origin(mode, content, profile):
    library = [replace(far_take(content), name=name) for name in "ab"]
    data = mcz.encode(library, mode=mode, profile=profile, max_error=BOUND, clip_length=16)
    assert_kept(library[1], mcz.decode(data, take="b"))


@pytest.mark.parametrize("mode", ["clip", "frame"])
@pytest.mark.parametrize("content", ["pose", "positions"])
def test_a_stream_does_too(mode, content):
    take = far_take(content)
    encoder = mcz.StreamEncoder(
        take[:9], mode=mode, max_error=BOUND, clip_length=16, key_interval=np.int32(2**31 - 1)
    )
    assert_kept(
        take, mcz.decode(b"".join([encoder.header, *encoder.push(take), *encoder.finish()]))
    )
