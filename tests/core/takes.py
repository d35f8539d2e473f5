"""Generated takes: a believable dancer, and random rigs with every awkward feature."""

from dataclasses import replace

import numpy as np

import mcz

SPINE = [
    ("Hips", None, (0, 1, 0)),
    ("Spine", "Hips", (0, 0.12, 0)),
    ("Chest", "Spine", (0, 0.2, 0)),
]
SPINE += [("Neck", "Chest", (0, 0.2, 0)), ("Head", "Neck", (0, 0.1, 0))]
LIMBS = {
    "Hips": {"UpLeg": (0.1, -0.05, 0), "Leg": (0, -0.44, 0), "Foot": (0, -0.42, 0)},
    "Chest": {"Arm": (0.18, 0.15, 0), "ForeArm": (0.29, 0, 0), "Hand": (0.26, 0, 0)},
}


def body():
    bones = list(SPINE)
    for side, sign in (("Left", 1), ("Right", -1)):
        for parent, limb in LIMBS.items():
            for name, (x, y, z) in limb.items():
                bones.append((side + name, parent, (sign * x, y, z)))
                parent = side + name
    names = [name for name, _, _ in bones]
    parents = [names.index(parent) if parent else -1 for _, parent, _ in bones]
    offsets = np.array([offset for _, _, offset in bones], float)
    tails = offsets * 0.4
    tails[parents[:0:-1]] = offsets[:0:-1]
    return mcz.Skeleton(names, parents, offsets=offsets, tails=tails)


def waves(random, frames, count, fps=120):
    """(frames, count) of smooth motion of about unit size, strongest at the low frequencies."""
    hertz = np.geomspace(0.1, 12, 40) * random.uniform(0.9, 1.1, (count, 40))
    angles = 2 * np.pi * hertz * np.arange(frames)[:, None, None] / fps
    return (np.sin(angles + random.uniform(0, 7, hertz.shape)) / (4 + 8 * hertz**2)).sum(-1) * 2


def turned(vectors):
    """Quaternions from rotation vectors."""
    angles = np.linalg.norm(vectors, axis=-1, keepdims=True)
    return np.concatenate([np.cos(angles / 2), vectors * np.sinc(angles / 2 / np.pi) / 2], -1)


def dancer(frames=600, seed=0, fps=120, **fields):
    """A body whose joints follow a few shared impulses, and a little of their own."""
    random, skeleton = np.random.default_rng(seed), body()
    count = 3 * len(skeleton)
    shared = waves(random, frames, 6, fps) @ np.random.default_rng(1).normal(0, 0.15, (6, count))
    vectors = (shared + 0.04 * waves(random, frames, count, fps)).reshape(frames, -1, 3)
    translations = np.tile(skeleton.offsets, (frames, 1, 1))
    translations[:, 0] += waves(random, frames, 3, fps) * (0.5, 0.05, 0.5)
    return mcz.Motion.from_pose(skeleton, turned(vectors), translations, fps=fps, **fields)


def points_of(take):
    return mcz.Motion.from_positions(
        take.positions, take.fps, names=take.names, parents=take.parents
    )


def edited(take, part, where, value):
    array = getattr(take, part).copy()
    array[where] = value
    return replace(take, **{part: array})


def awkward(seed):
    """A random rig and take with holds, jumps, spins, odd scales and curves."""
    random = np.random.default_rng(seed)
    bones = int(random.integers(1, 14))
    frames = int(random.choice([1, 2, 3, 7, 40, 61, 130]))
    size = random.choice([0.02, 0.3, 0.3, 3])
    placement = np.eye(4)
    if random.random() < 0.3:
        placement[:3] = (
            np.diag(random.choice([1, -1, 0.5, 2], 3)) @ np.eye(4)[random.permutation(3)]
        )
        placement[:3, 3] = random.normal(0, 5, 3)
    skeleton = mcz.Skeleton(
        [f"кость {bone}" for bone in range(bones)],
        [int(random.integers(max(-1, bone - 3), bone)) for bone in range(bones)],
        offsets=random.normal(0, size, (bones, 3)) * (random.random((bones, 1)) < 0.8),
        orientations=random.normal(size=(bones, 4)),
        tails=random.normal(0, size, (bones, 3)) * (random.random((bones, 1)) < 0.8),
        inherits_scale=random.random(bones) < 0.8,
        placement=placement,
    )

    def moving(share, amount):
        values = waves(random, frames, 3 * bones, 30).reshape(frames, bones, 3)
        values += random.normal(0, random.choice([0, 0.02]), values.shape)
        values[frames // 2 :] += random.choice([0, 0, 2]) * random.normal(size=(bones, 3))
        return values * amount * (random.random((bones, 1)) < share)

    vectors = moving(0.7, random.choice([0.2, 1, 6])) + random.normal(size=(bones, 3))
    scales = 1 + moving(random.choice([0, 0.3]), random.choice([0.1, 0.8]))
    if random.random() < 0.15:
        scales[: frames // 3, random.integers(bones)] = 0
    curve = np.clip(waves(random, frames, 1, 30)[:, 0], 0, 1)
    parts = [turned(vectors), skeleton.offsets + moving(0.3, size), scales]
    for part in parts:
        for _ in range(random.integers(4)):
            start, chosen = random.integers(frames), random.random(bones) < random.choice([0.3, 1])
            part[start : start + random.integers(2, 50), chosen] = part[start, chosen]
    if random.random() < 0.3:
        for part in parts:
            part[-1] = part[0]
    curves = {"smile": curve, "still": np.full(frames, 0.25)} if random.random() < 0.3 else {}
    return mcz.Motion.from_pose(skeleton, *parts, fps=30, curves=curves)


def with_gaps(take, seed):
    random, points = np.random.default_rng(seed), take.positions.copy()
    for _ in range(4):
        start = random.integers(-10, len(take))
        points[
            max(start, 0) : start + random.choice([11, 30, 999]), random.integers(points.shape[1])
        ] = np.nan
    return replace(points_of(take), points=points, curves=take.curves)


def worst(original, decoded, **options):
    return np.nan_to_num(mcz.measure(original, decoded, **options), posinf=np.inf).max()
