import json

import numpy as np
import pytest

from mcz.format.entropy import fitted


@pytest.mark.parametrize("name", ["clip", "frame"])
def test_networks_are_exact_in_float32(name):
    record = json.loads((fitted.DATA / f"{name}_network.json").read_text())
    hidden, output = np.array(record["hidden"]), np.array(record["output"])
    largest = np.abs(hidden) @ [*[192] * (hidden.shape[1] - 1), 1]
    assert largest.max() < 2**24
    assert (np.abs(output) @ [*(largest >> fitted.HIDDEN_SHIFT), 1]).max() < 2**24

    inputs = np.random.default_rng(0).integers(0, 60, (hidden.shape[1] - 1, 5_000))
    active = np.maximum(hidden[:, :-1] @ inputs + hidden[:, -1:], 0) >> fitted.HIDDEN_SHIFT
    classes = (output[:, :-1] @ active + output[:, -1:]) >> fitted.OUTPUT_SHIFT
    assert np.array_equal(fitted.network(name)(inputs.astype(np.float32)), classes.clip(0, 63))


def test_the_logarithm_is_the_top_bit_and_the_three_below():
    counts = [0, 1, 2, 6, 7, 8, 100, 4095, 2**20]
    tops = [(count + 1).bit_length() - 1 for count in counts]
    wanted = [
        8 * top + (8 * (count + 1) >> top) - 8 for count, top in zip(counts, tops, strict=True)
    ]
    assert fitted.log_scale(np.array(counts, np.float32)).tolist() == wanted
