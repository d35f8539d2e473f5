import numpy as np

import mcz
from tests.core.files.samples import saved_take


def test_a_trained_basis_is_used_and_can_stay_outside_the_file(run, tmp_path):
    for seed in range(3):
        saved_take(tmp_path, f"takes/{seed}.npz", seed=seed)
    assert "from 120 frames in 3 takes" in run("train takes -o rig.mczb").out
    run("compress takes/0.npz -o take.mcz --basis rig.mczb --external-basis")
    digest = mcz.Basis.load("rig.mczb").digest
    assert digest in run("info rig.mczb").out
    assert digest in run("decompress take.mcz -o take.npz", 1).err
    run("decompress take.mcz -o take.npz --basis rig.mczb")
    run("compare takes/0.npz take.mcz --basis rig.mczb --max-error 1mm")
    assert mcz.measure(mcz.read("takes/0.npz"), mcz.read("take.npz")).max() <= 0.001


def test_the_papers_options_reach_its_algorithm(run, tmp_path):
    take = mcz.read(saved_take(tmp_path, "walk.npz"))
    options = "--profile paper --sparsity 2 --start haar --iterations 5 --json"
    wanted = mcz.train([take], profile="paper", sparsity=2, start="haar", iterations=5).objective
    np.testing.assert_allclose(
        run(f"train walk.npz -o rig.mczb {options}").json["objective"], wanted
    )
