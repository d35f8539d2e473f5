"""A track: the body or the curves of one take, with all that encoder and decoder share."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from ..arrays import Floats, Ints
from ..errors import DamageError
from .basis import Layer
from .channels.holds import compact_parts
from .channels.points import PointSpace
from .channels.rigid import RigidBones
from .channels.space import Layout, Space
from .transform.spatial import AxisTransform, ButterflyTransform, Mixing, Transform

CODES_PER_OCTAVE = 64
LARGEST_CODE = 64 * CODES_PER_OCTAVE


def step_size(code: int) -> float:
    """The quantiser step that `code` stands for: about 2^(code / 64), and exact in float64."""
    octaves, rest = divmod(code, CODES_PER_OCTAVE)
    return (1 + rest / CODES_PER_OCTAVE) * 2.0**octaves


def step_sizes(codes: Ints) -> Floats:
    return np.array([step_size(code) for code in codes.tolist()])


def code_near(step: float) -> int:
    return int(np.clip(np.rint(np.log2(step) * CODES_PER_OCTAVE), -LARGEST_CODE, LARGEST_CODE))


@dataclass(frozen=True)
class Track:
    """Turns coefficients into channels. The layout's mixing refines the file's basis, `layers`."""

    space: Space
    layout: Layout
    layers: tuple[Layer, ...] = ()

    @cached_property
    def parts(self) -> Ints:
        return compact_parts(self.space.parts[self.layout.channels])

    @cached_property
    def _bones(self) -> RigidBones | None:
        if self.layout.lengths is None or not isinstance(self.space, PointSpace):
            return None
        lengths = self.layout.lengths * self.layout.grid
        return RigidBones(self.space.skeleton, lengths, self.layout.channels)

    def values(self, coefficients: Floats) -> Floats:
        """The moving channels that spatial `coefficients` (channels, frames) stand for."""
        return self.straightened(self.transform.synthesise(coefficients))

    def straightened(self, values: Floats) -> Floats:
        return values if self._bones is None else self._bones.straighten(values)

    @cached_property
    def transform(self) -> Transform:
        channels = self.layout.channels
        mixing = self.layout.mixing
        for layer in reversed(self.layers):
            if layer.matrices is not None:
                if len(channels) != len(self.layout.moving):
                    raise DamageError("a per-axis basis meets constant channels")
                return AxisTransform(layer.matrices / 2.0**layer.precision)
            mixing = layer.mixing.moved(layer.channels, channels).then(mixing)
        pairs, tangents = self.space.fixed_butterflies(channels)
        parts = (pairs, tangents, mixing.pairs, mixing.turns, mixing.gains)
        return _butterfly_transform(*(np.asarray(part, np.float64).tobytes() for part in parts))


@lru_cache(maxsize=4)
def _butterfly_transform(*parts: bytes) -> ButterflyTransform:
    """Files with a trained basis all need the same matrices, so the last few are kept."""
    pairs, tangents, own_pairs, turns = (np.frombuffer(part).reshape(-1, 2) for part in parts[:4])
    own = (part.astype(np.int64) for part in (own_pairs, turns, np.frombuffer(parts[4])))
    return ButterflyTransform(pairs.astype(np.int64), tangents, Mixing(*own))
