"""The header chunk and the take chunks: what a file holds, apart from its frames."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .. import limits
from ..arrays import Ints
from ..defaults import DEFAULT_SHELL
from ..errors import DamageError
from ..model.checks import checked_names
from ..model.skeleton import Skeleton
from .annotations import TakeAnnotations, read_header_annotations, write_header_annotations
from .basis import BUILT_IN, DIGEST_SIZE, WIDTHS, Layer, read_kind, write_kind
from .channels.points import CurveSpace, PointSpace
from .channels.pose import PoseSpace
from .channels.space import Layout, Space
from .choices import MODES, TARGETS
from .entropy.fields import FieldReader, FieldWriter
from .records import read_layout, write_layout
from .rest_pose import Precision, read_skeleton, write_skeleton

ORIGINS = ("hierarchy", "builtin", "stored", "external")


@dataclass(frozen=True)
class BasisChoice:
    """Where a file's basis comes from.

    Attributes:
        origin: One of `ORIGINS`.
        index: The place of a built-in basis.
        digest: The hash of an external basis.
        layer: A stored basis.
        learned: Whether the encoder fitted the basis to the takes, or refined it for them.
        shared: That refinement, where several takes share it.
    """

    origin: str = "hierarchy"
    index: int = 0
    digest: str = ""
    layer: Layer | None = None
    learned: bool = False
    shared: Layer | None = None

    @property
    def label(self) -> str:
        if self.learned:
            return "builtin+take" if self.origin == "builtin" else "take"
        return f"external {self.digest}" if self.origin == "external" else self.origin


class BasePose(NamedTuple):
    """What the channels of all takes are counted from: `integers` times 2^`exponent`."""

    exponent: int
    integers: Ints


@dataclass(frozen=True)
class Header:
    content: str
    profile: str
    mode: str
    clip_length: int
    target: str
    target_value: float
    shell: float
    skeleton: Skeleton
    curves: tuple[str, ...]
    basis: BasisChoice
    base_pose: BasePose | None = None
    version: int = 1
    run: int = 0
    """Tells a stream from those that its sender started before. It is 0 in any other file."""

    @cached_property
    def space(self) -> Space:
        if self.content == "positions":
            return PointSpace(self.skeleton)
        base = self.base_pose
        return PoseSpace(
            self.skeleton, self.shell, base.integers * 2.0**base.exponent if base else None
        )

    def pack(self, source: Skeleton, precision: Precision | None) -> bytes:
        """The payload, in which `source` at that `precision` gives this header's skeleton."""
        writer = FieldWriter()
        write_kind(writer, self.content, self.profile)
        writer.number(MODES.index(self.mode))
        writer.number(self.clip_length - 1)
        writer.number(TARGETS.index(self.target))
        writer.real(self.target_value)
        if writer.flag(self.shell != DEFAULT_SHELL):
            writer.real(self.shell)
        write_skeleton(writer, source, precision)
        if self.content == "pose" and writer.flag(self.base_pose) and self.base_pose:
            writer.integer(self.base_pose.exponent)
            writer.sparse(self.base_pose.integers.reshape(len(source), -1).T.ravel())
        writer.number(len(self.curves))
        writer.names(self.curves)
        basis = self.basis
        writer.number(ORIGINS.index(basis.origin))
        if basis.origin == "builtin":
            writer.number(basis.index)
        elif basis.origin == "external":
            writer.bits(int(basis.digest, 16), 8 * DIGEST_SIZE)
        elif basis.layer is not None:
            basis.layer.write(writer, len(source), self.content)
        writer.flag(basis.learned)
        writer.flag(basis.shared)
        if basis.shared is not None:
            basis.shared.write(writer, len(source), self.content)
        if self.version > 1:
            write_header_annotations(writer, self.skeleton, self.run)
        return writer.finish()

    @classmethod
    def unpack(cls, payload: bytes, version: int) -> "Header":
        reader = FieldReader(payload)
        content, profile = read_kind(reader)
        mode = MODES[reader.number(len(MODES) - 1, "the mode")]
        clip_length = reader.number(limits.MAX_CLIP_LENGTH - 1, "the clip length less one") + 1
        target, value = TARGETS[reader.number(len(TARGETS) - 1, "the target")], reader.real()
        shell = reader.real() if reader.flag() else DEFAULT_SHELL
        if not (1e-12 <= shell <= 1e12 and value > 0):
            raise DamageError("its shell or target is out of range")
        skeleton = read_skeleton(reader, posed=content == "pose")
        base = None
        if content == "pose" and reader.flag():
            exponent = reader.integer(100, "a grid's exponent")
            by_kind = reader.sparse(len(skeleton) * WIDTHS[content]).reshape(-1, len(skeleton))
            base = BasePose(exponent, by_kind.T.ravel())
        curves = reader.names(reader.number(limits.MAX_CURVES, "the number of curves"))
        origin = ORIGINS[reader.number(len(ORIGINS) - 1, "the kind of basis")]
        basis = BasisChoice(
            origin,
            reader.number(len(BUILT_IN) - 1, "the built-in basis") if origin == "builtin" else 0,
            f"{reader.bits(8 * DIGEST_SIZE):0{2 * DIGEST_SIZE}x}" if origin == "external" else "",
            Layer.read(reader, len(skeleton), content, profile) if origin == "stored" else None,
            reader.flag(),
            Layer.read(reader, len(skeleton), content, "best") if reader.flag() else None,
        )
        run = 0
        if version > 1:
            skeleton, run = read_header_annotations(reader, skeleton, content)
        reader.finish()
        names = checked_names(curves, "curve", limits.MAX_CURVES)
        return cls(
            content,
            profile,
            mode,
            clip_length,
            target,
            value,
            shell,
            skeleton,
            names,
            basis,
            base,
            version,
            run,
        )


@dataclass(frozen=True)
class TakeRecord:
    """A take's chunk. It has one layout for the body, and another if it has curves."""

    name: str
    fps: float
    first_frame: int
    travels: bool
    curves: tuple[str, ...]
    layouts: tuple[Layout, ...] = ()
    annotations: TakeAnnotations = field(default_factory=TakeAnnotations)

    def spaces(self, header: Header) -> list[Space]:
        return [header.space, CurveSpace(self.curves)] if self.curves else [header.space]

    def pack(self, header: Header) -> bytes:
        writer = FieldWriter()
        writer.names([self.name])
        writer.real(self.fps)
        writer.integer(self.first_frame)
        writer.flag(self.travels)
        own = set(self.curves)
        writer.mask(np.array([name not in own for name in header.curves], bool))
        if header.version > 1:
            self.annotations.write(writer, self.first_frame)
        write_layouts(writer, self.layouts, header)
        return writer.finish()

    @classmethod
    def unpack(cls, reader: FieldReader, header: Header) -> "TakeRecord":
        """Reads up to the layouts, which only decoding needs."""
        (name,), fps = reader.names(1), reader.real()
        if not 1e-3 <= fps <= 1e6:
            raise DamageError("a take's frame rate is out of range")
        first_frame, travels = reader.integer(1 << 31, "a first frame"), reader.flag()
        present = np.flatnonzero(~reader.mask(len(header.curves)))
        take = cls(name, fps, first_frame, travels, tuple(header.curves[i] for i in present))
        if header.version == 1:
            return take
        return replace(take, annotations=TakeAnnotations.read(reader, first_frame))


def write_layouts(writer: FieldWriter, layouts: tuple[Layout, ...], header: Header) -> None:
    for layout, width in zip(layouts, (WIDTHS[header.content], 1), strict=False):
        write_layout(writer, layout, width)


def read_layouts(reader: FieldReader, take: TakeRecord, header: Header) -> tuple[Layout, ...]:
    spaces = zip(take.spaces(header), (WIDTHS[header.content], 1), strict=False)
    return tuple(read_layout(reader, len(space.parts), width) for space, width in spaces)
