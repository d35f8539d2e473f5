"""Bytes once won are not given back unnoticed."""

import csv

import numpy as np
import pytest

import mcz
from tests.core import takes

SIZES = [
    (19365, {"max_error": 1e-4}),
    (9537, {"max_error": 1e-3}),
    (4339, {"max_error": 1e-2}),
    (16322, {"mode": "frame"}),
    (10986, {"content": "positions"}),
    (3358, {"content": "positions", "mean_error": 0.005}),
    (7763, {"content": "positions", "mean_error": 0.001, "basis": "hierarchy"}),
    (8465, {"content": "positions", "mean_error": 0.005, "mode": "frame"}),
    (5757, {"profile": "paper", "mean_error": 0.005}),
]


@pytest.mark.parametrize(("recorded", "fields"), SIZES, ids=str)
def test_generated_motion_keeps_its_size(recorded, fields):
    """Other builds of BLAS round differently, and the search then ends elsewhere: hence 3%."""
    size = sum(len(mcz.encode(takes.dancer(480, seed), **fields)) for seed in range(3))
    assert size == pytest.approx(recorded, rel=0.03), f"If this is a gain, record {size} in SIZES."


def test_clip_borders_do_not_show_at_10_mm():
    take = takes.dancer(2_400)
    off = mcz.decode(mcz.encode(take, max_error=0.01)).positions - take.positions
    jumps = np.linalg.norm(np.diff(off, axis=0), axis=-1).mean(axis=1)
    assert jumps[119::120].mean() < 1.5 * jumps.mean()


def reference(folder, table, **wanted):
    with (folder / table).open() as file:
        rows = csv.DictReader(file, delimiter="\t")
        return next(row for row in rows if wanted.items() <= row.items())


@pytest.mark.parametrize(("mode", "column"), [("frame", "frame_bytes"), ("clip", "clip120_bytes")])
def test_the_paper_is_reproduced_and_beaten(shared_data, mode, column):
    row = reference(
        shared_data, "reference_paper.tsv", file="positions/49_02.amc", mean_error_mm="5"
    )
    take, fields = (
        mcz.read(shared_data / row["file"]),
        {"content": "positions", "mode": mode, "mean_error": 0.005},
    )
    paper = mcz.encode(take, profile="paper", **fields)
    assert mcz.info(paper).basis == "builtin"
    assert len(paper) == pytest.approx(int(row[column]), rel=0.15)
    assert len(mcz.encode(take, **fields)) < int(row[column]) / 1.6


def test_acl_is_beaten(shared_data):
    row = reference(shared_data, "reference_acl.tsv", file="poses/14_08.bvh", max_error_mm="1")
    take = mcz.read(shared_data / row["file"], unit=float(row["unit_m"]))
    data = mcz.encode(take)
    assert len(data) < int(row["acl_bytes"]) / 5 and takes.worst(take, mcz.decode(data)) <= 0.001
