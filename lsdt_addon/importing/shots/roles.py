"""Says which of the scene's objects plays each actor, and which properties get its curves."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from bpy.types import ID, Object, Scene

from ...keying.alignment import match_bones
from ...mcz._internals import ActorInfo, ShotInfo
from ...scene.caches import has_topology
from ...scene.kinds import shape_keys_of
from ...scene.optics import LENS_PATHS
from ...scene.references import distinct_names
from ...wording import listing, quoted

_TYPES = {"character": "ARMATURE", "camera": "CAMERA", "light": "LIGHT"}


class Role(NamedTuple):
    """An actor, and the object that plays it."""

    actor: ActorInfo
    item: Any

    @property
    def is_character(self) -> bool:
        return self.actor.kind == "character"

    @property
    def is_placed(self) -> bool:
        """Whether the shot has the transform of its object."""
        return self.actor.member >= 0 and not self.is_character

    @property
    def hiding(self) -> list[str]:
        """The object's properties for the kinds of hiding that the shot has."""
        kinds = {"hide_render": self.actor.hidden, "hide_viewport": self.actor.hidden_in_viewport}
        return [path for path, changes in kinds.items() if changes is not None]

    @property
    def curve_holder(self) -> ID | None:
        """The camera data or the shape keys that the actor's curves are for."""
        return self.item.data if self.actor.kind == "camera" else shape_keys_of(self.item)

    @property
    def curve_paths(self) -> dict[str, str]:
        """The data path in `curve_holder` for each curve that has one."""
        holder: Any = self.curve_holder
        if self.actor.kind == "camera":
            # Without depth of field, a focus object does no harm and stays in charge.
            is_idle = holder.dof.focus_object and not holder.dof.use_dof
            return {name: it for name, it in LENS_PATHS.items() if name != "focus" or not is_idle}
        blocks = dict(holder.key_blocks.items()) if holder and self.actor.curves else {}
        return {it: blocks[it].path_from_id("value") for it in self.actor.curves if it in blocks}


@dataclass(frozen=True)
class Casting:
    """`lacking` has the actors without an object of their name, and `unfit` why one will not do."""

    roles: list[Role]
    lacking: list[str] = field(default_factory=list)
    unfit: dict[str, str] = field(default_factory=dict)

    @property
    def items(self) -> list[Object]:
        return [role.item for role in self.roles]

    def notes(self, file_name: str) -> Iterator[str]:
        if self.lacking:
            yield (
                f"{file_name} has actors that the scene lacks: {quoted(self.lacking)}. Give "
                "objects those names, or import onto new objects."
            )
        if self.unfit:
            causes = [f'"{name}" {cause}' for name, cause in self.unfit.items()]
            yield f"Some objects cannot play their actors in {file_name}: {listing(causes, 5)}."


def find_casting(scene: Scene, info: ShotInfo) -> Casting:
    everyone = sorted(scene.objects, key=lambda item: item.library is None)
    named = {item.name: item for item in everyone}
    named |= zip(distinct_names(everyone), everyone, strict=True)
    casting, taken = Casting([]), set()
    for actor in info.actors:
        if (item := named.get(actor.name)) is None or item in taken:
            casting.lacking.append(actor.name)
        elif cause := _why_unfit(info, actor, item):
            casting.unfit[actor.name] = cause
        else:
            casting.roles.append(Role(actor, item))
            taken.add(item)
    return casting


def usual_destination(scene: Scene, shots: Sequence[ShotInfo]) -> str:
    """Gives "SCENE" if it has most of the actors, or else "NEW". Any scene may have a "Camera"."""
    lacking = sum(len(find_casting(scene, info).lacking) for info in shots)
    return "SCENE" if 2 * lacking < sum(len(info.actors) for info in shots) else "NEW"


def _why_unfit(info: ShotInfo, actor: ActorInfo, item: Any) -> str:
    if item.type != (needed := _TYPES.get(actor.kind, item.type)):
        return f"is no {needed.lower()}"
    if actor.cache and item.type != "MESH":
        return "is no mesh"
    if item.library:
        return "is linked from another file and needs a library override"
    if actor.kind == "character" and not match_bones(info.files[actor.member].skeleton, item):
        return "has none of the character's bones"
    if actor.cache and not has_topology(item.data, actor.cache.fingerprint):
        return "has other vertices or faces than when its cache was made"
    return ""
