"""Keeps a character's meshes within the bound while its keys are reduced.

Linear skinning is covered by points on the bones, as in an export. A mesh that is more than that,
as on bendy bones, is also measured as Blender deforms it.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np
from bpy.types import Context, Depsgraph, Key, Object

from .. import mcz
from ..mcz._internals import Posed, skin_settings, vertex_errors
from ..playing.bones import ExportedBones
from ..playing.recorder import play_steps
from ..playing.shapes import animated_shapes, rig_shapes
from ..playing.skin import read_skins
from ..playing.stage import Stage, Subject
from ..playing.takes import PlannedTake
from ..progress import Progress, portion
from ..scene.actors import shape_keys_of
from ..scene.animation import drivers_of
from ..scene.influences import is_simulation
from ..scene.matrices import Floats
from ..scene.meshes import world_vertices
from .curves import Fitted
from .players import Playback, Rows, WorldSpace, square_matrices, worst_and_spread

_BLENDED_SAMPLES, _REAL_SAMPLES, _HELD_SAMPLES = 1 << 21, 1 << 25, 1 << 22
"""Vertices times frames: how many NumPy measures, how many Blender does, and how many at once."""
_FEWEST_FRAMES = 24


class BlendedMeshes:
    """The meshes that follow `rig`, as far as linear blending describes them.

    Attributes:
        doubtful: The names of those that only Blender can deform.
        simulated: The names of those that depend on earlier frames, for which no bound can hold.
    """

    def __init__(self, context: Context, rig: Object, skeleton: mcz.Skeleton) -> None:
        as_in_scene = [PlannedTake("", ())]
        shapes = {
            key: animated_shapes(key, mesh, as_in_scene) for key, mesh in rig_shapes(rig).items()
        }
        found = read_skins(context.scene, rig, ExportedBones.of(rig, "ALL"), shapes)
        self._skins, self._skeleton = found.in_metres(skeleton.unit), skeleton
        self._shape_ranges = {
            name: _value_range(key, index) for key in shapes for name, index in shapes[key].items()
        }
        bodies = {name: reference.get() for name, reference in found.meshes.items()}
        self.simulated = [name for name, body in bodies.items() if _is_simulated(body)]
        self.doubtful = {
            name: found.meshes[name]
            for name, body in bodies.items()
            if (name in found.doubts or _has_driven_shapes(body)) and name not in self.simulated
        }

    def settings(self, settings: mcz.Settings) -> mcz.Settings:
        """`settings` with the points and bounds that hold the vertices, whatever shape keys do."""
        rest = np.tile(self._skeleton.orientations, (2, 1, 1))
        extremes = mcz.Motion.from_pose(self._skeleton, rest, curves=self._shape_ranges)
        # Shape keys stay as they are, so they need no share of the bound.
        return skin_settings(replace(settings, curve_error=1e-9), self._skins, [extremes])

    def error(self, true: Floats, world: Floats, risks: Floats) -> float | None:
        """The worst vertex, in the frames with the largest `risks`. None if there is no vertex."""
        skins = [skin for skin in self._skins if skin.name not in self.doubtful]
        if not (size := sum(len(skin.vertices) for skin in skins)):
            return None
        rows = worst_and_spread(risks, max(_FEWEST_FRAMES, _BLENDED_SAMPLES // size))
        before, after = (Posed(square_matrices(it[..., rows]), {}) for it in (true, world))
        return max(float(vertex_errors(skin, before, after).max(initial=0)) for skin in skins)


class RealMeshes:
    """Measures `bodies` as Blender deforms them, on the frames `rows`: all, unless they are large.

    Attributes:
        distances: (frames,), each frame's worst vertex in metres, as last measured.
    """

    def __init__(
        self,
        context: Context,
        playback: Playback,
        space: WorldSpace,
        bodies: list[Any],
        risks: Floats,
    ) -> None:
        subject = Subject.of(context, playback.subject.rig.get(), meshes=bodies)
        self._playback, self._space = replace(playback, subject=subject), space
        graph = context.evaluated_depsgraph_get()
        self._size = 1 + sum(len(body.evaluated_get(graph).data.vertices) for body in bodies)
        self.rows = worst_and_spread(risks, max(_FEWEST_FRAMES, _REAL_SAMPLES // self._size))
        self.distances = np.zeros(len(risks))

    def measure_steps(self, fitted: Fitted, rows: Rows) -> Progress[Floats]:
        """Updates `distances`. Gives (rows, 3): where the worst vertex is in the `WorldSpace`."""
        places, length = np.zeros((len(rows), 3)), max(1, _HELD_SAMPLES // self._size)
        with self._playback.with_keys(fitted) as reduced:
            for start in range(0, len(rows), length):
                run, share = rows[start : start + length], start / len(rows)
                true = yield from portion(_vertices_steps(self._playback, run), share, share)
                other = yield from portion(_vertices_steps(reduced, run), share, share)
                for at, (before, after) in enumerate(zip(true, other, strict=True), start):
                    # A modifier such as Remesh may give other vertices, which cannot be compared.
                    if len(before) and before.shape == after.shape:
                        moved = np.linalg.norm(after - before, axis=1)
                        self.distances[rows[at]] = moved.max() * self._space.metres_per_unit
                        places[at] = before[moved.argmax()] - self._space.home[:3, 3]
        return places * self._space.metres_per_unit


def _vertices_steps(playback: Playback, rows: Rows) -> Progress[list[Floats]]:
    found: list[Floats] = []

    @contextmanager
    def reader(stage: Stage) -> Iterator[Callable[[Depsgraph], None]]:
        bodies = [body.get() for body in playback.subject.meshes]
        yield lambda graph: found.append(np.concatenate([world_vertices(b, graph) for b in bodies]))

    yield from play_steps(playback.subject, [playback.take(rows)], reader)
    return found


def _value_range(key: Key, index: int) -> Floats:
    block = key.key_blocks[index]
    return np.array([block.slider_min, block.slider_max])


def _is_simulated(body: Object) -> bool:
    return any(is_simulation(it) and it.show_viewport for it in body.modifiers)


def _has_driven_shapes(body: Object) -> bool:
    """A corrective shape follows a bone, and so adds to its error."""
    key = shape_keys_of(body)
    return key is not None and any(drivers_of(key))
