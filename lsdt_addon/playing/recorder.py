"""Plays takes frame by frame and copies what Blender evaluated into arrays."""

import math
import time
from collections.abc import Callable, Generator, Sequence
from contextlib import closing
from typing import TypeAlias

import numpy as np
from bpy.types import Depsgraph, Key, Object

from .. import mcz, progress
from ..scene.matrices import Floats
from ..scene.references import resolved
from .rows import TakeRows
from .stage import Stage, Subject, staged
from .takes import PlannedTake

_MOST_SAMPLES = 1 << 26
_USUAL_STRETCH, _LONGEST_STRETCH = 2, 30
"""Largest multiples of the yield interval, used when scene setup is slow or very slow."""
_WHOLE_STEP = 3.8
"""Scene setup and playing together stay within this multiple of the yield interval, if they can."""


class Recording:
    """The frames of all takes, end to end, as Blender's float32. Matrices are transposed.

    Attributes:
        objects: (frames, 4, 4), the root object in the world.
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

    def add(self, graph: Depsgraph, root: Object, keys: list[Key]) -> None:
        row = self.length
        evaluated = root.evaluated_get(graph)
        world = evaluated.matrix_world
        # NumPy takes several times as long over the matrix itself as over tuples.
        self.objects[row].T[:] = world[0][:], world[1][:], world[2][:], world[3][:]
        if pose := evaluated.pose:
            pose.bones.foreach_get("matrix", self.poses[row].reshape(-1))
            pose.bones.foreach_get("matrix_basis", self.channels[row].reshape(-1))
        for key, values in zip(keys, self.shapes, strict=True):
            key.evaluated_get(graph).key_blocks.foreach_get("value", values[row])
        self.length += 1


Reader: TypeAlias = Callable[[Depsgraph, Object, list[Key], list[Object]], None]
"""Reads one frame. It gets the root, the shape keys and the bodies of the `Subject`."""


def record_steps(
    subject: Subject, takes: Sequence[PlannedTake], also: Reader | None = None
) -> progress.Progress[Recording]:
    check_size(subject, total := TakeRows(takes).total)
    recording = Recording(total, *_sizes(subject))

    def read(graph: Depsgraph, root: Object, keys: list[Key], bodies: list[Object]) -> None:
        recording.add(graph, root, keys)
        if also:
            also(graph, root, keys, bodies)

    yield from play_steps(subject, takes, read)
    return recording


def check_size(subject: Subject, frames: int) -> None:
    if frames * (bones := _sizes(subject)[0]) > _MOST_SAMPLES:
        raise mcz.MczError(
            f'Armature "{subject.root.name}" has {bones:,} bones and {frames:,} frames, which is '
            "more than can be read at once. Export a shorter range or fewer actions."
        )


def play_steps(
    subject: Subject, takes: Sequence[PlannedTake], read: Reader
) -> progress.Progress[None]:
    """Plays `takes`, and calls `read` on each frame.

    The stage is cleared for each pause and set again after it. Only where frames depend on earlier
    ones does it stay, until the end or until `close()`.
    """
    total, done, sizes = TakeRows(takes).total, 0, _sizes(subject)
    if total:
        yield 0.0  # For a new stage, Blender copies every key. That is a long step by itself.
    while done < total:
        started, deadline = time.perf_counter(), math.inf
        with staged(subject) as stage, closing(_frames_after(done, stage, takes)) as frames:
            root = subject.root.get()
            if _sizes(subject) != sizes:
                raise mcz.MczError(f'"{root.name}" changed while it was being read. Start again.')
            keys, bodies = resolved(subject.keys), resolved(subject.bodies)
            for wanted in frames:
                if wanted:
                    read(stage.layer.depsgraph, root, keys, bodies)
                    done += 1
                now = time.perf_counter()
                if deadline == math.inf:
                    deadline = now + _seconds_to_pause(now - started)
                if now >= deadline:
                    if not stage.unbroken:
                        break
                    yield done / total
                    deadline = time.perf_counter() + progress.seconds_to_pause()
        yield done / total


def _frames_after(
    done: int, stage: Stage, takes: Sequence[PlannedTake]
) -> Generator[bool, None, None]:
    for take in takes:
        if frames := take.frames[done:]:
            yield from stage.play(take, frames)
        done = max(0, done - len(take.frames))


def _seconds_to_pause(setting_up: float) -> float:
    """How long to play before yielding, so that scene setup takes about a tenth of the time.

    A large rig takes so long to set that no step can be short. It then gets nearly as long again
    to play, or else it would be set anew for each frame.
    """
    usual = progress.seconds_to_pause()
    if (room := _WHOLE_STEP * usual - setting_up) >= usual:
        return min(max(usual, 10 * setting_up), _USUAL_STRETCH * usual, room)
    return min(max(usual, setting_up - _USUAL_STRETCH * usual), _LONGEST_STRETCH * usual)


def _sizes(subject: Subject) -> tuple[int, list[int]]:
    pose = subject.root.get().pose
    return len(pose.bones) if pose else 0, [len(key.key_blocks) for key in resolved(subject.keys)]
