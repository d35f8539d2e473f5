"""Flat shapes and text, in the pixels of a region."""

from typing import Any, TypeAlias

import blf
import bpy
import gpu
import numpy as np
from gpu_extras.batch import batch_for_shader
from numpy.typing import ArrayLike

from ...scene.matrices import Floats

Colour: TypeAlias = tuple[float, float, float, float]

TEXT: Colour = (0.92, 0.92, 0.92, 1.0)
FAINT: Colour = (1.0, 1.0, 1.0, 0.15)
BACKDROP: Colour = (0.09, 0.09, 0.09, 0.88)
OVER_THE_TOP: Colour = (1.0, 0.05, 0.05, 1.0)
OUTLINE: Colour = (0.0, 0.0, 0.0, 0.85)

_FONT = 0
_TEXT_SIZE = 11
_ANGLES = np.linspace(0, 2 * np.pi, 17)
_RIM = np.stack([np.cos(_ANGLES), np.sin(_ANGLES)], axis=-1)
_DISC = np.stack([np.zeros_like(_RIM[1:]), _RIM[:-1], _RIM[1:]], axis=1).reshape(-1, 2)
_QUAD = [0, 1, 2, 0, 2, 3]


class Canvas:
    """Collects shapes and draws them, in order, as one batch with the text on top.

    Places are in pixels. Widths and radii grow with the interface's scale. Everything is made of
    triangles, because wide lines and points differ between OpenGL, Metal and Vulkan.
    """

    def __init__(self) -> None:
        self.scale: float = bpy.context.preferences.system.ui_scale
        self._corners: list[Floats] = []
        self._colours: list[Floats] = []
        self._texts: list[tuple[str, float, float, float]] = []

    def discs(self, centres: Floats, radius: ArrayLike, colours: ArrayLike) -> None:
        """`centres` is (n, 2). Sizes and colours (RGB or RGBA) are one for all, or one a shape."""
        self._add(centres[:, None] + _DISC * np.reshape(radius, (-1, 1, 1)) * self.scale, colours)

    def lines(self, starts: Floats, ends: Floats, width: ArrayLike, colours: ArrayLike) -> None:
        along = ends - starts
        lengths = np.maximum(np.linalg.norm(along, axis=-1, keepdims=True), 1e-6)
        side = along[:, ::-1] * (-1, 1) / lengths * np.reshape(width, (-1, 1)) * self.scale / 2
        corners = np.stack([starts - side, ends - side, ends + side, starts + side], axis=1)
        self._add(corners[:, _QUAD], colours)

    def boxes(
        self,
        left: ArrayLike,
        bottom: ArrayLike,
        right: ArrayLike,
        top: ArrayLike,
        colours: ArrayLike,
    ) -> None:
        """Each side is one number or one a box."""
        sides = np.broadcast_arrays(left, bottom, right, bottom, right, top, left, top)
        self._add(np.stack(sides, axis=-1).reshape(-1, 4, 2)[:, _QUAD], colours)

    def text(self, text: str, x: float, y: float, align: float = 0.0) -> None:
        """`y` is the baseline. `align` is 0 for text that starts at `x`, 1 for text that ends."""
        self._texts.append((text, x, y, align))

    def width_of(self, text: str) -> float:
        blf.size(_FONT, _TEXT_SIZE * self.scale)
        return blf.dimensions(_FONT, text)[0]

    def draw(self) -> None:
        if self._corners:
            shader = gpu.shader.from_builtin("SMOOTH_COLOR")
            content: Any = {
                "pos": np.concatenate(self._corners),
                "color": np.concatenate(self._colours),
            }
            gpu.state.blend_set("ALPHA")
            batch_for_shader(shader, "TRIS", content).draw(shader)
            gpu.state.blend_set("NONE")
        blf.color(_FONT, *TEXT)
        blf.enable(_FONT, blf.SHADOW)
        blf.shadow(_FONT, 3, 0, 0, 0, 1)
        for text, x, y, align in self._texts:
            blf.position(_FONT, round(x - align * self.width_of(text)), round(y), 0)
            blf.draw(_FONT, text)
        blf.disable(_FONT, blf.SHADOW)

    def _add(self, shapes: Floats, colours: ArrayLike) -> None:
        """`shapes` is (n, corners, 2). One with a NaN, as behind the camera, is left out."""
        given = np.asarray(colours)
        rgba = np.ones((len(shapes), 4), np.float32)
        rgba[:, : given.shape[-1]] = given
        seen = np.isfinite(shapes).all(axis=(1, 2))
        if seen.any():
            corners = np.zeros((seen.sum() * shapes.shape[1], 3), np.float32)
            corners[:, :2] = shapes[seen].reshape(-1, 2)
            self._corners.append(corners)
            self._colours.append(np.repeat(rgba[seen], shapes.shape[1], axis=0))


def free_corner(context: Any) -> tuple[float, float, float]:
    """Left, bottom and right of the viewport's lower edge that no toolbar or shelf covers."""
    main = context.region
    left, bottom, right = 0, 0, main.width
    for region in context.area.regions:
        if region.width <= 1 or region.height <= 1:
            continue
        x, y = region.x - main.x, region.y - main.y
        if region.type in {"TOOLS", "UI"} and region.alignment == "LEFT":
            left = max(left, x + region.width)
        elif region.type in {"TOOLS", "UI"}:
            right = min(right, x)
        elif region.type != "WINDOW" and y + region.height < main.height / 2:
            bottom = max(bottom, y + region.height)
    margin = 12 * context.preferences.system.ui_scale
    return left + margin, bottom + margin, right - margin
