"""Measures how far objects are from their actors, and has Blender play the result to find out."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from bpy.types import Context, Depsgraph, Scene

from ... import mcz
from ...mcz._internals import DEFAULT_SHELL, View, view_errors, view_label, view_limit
from ...playing.rows import Rows, pick_rows
from ...progress import Progress, portion
from ...scene.kinds import has_aim, shape_keys_of
from ...scene.matrices import Floats
from ...scene.optics import camera_of, lens_curves, lens_values
from ...scene.units import metres_per_unit
from ...wording import listing, millimetres, quoted, worst_first
from ..checking import FIRST_LOOK, SECOND_LOOK, shape_gap
from .loading import LoadedShot
from .playing import watch_steps, world_matrices
from .roles import Role

_SHELL = np.vstack([np.zeros(3), DEFAULT_SHELL * np.eye(3)])
_FLOAT32_NOISE = 2e-6
"""Rounding, as a share of an object's distance from the origin."""


def distance(actor: mcz.Actor, wanted: Floats, worlds: Floats, metres: float) -> float:
    """The metres by which `worlds` miss the actor's box, or without one its origin and axes.

    Both are (frames, 4, 4) in the scene's units. The scale of a camera or a light does not count.
    """
    points = np.zeros((1, 3)) if actor.kind != "object" else actor.points
    points = points if len(points) else _SHELL
    change = (worlds - wanted)[:, :3]
    moves = change[..., :3] @ points.T + change[..., 3:] * metres
    return float(np.sqrt(np.einsum("fip,fip->fp", moves, moves).max()))


def aim_share(actor: mcz.Actor, wanted: Floats, worlds: Floats) -> float:
    """How far `worlds` turn a camera or a light off, as a share of its bound."""
    if actor.kind == "object":
        return 0.0
    errors = view_errors(actor.camera, View(wanted, actor.curves), View(worlds, actor.curves))
    return float(errors.max()) / view_limit(actor.camera)


def playback_steps(
    context: Context, file: LoadedShot, roles: Sequence[Role], known: dict[str, float]
) -> Progress[list[str]]:
    """What differs when Blender plays `roles`, beyond the `known` metres for each actor."""
    roles = [role for role in roles if role.is_placed or role.hiding]
    faults: list[tuple[Role, str, float, str]] = []
    for look, count in enumerate((FIRST_LOOK, SECOND_LOOK)):
        if not roles:
            break
        rows = pick_rows(len(file.frames), count)
        work = _fault_steps(context, file, roles, rows, known)
        faults = yield from portion(work, 0.8 * look, 0.8 + 0.2 * look)
        roles = list(dict.fromkeys(fault[0] for fault in faults)) * (count < len(file.frames))
    ranked = sorted(faults, key=lambda fault: -fault[2])
    return [
        f"Played back, {file.path.name} differs from the file. {text.format(listing(labels, 5))}"
        for kind, text in _SENTENCES.items()
        if (labels := [label for _, own, _, label in ranked if own == kind])
    ]


_SENTENCES = {
    "place": "Objects are off: {}. A constraint, a driver, a simulation or a script acts on them "
    "or on their parents.",
    "view": "Cameras or lights are off: {}. A constraint, a driver or a focus object acts on them, "
    "or their data is linked or shared.",
    "shape": "Shape keys are off: {}.",
    "hiding": "Objects are hidden on other frames: {}. A driver or a script overrides their keys.",
}


def _fault_steps(
    context: Context, file: LoadedShot, roles: Sequence[Role], rows: Rows, known: dict[str, float]
) -> Progress[list[tuple[Role, str, float, str]]]:
    items = [role.item for role in roles]
    holders = (role.curve_holder for role in roles if role.actor.kind == "object")
    keys: list[Any] = list(dict.fromkeys(filter(None, holders)))
    detailed = [role for role in roles if role.actor.curves or role.hiding]
    worlds: list[Floats] = []
    details: dict[str, list[list[float]]] = {role.actor.name: [] for role in detailed}

    def read(graph: Depsgraph) -> None:
        worlds.append(world_matrices(graph, items))
        for role in detailed:
            details[role.actor.name].append(_details(graph, role))

    frames = [file.frames[row] for row in rows.tolist()]
    yield from portion(watch_steps(context, items, keys, frames, read), 0, 0.8)
    faults, metres = [], metres_per_unit(context.scene)
    for number, (role, played) in enumerate(zip(roles, np.stack(worlds, axis=1), strict=True)):
        yield 0.8 + 0.2 * number / len(roles)
        values = np.array(details.get(name := role.actor.name, [[]]), np.float64)
        found = _faults(file, role, rows, played, values, known.get(name, 0.0), metres)
        faults += [(role, *fault) for fault in found]
    return faults


def _details(graph: Depsgraph, role: Role) -> list[float]:
    """The object's hiding flags, followed by its lens values or all its shape key values."""
    seen = role.item.evaluated_get(graph)
    values = [getattr(seen, path) for path in role.hiding]
    if role.actor.kind == "camera":
        return [*values, *lens_values(seen)]
    key = shape_keys_of(role.item) if role.actor.curves else None
    return values + [it.value for it in (key.evaluated_get(graph).key_blocks if key else ())]


def _faults(
    file: LoadedShot,
    role: Role,
    rows: Rows,
    played: Floats,
    values: Floats,
    known: float,
    metres: float,
) -> Iterator[tuple[str, float, str]]:
    """Each way in which the played object differs from its actor: a kind, a size and a label."""
    actor, name = file.shot[role.actor.name], f'"{role.item.name}"'
    hiding = [it[rows] for it in (actor.hidden, actor.hidden_in_viewport) if it is not None]
    wrong = np.not_equal(values[:, : len(hiding)].T, hiding) if hiding else np.zeros((0, 0))
    if count := int(wrong.any(axis=0).sum()):
        yield "hiding", count, f"{name} ({count:,} of {len(rows):,} frames)"
    if not role.is_placed:
        return
    wanted, values = file.worlds(actor, metres)[rows], values[:, len(hiding) :]
    limit = known + file.negligible + _FLOAT32_NOISE * np.abs(wanted[:, :3, 3]).max() * metres
    if not (far := distance(actor, wanted, played, metres)) <= limit:
        yield "place", far, f"{name} ({millimetres(far, 4)})"
    curves = {curve: own[rows] for curve, own in actor.curves.items()}
    if actor.kind != "object" and has_aim(role.item):
        lens = lens_curves(values, metres) if actor.camera else {}
        off = float(view_errors(actor.camera, View(wanted, curves), View(played, lens)).max())
        if not off <= view_limit(actor.camera):
            yield "view", off, f"{name} ({view_label(actor.camera, off)})"
        if lens and "focus" in role.curve_paths:
            far = float(np.abs(lens["focus"] - curves["focus"]).max())
            if far > file.bound + _FLOAT32_NOISE * curves["focus"].max():
                yield "view", far, f"the focus of {name} ({millimetres(far, 4)})"
    elif actor.kind == "object":
        key: Any = role.curve_holder
        for shape in role.curve_paths:
            shown = values[:, key.key_blocks.find(shape)]
            if gap := shape_gap(role.item, shape, shown, curves[shape], metres):
                yield "shape", gap[0], f'"{shape}" of {name} {gap[1]}'


def fit_notes(
    scene: Scene, file: LoadedShot, roles: Sequence[Role], misses: dict[str, float]
) -> Iterator[str]:
    """What no keys can give the objects. `misses` has the metres by which each stays off."""
    name, metres = file.path.name, metres_per_unit(scene)
    if far := {actor: miss for actor, miss in misses.items() if miss > file.negligible}:
        yield (
            f"Some objects cannot go where {name} has them: {worst_first(far)}. An object cannot "
            "hold shear, or make up for a parent or a delta of scale zero. Give it the parent "
            "that it had."
        )
    cameras = [role for role in roles if role.actor.camera]
    if other := [it.item.name for it in cameras if not _has_optics(it, scene, metres)]:
        yield (
            f"These cameras have another type or sensor than in {name}, and so show another "
            f"picture: {quoted(other, 5)}."
        )


def _has_optics(role: Role, scene: Scene, metres: float) -> bool:
    ours, theirs = camera_of(role.item, scene, metres), role.actor.camera
    assert ours and theirs
    side = ours.sensor_fit == "vertical"
    is_alike = replace(ours, sensor=theirs.sensor, clipping=theirs.clipping, picture=theirs.picture)
    return is_alike == theirs and abs(ours.sensor[side] / theirs.sensor[side] - 1) < 1e-4
