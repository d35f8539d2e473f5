"""What each release wrote opens alike, and its command line still works. See tests/released/."""

import json

import numpy as np
import pytest

import mcz
from tests.released import write

pytestmark = pytest.mark.parametrize("folder", write.RELEASES, ids=lambda path: path.name)


def interface(folder):
    return json.loads((folder / "interface.json").read_bytes())


def test_its_files_decode_to_what_it_decoded(folder):
    found = write.decoded(mcz, folder)
    with np.load(folder / "decoded.npz") as expected:
        assert set(found) == set(expected)
        for name, values in expected.items():
            np.testing.assert_allclose(found[name], values, rtol=0, atol=1e-9, err_msg=name)


def test_its_basis_encodes_new_takes(folder):
    take, basis = write.arm(mcz, speed=1.5), mcz.Basis.load(folder / "arm.mczb")
    data = mcz.encode(take, basis=basis, external_basis=True)
    assert mcz.measure(take, mcz.decode(data, basis=basis)).max() <= 0.001


def test_its_flags_are_still_there(folder):
    for command, released in interface(folder)["mcz"].items():
        found = write.flags(mcz.cli.main, command)
        for flag, choices in released.items():
            assert set(choices) <= set(found[flag]), flag


def test_the_parts_of_its_command_line_are_still_there(folder):
    assert all(callable(getattr(mcz.cli, name)) for name in interface(folder)["mcz.cli"])
