"""Properties of a rig as the codec's curves, named as docs/format.md says under Controls."""

import re
from typing import Any, NamedTuple

from bpy.types import Object

from .paths import holder_of, read_path

_CURVE_NAME = re.compile(r"/(.*?)(?:\[(\d{1,4})\])?", re.DOTALL)


class Channel(NamedTuple):
    """One number of a rig: its data path from the object, and its place if that is a vector."""

    path: str
    place: int | None = None

    @classmethod
    def named(cls, curve: str) -> "Channel | None":
        """None for the curve of a shape key."""
        match = _CURVE_NAME.fullmatch(curve)
        return cls(match[1], int(match[2]) if match[2] else None) if match else None

    @property
    def curve(self) -> str:
        return f"/{self.path}" if self.place is None else f"/{self.path}[{self.place}]"

    def read(self, rig: Object) -> float:
        """As a curve would key it: a switch is 0 or 1, and a menu has the number of its choice."""
        value = read_path(rig, self.path)
        if isinstance(value, str):
            holder, name = holder_of(rig, self.path)
            return holder.bl_rna.properties[name].enum_items[value].value
        return value if self.place is None else value[self.place]

    def is_whole(self, rig: Object) -> bool:
        return isinstance(self.read(rig), int)


def channels_at(rig: Object, path: str) -> list[Channel]:
    """The numbers at `path` that an action of `rig` can key, if there are any."""
    try:
        value, (holder, name) = read_path(rig, path), holder_of(rig, path)
    except (ValueError, TypeError):
        return []
    if getattr(holder, "id_data", None) != rig:
        return []
    if not path.endswith('"]'):
        described: Any = holder.bl_rna.properties.get(name)
        if described is None or not described.is_animatable:
            return []
        if described.type == "ENUM":
            return (
                [Channel(path)] if isinstance(value, str) and value in described.enum_items else []
            )
    if isinstance(value, tuple):
        numeric = all(isinstance(part, int | float) for part in value)
        return [Channel(path, place) for place in range(len(value) * numeric)]
    return [Channel(path)] if isinstance(value, int | float) else []
