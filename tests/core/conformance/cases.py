"""Small generated files that together use every feature of the format."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from unittest import mock

import numpy as np

import mcz
from mcz.format import annotations
from mcz.format.basis import BUILT_IN, built_in
from tests.core import takes


def moved(skeleton, frames, seed=0, **fields):
    """A take in which the bones turn mostly together and bone 0 travels."""
    random, count = np.random.default_rng(seed), 3 * len(skeleton)
    together = np.random.default_rng(1).normal(0, 0.5, (2, count))
    vectors = takes.waves(random, frames, 2, 30) @ together
    vectors += 0.02 * takes.waves(random, frames, count, 30)
    translations = np.tile(skeleton.offsets, (frames, 1, 1))
    translations[:, 0] += 0.3 * takes.waves(random, frames, 3, 30)
    rotations = takes.turned(vectors.reshape(frames, -1, 3))
    return mcz.Motion.from_pose(skeleton, rotations, translations, **{"fps": 30, **fields})


def legs(frames, seed=0, **fields):
    offsets = np.array([(0, 1, 0), (0.2, -0.3, 0), (-0.2, -0.3, 0), (0, -0.4, 0.1)])
    names = ["Hips", "LeftLeg", "RightLeg", "RightFoot"]
    skeleton = mcz.Skeleton(names, [-1, 0, 0, 2], offsets=offsets, tails=0.3 * offsets)
    return moved(skeleton, frames, seed, **fields)


def points(frames, seed=0):
    return takes.points_of(legs(frames, seed))


def cmu_like(frames):
    """Generated motion on the names and parents that the built-in bases are for."""
    joints = built_in(BUILT_IN.index("cmu_pose"))._skeleton
    offsets = np.random.default_rng(0).choice([-0.1, 0, 0.1], (len(joints.names), 3))
    skeleton = mcz.Skeleton(joints.names, joints.parents, offsets=offsets, tails=offsets)
    return moved(skeleton, frames)


def odd_rig(frames):
    """Every option of a skeleton and of a take, and bones that scale."""
    random = np.random.default_rng(2)
    skeleton = mcz.Skeleton(
        ["кость", "a b:c", "root"],
        [2, 0, -1],
        offsets=random.normal(0, 0.3, (3, 3)),
        orientations=random.normal(size=(3, 4)),
        tails=random.normal(0, 0.2, (3, 3)),
        inherits_scale=[False, True, True],
        placement=[(0, -2, 0, 0.1), (1, 0, 0, np.pi), (0, 0, -0.5, 0), (0, 0, 0, 1)],
        unit=0.0254,
        up="Z",
        joints_at_tails=True,
    )
    take = moved(skeleton, frames, fps=30000 / 1001, first_frame=-7, name="Überschlag")
    scales = 1 + 0.3 * takes.waves(random, frames, 9, 30).reshape(frames, 3, 3)
    return replace(take, scales=scales, curves=curves(frames), travels=True)


def curves(frames):
    smile = np.clip(takes.waves(np.random.default_rng(3), frames, 1, 10)[:, 0], -0.3, 0.3)
    return {"Smile": smile, "still": np.full(frames, 0.25)}


def annotated(frames):
    """Every annotation that a reader may skip."""
    shape = (0.05, 0, -0.3, 0.0, 1, 1, 1, 0, 0, np.pi, 1.5, 1, 2, 0.5)
    bendy = {
        2: (8, ("AUTO", "TANGENT"), (0, 3), 0b101_0000_0110, shape),
        3: (32, ("ABSOLUTE", "RELATIVE"), (1, -1)),
    }
    take = legs(frames, first_frame=10)
    return replace(
        take,
        skeleton=replace(take.skeleton, deforms=[True, False, True, True], bendy=bendy),
        markers=[("Step", 12), ("Шаг", -3, True), ("Step", 400)],
        cyclic=True,
        manual_range=(8.5, 30),
    )


def from_bvh(frames):
    with TemporaryDirectory() as folder:
        mcz.write(path := Path(folder, "legs.bvh"), legs(frames))
        return mcz.read(path, unit=1)


def controls(frames):
    skeleton = mcz.Skeleton(["hand_ik", "torso"], tails=[(0, 0.2, 0)] * 2, up="Z", controls=True)
    switch = {'/pose.bones["arm"]["IK_FK"]': np.linspace(0, 1, frames)}
    return moved(skeleton, frames, curves=switch)


def from_the_future(take, also_required=()):
    """A file with annotations of the unknown kinds 900, in its header, and 901, in its take."""
    write_list = annotations._write_list

    def with_one_more(writer, parts, required):
        kind = 900 if required else 901  # Only the header has a kind that is required.
        parts[kind].names(["What a later release may write"])
        write_list(writer, parts, [*required, *also_required])

    with mock.patch.object(annotations, "_write_list", with_one_more):
        return mcz.encode(take)


def at_frames(take, order):
    parts = ("points",) if take.content == "positions" else ("rotations", "translations", "scales")
    return replace(take, **{part: getattr(take, part)[order] for part in parts})


def pausing(take):
    """40 frames: the take stops for a while, and ends where it began."""
    return at_frames(take, np.r_[0:10, [10] * 18, 11:22, 0])


def looping():
    angles = np.sin(np.linspace(0, 2 * np.pi, 31)[:, None, None] + np.arange(12).reshape(4, 3))
    angles[-1] = angles[0]
    return mcz.Motion.from_pose(legs(1).skeleton, takes.turned(0.3 * angles), fps=30)


def drifting():
    """One point, for more frames than a block holds."""
    positions = takes.waves(np.random.default_rng(0), 8300, 3, 2000)
    return mcz.Motion.from_positions(positions[:, None])


def teleporting():
    take = points(48)
    return takes.edited(take, "points", np.s_[21:], take.points[21:] + np.array([5, 0, 2]))


def markers():
    """Bare points with gaps, a marker that never moves and a spike."""
    positions = points(40).positions.copy()
    positions[8:20, 1] = positions[:3, 2] = np.nan
    positions[:, 0, 1] = 1.5
    positions[25, 3] += 0.004
    return mcz.Motion.from_positions(positions, 100, curves=curves(40))


def library():
    """Takes that move alike, with two bones bent alike, and one that is a single pose."""
    library = [legs(20, seed, name=f"Walk {seed}") for seed in range(3)] + [legs(1, name="Idle")]
    library[1] = replace(library[1], curves=curves(20))
    bent = takes.turned(np.array([0.3, -0.7, 0.2]))
    return [takes.edited(take, "rotations", np.s_[:, 1], bent) for take in library]


def stream(template, take, piece, run=0, **settings):
    encoder = mcz.StreamEncoder(template, run=run, **settings)
    packets = [encoder.header]
    for start in range(0, len(take), piece):
        packets += encoder.push(take[start : start + piece])
    return b"".join(packets + encoder.finish())


def waking():
    """A take in which a channel first moves after a stream has begun."""
    take = replace(pausing(legs(22)), curves=curves(40))
    return takes.edited(take, "scales", np.s_[33:, 2], 1.25)


def trained(profile="best"):
    return mcz.train(points(200, 1), profile=profile, sparsity=2, iterations=20)


paper = partial(mcz.encode, profile="paper")

# Each is given the basis that stays outside the file.
CASES = {
    "pose_clip": lambda _: mcz.encode(pausing(legs(22)), clip_length=16),
    "pose_frame": lambda _: mcz.encode(pausing(legs(22)), mode="frame"),
    "pose_odd_rig": lambda _: mcz.encode(odd_rig(12), shell=0.05),
    "pose_loop": lambda _: mcz.encode(looping()),
    "pose_library": lambda _: mcz.encode(library()),
    "pose_builtin": lambda _: mcz.encode(cmu_like(5), basis="builtin"),
    "pose_stream": lambda _: stream(waking()[:8], waking(), 1, mode="frame", key_interval=16),
    "pose_annotated": lambda _: mcz.encode(
        [
            annotated(8),
            replace(annotated(3), name="Plain", markers=(), cyclic=False, manual_range=None),
        ]
    ),
    "pose_annotated_stream": lambda _: stream(annotated(8), annotated(8), 1, mode="frame"),
    "pose_unknown_annotations": lambda _: from_the_future(annotated(4)),
    "pose_from_bvh": lambda _: mcz.encode(from_bvh(6)),
    "pose_controls": lambda _: mcz.encode(controls(12)),
    "positions_annotated": lambda _: mcz.encode(annotated(8), content="positions"),
    "positions_clip": lambda _: mcz.encode(points(300), mean_error=0.005),
    "positions_frame": lambda _: mcz.encode(points(60), mode="frame", ratio=5),
    "positions_cut": lambda _: mcz.encode(teleporting(), clip_length=16),
    "positions_markers": lambda _: mcz.encode(markers(), clip_length=16),
    "positions_builtin": lambda _: mcz.encode(cmu_like(8), content="positions", basis="builtin"),
    "positions_stored": lambda _: mcz.encode(points(16), basis=trained()),
    "positions_external": lambda basis: mcz.encode(points(16), basis=basis, external_basis=True),
    "positions_stream": lambda _: stream(points(1), points(30), 5, clip_length=12),
    "positions_run": lambda _: stream(
        replace(points(1), time_offset=0.37), points(6), 1, run=1_800_000_000_000_000, mode="frame"
    ),
    "paper_clip": lambda _: paper(points(40), clip_length=16, basis=trained("paper")),
    "paper_frame": lambda _: paper(points(30), mode="frame", mean_error=0.002),
    "paper_clip_blocks": lambda _: paper(drifting(), max_error=0.01),
    "paper_frame_blocks": lambda _: paper(drifting(), mode="frame", max_error=0.02),
    "paper_builtin": lambda _: paper(cmu_like(8), basis="builtin", mean_error=0.005),
}
