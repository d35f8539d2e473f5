"""Linked data that Blender could not find. It puts empty stand-ins in its place, without a word."""

from collections.abc import Iterable, Iterator

from bpy.types import ID, Object

from ..playing.takes import NoAnimationError
from ..scene.animation import active_action, unmuted_players
from ..scene.choosing import RELOCATE
from ..wording import listing


def check_libraries(rig: Object) -> None:
    """Refuses a rig that has lost its bones or its action."""
    if missing := _missing([rig, rig.data, active_action(rig)]):
        raise NoAnimationError(f'Armature "{rig.name}" cannot be read: {missing}. {RELOCATE}')


def library_notes(blocks: list[ID]) -> Iterator[str]:
    actions = [player.action for block in blocks for player in unmuted_players(block)]
    if missing := _missing([*blocks, *actions]):
        yield f"The rig may not move as it should: {missing}. {RELOCATE}"


def _missing(blocks: Iterable[ID | None]) -> str:
    found = [block for block in blocks if block]
    found += [block.override_library.reference for block in found if block.override_library]
    clauses = [
        f'"{block.name}" is linked from "{library.filepath}", and '
        + ("that library is missing" if library.is_missing else "is missing from that library")
        for block in found
        if block and block.is_missing and (library := block.library)
    ]
    return listing(list(dict.fromkeys(clauses)), 3)
