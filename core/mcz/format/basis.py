"""Trained spatial bases: in a file of their own, built in, or stored inside an .mcz file."""

import hashlib
import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cache, cached_property
from pathlib import Path

import numpy as np

from ..arrays import Ints
from ..atomic import write_bytes
from ..errors import DamageError, MczError, TooNewError, blaming, why_unreadable
from ..model.skeleton import Skeleton
from . import chunks
from .channels.pose import WIDTH
from .choices import CONTENTS, PROFILES
from .entropy.fields import FieldReader, FieldWriter
from .entropy.fitted import DATA
from .records import read_mixing, write_mixing
from .rest_pose import read_skeleton, write_skeleton
from .transform.spatial import ButterflyTransform, Mixing

WIDTHS = {"pose": WIDTH, "positions": 3}
MOST_PAPER_JOINTS = 512
DIGEST_SIZE = 8
_MOST_STRETCH = 2.0**24
BUILT_IN = ("cmu_positions_paper", "cmu_positions", "cmu_pose")
"""A file names a built-in basis by its place here."""


@dataclass(frozen=True)
class Layer:
    """A `mixing` of some `channels`, or the paper's `matrices` as multiples of 2^-`precision`."""

    channels: Ints
    mixing: Mixing
    matrices: Ints | None = None
    precision: int = 0

    @classmethod
    def per_axis(cls, matrices: Ints, precision: int) -> "Layer":
        return cls(np.zeros(0, np.int64), Mixing.none(0), matrices, precision)

    def write(self, writer: FieldWriter, joints: int, content: str) -> None:
        if self.matrices is None:
            covered = np.isin(np.arange(joints * WIDTHS[content]), self.channels)
            writer.mask(covered.reshape(joints, -1).T)
            write_mixing(writer, self.mixing)
        else:
            writer.bits(self.precision, 4)
            writer.integers(self.matrices)

    @classmethod
    def read(cls, reader: FieldReader, joints: int, content: str, profile: str) -> "Layer":
        if profile == "best":
            channels = np.flatnonzero(reader.mask(joints * WIDTHS[content]).reshape(-1, joints).T)
            return cls(channels, read_mixing(reader, len(channels)))
        if joints > MOST_PAPER_JOINTS:
            raise DamageError("its per-axis basis is too large")
        precision = reader.bits(4)
        matrices = reader.bounded(3 * joints**2, -(1 << precision), 1 << precision, "a basis entry")
        return cls.per_axis(matrices.reshape(3, joints, joints), precision)


@dataclass(frozen=True, init=False)
class Basis:
    """A spatial transform for one skeleton, made by `train` or `Basis.load`.

    Attributes:
        content: "pose" or "positions".
        profile: "best" or "paper".
        digest: The hash by which a file names it when it is external.
        objective: What training minimised, after each iteration; empty after loading.
    """

    content: str
    profile: str
    digest: str
    objective: tuple[float, ...] = field(repr=False, compare=False)
    _skeleton: Skeleton = field(repr=False, compare=False)
    _layer: Layer = field(repr=False, compare=False)
    _data: bytes = field(repr=False, compare=False)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Basis":
        try:
            data = Path(path).read_bytes()
        except (OSError, ValueError) as error:
            cause = why_unreadable(path, error)
            raise MczError(f'The basis "{path}" cannot be read: {cause}.') from None
        return _parse(data, Path(path).name, ())

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes the basis, by convention to a name that ends in .mczb."""
        write_bytes(path, self._data)

    @cached_property
    def _invertible(self) -> bool:
        """Whether an encoder can work through it without overflow. A decoder need not ask."""
        layer = self._layer
        if layer.matrices is not None:
            return bool(np.linalg.cond(layer.matrices).max() <= 1e3)
        transform = ButterflyTransform(np.zeros((0, 2), np.int64), np.zeros((0, 2)), layer.mixing)
        probe = np.cos(np.arange(len(layer.channels)))[:, None]
        with np.errstate(all="ignore"):
            both_ways = np.abs([transform.analyse(probe), transform.synthesise(probe)])
        return bool((both_ways < _MOST_STRETCH).all())


def _parse(data: bytes, subject: str, objective: tuple[float, ...]) -> Basis:
    chunks.check_signature(data, chunks.BASIS_MAGIC, subject)
    with blaming(subject), invalid_as_damage():
        chunk = chunks.first_chunk(data)
        if chunk.tag != chunks.BASIS or chunk.end != len(data):
            raise DamageError("it is not a single basis chunk")
        reader = FieldReader(chunk.payload)
        content, profile = read_kind(reader)
        skeleton = read_skeleton(reader, posed=False)
        layer = Layer.read(reader, len(skeleton), content, profile)
        reader.finish()
    basis = Basis()
    vars(basis).update(content=content, profile=profile, objective=objective)
    vars(basis).update(digest=hashlib.sha256(data).digest()[:DIGEST_SIZE].hex())
    vars(basis).update(_skeleton=skeleton, _layer=layer, _data=data)
    return basis


@contextmanager
def invalid_as_damage() -> Iterator[None]:
    """What a `Skeleton` refuses is a fault of the file here, and not of the caller."""
    try:
        yield
    except (DamageError, TooNewError):
        raise
    except MczError as error:
        raise DamageError(f"its skeleton is not valid ({str(error).rstrip('.')})") from None


def write_kind(writer: FieldWriter, content: str, profile: str) -> None:
    writer.number(CONTENTS.index(content))
    writer.number(PROFILES.index(profile))


def read_kind(reader: FieldReader) -> tuple[str, str]:
    kind = CONTENTS[reader.number(1, "the content")], PROFILES[reader.number(1, "the profile")]
    if kind == ("pose", "paper"):
        raise DamageError("it claims poses in the paper's profile")
    return kind


def make_basis(
    layer: Layer, skeleton: Skeleton, content: str, objective: tuple[float, ...]
) -> Basis:
    writer = FieldWriter()
    write_kind(writer, content, "best" if layer.matrices is None else "paper")
    write_skeleton(writer, skeleton, None)
    layer.write(writer, len(skeleton), content)
    data = chunks.opening(chunks.BASIS_MAGIC, 1, chunks.BASIS, writer.finish())
    return _parse(data, "The basis", objective)


def layer_for(basis: Basis, skeleton: Skeleton, content: str, profile: str) -> Layer:
    """`matching_layer`, refusing also a basis that an encoder could not invert."""
    layer = matching_layer(basis, skeleton, content, profile)
    if not basis._invertible:
        raise MczError("The basis cannot be inverted. Train it again.")
    return layer


def matching_layer(basis: Basis, skeleton: Skeleton, content: str, profile: str) -> Layer:
    """The transform of `basis`, which must have been trained for this use."""
    if (basis.content, basis.profile) != (content, profile):
        raise MczError(
            f'The basis is for content "{basis.content}" in profile "{basis.profile}", not for '
            f'"{content}" in "{profile}". Train one for these settings.'
        )
    trained = basis._skeleton
    if len(trained) != len(skeleton) or (profile == "best" and trained.parents != skeleton.parents):
        raise MczError(
            f"The basis is for another skeleton: it has {len(trained)} joints and this one "
            f'{len(skeleton)}, and their hierarchies differ. Train one for it, or use "auto".'
        )
    return basis._layer


@cache
def built_in(index: int) -> Basis:
    return Basis.load(DATA / f"{BUILT_IN[index]}.mczb")


def find_built_in(skeleton: Skeleton, content: str, profile: str) -> int | None:
    """The built-in basis for a skeleton with these names and parents, if there is one."""
    if len(skeleton) != 31:
        return None
    for index, name in enumerate(BUILT_IN):
        if name == f"cmu_{content}{'_paper' * (profile == 'paper')}":
            trained = built_in(index)._skeleton
            if (trained.names, trained.parents) == (skeleton.names, skeleton.parents):
                return index
    return None
