"""Sentences in panels, whose labels Blender cuts short and never wraps."""

import textwrap
from typing import Any

import blf

_PIXELS_PER_CHARACTER = 5.7
_MARGINS, _LIST_MARGINS = 80, 99
_FONT = 0


def wrap(text: str, characters: int) -> list[str]:
    return textwrap.wrap(text, max(characters, 12), break_on_hyphens=False)


def fits(context: Any, share: float, text: str) -> bool:
    """Whether a label that has this `share` of a list's row shows all of `text`."""
    scale = context.preferences.system.ui_scale or 1
    blf.size(_FONT, context.preferences.ui_styles[0].widget.points * scale)
    return blf.dimensions(_FONT, text)[0] <= share * (context.region.width - _LIST_MARGINS * scale)


def paragraph(layout: Any, context: Any, text: str, icon: str, width: float = 0) -> None:
    """`width` is in unscaled pixels, and by default the region's."""
    width = width or context.region.width / (context.preferences.system.ui_scale or 1)
    column = layout.column(align=True)
    column.scale_y = 0.85
    for index, line in enumerate(wrap(text, int((width - _MARGINS) / _PIXELS_PER_CHARACTER))):
        column.label(text=line, icon="BLANK1" if index else icon, translate=False)
