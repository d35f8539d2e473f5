"""The two decoders accept the same bytes, and make the same of them."""

import os
import warnings
from contextlib import suppress
from unittest.mock import patch

import numpy as np

import mcz
from mcz.format.chunks import is_shot
from tests.core.conformance import golden_shots
from tests.core.conformance.golden_files import BASIS, decoded_by_c, summary
from tests.player import c_shots
from tests.player.c_decoder import RefusalError

_MOST_SAMPLES = 1 << 19
"""Forged files may claim more than is quick to decode."""
_TAKE_KINDS_IN_C = range(3)
"""The C decoder skips the other annotations of a take, so here the Python decoder does too."""


class _TooLongError(Exception):
    pass


def _takes_by_python(data):
    info = mcz.info(data)
    if info.raw_size > 40 * _MOST_SAMPLES:
        raise _TooLongError
    return summary(info, info.skeleton, mcz.decode_all(data, basis=BASIS))


def _shot_by_python(data):
    with suppress(mcz.MczError):  # It also opens the members that no actor needs.
        if mcz.shot_info(data).raw_size > _MOST_SAMPLES:
            raise _TooLongError
    return golden_shots.decoded_by_mcz(data)


def assert_same_outcome(data):
    """Returns whether they accept it."""
    by_python = by_c = refusal = None
    with (
        patch.dict(os.environ, MCZ_PURE_PYTHON="1"),
        patch("mcz.format.annotations._TAKE_KINDS", _TAKE_KINDS_IN_C),
        warnings.catch_warnings(action="ignore"),
    ):
        try:
            by_python = (_shot_by_python if is_shot(data) else _takes_by_python)(data)
        except _TooLongError:
            return False
        except mcz.MczError as error:
            refusal = error
        try:
            by_c = (c_shots.decoded_by_c if is_shot(data) else decoded_by_c)(data)
        except RefusalError as error:
            refusal = error
    assert (by_python is None) == (by_c is None), f"Only one decoder refuses: {refusal!r}"
    if by_python is None:
        return False
    assert by_c[0] == by_python[0], "The metadata differs"
    for name, array in by_python[1].items():
        # Forged transforms cancel large terms, so the largest value sets the rounding.
        rounding = 1e-6 * max(1, np.nan_to_num(np.abs(array)).max())
        np.testing.assert_allclose(by_c[1][name], array, 0, rounding, err_msg=name)
    return True
