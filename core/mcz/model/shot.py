"""A shot: several actors over the same frames."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property
from itertools import product
from numbers import Integral, Real
from typing import NamedTuple

import numpy as np

from .. import limits
from ..arrays import Flags, Floats
from ..errors import MczError
from .annotations import checked_markers
from .checks import checked_array, checked_names, checked_timing, first_wild
from .motion import Motion
from .optics import LENS_CURVES, Camera, View
from .skeleton import AXES

KINDS = ("character", "object", "camera", "light")
_CORNERS = np.array(list(product((False, True), repeat=3)))


@dataclass(frozen=True, eq=False)
class Actor:
    """One thing in a shot. Lengths are in metres, and frames count from the shot's start.

    Attributes:
        kind: "character", "object", "camera" or "light".
        motion: A character's take, with its shape keys as curves. No other kind has one.
        matrices: (frames, 4, 4), the world transform of the other kinds. An object that has none
            is only shown and hidden, as a mesh that a character deforms, unless it has `vertices`.
        vertices: (frames, n, 3), an object's mesh cache: where its vertices are in its own space,
            which is the world if it has no matrices. They may be float32, and are decoded as that.
        replaced_modifiers: How many of the mesh's first modifiers the cache stands for.
        fingerprint: 32 bits by which the caller knows the cached mesh again, or 0.
        curves: An object's shape keys, or a camera's "lens", "shift_x", "shift_y", "focus" and
            "ortho_scale": name to (frames,). A camera gets defaults for those that it lacks.
        camera: A camera's other settings.
        parent: The name of an earlier actor, and `parent_bone` one of that character's bones.
            The matrices are in the world all the same.
        points: (n, 3) in the actor's own space, such as its vertices. The bound holds for them. A
            file keeps only their box, and gives back its eight corners.
        shapes: For some of the curves, (n, 3): how far a value of 1 moves each of the points. A
            file does not keep them.
        hidden: (frames,), where a render leaves it out, or None if that is not part of the shot.
        hidden_in_viewport: The same for an editor's viewport.
        cuts: The frames to which it jumps from the one before, so that a player must not blend
            the two. With None, the encoder looks for them.
    """

    name: str
    kind: str = "object"
    _: KW_ONLY
    motion: Motion | None = field(default=None, repr=False)
    matrices: Floats | None = field(default=None, repr=False)
    vertices: Floats | None = field(default=None, repr=False)
    replaced_modifiers: int = field(default=0, repr=False)
    fingerprint: int = field(default=0, repr=False)
    curves: Mapping[str, Floats] = field(default_factory=dict, repr=False)
    camera: Camera | None = field(default=None, repr=False)
    parent: str = ""
    parent_bone: str = ""
    points: Floats = field(default_factory=lambda: np.zeros((0, 3)), repr=False)
    shapes: Mapping[str, Floats] = field(default_factory=dict, repr=False)
    hidden: Flags | None = field(default=None, repr=False)
    hidden_in_viewport: Flags | None = field(default=None, repr=False)
    cuts: tuple[int, ...] | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        self._check_kind()
        own = vars(self)
        own["points"] = self._array(self.points, (None, 3), "points")
        if self.matrices is not None:
            own["matrices"] = self._array(self.matrices, (None, 4, 4), "matrices")
        if self.vertices is not None:
            self._adopt_cache(self.vertices)
        curves = dict(self.curves)
        if self.kind == "camera":
            own["camera"] = self.camera or Camera()
            usual = {name: np.full(len(own["matrices"]), it) for name, it in LENS_CURVES.items()}
            curves = usual | curves
        checked_names(curves, "curve", limits.MAX_CURVES)
        own["curves"] = {
            name: self._array(values, (None,), f'values of curve "{name}"')
            for name, values in curves.items()
        }
        own["shapes"] = {
            name: self._array(moves, self.points.shape, f'moves of shape "{name}"')
            for name, moves in self.shapes.items()
        }
        for name in ("hidden", "hidden_in_viewport"):
            if own[name] is not None:
                own[name] = self._array(own[name], (None,), "hiding flags") != 0
        if self.cuts is not None:
            own["cuts"] = tuple(sorted(set(map(int, self.cuts))))

    def _check_kind(self) -> None:
        subject, is_character = f'Actor "{self.name}"', self.kind == "character"
        if self.kind not in KINDS:
            raise MczError(f"{subject} has the kind {self.kind!r}. Choose from {', '.join(KINDS)}.")
        if is_character and (not isinstance(self.motion, Motion) or self.motion.content != "pose"):
            raise MczError(f"{subject} is a character, and needs a motion with poses.")
        if is_character and (self.matrices is not None or self.curves):
            raise MczError(f"{subject} is a character, whose motion has its place and its curves.")
        if self.motion is not None and not is_character:
            raise MczError(f'{subject} has a motion. Give it the kind "character".')
        if self.motion is not None and self.motion.skeleton.controls:
            raise MczError(f"{subject} has the controls of a rig, but a shot holds baked bones.")
        if self.vertices is not None and (self.kind != "object" or self.curves):
            raise MczError(f"{subject} has vertices, so it must be an object without curves.")
        if self.matrices is None and (self.curves or self.kind in ("camera", "light")):
            raise MczError(f"{subject} needs matrices.")
        if all(it is None for it in (self.motion, self.matrices, self.vertices, *hiding_of(self))):
            raise MczError(
                f"{subject} has nothing to store. Give it matrices, or say when it is hidden."
            )
        if self.camera is not None and self.kind != "camera":
            raise MczError(f'{subject} has the settings of a camera. Give it the kind "camera".')

    def _adopt_cache(self, given: Floats) -> None:
        dtype = np.float32 if getattr(given, "dtype", None) == np.float32 else np.float64
        vertices = vars(self)["vertices"] = self._array(given, (None, None, 3), "vertices", dtype)
        if not vertices.shape[1]:
            raise MczError(f'The cache of actor "{self.name}" has no vertices.')
        for name, most in (
            ("replaced_modifiers", limits.MAX_MODIFIERS),
            ("fingerprint", 2**32 - 1),
        ):
            value = getattr(self, name)
            if not (isinstance(value, Integral) and 0 <= int(value) <= most):
                raise MczError(
                    f'Actor "{self.name}" needs a whole number from 0 to {most:,} as its {name}, '
                    f"not {value!r}."
                )
            vars(self)[name] = int(value)

    def _array(
        self, values: Floats, shape: tuple[int | None, ...], label: str, dtype: type = np.float64
    ) -> Floats:
        label = f'{label} of actor "{self.name}"'
        array = checked_array(values, shape, label, "n", dtype)
        if wild := first_wild(array):
            raise MczError(
                f"The {label} hold a number that is NaN, infinite or too large, at index {wild[0]}."
            )
        return array


def is_unit(metres: object) -> bool:
    return isinstance(metres, Real) and 1e-9 <= float(metres) <= 1e9


class ShotMarker(NamedTuple):
    """A named frame of the timeline. If it names a `camera`, the picture switches to that."""

    name: str
    frame: int
    camera: str = ""


@dataclass(frozen=True, eq=False)
class Shot:
    """Actors over the same frames. `len` counts the frames, and `shot["Name"]` gives an actor.

    Attributes:
        first_frame: The number of the first frame on the source's timeline.
        up: The world's vertical axis: "X", "Y" or "Z".
        unit: The metres in one unit of the source's scene. A .pc2 or an .mdd is written in that
            unit, to fit the source's mesh. The shot itself is in metres.
        camera: The name of the camera that shows the shot, unless markers switch cameras.
        markers: Each may be given as a name, a frame of the timeline and a camera's name.
    """

    actors: Sequence[Actor] = field(repr=False)
    fps: float
    _: KW_ONLY
    first_frame: int = 0
    name: str = ""
    up: str = "Y"
    unit: float = 1.0
    camera: str = ""
    markers: Sequence[ShotMarker] = field(default=(), repr=False)

    def __post_init__(self) -> None:
        vars(self).update(checked_timing(self.name, self.fps, self.first_frame))
        vars(self)["actors"] = tuple(self.actors)
        if not self.actors or not all(isinstance(actor, Actor) for actor in self.actors):
            raise MczError("A shot needs a list of actors, with at least one in it.")
        checked_names([actor.name for actor in self.actors], "actor", limits.MAX_ACTORS)
        if self.up not in AXES:
            raise MczError(f'The up axis must be "X", "Y" or "Z", not {self.up!r}.')
        if not is_unit(self.unit):
            raise MczError(f"The unit must be from 1e-9 to 1e9 metres, not {self.unit!r}.")
        frames = checked_markers(marker[:2] for marker in self.markers)
        vars(self)["markers"] = tuple(
            ShotMarker(it.name, it.frame, *given[2:])
            for given, it in zip(self.markers, frames, strict=True)
        )
        if not len(self):
            raise MczError("The shot has no frames.")
        limits.check_shot_size(len(self), sum(map(tracks_of, self.actors)), "The shot")
        cached = sum(it.vertices.shape[1] for it in self.actors if it.vertices is not None)
        limits.check_cache_size(len(self), cached, "The shot")
        for index, actor in enumerate(self.actors):
            self._check(actor, index)

    def _check(self, actor: Actor, index: int) -> None:
        subject = f'Actor "{actor.name}"'
        if other := set(_lengths(actor)) - {len(self)}:
            raise MczError(f"{subject} has {min(other):,} frames, but the shot has {len(self):,}.")
        if actor.parent and self._places.get(actor.parent, -1) >= index:
            raise MczError(f'{subject} must come after its parent "{actor.parent}".')
        if actor.cuts and not 0 < actor.cuts[0] <= actor.cuts[-1] < len(self):
            raise MczError(f"{subject} has a cut outside the shot's frames 1 to {len(self) - 1:,}.")

    @cached_property
    def _places(self) -> dict[str, int]:
        return {actor.name: index for index, actor in enumerate(self.actors)}

    @cached_property
    def _frames(self) -> int:
        return _lengths(self.actors[0])[0]

    def __len__(self) -> int:
        return self._frames

    def __contains__(self, name: object) -> bool:
        return name in self._places

    def __getitem__(self, name: str) -> Actor:
        if name not in self._places:
            raise MczError(f"The shot has no actor {name!r}.")
        return self.actors[self._places[name]]

    def camera_at(self, frame: int) -> str:
        """The camera that shows a frame of the source's timeline, or "" if there is none."""
        if not (switches := [marker for marker in self.markers if marker.camera]):
            return self.camera
        passed = [marker for marker in switches if marker.frame <= frame]
        return (max if passed else min)(passed or switches, key=lambda it: it.frame).camera


def hiding_of(actor: Actor) -> tuple[Flags | None, Flags | None]:
    return actor.hidden, actor.hidden_in_viewport


def _lengths(actor: Actor) -> list[int]:
    parts = (
        actor.motion,
        actor.matrices,
        actor.vertices,
        *hiding_of(actor),
        *actor.curves.values(),
    )
    return [len(part) for part in parts if part is not None]


def tracks_of(actor: Actor) -> int:
    """The number of the actor's joints and curves. An object counts as one joint."""
    motion = actor.motion
    return len(motion.skeleton) + len(motion.curves) if motion else 1 + len(actor.curves)


def view_of(actor: Actor) -> View:
    assert actor.matrices is not None
    return View(actor.matrices, actor.curves)


def world_vertices(actor: Actor, frame: int) -> Floats:
    """(n, 3): where the vertices of a cache are in the world."""
    assert actor.vertices is not None
    matrix = np.eye(4) if actor.matrices is None else actor.matrices[frame]
    return actor.vertices[frame] @ matrix[:3, :3].T + matrix[:3, 3]


def shell_points(shell: float) -> Floats:
    """(4, 3): where an object without points is measured."""
    return np.vstack([np.zeros(3), shell * np.eye(3)])


def box_corners(low: Floats, high: Floats) -> Floats:
    """The corners (8, 3) of a box."""
    return np.where(_CORNERS, high, low)
