"""Longer and wider takes, made out of a real one."""

import tempfile
from contextlib import contextmanager
from pathlib import Path

import numpy as np

import mcz

from .data import TIMED_TAKE

_LONG_FRAMES, _LONG_BONES = 21_000, 65
LONG_TAKE = f"{_LONG_FRAMES:,} frames of {_LONG_BONES} bones"


@contextmanager
def long_file(data):
    """The path of an .mcz file with the `LONG_TAKE`, which is all but lossless."""
    source = data.take(TIMED_TAKE)
    take = widened(lengthened(source, _LONG_FRAMES // len(source) + 2), _LONG_BONES, _LONG_FRAMES)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "long.mcz"
        path.write_bytes(mcz.encode(take, max_error=2e-5, basis="hierarchy"))
        yield path


def lengthened(take, factor):
    """`take` played forwards and backwards in turn, so that it has no jump."""
    forwards = np.arange(len(take))
    frames = np.concatenate([forwards[:: (-1) ** turn] for turn in range(factor)])
    parts = take.rotations[frames], take.translations[frames]
    return mcz.Motion.from_pose(take.skeleton, *parts, fps=take.fps)


def widened(take, bones, frames):
    """One rig of `bones` bones: copies of the skeleton on its root, each at another time."""
    skeleton, count = take.skeleton, len(take.skeleton)
    copies, sources = np.divmod(np.arange(bones), count)
    parents = np.array(skeleton.parents)[sources]
    parents = np.where(parents < 0, np.where(copies > 0, 0, -1), parents + copies * count)
    crowd = mcz.Skeleton(
        [f"{skeleton.names[source]}.{copy}" for source, copy in zip(sources, copies, strict=True)],
        parents,
        offsets=skeleton.offsets[sources],
        orientations=skeleton.orientations[sources],
        tails=skeleton.tails[sources],
    )
    moments = np.arange(frames)[:, None] + copies * ((len(take) - frames) // max(copies[-1], 1))
    translations = np.where(
        (copies == 0)[:, None], take.translations[moments, sources], crowd.offsets
    )
    return mcz.Motion.from_pose(crowd, take.rotations[moments, sources], translations, fps=take.fps)
