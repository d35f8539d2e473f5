from dataclasses import fields, replace

import numpy as np
import pytest

import mcz
from mcz.model.differences import difference

RIG = mcz.Skeleton(["hip", "knee", "toe"], [-1, 0, 1])
SHIFTED = np.array([(0, 0, 0), (0, 0.002, 0), (0, 0, 0)])
CHANGES = {
    "names": (["hip", "shin", "toe"], 'only the first has joint "knee"'),
    "parents": ([-1, 0, 0], '"toe" hangs from "knee" in the first, and from "hip"'),
    "offsets": (SHIFTED, 'head of "knee" differs by 2 mm'),
    "tails": (SHIFTED, 'tail of "knee" differs by 2 mm'),
    "orientations": (np.eye(4)[[0, 0, 1]], 'rest rotation of "toe"'),
    "inherits_scale": ([1, 0, 1], '"knee" inherits scale'),
    "placement": (np.diag([2, 2, 2, 1]), "placement"),
    "unit": (0.01, "1 m and 0.01 m"),
    "up": ("Z", "Y and Z"),
    "joints_at_tails": (True, "tails"),
    "deforms": ([1, 1, 0], '"toe" deforms'),
    "bendy": ({1: (4,)}, "bendy"),
    "controls": (True, "controls"),
}


@pytest.mark.parametrize("name", [item.name for item in fields(RIG)])
def test_each_difference_is_named(name):
    value, words = CHANGES[name]
    assert words in difference(RIG, replace(RIG, **{name: value}))


def test_the_encoder_says_it():
    rigs = {"a": RIG, "b": replace(RIG, names=["hip", "toe", "knee"])}
    takes = [mcz.Motion.from_pose(rig, RIG.orientations[None], name=n) for n, rig in rigs.items()]
    with pytest.raises(mcz.MczError, match='another order: joint 1 is "toe" and "knee"'):
        mcz.encode(takes)
