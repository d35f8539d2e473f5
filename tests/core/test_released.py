"""What release 1.0 wrote opens alike, and its command line still works. See tests/released/."""

import json
from pathlib import Path

import numpy as np
import pytest

import mcz
from tests.released import write

FOLDER = Path(write.__file__).with_name("1.0")
INTERFACE = json.loads((FOLDER / "interface.json").read_bytes())


def test_its_files_decode_to_what_it_decoded():
    found = write.decoded(mcz, FOLDER)
    with np.load(FOLDER / "decoded.npz") as expected:
        assert set(found) == set(expected)
        for name, values in expected.items():
            np.testing.assert_allclose(found[name], values, rtol=0, atol=1e-9, err_msg=name)


def test_its_basis_encodes_new_takes():
    take, basis = write.arm(mcz, speed=1.5), mcz.Basis.load(FOLDER / "arm.mczb")
    data = mcz.encode(take, basis=basis, external_basis=True)
    assert mcz.measure(take, mcz.decode(data, basis=basis)).max() <= 0.001


@pytest.mark.parametrize("command", INTERFACE["mcz"])
def test_its_flags_are_still_there(command):
    found = write.flags(mcz.cli.main, command)
    for flag, choices in INTERFACE["mcz"][command].items():
        assert set(choices) <= set(found[flag]), flag


def test_the_parts_of_its_command_line_are_still_there():
    assert all(callable(getattr(mcz.cli, name)) for name in INTERFACE["mcz.cli"])
