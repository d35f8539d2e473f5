"""How far two versions of a shot are apart, actor by actor, ready for JSON."""

from dataclasses import replace

import numpy as np

from ..arrays import Floats
from ..decoder.shots import ShotInfo
from ..errors import MczError
from ..model.actor_errors import actor_errors
from ..model.measure import measure
from ..model.optics import view_errors
from ..model.shot import Actor, Shot, hiding_of, shell_points, view_of, world_vertices
from .figures import Figures, pooled_errors
from .matching import in_order_of


def size_figures(facts: ShotInfo) -> Figures:
    return {"size": facts.size, "raw_size": facts.raw_size, "ratio": facts.ratio, "content": "shot"}


def shot_figures(original: Shot, other: Shot, shell: float) -> Figures:
    """The errors of the actors in both shots, under "actors". The rest are under "unmatched"."""
    if len(original) != len(other):
        raise MczError(
            f"The files cannot be compared: one has {len(original):,} frames, the other "
            f"{len(other):,}."
        )
    shared = [actor for actor in original.actors if actor.name in other]
    rows = [_actor_figures(it, other[it.name], original.first_frame, shell) for it in shared]
    unmatched = [it.name for it in original.actors if it.name not in other]
    unmatched += [it.name for it in other.actors if it.name not in original]
    return {"frames": len(original), **pooled_errors(rows), "actors": rows, "unmatched": unmatched}


def _actor_figures(actor: Actor, other: Actor, first_frame: int, shell: float) -> Figures:
    if (mine := description(actor)) != (theirs := description(other)):
        raise MczError(
            f'"{actor.name}" cannot be compared: {mine} in one file, {theirs} in the other.'
        )
    figures: Figures = {"name": actor.name, "kind": actor.kind}
    figures |= _distance_figures(actor, other, first_frame, shell)
    if actor.kind in ("camera", "light"):
        key = "max_error_pixels" if actor.camera else "max_error_degrees"
        figures[key] = float(view_errors(actor.camera, view_of(actor), view_of(other)).max())
    curves, others = (it.motion.curves if it.motion else it.curves for it in (actor, other))
    if (shared := curves.keys() & others.keys()) and not actor.camera:
        figures["max_curve_error"] = float(
            max(np.abs(curves[it] - others[it]).max() for it in shared)
        )
    sides = ([np.False_ if it is None else it for it in hiding_of(own)] for own in (actor, other))
    differences = [a != b for a, b in zip(*sides, strict=True)]
    return figures | {"hiding_differs": int(np.sum(differences[0] | differences[1]))}


def description(actor: Actor) -> str:
    if actor.vertices is not None:
        return f"a cache of {actor.vertices.shape[1]:,} vertices"
    if actor.motion:
        return f"a character of {len(actor.motion.skeleton):,} joints"
    if actor.kind == "object":
        return "an object" + " that only hides" * (actor.matrices is None)
    return f"a {actor.kind}"


def _distance_figures(actor: Actor, other: Actor, first_frame: int, shell: float) -> Figures:
    """A cache is measured a frame at a time, as all its errors would take much memory."""
    if actor.vertices is not None:
        frames = range(len(actor.vertices))
        moves = (world_vertices(actor, it) - world_vertices(other, it) for it in frames)
        rows = (np.sqrt(np.einsum("vi,vi->v", it, it)) for it in moves)
        means, largest = np.array([(it.mean(), it.max()) for it in rows]).T
        samples = actor.vertices.size // 3
    elif (errors := _errors(actor, other, shell)) is not None:
        means, largest, samples = errors.mean(axis=1), errors.max(axis=1), errors.size
    else:
        return {"mean_error_mm": None, "max_error_mm": None, "worst_frame": None, "samples": 0}
    return {
        "mean_error_mm": 1000 * float(means.mean()),
        "max_error_mm": 1000 * float(largest.max()),
        "worst_frame": first_frame + int(largest.argmax()),
        "samples": samples,
    }


def _errors(actor: Actor, other: Actor, shell: float) -> Floats | None:
    """(frames, joints) in metres. An object counts as one joint, and by its worst point."""
    if actor.motion and other.motion:
        return measure(actor.motion, in_order_of(actor.motion, other.motion), shell=shell)
    if actor.matrices is None or other.matrices is None:
        return None
    if actor.kind == "object" and not len(actor.points):
        actor = replace(actor, points=shell_points(shell))
    return actor_errors(actor, other)[:, None]
