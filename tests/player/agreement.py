"""The two decoders accept the same bytes, and make the same of them."""

import os
import warnings
from unittest.mock import patch

import numpy as np

import mcz
from tests.core.conformance.golden_files import BASIS, summary
from tests.player.c_decoder import File, RefusalError

_MOST_SAMPLES = 1 << 19
"""Forged files may claim more than is quick to decode."""


def assert_same_outcome(data):
    """Returns whether they accept it."""
    by_python = by_c = refusal = None
    with patch.dict(os.environ, MCZ_PURE_PYTHON="1"), warnings.catch_warnings(action="ignore"):
        try:
            info = mcz.info(data)
            if info.raw_size > 40 * _MOST_SAMPLES:
                return False
            by_python = summary(info, info.skeleton, mcz.decode_all(data, basis=BASIS))
        except mcz.MczError as error:
            refusal = error
        try:
            file = File(data, BASIS.read_bytes())
            by_c = summary(file.header, file.header.skeleton, file.decode_all())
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
