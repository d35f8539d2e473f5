"""The base of the add-on's lists."""

from typing import Any


class RowList:
    """For a `UIList`, which supplies `draw_row`. Blender counts the arguments of `draw_item`."""

    def draw_item(
        self: Any,
        context: Any,
        layout: Any,
        data: Any,
        item: Any,
        icon: Any,
        owner: Any,
        active: Any,
        index: Any = 0,
        flags: Any = 0,
    ) -> None:
        self.draw_row(context, layout, data, item, index)
