"""Has Blender play the objects of a shot while it is being imported."""

from collections.abc import Callable, Sequence
from contextlib import closing

import numpy as np
from bpy.types import Context, Depsgraph, Key, Object

from ...playing.stage import Subject, staged
from ...playing.takes import PlannedTake
from ...progress import Progress
from ...scene.matrices import Floats


def watch_steps(
    context: Context,
    items: Sequence[Object],
    keys: Sequence[Key],
    frames: Sequence[int],
    read: Callable[[Depsgraph], None],
    bodies: Sequence[Object] = (),
) -> Progress[None]:
    """Calls `read` on each of `frames`, with `items`, `keys` and the `bodies`' geometry evaluated.

    The stage stays through the pauses: for thousands of objects, setting it takes seconds.
    """
    yield 0.0
    context.view_layer.update()
    yield 0.0
    subject, done = Subject.of(context, items[0], keys).showing(bodies, items), 0
    yield 0.0
    with staged(subject) as stage, closing(stage.play(PlannedTake("", frames), frames)) as played:
        yield 0.0
        for is_wanted in played:
            if is_wanted:
                read(stage.layer.depsgraph)
                done += 1
            yield done / len(frames)


def world_matrices(graph: Depsgraph, items: Sequence[Object]) -> Floats:
    """(items, 4, 4)."""
    worlds = (item.evaluated_get(graph).matrix_world for item in items)
    return np.array([(it[0][:], it[1][:], it[2][:], it[3][:]) for it in worlds]).reshape(-1, 4, 4)
