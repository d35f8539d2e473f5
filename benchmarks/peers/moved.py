"""The codec's error measure, for peers that give back nothing but matrices."""

import numpy as np

_SHELL = 0.03


def bone_errors(true, other, lengths=0.0):
    """How far each bone moved, between world matrices (frames, bones, 4, 4) in metres.

    It is the furthest of the head, the three shell points, and the tail `lengths` along Y.
    """
    moved = (other - true)[..., :3, :]
    heads = moved[..., 3:]
    reach = _SHELL / np.maximum(np.linalg.norm(true[..., :3, :3], axis=-2, keepdims=True), 0.05)
    tails = moved[..., 1:2] * np.reshape(lengths, (-1, 1, 1))
    points = np.concatenate([heads, heads + tails, heads + moved[..., :3] * reach], axis=-1)
    return np.linalg.norm(points, axis=-2).max(axis=-1)
