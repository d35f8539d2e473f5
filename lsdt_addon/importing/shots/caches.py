"""Plays a shot's mesh caches with Blender's Mesh Cache modifier, which needs no add-on."""

import filecmp
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from itertools import count
from pathlib import Path
from typing import Any

import bpy
import numpy as np
from bpy.types import Context, Depsgraph, Scene

from ... import mcz
from ...mcz._internals import file_stems, write_pc2_steps
from ...playing.rows import pick_rows
from ...progress import Progress
from ...scene.caches import former_place, live_modifiers
from ...scene.matrices import Floats
from ...scene.meshes import positions
from ...scene.modifiers import acting_modifiers
from ...scene.simulations import PHYSICS, is_simulation
from ...scene.temporary import override
from ...scene.units import metres_per_unit
from ...wording import listing, worst_first
from .. import changes
from .loading import LoadedShot
from .playing import watch_steps
from .roles import Role

_GENERATORS = {
    *("ARRAY", "BEVEL", "BOOLEAN", "BUILD", "DECIMATE", "MASK", "MIRROR", "MULTIRES", "REMESH"),
    *("SCREW", "SKIN", "SOLIDIFY", "SUBSURF", "WIREFRAME"),
}
"""The modifiers whose purpose is to change the number of vertices."""
_CHECKED_FRAMES = 4


def simulations_of(role: Role) -> list[Any]:
    """The modifiers whose work the cache does. Nodes that also make the vertices are needed."""
    assert role.actor.cache is not None
    stack = list(role.item.modifiers)
    nodes = (
        stack[: _place(role)] if role.actor.cache.vertices == len(role.item.data.vertices) else []
    )
    nodes = [it for it in nodes if it.type == "NODES" and is_simulation(it)]
    return nodes + _physics(stack)


def _physics(stack: Sequence[Any]) -> list[Any]:
    return [it for it in stack if it.type in PHYSICS]


def _place(role: Role) -> int:
    """The index for the cache in the stack, which may have been edited since the export."""
    assert role.actor.cache is not None
    cache, stack = role.actor.cache, list(role.item.modifiers)
    if earlier := changes.added_modifier(role.item):
        return stack.index(earlier)
    place = min(former_place(role.item, cache.replaced_modifiers, cache.fingerprint), len(stack))
    place = max([place, *(stack.index(it) + 1 for it in _physics(stack))])
    if cache.vertices == len(role.item.data.vertices):
        while place and stack[place - 1].type in _GENERATORS:
            place -= 1
    return place


def write_steps(file: LoadedShot, role: Role, metres: float, undo: ExitStack) -> Progress[Path]:
    """Writes a .pc2 under a name that no file has, unless an earlier import wrote the same one."""
    vertices = file.shot[role.actor.name].vertices
    assert vertices is not None
    folder = Path(bpy.data.filepath or file.path).resolve().parent
    stem = file_stems([f"{file.path.stem}-{role.actor.name}"])[0]
    taken: list[Path] = []
    try:
        for number in count(1):
            path = folder / f"{stem}{f'-{number}' * (number > 1)}.pc2"
            try:
                output = path.open("xb")
                break
            except FileExistsError:
                taken.append(path)
        undo.callback(path.unlink, missing_ok=True)
        with output:
            scaled = vertices if metres == 1 else vertices / metres
            yield from write_pc2_steps(output, scaled, file.frames[0])
        for twin in (it for it in taken if it.is_file() and filecmp.cmp(it, path, shallow=False)):
            path.unlink()
            return twin
    except OSError as error:
        raise mcz.MczError(
            f'Cannot write the cache of "{role.item.name}" in {folder}: {error.strerror or error}. '
            "Save the .blend file in a folder that has room and can be written, and import again."
        ) from None
    return path


def attach(file: LoadedShot, role: Role, path: Path, undo: ExitStack) -> dict[str, Floats]:
    """Has the mesh play the .pc2 at `path`. Returns the keys that this needs, by data path."""
    item, place = role.item, _place(role)
    if (modifier := changes.added_modifier(item)) is None:
        modifier = item.modifiers.new("MCZ Cache", "MESH_CACHE")
        undo.callback(item.modifiers.remove, modifier)
        changes.note_modifier(item, modifier)
        try:
            item.modifiers.move(item.modifiers.find(modifier.name), place)
        except RuntimeError as error:
            raise mcz.MczError(
                f'The cache of "{item.name}" cannot go to its place among the modifiers: '
                f"{str(error).removeprefix('Error: ').strip()}. Make the object local first."
            ) from None
    has_cuts = bool(file.shot[role.actor.name].cuts)
    settings = {
        "cache_format": "PC2",
        "filepath": f"//{path.name}" if bpy.data.filepath else str(path),
        "frame_start": file.frames[0],
        # Only a keyed frame can wait for a cut, and then jump.
        "play_mode": "CUSTOM" if has_cuts else "SCENE",
        "show_viewport": True,
        "show_render": True,
    }
    for name, value in settings.items():
        override(undo, modifier, name, value)
    rows = np.arange(len(file.frames), dtype=np.float64)
    return {modifier.path_from_id("eval_frame"): rows} if has_cuts else {}


def render_settings(scene: Scene, role: Role) -> dict[str, Any]:
    """By data path, what must change for a render to hand the cache the vertices that it has."""
    acting, simulations = acting_modifiers(role.item), simulations_of(role)
    wanted: dict[str, Any] = {}
    for modifier in role.item.modifiers[: _place(role)]:
        if modifier.type in (*_GENERATORS, "NODES") and modifier not in simulations:
            own: dict[str, Any] = dict.fromkeys(
                ("show_viewport", "show_render"), modifier in acting
            )
            for render, viewport in (("render_levels", "levels"), ("render_steps", "steps")):
                if hasattr(modifier, render):
                    own[render] = getattr(modifier, viewport)
            if "render_levels" in own and scene.render.use_simplify:
                own["render_levels"] = min(modifier.levels, scene.render.simplify_subdivision)
            other = {name: it for name, it in own.items() if getattr(modifier, name) != it}
            wanted |= {modifier.path_from_id(name): value for name, value in other.items()}
    return wanted


def check_steps(context: Context, file: LoadedShot, roles: Sequence[Role]) -> Progress[list[str]]:
    """Has Blender play the caches. Refuses a mesh that reaches its cache with other vertices."""
    if not (roles := [role for role in roles if role.actor.cache]):
        return []
    rows = pick_rows(len(file.frames), _CHECKED_FRAMES).tolist()
    metres, errors, waiting = metres_per_unit(context.scene), dict[str, float](), iter(rows)

    def read(graph: Depsgraph) -> None:
        row = next(waiting)
        for actor, item in roles:
            vertices: Any = file.shot[actor.name].vertices
            played = positions(item.evaluated_get(graph).data)
            if len(played) != vertices.shape[1]:
                raise mcz.MczError(
                    f'The cache of "{item.name}" in {file.path.name} has {vertices.shape[1]:,} '
                    f"vertices, but its mesh and modifiers now give {len(played):,}. Set them as "
                    "they were at the export, or import onto new objects."
                )
            far = float(np.linalg.norm(played * metres - vertices[row], axis=1).max())
            if not far <= file.negligible:
                errors[item.name] = max(far, errors.get(item.name, 0.0))

    with ExitStack() as stack:
        for role in roles:
            for modifier in live_modifiers(role.item, _place(role) + 1):
                override(stack, modifier, "show_viewport", False)
                override(stack, modifier, "show_render", False)
        items, frames = [role.item for role in roles], [file.frames[row] for row in rows]
        yield from watch_steps(context, items, [], frames, read, bodies=items)
    note = (
        f"Played back, {file.path.name} differs from the file. Mesh caches are off: "
        f"{worst_first(errors)}. Check the settings of their Mesh Cache modifiers."
    )
    return [note] if errors else []


def cache_notes(file_name: str, matched: list[str], *, are_bare: bool) -> Iterator[str]:
    """`matched` names the settings that `render_settings` changed. New meshes `are_bare`."""
    if matched:
        yield (
            "A cache needs the same vertices in renders as in the viewport, so these were changed: "
            f"{listing(matched, 4)}. Restore Shot undoes it."
        )
    if are_bare:
        yield (
            f"{file_name} holds no faces, so its mesh caches play on new meshes of bare vertices. "
            "Import it onto the scene that it came from to see their surfaces."
        )
