"""A picture that lines and words are drawn on, saved as PNG. Pixels count from the top left."""

import struct
import zlib
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

BACKGROUND = (0.11, 0.115, 0.13)
GRID = (0.24, 0.25, 0.28)
MUTED = (0.62, 0.63, 0.67)
INK = (0.92, 0.92, 0.94)

# The letters that the labels use, as pen strokes through points "xy" of a grid. The baseline is
# at y = 2, small letters reach 7 and digits 9. Blender's Python has no font to draw with.
_STROKES = {
    "0": "120308193948433212",
    "1": "072922 0242",
    "2": "0819394846030242",
    "3": "08193948473626 364543321203",
    "4": "32390444",
    "5": "490906364543321203",
    "6": "3929070312324345361605",
    "7": "094912",
    "8": "16070819394847361605031232434536",
    "9": "1222444839190806153546",
    "a": "17374642 45150403123243",
    "e": "054546371706031242",
    "f": "12182939 0737",
    "m": "0207 0617273632 3647576662",
    "n": "0207 0617374642",
    "o": "120306173746433212",
    "r": "0207 052737",
    "s": "023243443515061747",
    "t": "19132232 0737",
    "w": "0712365267",
    "x": "0247 0742",
    "(": "29070421",
    ")": "09272401",
    ".": "0202",
    "-": "0535",
    "+": "0545 2327",
    " ": "",
}


class Raster:
    def __init__(self, width: int, height: int) -> None:
        self.pixels = np.full((height, width, 3), BACKGROUND, dtype=np.float32)

    def line(self, start: ArrayLike, end: ArrayLike, width: float, colour: ArrayLike) -> None:
        """Draws a smooth line with round ends; a dot, if it has no length."""
        a, b = np.asarray(start, dtype=float), np.asarray(end, dtype=float)
        if not np.isfinite(a + b).all():
            return
        size = self.pixels.shape[1::-1]
        left, top = np.clip(np.minimum(a, b) - width / 2 - 1, 0, size).astype(int)
        right, bottom = np.clip(np.maximum(a, b) + width / 2 + 2, 0, size).astype(int)
        x, y = np.arange(left, right) - a[0], np.arange(top, bottom)[:, None] - a[1]
        dx, dy = b - a
        along = np.clip((x * dx + y * dy) / max(dx * dx + dy * dy, 1e-12), 0, 1)
        cover = np.clip(width / 2 + 0.5 - np.hypot(x - along * dx, y - along * dy), 0, 1)
        patch = self.pixels[top:bottom, left:right]
        patch += cover[..., None] * (np.asarray(colour) - patch)

    def text(
        self, words: str, x: float, baseline: float, colour: ArrayLike = INK, align: float = 0.5
    ) -> None:
        """Writes `words` with their left end (`align` 0), middle or right end (1) at `x`."""
        scale = 2
        glyphs = [
            [np.array(list(map(int, stroke))).reshape(-1, 2) for stroke in _STROKES[letter].split()]
            for letter in words
        ]
        advances = [max((s[:, 0].max() for s in glyph), default=2) + 2 for glyph in glyphs]
        x = round(x - align * (sum(advances) - 2) * scale)
        for glyph, advance in zip(glyphs, advances, strict=True):
            for stroke in glyph:
                points = (stroke - (0, 2)) * (scale, -scale) + (x, round(baseline))
                for start, end in pairwise(points):
                    self.line(start, end, 2.6 if (start == end).all() else 1.5, colour)
            x += advance * scale

    def png(self) -> bytes:
        height, width, _ = self.pixels.shape
        rows = np.round(self.pixels.clip(0, 1) * 255).astype(np.uint8).reshape(height, -1)
        chunks = (
            b"IHDR" + struct.pack(">2I5B", width, height, 8, 2, 0, 0, 0),
            b"IDAT" + zlib.compress(np.pad(rows, ((0, 0), (1, 0))).tobytes()),
            b"IEND",
        )
        return b"\x89PNG\r\n\x1a\n" + b"".join(
            struct.pack(">I", len(chunk) - 4) + chunk + struct.pack(">I", zlib.crc32(chunk))
            for chunk in chunks
        )
