"""Poses as ten channels per bone, all zero at rest.

A rotation from rest is the quaternion (1 + w - |v|²/4, v), normalised. While w stays 0 this is the
stereographic projection, which treats all directions alike and needs no trigonometry. A bone that
turns through 180 degrees uses w too, so that it follows a smooth quaternion over any number of
turns. Scale is coded as x, y - x and z - x, which keeps a uniform scale uniform.
"""

from functools import cached_property

import numpy as np

from ... import accelerator
from ...arrays import Flags, Floats
from ...model import kinematics, quaternions
from ...model.motion import Motion, local_transforms, spans
from ...model.skeleton import Skeleton, levels
from .space import Space

WIDTH = 10
ROTATION, TRANSLATION, SCALE = slice(0, 4), slice(4, 7), slice(7, 10)


class PoseSpace(Space):
    """Converts between the poses of a skeleton and channels (10 * bones, frames) in metres.

    Rotations and scales become lengths by their bone's `reach`: the way to its furthest point.
    Channels are counted from a `base` pose, if there is one.
    """

    def __init__(self, skeleton: Skeleton, shell: float, base: Floats | None = None) -> None:
        self.skeleton, self.shell, self._base = skeleton, shell, base
        self.reach = reach_of(skeleton, shell)
        bones = np.arange(len(skeleton))[:, None]
        self.parts = (3 * bones + np.repeat([0, 1, 2], [4, 3, 3])).ravel()
        # Multiplying by a fixed quaternion is a 4 x 4 matrix.
        self._rest = quaternions.multiply(skeleton.orientations[:, None], np.eye(4)).swapaxes(1, 2)

    @property
    def usually_moving(self) -> Flags:
        moving = np.zeros((len(self.skeleton), WIDTH), bool)
        moving[:, 1:4] = True
        moving[np.array(self.skeleton.parents) < 0, :7] = True
        return moving.ravel()

    @cached_property
    def _rest_bones(self) -> Floats:
        """A `RestBone` of core/accelerator/pose_channels.c in each row."""
        skeleton = self.skeleton
        base = self.with_base(np.zeros((WIDTH * len(skeleton), 1)))[..., 0]
        roots = np.array(skeleton.parents) < 0
        parts = skeleton.orientations, skeleton.offsets, self.reach, roots, base
        return np.ascontiguousarray(np.column_stack(parts), np.float64)

    def channels(self, motion: Motion, before: Floats | None = None) -> Floats:
        if before is not None and accelerator.in_use():
            from ...compiled.pose_channels import channels_after

            return channels_after(self._rest_bones, motion, before)
        rotations, translations, scales = local_transforms(motion)
        out = np.empty((len(self.skeleton), WIDTH, len(motion)))
        reach = self.reach[:, None, None]
        turns = out[:, ROTATION]
        previous = None if before is None else self.relative(before[:, None])
        for span in spans(motion):
            turn = self._rest.swapaxes(1, 2) @ rotations[span].transpose(1, 2, 0).copy()
            earlier = np.dstack([turn[..., :1] if previous is None else previous, turn[..., :-1]])
            flips = np.logical_xor.accumulate(np.einsum("jif,jif->jf", turn, earlier) < 0, axis=1)
            turns[..., span] = turn * np.where(flips, -1.0, 1.0)[:, None]
            previous = turns[..., span.stop - 1 : span.stop]
            shift = translations[span] - self.skeleton.offsets
            out[:, TRANSLATION, span] = shift.transpose(1, 2, 0)
            scale = scales[span].transpose(1, 2, 0)
            out[:, 7:8, span] = (scale[:, :1] - 1) * reach
            out[:, 8:, span] = (scale[:, 1:] - scale[:, :1]) * reach
        if before is None:
            far = (turns[:, 0].min(axis=1) < 0) & (turns[:, 0].max(axis=1) > 0)
        else:
            far = np.array(self.skeleton.parents) < 0
        for span in spans(motion):
            w, v = turns[:, :1, span], turns[:, 1:, span]
            turned = w[far] - 1 + (v[far] ** 2).sum(axis=1, keepdims=True) / 4
            v *= np.where(far[:, None, None], 1, np.where(w < 0, -2, 2) / (1 + np.abs(w))) * reach
            w[:] = 0
            w[far] = turned * reach[far]
        if self._base is not None:
            out -= self._base.reshape(-1, WIDTH, 1)
        return out.reshape(-1, len(motion))

    def with_base(self, channels: Floats) -> Floats:
        """(bones, WIDTH, frames), counted from the rest pose."""
        if self._base is not None:
            channels = channels + self._base[:, None].astype(channels.dtype)
        return channels.reshape(len(self.reach), WIDTH, -1)

    def relative(self, channels: Floats) -> Floats:
        """The rotations from rest: (bones, 4, frames), not normalised."""
        bones = self.with_base(channels)
        turns = bones[:, ROTATION] / self.reach[:, None, None].astype(channels.dtype)
        turns[:, 0] += 1 - np.einsum("jif,jif->jf", turns[:, 1:], turns[:, 1:]) / 4
        return turns

    def local(self, channels: Floats) -> tuple[Floats, Floats, Floats | None]:
        """Rotations, translations and scales as `kinematics` takes them."""
        kind = channels.dtype
        bones = self.with_base(channels)
        rotations = self._rest.astype(kind) @ self.relative(channels)
        translations = bones[:, TRANSLATION] + self.skeleton.offsets[..., None].astype(kind)
        if not bones[:, SCALE].any():
            return rotations, translations, None
        scales = bones[:, SCALE] / self.reach[:, None, None].astype(kind)
        scales[:, 0] += 1
        scales[:, 1:] += scales[:, :1]
        return rotations, translations, scales

    def world(self, channels: Floats) -> Floats:
        return kinematics.world_transforms(self.skeleton, *self.local(channels))

    def arrays(self, channels: Floats) -> dict[str, Floats]:
        rotations, translations, scales = self.local(channels)
        with np.errstate(invalid="ignore"):
            rotations /= np.sqrt(np.einsum("jif,jif->jf", rotations, rotations))[:, None]
        if scales is None:
            scales = np.broadcast_to(1.0, translations.shape)
        parts = {"rotations": rotations, "translations": translations, "scales": scales}
        return {name: part.transpose(2, 0, 1) for name, part in parts.items()}


def reach_of(skeleton: Skeleton, shell: Floats | float) -> Floats:
    """Per bone, the longest way at rest from its head to a point that it carries."""
    reach = np.maximum(np.linalg.norm(skeleton.tails, axis=1), shell)
    lengths = np.linalg.norm(skeleton.offsets, axis=1)
    for bones, parents in reversed(levels(skeleton)[1:]):
        np.maximum.at(reach, parents, lengths[bones] + reach[bones])
    return reach
