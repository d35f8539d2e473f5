"""The one comparison: how far the geometry that Blender plays from a result is from the original.

The skins predict the error in every frame, and prove it where they describe an object exactly.
Blender then plays both sides. It plays every frame where that is cheap, and else those most at
risk. What it shows overrules the prediction.
"""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias

import numpy as np
from bpy.types import Depsgraph, FCurve, Key, Object
from mathutils.kdtree import KDTree

from .. import mcz
from ..mcz._internals import Posed, Skin, view_errors, view_label, view_limit, worst_vertices
from ..progress import Progress, portion
from ..scene import compat
from ..scene.clips import keyed_in
from ..scene.curves import has_motion, key_points
from ..scene.geometry import world_points
from ..scene.matrices import Floats
from ..scene.optics import view_from, view_row
from ..scene.paths import is_bone_transform
from ..scene.units import metres_per_unit
from ..wording import counted, millimetres
from .recorder import play_steps
from .rows import Rows, TakeRows, pick_rows
from .skin import Skins
from .stage import Subject
from .takes import PlannedTake, at_rows

Replay: TypeAlias = Callable[[Rows], AbstractContextManager[list[PlannedTake]]]
"""Gives the takes at some rows, planned such that the result plays in place of the original."""
Poses: TypeAlias = Callable[[Rows], tuple[Posed, Posed]]
"""Gives the original's and the result's bones and shape keys at some rows."""

_PROVEN_WORK, _UNPROVEN_WORK, _THOROUGH_WORK = 1 << 16, 1 << 19, 1 << 23
"""What a comparison may cost, counted in points. Some millions of them take a second."""
_WORK_PER_SAMPLE = 6
"""What it may cost beyond that for each bone in each frame, since a long take is slow anyway."""
_FRAME_WORK, _OBJECT_WORK, _BONE_WORK, _KEYING_WORK = 1000, 300, 40, 2500
"""The cost of a frame, of an object and a bone in it, and of keying a bone for a take."""
_FEWEST_FRAMES = {_PROVEN_WORK: 4, _UNPROVEN_WORK: 16, _THOROUGH_WORK: 24}
_FEWEST_TAKES = 2
_MOST_POINTS = 1 << 25
"""Points times frames. Each side of a comparison holds 12 bytes for each."""
_AS_PREDICTED = 0.05
"""The share of the bound by which a measured error may exceed the predicted one, by rounding."""
_MARGIN = 0.85
"""The share of the bound for geometry that is worse than predicted and measured on some frames."""
_MOST_TO_MAKE_UP = 0.9
"""If errors other than the codec's take up to this share of the bound, it makes up for them."""
_NEIGHBOURS = 3
"""Once an error is near the bound, so many frames on either side of it are at risk too."""


def point_errors(true: Floats, other: Floats, *, in_order: bool = True) -> Floats:
    """How far each of the points `true` (n, 3) is from its match in `other`.

    A modifier such as Remesh or Edge Split may give the two other points. Each point's match is
    then the nearest one.
    """
    if in_order and true.shape == other.shape:
        return np.sqrt(np.einsum("vi,vi->v", other - true, other - true))
    tree = KDTree(len(other) + 1)
    for index, point in enumerate(other.tolist() or [(0, 0, 0)]):
        tree.insert(point, index)
    tree.balance()
    return np.array([tree.find(point)[2] for point in true.tolist()])


class ViewError(NamedTuple):
    """How many pixels a camera's picture is off, or without `camera` how many degrees a light."""

    name: str
    camera: "mcz.Camera | None"
    error: float

    @property
    def is_over(self) -> bool:
        return self.error > view_limit(self.camera)

    @property
    def label(self) -> str:
        return view_label(self.camera, self.error)


def views_summary(views: Sequence[ViewError]) -> str:
    """A clause for the worst camera and one for the worst light, each after a comma."""
    kinds = {
        "cameras": [it for it in views if it.camera],
        "lights": [it for it in views if not it.camera],
    }
    worst = {kind: max(own, key=lambda it: it.error) for kind, own in kinds.items() if own}
    return "".join(f", {kind} {view.label}" for kind, view in worst.items())


@dataclass(frozen=True, eq=False)
class SkinErrors:
    """How far off the objects that follow a rig are, in metres.

    Attributes:
        errors: (frames, objects), each one's worst point: as measured in `rows`, and else as
            predicted for those that are `exact`, or 0.
        exact: (objects,), those whose skins describe them exactly, as far as Blender showed.
        limits: (objects,), the bound of each, which is infinite unless there is a max error.
        excess: (frames,), the worst error that a finer result would cure, over what is allowed.
        views: For the objects that are cameras or lights, as measured.
    """

    names: list[str]
    errors: Floats = field(repr=False)
    rows: Rows = field(repr=False)
    exact: Floats
    limits: Floats
    excess: Floats = field(repr=False)
    views: Sequence[ViewError] = ()

    @property
    def worst(self) -> float:
        return float(self.errors.max())

    @property
    def worst_row(self) -> int:
        return int(self.errors.max(axis=1).argmax())

    @property
    def over(self) -> dict[str, float]:
        """The objects that are over their bound, with their errors."""
        found = zip(self.names, self.errors.max(axis=0).tolist(), self.limits, strict=True)
        return {name: error for name, error, limit in found if error > limit}

    @property
    def _is_proven(self) -> Floats:
        return self.exact * np.isfinite(self.limits) * (self.errors.max(axis=0) <= self.limits)

    @property
    def proven(self) -> float | None:
        """The error of the objects whose bound is proven for every frame, if there are any."""
        errors = self.errors[:, self._is_proven > 0]
        return float(errors.max()) if errors.size else None

    @property
    def measured(self) -> float | None:
        return float(self.errors[self.rows].max()) if len(self.rows) else None

    @property
    def basis(self) -> list[str]:
        """One or two phrases that say which error is proven, and which is measured."""
        count, phrases = int(self._is_proven.sum()), []
        if self.proven is not None:
            some = f" for {count} of {len(self.names)} objects" if count < len(self.names) else ""
            phrases.append(f"{millimetres(self.proven)} proven{some}")
        if self.measured is not None:
            part = "all" if len(self.rows) == len(self.errors) else f"{len(self.rows):,} of"
            frames = counted(len(self.errors), "frame")
            phrases.append(f"{millimetres(self.measured)} measured on {part} {frames}")
        return phrases or ["not measured"]

    @property
    def figures(self) -> dict[str, float | None]:
        """The same as `basis`, for JSON."""
        return {
            "proven_mm": self.proven and self.proven * 1000,
            "proven_objects": int(self._is_proven.sum()),
            "objects": len(self.names),
            "measured_mm": self.measured and self.measured * 1000,
            "measured_frames": len(self.rows),
            "frames": len(self.errors),
        }

    @property
    def summary(self) -> str:
        return f"{millimetres(self.worst)} ({'; '.join(self.basis)}){views_summary(self.views)}"


class Comparison:
    """Compares results, one after another, with the original `takes`.

    Args:
        bounds: (joints,), each one's max error in metres. An object gets its bones' loosest.
        risks: For each, (frames,): higher where a prediction is more likely to be wrong.
        lossless: Plays the result that a codec without any error would give, if that differs from
            the original. What it is off by, no finer encoding can cure.
    """

    def __init__(
        self,
        skins: Skins,
        takes: Sequence[PlannedTake],
        bounds: Floats,
        risks: Sequence[Floats] = (),
        lossless: Replay | None = None,
    ) -> None:
        self._skins, self._takes, self._lossless = skins, takes, lossless
        self._risks = [*risks, _event_risk(skins.subject, takes)] if skins.doubts else []
        self._total, self._bones = TakeRows(takes).total, len(bounds)
        self._work = _UNPROVEN_WORK if skins.doubts else _PROVEN_WORK
        self._metres = metres_per_unit(skins.subject.scene.get())
        self._columns = [skins.names.index(skin.name) for skin in skins.skins]
        """For each skin, the index of its object."""
        self._limits = np.zeros(len(skins.names))
        for skin, column in zip(skins.skins, self._columns, strict=True):
            own = bounds[skin.joints[skin.weights > 0]].max()
            self._limits[column] = max(self._limits[column], own)
        self._limits[self._limits == 0] = bounds.max()
        aims = [view_limit(optic.camera) for optic in skins.optics.values()]
        self._aims = np.array(aims) * (1 if np.isfinite(bounds).all() else np.inf)
        """The limits of the optics' views. These are further columns of what is measured."""
        self._true: dict[int, list[Floats]] = {}
        """By row, each object's points and then each optic's view in the original, as last seen."""
        self._seen = np.zeros(self._total)
        """Each frame's worst error over its bound, as last measured."""

    def be_thorough(self) -> None:
        """Has Blender play many more frames from now on, if the bound rests on measuring."""
        if self._skins.doubts:
            self._work = _THOROUGH_WORK

    def steps(self, poses: Poses, replay: Replay | None) -> Progress[SkinErrors]:
        """Predicts the errors, and has Blender measure them. Without a `replay`, only predicts."""
        skins, limits = self._skins, self._limits
        everywhere = np.arange(self._total, dtype=np.int64)
        outlines = [skin.outline for skin in skins.skins]
        errors = yield from portion(self._predict(outlines, poses, everywhere), 0, 0.3)
        exact = np.array([name not in skins.doubts for name in skins.names])
        if replay is None:
            return SkinErrors(skins.names, errors, everywhere[:0], exact, limits, np.zeros(1))
        count, every_limit = len(limits), np.concatenate([limits, self._aims])
        mounted = [
            it.mount is not None and name not in skins.doubts for name, it in skins.optics.items()
        ]
        while True:
            rows = self._pick(errors.max(axis=1))
            predicted = yield from portion(self._predict(skins.skins, poses, rows), 0.3, 0.3)
            measured = yield from portion(self._measure(replay, rows), 0.3, 1)
            self._seen[rows] = (measured / every_limit).max(axis=1)
            noise = _AS_PREDICTED * np.where(np.isfinite(limits), limits, predicted.max())
            # The frames between those measured are known only as far as the prediction is right.
            unknown = (measured[:, :count] - predicted).max(axis=0) > noise
            exact &= ~unknown
            unknown = np.concatenate([unknown, ~np.array(mounted, bool)])
            allowed = every_limit * np.where(unknown & (len(rows) < self._total), _MARGIN, 1)
            is_final = len(rows) == self._total or self._work == _THOROUGH_WORK
            if is_final or (measured <= allowed).all():
                break
            self._work = _THOROUGH_WORK
        errors *= exact
        errors[rows] = measured[:, :count]
        excess = np.zeros(self._total)
        excess[rows] = yield from portion(self._curable(measured, allowed, rows), 1, 1)
        if len(rows) < self._total:
            excess[:] = excess.max()
        worst = zip(skins.optics.items(), measured[:, count:].max(axis=0).tolist(), strict=True)
        views = [ViewError(name, optic.camera, error) for (name, optic), error in worst]
        return SkinErrors(skins.names, errors, rows, exact, limits, excess, views)

    def _curable(self, measured: Floats, allowed: Floats, rows: Rows) -> Progress[Floats]:
        """(rows,): the worst of the errors that a finer result would cure, over what is allowed."""
        skins = self._skins
        curable = np.array([name not in skins.simulated for name in (*skins.names, *skins.optics)])
        floor = np.zeros_like(measured)
        if self._lossless and (measured > allowed)[:, curable].any():
            floor = yield from self._measure(self._lossless, rows)
        curable &= floor.max(axis=0) < _MOST_TO_MAKE_UP * allowed
        excess = (measured - floor)[:, curable] / (allowed - floor)[:, curable]
        return np.minimum(excess.max(axis=1, initial=0), 1e3)

    def _pick(self, predicted: Floats) -> Rows:
        """The frames most at risk that the work pays for, in the takes most at risk."""
        skins, layout = self._skins, TakeRows(self._takes)
        # The fourth power leaves only the errors that came near the bound.
        near = np.convolve(self._seen**4, np.bartlett(2 * _NEIGHBOURS + 3))[_NEIGHBOURS + 1 :]
        risks = [predicted, *self._risks, near[: self._total]]
        work = self._work + _WORK_PER_SAMPLE * self._total * self._bones
        count = max(_FEWEST_TAKES, work // (_KEYING_WORK * self._bones))
        by_take = [np.array([own.max() for own in layout.split(risk)]) for risk in risks]
        spans = layout.split(np.arange(self._total, dtype=np.int64))
        rows = np.concatenate([spans[take] for take in pick_rows(len(spans), count, by_take)])
        cost = skins.size + _FRAME_WORK + _OBJECT_WORK * len(skins.names) + _BONE_WORK * self._bones
        count = max(_FEWEST_FRAMES[self._work], work // cost)
        count = min(count, max(2, _MOST_POINTS // cost))
        return rows[pick_rows(len(rows), count, [risk[rows] for risk in risks])]

    def _predict(self, skins: Sequence[Skin], poses: Poses, rows: Rows) -> Progress[Floats]:
        errors = np.zeros((len(self._skins.names), len(rows)))
        np.maximum.at(errors, self._columns, (yield from worst_vertices(skins, poses, rows)).T)
        return errors.T

    def _measure(self, replay: Replay, rows: Rows) -> Progress[Floats]:
        """(rows, objects + optics). The original is played only where it was not last time."""
        kept = {row: self._true[row] for row in rows.tolist() if row in self._true}
        new = np.setdiff1d(rows, list(kept)).astype(np.int64)
        found = yield from portion(self._points_steps(at_rows(self._takes, new)), 0, 0.5)
        self._true = kept | dict(zip(new.tolist(), found, strict=True))
        with replay(rows) as planned:
            other = yield from portion(self._points_steps(planned), 0.5, 1)
        true = [self._true[row] for row in rows.tolist()]
        errors = np.zeros((len(rows), len(self._skins.names)))
        for column, limit in enumerate(self._limits / self._metres):
            pairs = [(own[column], theirs[column]) for own, theirs in zip(true, other, strict=True)]
            is_remade = any(len(own) != len(theirs) for own, theirs in pairs)
            is_remade |= self._skins.names[column] in self._skins.remeshed
            for row, pair in enumerate(pairs):
                errors[row, column] = point_errors(*pair).max(initial=0)
                if is_remade and not errors[row, column] <= limit:
                    errors[row, column] = point_errors(*pair, in_order=False).max(initial=0)
                    yield 1.0
        columns: list[Floats] = [errors * self._metres]
        for column, optic in enumerate(self._skins.optics.values(), len(self._skins.names)):
            views = (np.array([own[column] for own in side]) for side in (true, other))
            columns.append(
                view_errors(optic.camera, *(view_from(it, self._metres) for it in views))
            )
        return np.column_stack(columns)

    def _points_steps(self, takes: Sequence[PlannedTake]) -> Progress[list[list[Floats]]]:
        found, origin = [], np.array(self._skins.subject.origin)
        optics = [self._skins.names.index(name) for name in self._skins.optics]

        def read(graph: Depsgraph, _: Object, __: list[Key], bodies: list[Object]) -> None:
            views = [view_row(bodies[index].evaluated_get(graph)) for index in optics]
            found.append([*world_points(bodies, graph, origin), *views])

        yield from play_steps(self._skins.subject, takes, read)
        return found


def _other_curves(clip: compat.Clip) -> list[FCurve]:
    """The clip's curves that change anything but a bone's transform. Most clips have none."""
    paths = {path for path in keyed_in(clip).paths if not is_bone_transform(path)}
    return [it for it in clip.curves if it.data_path in paths and has_motion(it)] if paths else []


def _event_risk(subject: Subject, takes: Sequence[PlannedTake]) -> Floats:
    """(frames,): how many of the curves that do not pose the rig's bones are at an extreme."""
    found = []
    for take in takes:
        risk, times = np.zeros(len(take)), take.times
        for block in (reference.get() for reference in subject.blocks):
            clips = take.moved_by(block)
            for curve in (curve for clip in clips for curve in _other_curves(clip)):
                frames, values = key_points(curve).T
                extremes = frames[[values.argmin(), values.argmax()]]
                risk[np.abs(times - extremes[:, None]).argmin(axis=1)] += 1
        found.append(risk)
    return np.concatenate(found)
