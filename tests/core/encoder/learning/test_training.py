import numpy as np
import pytest

import mcz
from tests.core import takes

KINDS = pytest.mark.parametrize(
    "kind", [{"content": "pose"}, {"content": "positions"}, {"profile": "paper"}], ids=str
)


@KINDS
def test_a_trained_basis_helps_on_a_take_it_has_not_seen(kind, tmp_path):
    basis = mcz.train([takes.dancer(500, seed) for seed in range(1, 5)], iterations=40, **kind)
    assert (np.diff(basis.objective) <= 1e-9).all() and basis.objective[-1] < basis.objective[0]
    basis.save(path := tmp_path / "studio.mczb")
    assert mcz.Basis.load(path) == basis
    take = takes.dancer(300)
    stored = mcz.encode(take, basis=path, **kind)
    external = mcz.encode(take, basis=basis, external_basis=True, **kind)
    assert len(external) < min(len(stored), len(mcz.encode(take, basis="hierarchy", **kind)))
    assert takes.worst(take, mcz.decode(stored)) <= 0.001
    assert np.array_equal(mcz.decode(external, basis=path).positions, mcz.decode(stored).positions)


@KINDS
@pytest.mark.parametrize("frames", [5, 400])
def test_auto_picks_the_smallest(kind, frames):
    take = takes.dancer(frames)
    sizes = [len(mcz.encode(take, basis=basis, **kind)) for basis in ("auto", "take", "hierarchy")]
    assert sizes[0] == min(sizes)


def test_a_basis_is_refused_for_another_use():
    basis = mcz.train(takes.dancer(60))
    with pytest.raises(mcz.MczError, match='content "pose"'):
        mcz.encode(takes.dancer(9), content="positions", basis=basis)
    with pytest.raises(mcz.MczError, match="another skeleton"):
        mcz.encode(takes.awkward(1), basis=basis)


def test_takes_of_different_performers_train_one_basis(shared_data):
    motions = [mcz.read(shared_data / "train" / name) for name in ("07_01.amc", "16_15.amc")]
    assert mcz.train(motions).content == "pose"
