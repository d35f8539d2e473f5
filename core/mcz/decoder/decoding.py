"""Reading whole .mcz files."""

import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypeAlias

import numpy as np

from .. import accelerator, limits
from ..arrays import Floats
from ..errors import DamageError, MczError, TooNewError, blaming, why_unreadable
from ..format import chunks
from ..format.basis import Basis, Layer, built_in, invalid_as_damage, matching_layer
from ..format.blocks import BlockRange
from ..format.entropy.fields import FieldReader
from ..format.header import Header, TakeRecord
from ..model.annotations import Cycle, Marker
from ..model.motion import Motion
from ..model.skeleton import Skeleton
from ..notes import warn
from ..progress import Progress, finish, portion
from .blocks import BlockDecoder, Opening, PythonBlockDecoder

BytesOrPath: TypeAlias = bytes | bytearray | memoryview | str | os.PathLike[str]
BasisOrPath: TypeAlias = Basis | str | os.PathLike[str] | None
_RAW_BYTES = {"positions": 12, "pose": 40}


def raw_size(content: str, frames: int, joints: int, curves: int) -> int:
    """The bytes of a take as float32, which ratios are counted against."""
    return frames * (_RAW_BYTES[content] * joints + 4 * curves)


@dataclass(frozen=True)
class TakeInfo:
    name: str
    frames: int
    fps: float
    first_frame: int
    curves: tuple[str, ...]
    markers: tuple[Marker, ...] = ()
    cyclic: bool = False
    manual_range: tuple[float, float] | None = None
    cycles: tuple[Cycle, ...] = ()


@dataclass(frozen=True)
class FileInfo:
    """What a file holds and how it was made. `raw_size` is that of its takes as float32."""

    version: int
    content: str
    mode: str
    profile: str
    clip_length: int
    target: str
    target_value: float
    shell: float
    basis: str
    skeleton: Skeleton = field(repr=False)
    takes: tuple[TakeInfo, ...]
    size: int
    raw_size: int

    @property
    def ratio(self) -> float:
        return self.raw_size / self.size


def info(source: BytesOrPath) -> FileInfo:
    """Describes a file, given as bytes or a path. It checks the checksums but decodes nothing."""
    return info_of(TakesFile(source))


def info_of(file: "TakesFile") -> FileInfo:
    header = file.header
    takes = tuple(entry.info for entry in file.takes)
    joints = len(header.skeleton)
    return FileInfo(
        version=file.data[3],
        content=header.content,
        mode=header.mode,
        profile=header.profile,
        clip_length=header.clip_length,
        target=header.target,
        target_value=header.target_value,
        shell=header.shell,
        basis=header.basis.label,
        skeleton=header.skeleton,
        takes=takes,
        size=len(file.data),
        raw_size=sum(raw_size(header.content, t.frames, joints, len(t.curves)) for t in takes),
    )


def decode(
    source: BytesOrPath,
    *,
    take: int | str = 0,
    frames: slice | None = None,
    basis: BasisOrPath = None,
) -> Motion:
    """One take of a file, given as bytes or a path.

    `frames` counts from the take's start, and only the blocks that it touches are decoded.
    `basis` is needed where the file names an external one.
    """
    file = TakesFile(source)
    entry = file.find(take)
    start, stop = range_of(frames, entry.frames, "take")
    limits.check_size(stop - start, file.tracks(entry), f"The take in {file.subject}")
    warn_of_controls(file.header, file.subject)
    return finish(file.motion(entry, start, stop, file.opening(basis)))


def range_of(frames: slice | None, count: int, whole: str) -> tuple[int, int]:
    if not isinstance(frames, slice | None) or (frames and frames.step not in (None, 1)):
        raise MczError(f"The frames must be a slice without a step, not {frames!r}.")
    start, stop, _ = (frames or slice(None)).indices(count)
    if start >= stop:
        raise MczError(f"The range holds none of the {whole}'s {count:,} frames.")
    return start, stop


def decode_all(
    source: BytesOrPath, *, basis: BasisOrPath = None, salvage: bool = False
) -> list[Motion]:
    """All the takes of a file. With `salvage`, those frames of a damaged one that come first."""
    file = TakesFile(source, salvage=salvage)
    if file.loss:
        warn(file.loss)
    _check_total(file)
    opening = file.opening(basis)
    warn_of_controls(file.header, file.subject)
    return finish(_all_takes(file, opening))


def decode_all_steps(data: bytes, basis: BasisOrPath) -> Progress[list[Motion]]:
    """The takes of a file that was just encoded, with a pause after each block. It never warns."""
    file = TakesFile(data)
    return _all_takes(file, file.opening(basis))


def _all_takes(file: "TakesFile", opening: Opening) -> Progress[list[Motion]]:
    takes = []
    for index, entry in enumerate(file.takes):
        shares = index / len(file.takes), (index + 1) / len(file.takes)
        takes.append((yield from portion(file.motion(entry, 0, entry.frames, opening), *shares)))
    return takes


def decode_chosen_steps(
    source: BytesOrPath, chosen: list[int], basis: BasisOrPath
) -> Progress[list[Motion]]:
    """The takes at the `chosen` places in a file, with a pause after each block. It never warns."""
    file = TakesFile(source)
    file.takes = [file.takes[index] for index in chosen]
    _check_total(file)
    return _all_takes(file, file.opening(basis))


def _check_total(file: "TakesFile") -> None:
    samples = sum(entry.frames * file.tracks(entry) for entry in file.takes)
    if samples > limits.MAX_SAMPLES or max(e.frames for e in file.takes) > limits.MAX_FRAMES:
        raise MczError(
            f"{file.subject} holds {samples:,} samples of joints and curves; the limit at once is "
            f"{limits.MAX_SAMPLES:,}, in takes of up to {limits.MAX_FRAMES:,} frames. Decode one "
            "take or range at a time."
        )


def block_decoder(opening: Opening, take_payload: bytes) -> BlockDecoder:
    if accelerator.in_use():
        from .compiled_blocks import CompiledBlockDecoder

        return CompiledBlockDecoder(opening, take_payload)
    return PythonBlockDecoder(opening, take_payload)


def opening_of(header: Header, payload: bytes, given: BasisOrPath, subject: str) -> Opening:
    """Finds the bases that `header`, which was read from `payload`, refers to."""
    external = (
        _external_basis(header, given, subject) if header.basis.origin == "external" else None
    )
    layers = layers_of(header, external, subject)
    return Opening(header, payload, layers, external._data if external else b"")


def layers_of(header: Header, given: BasisOrPath, subject: str) -> tuple[Layer, ...]:
    """The bases that `header` refers to."""
    choice, use = header.basis, (header.skeleton, header.content, header.profile)
    layer = choice.layer
    if choice.origin == "builtin":
        layer = matching_layer(built_in(choice.index), *use)
    elif choice.origin == "external":
        layer = matching_layer(_external_basis(header, given, subject), *use)
    return tuple(found for found in (layer, choice.shared) if found is not None)


def _external_basis(header: Header, given: BasisOrPath, subject: str) -> Basis:
    digest = header.basis.digest
    if given is None:
        raise MczError(f"{subject} needs the external basis {digest}. Give its file.")
    basis = given if isinstance(given, Basis) else Basis.load(given)
    if basis.digest != digest:
        raise MczError(
            f"{subject} needs the external basis {digest}, but the one given is {basis.digest}."
        )
    return basis


def warn_of_controls(header: Header, subject: str) -> None:
    if header.skeleton.controls:
        warn(
            f"{subject} holds the controls of a rig, and no pose. Only that rig can play them: "
            "import the file onto it in Blender."
        )


def read_header(chunk: chunks.Chunk, version: int) -> Header:
    if chunk.tag != chunks.HEADER:
        raise DamageError("it does not start with a header")
    with invalid_as_damage():
        return Header.unpack(chunk.payload, version)


@dataclass
class _Entry:
    payload: bytes
    take: TakeRecord
    blocks: list[tuple[BlockRange, chunks.Chunk]] = field(default_factory=list)

    @property
    def frames(self) -> int:
        return self.blocks[-1][0].stop if self.blocks else 0

    @property
    def info(self) -> TakeInfo:
        take, notes = self.take, self.take.annotations
        shown = notes.markers, notes.cyclic, notes.manual_range, notes.cycles
        return TakeInfo(take.name, self.frames, take.fps, take.first_frame, take.curves, *shown)


class TakesFile:
    """A file's header, and where the blocks of each take are. `loss` is what salvage left out."""

    def __init__(self, source: BytesOrPath, *, salvage: bool = False, subject: str = "") -> None:
        name, self.data = load(source)
        self.subject = subject or name
        chunks.check_signature(self.data, chunks.MAGIC, self.subject)
        self.takes: list[_Entry] = []
        self.loss: str | None = None
        self._markers = self._cycles = 0
        with blaming(self.subject):
            first = chunks.first_chunk(self.data)
            self.header, self._payload = read_header(first, self.data[3]), first.payload
            try:
                for chunk in chunks.following(self.data, first):
                    self._add(chunk)
            except (DamageError, TooNewError) as error:
                self.takes = [entry for entry in self.takes if entry.blocks]
                kept = sum(entry.frames for entry in self.takes)
                if isinstance(error, TooNewError) and not (salvage and kept):
                    raise
                if not kept:
                    raise DamageError(f"{error}, before any block of frames is whole") from None
                if not salvage:
                    refusal = DamageError(f"{error}. Salvage can recover {kept:,} frames")
                    refusal.salvageable = True
                    raise refusal from None
                self.loss = f"{error.about(self.subject)} {kept:,} frames were recovered."

    def _add(self, chunk: chunks.Chunk) -> None:
        reader = FieldReader(chunk.payload)
        if chunk.tag in chunks.BLOCKS and self.takes:
            entry, place = self.takes[-1], BlockRange.read(reader)
            if place.start and not entry.frames:
                raise DamageError(
                    f"a take lacks its first {place.start:,} frames (StreamDecoder.feed reads a "
                    "recording of a stream that was joined late)"
                )
            if place.start != entry.frames or (chunk.tag == chunks.MORE_FRAMES and not place.start):
                raise DamageError(f"the block for frame {entry.frames:,} of a take is missing")
            entry.blocks.append((place, chunk))
        elif chunk.tag in (chunks.TAKE, chunks.END) and self.takes and not self.takes[-1].blocks:
            raise DamageError("a take has no frames")
        elif chunk.tag == chunks.TAKE:
            count = len(self.takes) + 1
            if count > limits.MAX_TAKES or count * len(self.header.curves) > limits.MAX_TAKE_CURVES:
                raise DamageError("it has more takes and curves than the limit")
            take = TakeRecord.unpack(reader, self.header)
            self._markers += len(take.annotations.markers)
            if self._markers > limits.MAX_MARKERS:
                raise DamageError("it has more markers than the limit")
            self._cycles += len(take.annotations.cycles)
            if self._cycles > limits.MAX_CYCLES:
                raise DamageError("it has more cycles than the limit")
            self.takes.append(_Entry(chunk.payload, take))
        elif chunk.tag == chunks.END and self.takes:
            if reader.number() != sum(entry.frames for entry in self.takes):
                raise DamageError("frames are missing before its end")
            reader.finish()
        else:
            raise chunks.unexpected(chunk)

    def opening(self, basis: BasisOrPath) -> Opening:
        return opening_of(self.header, self._payload, basis, self.subject)

    def tracks(self, entry: _Entry) -> int:
        return len(self.header.skeleton) + len(entry.take.curves)

    def find(self, take: int | str) -> _Entry:
        names = [entry.take.name for entry in self.takes]
        if isinstance(take, str) and take in names:
            return self.takes[names.index(take)]
        if isinstance(take, int | np.integer) and -len(names) <= take < len(names):
            return self.takes[take]
        listed = ", ".join(f'"{name}"' for name in names[:20]) + ", ..." * (len(names) > 20)
        raise MczError(f"{self.subject} has no take {take!r}. It has {len(names)}: {listed}.")

    def motion(self, entry: _Entry, start: int, stop: int, opening: Opening) -> Progress[Motion]:
        tags = [chunk.tag for place, chunk in entry.blocks if place.start <= start]
        first = max(index for index, tag in enumerate(tags) if tag != chunks.MORE_FRAMES)
        arrays: dict[str, Floats] = {}
        with blaming(self.subject):
            decoder = block_decoder(opening, entry.payload)
            for place, chunk in entry.blocks[first:]:
                if place.start >= stop:
                    break
                low, high = max(start, place.start), min(stop, place.stop)
                for name, part in decoder.decode(chunk.tag, chunk.payload, low, high).items():
                    if name == "scales" and name not in arrays and (part == 1).all():
                        continue  # Most takes have none, and then they need no memory.
                    if len(part) == stop - start:
                        arrays[name] = np.ascontiguousarray(part)
                        continue
                    if name not in arrays:
                        new = np.ones if name == "scales" else np.empty
                        arrays[name] = new((stop - start, *part.shape[1:]))
                    arrays[name][low - start : high - start] = part
                yield (high - start) / (stop - start)
            return decoder.motion(arrays, start)


def load(source: BytesOrPath) -> tuple[str, bytes]:
    """What messages call `source`, and its bytes."""
    if isinstance(source, bytes | bytearray | memoryview):
        return "The data", bytes(source)
    if not isinstance(source, str | os.PathLike):
        raise MczError(f"Bytes or a path are needed, not {type(source).__name__}.")
    try:
        return Path(source).name, Path(source).read_bytes()
    except (OSError, ValueError) as error:
        cause = why_unreadable(source, error)
        raise MczError(f'"{source}" cannot be read: {cause}.') from None
