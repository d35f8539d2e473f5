"""Plays takes frame by frame and copies what Blender evaluated into arrays."""

import time
from dataclasses import dataclass

import numpy as np
from bpy.types import Depsgraph, Key, Object

from .. import mcz, steps
from ..matrices import Floats
from .references import Reference
from .stage import Stage, staged
from .takes import Take

_MOST_SAMPLES = 1 << 26
_LONGEST_STEP = 5
"""In units of the usual step: how far it may stretch when setting the stage is slow."""


@dataclass(frozen=True)
class Cast:
    """Who is recorded, and where. `blocks` is all that has a say in their motion."""

    scene: Reference
    layer: str
    rig: Reference
    keys: tuple[Reference, ...]
    blocks: tuple[Reference, ...]


class Recording:
    """The frames of all takes, end to end, as Blender's float32. Matrices are transposed.

    Attributes:
        objects: (frames, 4, 4), the armature object in the world.
        poses: (frames, bones, 4, 4), in the armature's space.
        channels: (frames, bones, 4, 4), each bone's own transform, before its constraints.
        shapes: Per shape key data-block, (frames, keys).
    """

    def __init__(self, frames: int, bones: int, shapes: list[int]) -> None:
        self.objects: Floats = np.empty((frames, 4, 4), np.float32)
        self.poses: Floats = np.empty((frames, bones, 4, 4), np.float32)
        self.channels: Floats = np.empty_like(self.poses)
        self.shapes: list[Floats] = [np.empty((frames, count), np.float32) for count in shapes]
        self.length = 0

    def add(self, graph: Depsgraph, rig: Object, keys: list[Key]) -> None:
        row = self.length
        evaluated = rig.evaluated_get(graph)
        world = evaluated.matrix_world
        # NumPy takes several times as long over the matrix itself as over tuples.
        self.objects[row].T[:] = world[0][:], world[1][:], world[2][:], world[3][:]
        bones = evaluated.pose.bones
        bones.foreach_get("matrix", self.poses[row].reshape(-1))
        bones.foreach_get("matrix_basis", self.channels[row].reshape(-1))
        for key, values in zip(keys, self.shapes, strict=True):
            key.evaluated_get(graph).key_blocks.foreach_get("value", values[row])
        self.length += 1


def record_steps(cast: Cast, takes: list[Take]) -> steps.Steps[Recording]:
    total = sum(len(take.frames) for take in takes)
    sizes = _sizes(cast)
    if total * sizes[0] > _MOST_SAMPLES:
        raise mcz.MczError(
            f'Armature "{cast.rig.name}" has {sizes[0]:,} bones and {total:,} frames, which is '
            "more than can be read at once. Export a shorter range or fewer actions."
        )
    recording = Recording(total, *sizes)
    while recording.length < total:
        if _sizes(cast) != sizes:
            raise mcz.MczError(f'"{cast.rig.name}" changed while it was being read. Start again.')
        started = time.perf_counter()
        scene, rig, keys = cast.scene.get(), cast.rig.get(), [key.get() for key in cast.keys]
        layer = scene.view_layers.get(cast.layer) or scene.view_layers[0]
        with staged(scene, layer, rig, keys, [block.get() for block in cast.blocks]) as stage:
            _record_some(stage, takes, recording, rig, keys, started)
        yield recording.length / total
    return recording


def _sizes(cast: Cast) -> tuple[int, list[int]]:
    return len(cast.rig.get().pose.bones), [len(key.get().key_blocks) for key in cast.keys]


def _record_some(
    stage: Stage,
    takes: list[Take],
    recording: Recording,
    rig: Object,
    keys: list[Key],
    started: float,
) -> None:
    """Goes on from where `recording` ends, for about one step's time."""
    deadline = None
    passed = 0
    for take in takes:
        frames = take.frames[recording.length - passed :]
        passed += len(take.frames)
        if not frames:
            continue
        with stage.playing(take, frames[0]) as graph:
            if deadline is None:
                overhead = time.perf_counter() - started
                usual = steps.STEP_SECONDS
                deadline = (
                    started + overhead + min(max(usual, 10 * overhead), _LONGEST_STEP * usual)
                )
            for frame in frames:
                if frame != frames[0]:
                    stage.go_to(frame)
                recording.add(graph, rig, keys)
                if time.perf_counter() > deadline:
                    return
