"""The outermost layer: a signature, then chunks of a tag, a length, a payload and a checksum."""

import zlib
from collections.abc import Iterator
from typing import NamedTuple

from ..errors import DamageError, MczError, TooNewError

MAGIC = b"MCZ"
BASIS_MAGIC = b"MCB"
NEWEST_VERSIONS = {MAGIC: 3, BASIS_MAGIC: 1}
SHOT_VERSION = 3
SIGNATURE_SIZE = 4

HEADER, TAKE, END, BASIS = b"HTEB"
SHOT, MEMBER = b"SP"
CLIPS, FRAMES, MORE_FRAMES = b"CFM"
PAPER_CLIPS, PAPER_FRAMES = b"cf"
BLOCKS = (CLIPS, FRAMES, MORE_FRAMES, PAPER_CLIPS, PAPER_FRAMES)


class CutShortError(DamageError):
    """The bytes end before the chunk does."""


class Chunk(NamedTuple):
    tag: int
    payload: bytes
    checksum: int
    end: int
    """Where the next chunk starts."""


def opening(magic: bytes, version: int, tag: int, payload: bytes) -> bytes:
    """The signature and the first chunk, whose checksum also guards the version."""
    return magic + bytes([version]) + pack(tag, payload, version - 1)


def first_chunk(data: bytes | bytearray) -> Chunk:
    """The first chunk of `data`, whose signature has been checked already."""
    return unpack(data, SIGNATURE_SIZE, data[3] - 1)


def is_shot(data: bytes) -> bool:
    return data[:SIGNATURE_SIZE] == MAGIC + bytes([SHOT_VERSION])


def check_signature(data: bytes, magic: bytes, subject: str, *, shot: bool = False) -> None:
    """`shot` says whether the caller reads shots, or files of a single skeleton."""
    kinds = {MAGIC: "an .mcz file", BASIS_MAGIC: "a basis file"}
    if not data:
        raise MczError(f"{subject} is empty.")
    if data[:3] != magic or len(data) < SIGNATURE_SIZE or not data[3]:
        found = f", but {kinds[data[:3]]}" if data[:3] in kinds and data[:3] != magic else ""
        raise MczError(f"{subject} is not {kinds[magic]}{found}.")
    if data[3] > NEWEST_VERSIONS[magic]:
        raise MczError(
            f"{subject} has format version {data[3]}, and this release reads up to version "
            f"{NEWEST_VERSIONS[magic]}. Update mcz or the extension."
        )
    if is_shot(data) and not shot:
        raise MczError(
            f"{subject} holds a shot, and not the takes of one skeleton. Read it with "
            "mcz.decode_shot or mcz.shot_info."
        )
    if shot and not is_shot(data):
        raise MczError(
            f"{subject} holds the takes of one skeleton, and no shot. Read it with mcz.decode or "
            "mcz.info."
        )


def pack(tag: int, payload: bytes, seed: int = 0) -> bytes:
    """A chunk. Its checksum starts from `seed`, which ties it to one file's header."""
    size, head = len(payload), bytearray([tag])
    while size > 127:
        head.append(size & 127 | 128)
        size >>= 7
    body = bytes(head) + bytes([size]) + payload
    return body + zlib.crc32(body, seed).to_bytes(4, "little")


def seed_of(chunk: bytes) -> int:
    return int.from_bytes(chunk[-4:], "little")


def unpack(data: bytes | bytearray, start: int, seed: int = 0) -> Chunk:
    size = 0
    for place, byte in enumerate(data[start + 1 : start + 5]):
        size |= (byte & 127) << 7 * place
        if byte < 128:
            first = start + place + 2
            break
    else:
        if len(data) >= start + 5:
            raise DamageError(f"the chunk at byte {start:,} has no valid length")
        raise CutShortError("it is cut short")
    end = first + size + 4
    if end > len(data):
        raise CutShortError("it is cut short")
    checksum = int.from_bytes(data[end - 4 : end], "little")
    if zlib.crc32(data[start : end - 4], seed) != checksum:
        raise DamageError(f"the chunk at byte {start:,} fails its checksum")
    return Chunk(data[start], bytes(data[first : end - 4]), checksum, end)


def unexpected(chunk: Chunk) -> MczError:
    """The refusal of a chunk that does not belong where it is. Its checksum has held."""
    if chunk.tag in (HEADER, TAKE, END, SHOT, MEMBER, *BLOCKS):
        return DamageError(f"it has a chunk {chr(chunk.tag)!r} out of place")
    return TooNewError(f"a chunk of kind {chr(chunk.tag)!r}")


def following(data: bytes, header: Chunk) -> Iterator[Chunk]:
    """The chunks after the `header`, up to and with the end chunk."""
    chunk = header
    try:
        while chunk.tag != END:
            chunk = unpack(data, chunk.end, header.checksum)
            yield chunk
        if chunk.end != len(data):
            raise DamageError(f"{len(data) - chunk.end:,} bytes follow its end")
    except DamageError:
        if not _is_header(data[chunk.end :]):
            raise
        raise DamageError(
            f"a second header starts at byte {chunk.end:,} (StreamDecoder.feed reads a recording "
            "in which the sender repeats its header or starts again)"
        ) from None


def _is_header(data: bytes) -> bool:
    try:
        check_signature(data, MAGIC, "")
        return first_chunk(data).tag == HEADER
    except MczError:
        return False
