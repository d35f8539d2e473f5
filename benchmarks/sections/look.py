"""What the eye would catch: jumps at clip borders, sliding feet, and jerky slow motion."""

import re
from itertools import groupby, product

import numpy as np

import mcz
from mcz.encoder.planning.plan import make_plan
from mcz.encoder.request import make_request
from mcz.progress import finish

from ..page import figure, millimetres, table, times
from ..slow_motion import NOSE, roughness, slow_take

_BOUND = 0.01
_PLANTED_SPEED = 0.1
_PLANTED_HEIGHT = 0.03
_PLANTED_SECONDS = 0.25


def run(data, targets, pictures):
    cases = [
        ("Pose", data.poses, _from_file, {}),
        ("Pose, stream of clips", data.poses, _from_stream, {}),
        ("Pose, frame mode", data.poses, _from_file, {"mode": "frame"}),
        ("Positions", data.positions, _from_file, {}),
        ("Positions, stream of clips", data.positions, _from_stream, {}),
        ("Positions, profile `paper`", data.positions, _from_file, {"profile": "paper"}),
    ]
    rows = []
    for name, takes, way, fields in cases:
        settings = mcz.Settings(max_error=_BOUND, **fields)
        at_borders, inside, slides = [], [], []
        for take in takes.values():
            decoded, borders = way(take, settings)
            across, within = jumps(take, decoded, borders)
            at_borders.extend(across)
            inside.extend(within)
            slides.extend(foot_slides(take, decoded))
        border = np.mean(at_borders) if at_borders else None
        before, after = np.mean(slides, axis=0)
        rows.append(
            [
                name,
                millimetres(border) if border else "",
                millimetres(np.mean(inside)),
                times(border / np.mean(inside)) if border else "",
                f"{figure(1000 * before)} / {figure(1000 * after)}",
            ]
        )
    head = ["At 10 mm max error", "Jump at borders (mm)", "Inside clips (mm)", "Ratio"]
    look = table([*head, "Foot slide (mm): original / decoded"], rows)
    return {"look": look, "smoothness": _smoothness(targets)}


def _smoothness(targets):
    amounts = {"turn": (2, 20), "breathing": (2, 20), "drift": (1, 10)}
    cases = [
        ("Clip mode", "clip", False),
        ("Clip mode, while an arm waves", "clip", True),
        ("Frame mode", "frame", False),
    ]
    rows = []
    for name, mode, waving in cases:
        found = []
        for kind, size, seconds, fps in product(amounts, (0, 1), (2, 20), (30, 60)):
            take = slow_take(kind, amounts[kind][size], seconds, fps, waving=waving)
            decoded = mcz.decode(mcz.encode(take, mode=mode))
            found.append(roughness(take.positions[:, NOSE], decoded.positions[:, NOSE]))
        speed, acceleration, stalls = np.max(found, axis=0)
        rows.append([name, figure(stalls), times(speed), times(acceleration)])
        targets.at_most(f"{name}: top speed of slow motion", speed, 1.3 if mode == "clip" else 2)
        if mode == "clip":
            targets.at_most(f"{name}: RMS acceleration of slow motion", acceleration, 3)
    return table(["Worst take, at 1 mm", "Stalls", "Top speed", "RMS acceleration"], rows)


def jumps(take, decoded, borders):
    """How far the error moves from one frame to the next, as a mean over joints, in metres.

    Gives the moves into the frames `borders`, and all the others.
    """
    moves = np.diff(decoded.positions - take.positions, axis=0)
    sizes = np.linalg.norm(moves, axis=-1).mean(axis=1)
    crossing = np.isin(np.arange(1, len(take)), borders)
    return sizes[crossing], sizes[~crossing]


def foot_slides(take, decoded):
    """For each contact in `take`, how far the foot strays over the ground there and in `decoded`.

    That is its furthest horizontal distance from where the contact began, in metres.
    """
    up = "XYZ".index(take.skeleton.up)
    feet = [joint for joint, name in enumerate(take.names) if re.search("(?i)foot|toe", name)]
    for joint in feet:
        paths = [np.delete(motion.positions[:, joint], up, axis=1) for motion in (take, decoded)]
        heights = take.positions[:, joint, up]
        speeds = np.linalg.norm(np.gradient(take.positions[:, joint], axis=0), axis=1) * take.fps
        low = heights < np.percentile(heights, 10) + _PLANTED_HEIGHT
        start = 0
        for planted, frames in groupby(low & (speeds < _PLANTED_SPEED)):
            stop = start + len(list(frames))
            if planted and stop - start >= _PLANTED_SECONDS * take.fps:
                yield [np.linalg.norm(p[start:stop] - p[start], axis=1).max() for p in paths]
            start = stop


def _from_file(take, settings):
    """The decoded take and its clips' first frames. Only the encoder's plan tells those."""
    plan = finish(make_plan(make_request(take, settings), learned=False))
    lengths = [length for block in plan.takes[0].clips for length in block.lengths]
    return mcz.decode(mcz.encode(take, settings)), np.cumsum(lengths)[:-1]


def _from_stream(take, settings):
    encoder = mcz.StreamEncoder(take[: settings.clip_length], settings)
    data = b"".join([encoder.header, *encoder.push(take), *encoder.finish()])
    return mcz.decode(data), range(settings.clip_length, len(take), settings.clip_length)
