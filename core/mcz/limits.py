"""The sizes beyond which input is refused, before anything is allocated for it."""

from .errors import MczError

MAX_JOINTS = 16_384
MAX_DEPTH = 4_096
MAX_CURVES = 16_384
MAX_TAKES = 65_536
MAX_TAKE_CURVES = 1 << 21
"""The most takes times curves in one file."""
MAX_MARKERS = 65_536
"""The most markers in all the takes of one file."""
MAX_CYCLES = 1 << 20
"""The parts that repeat, in all the takes of one file."""
MAX_FRAMES = 1 << 24
MAX_CLIP_LENGTH = 1_024
MAX_NAME_BYTES = 1_024
MAX_SAMPLES = 1 << 27
"""Frames times (joints + curves) in one read: three hours of 65 bones at 120 fps is 0.63 of it."""
MAX_ACTORS = 65_536
MAX_SHOT_SAMPLES = 1 << 25
"""Frames times (joints + objects + curves) of a shot at once: 10,000 objects for two minutes."""
MAX_SHOT_ENTRIES = 1 << 20
"""The curves of all the actors of a shot. Also their cuts, and each kind of their hiding."""
MAX_CACHE_VERTICES = 1 << 21
"""The most vertices in all the mesh caches of a shot."""
MAX_CACHE_SAMPLES = 1 << 27
"""Frames times those vertices at once: 50,000 vertices over 2,684 frames, 1.6 GB as float32."""
MAX_CACHE_BLOCK = 256
"""The frames in a block of a cache, which bounds the memory that a player needs."""
MAX_MESHOPT_BYTES = 1 << 28
"""All that is decompressed of one glTF file. A stream can be a thousandth of that size."""
MAX_MODIFIERS = 65_535
MAX_COORDINATE = 1e9
"""Metres, and the same figure for scales and curve values."""


def check_size(frames: int, tracks: int, subject: str) -> None:
    """Refuses `frames` frames of `tracks` joints and curves if that is too much."""
    if frames > MAX_FRAMES:
        raise MczError(
            f"{subject} has {frames:,} frames; the limit is {MAX_FRAMES:,}. Split it into takes."
        )
    if frames * tracks > MAX_SAMPLES:
        raise MczError(
            f"{subject} has {frames:,} frames of {tracks:,} tracks; the limit on their product is "
            f"{MAX_SAMPLES:,}. Work on a shorter range of frames."
        )


def check_shot_size(frames: int, tracks: int, subject: str) -> None:
    """`check_size` for a shot. Its limit is lower, as it holds a whole matrix for each object."""
    if frames > MAX_FRAMES or frames * tracks > MAX_SHOT_SAMPLES:
        raise MczError(
            f"{subject} has {frames:,} frames of {tracks:,} joints, objects and curves; the limit "
            f"on their product is {MAX_SHOT_SAMPLES:,}. Work on fewer frames or actors at a time."
        )


def check_cache_size(frames: int, vertices: int, subject: str) -> None:
    if vertices > MAX_CACHE_VERTICES:
        raise MczError(
            f"{subject} has {vertices:,} cached vertices; the limit is {MAX_CACHE_VERTICES:,}. "
            "Cache a coarser mesh, or use several files."
        )
    if frames > MAX_FRAMES or frames * vertices > MAX_CACHE_SAMPLES:
        raise MczError(
            f"{subject} has {frames:,} frames of {vertices:,} cached vertices; the limit on their "
            f"product is {MAX_CACHE_SAMPLES:,}. Work on fewer frames or meshes at a time."
        )
