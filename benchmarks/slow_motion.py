"""Generated slow motion, and how smooth it is once decoded."""

import numpy as np

import mcz

_BONES = {
    "Hips": (-1, (0, 1, 0)),
    "Chest": (0, (0, 0.3, 0)),
    "Head": (1, (0, 0.3, 0)),
    "Nose": (2, (0, 0.1, 0.12)),
    "Arm": (1, (0.2, 0.15, 0)),
    "Hand": (4, (0.5, 0, 0)),
}
HIPS, CHEST, HEAD, NOSE, ARM, _ = range(len(_BONES))
_AXIS = np.array([2, 6, 3]) / 7  # Oblique, so that three channels move.
_BREATH_SECONDS = 4


def slow_take(kind, amount, seconds, fps=30, *, waving=False, pause=0):
    """A "turn" of the head or "breathing" by `amount` degrees, or a "drift" by so many millimetres.

    It rests for `pause` seconds at both ends. If `waving`, an arm moves fast all the while.
    """
    times = np.arange(round((seconds + 2 * pause) * fps) + 1) / fps
    share = np.clip((times - pause) / seconds, 0, 1)
    ease = share**2 * (3 - 2 * share)
    parents, offsets = zip(*_BONES.values(), strict=True)
    skeleton = mcz.Skeleton(list(_BONES), parents, offsets=np.array(offsets, float))
    angles = np.zeros((len(times), len(_BONES), 1))
    translations = np.tile(skeleton.offsets, (len(times), 1, 1))
    if kind == "turn":
        angles[:, HEAD, 0] = np.radians(amount) * ease
    elif kind == "breathing":
        breaths = max(1, round(seconds / _BREATH_SECONDS))
        angles[:, CHEST, 0] = np.radians(amount) * np.sin(np.pi * breaths * share) ** 2
    else:
        translations[:, HIPS] += amount / 1000 * ease[:, None] * _AXIS
    if waving:
        angles[:, ARM, 0] = 0.6 * np.sin(9 * times) + 0.2 * np.sin(23 * times)
    rotations = np.concatenate([np.cos(angles / 2), np.sin(angles / 2) * _AXIS], axis=-1)
    return mcz.Motion.from_pose(skeleton, rotations, translations, fps=fps)


def roughness(path, decoded):
    """Top speed and RMS acceleration of `decoded` over those of `path`, and its stalled frames.

    Both are (frames, axes). A stall is under 5% of a true speed that is over 20% of the top one.
    """
    speeds, accelerations = (
        [np.linalg.norm(np.diff(each, order, axis=0), axis=1) for each in (path, decoded)]
        for order in (1, 2)
    )
    stalls = (speeds[1] < 0.05 * speeds[0]) & (speeds[0] > 0.2 * speeds[0].max())
    return (
        speeds[1].max() / speeds[0].max(),
        np.linalg.norm(accelerations[1]) / np.linalg.norm(accelerations[0]),
        int(stalls.sum()),
    )
