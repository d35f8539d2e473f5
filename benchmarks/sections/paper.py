"""The paper's experiments, repeated on our data. None of them involves the profile "best"."""

from itertools import islice
from statistics import geometric_mean

import numpy as np

import mcz
from mcz.encoder.learning import lsdt

from ..baselines import per_axis
from ..baselines.coding import Curve
from ..baselines.low_rank import CLIP_LENGTH, low_rank_curve
from ..data import label
from ..page import figure, table
from ..plots import draw

_TRAINING_FRAMES = 10_617
_ITERATIONS = 300
_SPARSITIES = (2, 5, 8, 11)
_CLIP_LENGTHS = (60, 120, 240)
_FRAME_STEPS = np.geomspace(0.001, 0.15, 12)
_CLIP_STEPS = np.geomspace(0.002, 1, 12)
_PLOTTED = np.geomspace(0.001, 0.02, 24)
_TABLED = np.array([0.01, 0.005, 0.001])
_SHARES = np.arange(10, 75, 5)


def run(data, targets, pictures):
    files = sorted((data.folder / "train").glob("*.amc"))
    frames = np.concatenate([mcz.read(file).positions for file in files])
    samples = frames[np.linspace(0, len(frames) - 1, min(len(frames), _TRAINING_FRAMES), dtype=int)]
    trained = {sparsity: train(samples, sparsity, "dct") for sparsity in _SPARSITIES}
    bases, objective = trained[8]
    takes = {label(file): take.positions for file, take in data.positions.items()}
    return {
        "convergence": _convergence(objective, train(samples, 8, "haar")[1], pictures),
        "sparsity": _sparsity(takes, {sparsity: fit[0] for sparsity, fit in trained.items()}),
        "transforms": _transforms(takes, bases, pictures),
        "frame-curves": _frame_curves(takes, bases, pictures),
        "clip-curves": _clip_curves(takes, bases, pictures),
    }


def train(samples, sparsity, start, iterations=_ITERATIONS):
    """The bases (3, joints, joints), and the objective (3, iterations) of each axis."""
    axes = [np.ascontiguousarray(samples[..., axis]) for axis in range(3)]
    runs = [list(islice(lsdt.iterate(axis, sparsity, start), iterations)) for axis in axes]
    objectives = [[objective for _, objective in steps] for steps in runs]
    return np.stack([steps[-1][0] for steps in runs]), np.array(objectives)


def _convergence(from_dct, from_haar, pictures):
    iterations = np.arange(1, from_dct.shape[1] + 1)
    panels = {
        f"{axis}: ends at {figure(dct[-1])} and {figure(haar[-1])}": {
            "From the DCT": (iterations, dct),
            "From Haar": (iterations, haar),
        }
        for axis, dct, haar in zip("xyz", from_dct, from_haar, strict=True)
    }
    return draw(pictures / "paper-convergence.png", panels, "Iteration", "Objective (m²)")


def _sparsity(takes, bases_by_sparsity):
    rows = []
    for sparsity, bases in bases_by_sparsity.items():
        frames = [_frame_curve(take, bases) for take in takes.values()]
        clips = [_clip_curve(take, bases, CLIP_LENGTH) for take in takes.values()]
        sizes = [
            geometric_mean(curve.size_at(error) for curve in curves)
            for curves in (frames, clips)
            for error in _TABLED
        ]
        rows.append([sparsity, *(f"{size:,.0f}" for size in sizes)])
    modes = ("Frame", f"L = {CLIP_LENGTH}")
    return table(["P", *(f"{mode}, {1000 * mm:g} mm" for mode in modes for mm in _TABLED)], rows)


def _transforms(takes, learned, pictures):
    joints = learned.shape[1]
    kinds = {"LSDT": learned, "DCT": per_axis.dct_bases(joints), "DWT": per_axis.dwt_bases(joints)}
    panels = {
        name: {
            kind: (_SHARES, [1000 * per_axis.sparse_error(take, bases, n / 100) for n in _SHARES])
            for kind, bases in kinds.items()
        }
        for name, take in takes.items()
    }
    path = pictures / "paper-transforms.png"
    return draw(path, panels, "Nonzero coefficients (%)", "Mean error (mm)")


def _frame_curves(takes, learned, pictures):
    kinds = {"LSDT": learned, "Spatial DCT (Kwak and Bajic)": per_axis.dct_bases(learned.shape[1])}
    curves = {
        name: {kind: _frame_curve(take, bases) for kind, bases in kinds.items()}
        for name, take in takes.items()
    }
    rows = []
    for error in _TABLED[:2]:
        pairs = [lines.values() for lines in curves.values()]
        left = [ours.error_at(theirs.size_at(error)) / error for ours, theirs in pairs]
        rows.append([f"Of the DCT's {1000 * error:g} mm", *(f"{1 - part:.0%}" for part in left)])
    picture = _ratio_picture(pictures / "paper-frames.png", takes, curves)
    return f"{picture}\n\n{table(['Error that LSDT removes at equal size', *takes], rows)}"


def _clip_curves(takes, learned, pictures):
    curves = {
        name: {
            f"LSDT, L = {length}": _clip_curve(take, learned, length) for length in _CLIP_LENGTHS
        }
        | {"MDTT-style (our reading)": low_rank_curve(take, _CLIP_STEPS, _PLOTTED)}
        for name, take in takes.items()
    }
    rows = [
        [kind, *(f"{lines[kind].size_at(0.005):,.0f}" for lines in curves.values())]
        for kind in next(iter(curves.values()))
    ]
    head = [f"{name} ({len(take):,} frames)" for name, take in takes.items()]
    picture = _ratio_picture(pictures / "paper-clips.png", takes, curves)
    return f"{picture}\n\n{table(['Bytes at 5 mm', *head], rows)}"


def _frame_curve(take, bases):
    return Curve.of(per_axis.frame_coder(take, bases), _FRAME_STEPS)


def _clip_curve(take, bases, length):
    return Curve.of(per_axis.clip_coder(take, bases, length), _CLIP_STEPS)


def _ratio_picture(path, takes, curves):
    panels = {
        name: {
            kind: (4 * takes[name].size / curve.size_at(_PLOTTED), 1000 * _PLOTTED)
            for kind, curve in lines.items()
        }
        for name, lines in curves.items()
    }
    return draw(path, panels, "Compression ratio", "Mean error (mm)", log_x=True)
