"""Keys the objects of a shot, parents first, and reports what they play."""

from collections.abc import Collection, Iterator, Sequence
from contextlib import ExitStack, nullcontext
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import bpy
import numpy as np
from bpy.types import ID, Action, Context, NlaStrip, Object
from mathutils import Matrix

from ... import mcz
from ...keying.actions import keyed_faces, new_properties
from ...keying.alignment import upright
from ...keying.objects import local_matrices, object_channels, unshearing
from ...keying.refining import hold_at
from ...keying.shapes import match_shapes
from ...mcz._internals import lens_errors
from ...options import ImportOptions
from ...progress import Progress, portion
from ...reducing import reduce_imported_objects
from ...scene import compat
from ...scene.animation import driven_paths, moving_paths, unmuted_players
from ...scene.matrices import Floats, in_units, mean_scale
from ...scene.meshes import positions
from ...scene.optics import LENGTH_CURVES
from ...scene.paths import DELTAS, HIDING, TRANSFORMS, is_bone_transform, property_label, set_path
from ...scene.temporary import out_of_edit_mode
from ...scene.units import metres_per_unit
from ...wording import counted, listing
from .. import changes
from ..destinations import onto_rig
from ..faces import widen_sliders, widening_notes
from ..loading import Loaded
from ..timeline import fit_timeline
from .building import boxed, build_steps
from .caches import attach, cache_notes, check_steps, render_settings, write_steps
from .cameras import switch_cameras
from .checking import aim_share, distance, fit_notes, playback_steps
from .doubling import bystander_notes, doublings
from .keys import Keys, add_to_character, give_keys, playing_active_clip
from .loading import LoadedShot
from .parents import Hook, hangs_plainly, hook_of, hook_steps, in_rounds
from .roles import Casting, Role

_MOVES = frozenset((*TRANSFORMS, *DELTAS))
_NEGLIGIBLE = 0.02
"""The share of the file's bound that may be added to it to save an object its keys."""


@dataclass(frozen=True)
class ImportedShot:
    """What one shot became.

    Attributes:
        objects: The names of the objects that play its actors.
        frames: Its first and last frame.
        caches: The .pc2 files that its mesh caches play.
        unmatched: The actors that no object plays.
        doubled: What now acts a second time.
        notes: All that the user should know, as sentences; it covers the two above.
    """

    path: Path
    objects: tuple[str, ...]
    actions: tuple[str, ...]
    frames: tuple[int, int]
    caches: tuple[str, ...]
    unmatched: tuple[str, ...]
    doubled: tuple[str, ...]
    notes: tuple[str, ...]

    @property
    def summary(self) -> str:
        objects, actions = (
            counted(len(self.objects), "object"),
            counted(len(self.actions), "action"),
        )
        made = [actions] * bool(self.actions) + [Path(cache).name for cache in self.caches]
        return f"Imported {self.path.name} onto {objects}" + f", as {listing(made, 4)}" * bool(made)


def shot_steps(
    context: Context,
    file: LoadedShot,
    casting: Casting | None,
    options: ImportOptions,
    undo: ExitStack,
) -> Progress[ImportedShot]:
    """Gives `file` to the objects of `casting`, or without one to new objects.

    Closing `undo` takes away the files and the modifiers that this adds.
    """
    scene, name, is_new = context.scene, file.path.name, casting is None
    is_first = is_new and not bpy.data.actions
    notes = fit_timeline(scene, name, file.shot.fps, file.frames, may_change=is_first)
    casting = casting or (yield from portion(build_steps(context, file), 0, 0.05))
    work = _Arrival(context, file, options, is_new)
    with out_of_edit_mode():
        context.view_layer.update()
        notes += casting.notes(name)
        notes += switch_cameras(scene, file, casting.roles, is_new=is_new)
        yield from portion(work.key_steps(casting.roles, undo), 0.05, 0.7)
        notes += work.report(casting.roles)
        notes += yield from portion(check_steps(context, file, casting.roles), 0.7, 0.7)
        playback = playback_steps(context, file, casting.roles, work.misses)
        notes += yield from portion(playback, 0.7, 0.9)
        if (error := options.key_error) is not None:
            with boxed(file, casting, metres_per_unit(scene)) if is_new else nullcontext():
                fewest = reduce_imported_objects(
                    context, casting.items, work.actions, error, file.bound
                )
                notes += yield from portion(fewest, 0.9, 1)
    if is_new:
        changes.forget_all(casting.items)
    else:
        changes.join_shot(scene, casting.items)
    changes.play_again(casting.items)
    return ImportedShot(
        file.path,
        tuple(item.name for item in casting.items),
        tuple(action.name for action in work.actions),
        (file.frames[0], file.frames[-1]),
        tuple(work.caches),
        (*casting.lacking, *casting.unfit),
        tuple(work.doubled),
        tuple(dict.fromkeys(notes)),
    )


class _Arrival:
    """The keying of one shot. `misses` has the metres by which each actor is known to stay off."""

    def __init__(
        self, context: Context, file: LoadedShot, options: ImportOptions, is_new: bool
    ) -> None:
        self._context, self._file, self._options, self._is_new = context, file, options, is_new
        self._metres = metres_per_unit(context.scene)
        self.actions: dict[Action, None] = {}
        self.misses: dict[str, float] = {}
        self.doubled: list[str] = []
        self.caches: list[str] = []
        self._matched: list[str] = []
        self._muted: list[str] = []
        self._notes: list[str] = []
        self._widened: list[str] = []
        self._unreached: dict[str, float] = {}
        self._keyed: set[ID] = set()
        # For the objects that have children: where they really end up, and where they jump.
        self._worlds: dict[Object, Floats | None] = {}
        self._cuts: dict[Object, set[int]] = {}

    def key_steps(self, roles: Sequence[Role], undo: ExitStack) -> Progress[None]:
        self._worlds = {role.item.parent: None for role in roles if role.item.parent}
        weights = {role.item: self._weight(role) for role in roles}
        done, total = 0, sum(weights.values())
        for group in in_rounds(roles):
            placed = {role.item for role in group if role.is_placed}
            hooks = dict.fromkeys(hook_of(it) for it in placed if self._needs_play(it, placed))
            work = hook_steps(self._context, list(hooks), self._file.frames)
            spaces = yield from portion(work, done / total, done / total)
            for role in sorted(group, key=lambda it: it.is_character):
                start, done = done, done + weights[role.item]
                yield start / total
                if role.is_character:
                    yield from portion(self._character_steps(role), start / total, done / total)
                    continue
                timing = {}
                if role.actor.cache:
                    caching = self._cache_steps(role, undo)
                    timing = yield from portion(caching, start / total, done / total)
                self._key_object(role, spaces, timing)

    def _cache_steps(self, role: Role, undo: ExitStack) -> Progress[dict[str, Floats]]:
        """Writes and attaches the actor's .pc2 file. Returns the keys that the cache needs."""
        path = yield from write_steps(self._file, role, self._metres, undo)
        self.caches.append(str(path))
        changes.change(role.item, settings := render_settings(self._context.scene, role))
        self._matched += [property_label(role.item, path) for path in settings]
        return attach(self._file, role, path, undo)

    def _weight(self, role: Role) -> int:
        motion = self._file.shot[role.actor.name].motion
        return len(motion.skeleton) if motion else 1

    def _needs_play(self, item: Object, placed: set[Object]) -> bool:
        if item.parent is None:
            return False
        is_known = item.parent in placed or self._worlds[item.parent] is not None
        return not (is_known and hangs_plainly(item))

    def _key_object(
        self, role: Role, spaces: dict[Hook, Floats], timing: dict[str, Floats]
    ) -> None:
        item, actor = role.item, self._file.shot[role.actor.name]
        was_moved = not _MOVES.isdisjoint(moving_paths(item))
        keys, was_steered = self._own_keys(role)
        keys.moving |= timing
        cuts = self._cuts[item] = {*(actor.cuts or ()), *self._cuts.get(item.parent, ())}
        if role.is_placed:
            above: Any = np.broadcast_to(np.eye(4), (len(self._file.frames), 4, 4))
            if item.parent:
                above = spaces.get(hook_of(item), self._worlds[item.parent])
            keys.held |= _MOVES
            keys.moving |= self._place(item, actor, above, was_moved or was_steered)
        if self._is_new and actor.kind == "object":
            keys.moving |= new_properties(item, actor.curves)
        self._give(item, keys, item.name, cuts)
        if (holder := role.curve_holder) and not holder.library and holder not in self._keyed:
            part = "lens" if actor.camera else "shape keys"
            self._give(holder, self._curve_keys(role, actor), f"{item.name} {part}", actor.cuts)

    def _own_keys(self, role: Role) -> tuple[Keys, bool]:
        """Mutes what would act twice. Gives the keys of its hiding, and whether anything did."""
        keys, actor, item = Keys(), self._file.shot[role.actor.name], role.item
        found = list(doublings(self._context.scene, role))
        for doubling in found:
            if self._options.mute_constraints:
                doubling.mute()
                keys.held.update(doubling.values if doubling.owner == item else ())
            (self._muted if self._options.mute_constraints else self.doubled).append(doubling.label)
        for path, hidden in zip(HIDING, (actor.hidden, actor.hidden_in_viewport), strict=True):
            if hidden is not None:
                keys.add(item, path, hidden)
        return keys, any(
            it.owner == item and not it.paths[0].startswith(("hide", "modifiers")) for it in found
        )

    def _place(
        self, item: Any, actor: mcz.Actor, above: Floats, was_moved: bool
    ) -> dict[str, Floats]:
        """The channels that need keys under a parent at `above`: all, or none."""
        wanted = self._file.worlds(actor, self._metres)

        def share(worlds: Floats) -> float:
            """The error of `worlds`, as a share of the file's bound."""
            far = distance(actor, wanted, worlds, self._metres)
            return max(far / self._file.bound, aim_share(actor, wanted, worlds))

        space = above @ np.array(item.matrix_parent_inverse) if item.parent else above
        local, channels = local_matrices(item, space, wanted), dict[str, Floats]()
        worlds = space @ np.array(item.matrix_basis)
        is_fixed = share(space @ local[0]) <= _NEGLIGIBLE
        # Where nothing has moved it, a difference within the bound is the file's own error.
        allowed = 1.0 if is_fixed and not (was_moved or self._is_new) else _NEGLIGIBLE
        if not share(worlds) <= allowed:
            channels, reached = object_channels(item, local[:1] if is_fixed else local)
            if self._is_new and item.parent and share(space @ reached) > _NEGLIGIBLE:
                item.matrix_parent_inverse = Matrix((inverse := unshearing(local)).tolist())
                space = above @ inverse
                local = local_matrices(item, space, wanted)
                channels, reached = object_channels(item, local[:1] if is_fixed else local)
            worlds = space @ reached
            far = distance(actor, wanted, worlds, self._metres)
            if far > self._file.negligible and item.type == "MESH":
                # The figure for a warning is that of the vertices, and not of their box.
                seen = item.evaluated_get(self._context.evaluated_depsgraph_get())
                mesh = mcz.Actor("", matrices=wanted, points=positions(seen.data) * self._metres)
                far = distance(mesh, wanted, worlds, self._metres)
            self._unreached[item.name] = far
        self.misses[actor.name] = distance(actor, wanted, worlds, self._metres)
        if item in self._worlds:
            self._worlds[item] = worlds
        if self._is_new and is_fixed:
            for path, values in channels.items():
                set_path(item, path, tuple(values[0].tolist()))
            return {}
        return channels

    def _curve_keys(self, role: Role, actor: mcz.Actor) -> Keys:
        holder: Any = role.curve_holder
        keys, paths = Keys(), role.curve_paths
        if actor.camera is None:
            self._widened += widen_sliders(holder, {name: actor.curves[name] for name in paths})
            return Keys({path: actor.curves[name] for name, path in paths.items()})
        errors = lens_errors(actor.camera, actor.curves, self._file.bound)
        for name, path in paths.items():
            unit = self._metres if name in LENGTH_CURVES else 1.0
            if self._is_new:
                set_path(holder, path, float(actor.curves[name][0]) / unit)
            keys.add(holder, path, actor.curves[name] / unit, errors[name] / unit)
        return keys

    def _give(self, owner: ID, keys: Keys, name: str, cuts: Collection[int] | None) -> None:
        if keys.moving or keys.held:
            self._keyed.add(owner)
            name = f"{self._file.path.stem} {name}"
            if action := give_keys(owner, keys, name, self._file.frames, cuts or ()):
                self.actions[action] = None

    def _character_steps(self, role: Role) -> Progress[None]:
        context, file, rig = self._context, self._file, role.item
        actor, former = file.shot[role.actor.name], playing_active_clip(rig)
        assert actor.motion is not None
        context.view_layer.update()
        if self._is_new and rig.parent:
            _keep_place(context, rig)
        take = replace(
            actor.motion,
            name=f"{file.path.stem} {rig.name}",
            fps=file.shot.fps,
            first_frame=file.frames[0],
            travels=actor.motion.travels or not _stands_at(rig, actor.motion, self._metres),
            curves={} if self._is_new else actor.motion.curves,
            cycles=(),
        )
        matches = match_shapes(rig, list(take.curves))
        shapes = {it: own for it, own in matches.items() if not (it.library or it in self._keyed)}
        # Characters that share a mesh share its shape keys, which the first of them has keyed.
        keyed = {name for it, own in matches.items() if it in self._keyed for name in own.values()}
        keyed -= {name for own in shapes.values() for name in own.values()}
        take = replace(take, curves={it: own for it, own in take.curves.items() if it not in keyed})
        self._keyed.update(shapes)
        loaded = Loaded(file.path, [take], [file.frames], file.bound)
        result = yield from onto_rig(context, loaded, rig, shapes, self._options, self._muted)
        self._notes += result.notes
        self.doubled += result.doubled
        keys = self._own_keys(role)[0]
        if self._is_new:
            keys.moving |= new_properties(rig, actor.motion.curves)
        add_to_character(rig, former, keys, file.frames)
        action = rig.animation_data.action
        self.actions |= dict.fromkeys(
            [action, *(it.action for _, it in keyed_faces(shapes, [action]))]
        )
        cuts = self._cuts[rig] = {*(actor.cuts or ()), *self._cuts.get(rig.parent, ())}
        for curve in compat.action_curves(action):
            if is_bone_transform(curve.data_path):
                hold_at(curve, [file.frames[cut - 1] for cut in cuts])

    def report(self, roles: Sequence[Role]) -> Iterator[str]:
        scene, name = self._context.scene, self._file.path.name
        if muted := list(dict.fromkeys(self._muted)):
            yield (
                f"Muted, since the shot has them baked in: {listing(muted, 4)}. Restore Shot "
                "undoes it."
            )
        if self.doubled:
            yield (
                f"The shot has these baked in, and they now act on it a second time: "
                f"{listing(self.doubled, 4)}. Import with Mute Constraints to see it as it was "
                "exported."
            )
        if not self._is_new:
            yield from bystander_notes(scene, roles, name)
        yield from cache_notes(name, self._matched, are_bare=self._is_new and bool(self.caches))
        yield from widening_notes(name, self._widened)
        objects = [role for role in roles if role.actor.kind == "object"]
        lost = [
            (it.item, shape) for it in objects for shape in set(it.actor.curves) - {*it.curve_paths}
        ]
        if self._is_new:
            if lost or any(it.motion and it.motion.curves for it in self._file.shot.actors):
                yield (
                    f"New objects have no meshes, so the shape keys of {name} are keyed as "
                    "custom properties."
                )
        elif lost:
            labels = sorted(f'"{shape}" of "{item.name}"' for item, shape in lost)
            yield f"{name} has shape keys that the objects lack: {listing(labels)}."
        yield from self._notes
        yield from fit_notes(scene, self._file, roles, self._unreached)


def _stands_at(rig: Object, take: mcz.Motion, metres: float) -> bool:
    """Whether the rig's object stays where the take has it. If not, its bones make up for that."""
    strips = (it for it in unmuted_players(rig) if isinstance(it, NlaStrip))
    if rig.parent or rig.constraints or rig.rigid_body or any(strips) or _MOVES & driven_paths(rig):
        return False
    placement = upright(take.skeleton) @ take.skeleton.placement
    return np.allclose(in_units(np.array(rig.matrix_world), metres), placement, 1e-6, 1e-5)


def _keep_place(context: Context, rig: Object) -> None:
    """Has a new armature stand where it was built, under the parent that it has got since."""
    above = np.array(rig.matrix_world @ rig.matrix_basis.inverted_safe())
    if mean_scale(above) > 1e-6:
        rig.matrix_parent_inverse = Matrix(np.linalg.inv(above).tolist())
        context.view_layer.update()
