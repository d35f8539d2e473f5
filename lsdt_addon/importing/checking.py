"""Plays an import and compares it with the file, whatever in the scene may be acting on it."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from bpy.types import Context, Key, NlaStrip, Object, ShapeKey

from .. import mcz
from ..keying.actions import excerpt, frames_of
from ..keying.alignment import Alignment, world_space
from ..keying.shapes import VALUE_TOLERANCE, Shapes
from ..keying.targets import Targets, bone_errors
from ..playing.recorder import Recording, record_steps
from ..playing.rows import pick_rows
from ..playing.stage import Subject
from ..playing.takes import PlannedTake, at_rows
from ..progress import Progress
from ..scene.actors import Actor
from ..scene.animation import driven_paths, unmuted_players
from ..scene.matrices import Floats, in_units
from ..scene.meshes import shape_reach
from ..scene.simulations import has_frame_handlers
from ..scene.units import metres_per_unit
from ..wording import listing, worst_first
from .loading import Loaded

FIRST_LOOK = 24
"""Frames, spread over the take. Only if these differ are more played, to get the true figures."""
SECOND_LOOK = 2_000
_FLOAT32_NOISE = 1e-5
"""Rounding, as a share of the furthest bone's distance from the armature, or of a metre."""


def playback_notes(
    context: Context,
    file: Loaded,
    rig: Object,
    alignment: Alignment,
    shapes: Shapes,
    known: dict[str, float],
) -> Progress[list[str]]:
    """What differs when `rig` plays the file's first take, beyond the `known` metres per bone."""
    take, subject = file.takes[0], Subject.of(context, rig, list(shapes))
    plan, meshes = PlannedTake("", frames_of(take)), Actor(rig).shapes if shapes else {}
    notes: list[str] = []
    yield 0.0
    context.view_layer.update()  # The stage would do this too, in a step twice as long.
    counts = [SECOND_LOOK] if _may_differ_briefly(subject) else [FIRST_LOOK, SECOND_LOOK]
    for count in counts:
        rows = pick_rows(len(take), count)
        played = yield from record_steps(subject, at_rows([plan], rows))
        expected = excerpt(take, rows)
        found = [
            *_bones(context, file, rig, alignment, expected, played, known),
            *_shapes(context, meshes, shapes, expected, played),
            *_object(context, rig, expected, played),
        ]
        notes = [f"Played back, {file.path.name} differs from the file. {note}" for note in found]
        if not notes or count >= len(take):
            break
    return [*notes, *_later_takes(file, meshes, shapes)]


def _later_takes(file: Loaded, meshes: dict[Key, Object], shapes: Shapes) -> Iterator[str]:
    """Names the shape keys that later takes move, but that are muted or driven.

    Only the first take is played, and these may be at rest in it.
    """
    first = file.takes[0]
    blocked = []
    for key, curves in shapes.items():
        mesh = meshes[key]
        for shape, curve in curves.items():
            block = key.key_blocks[shape]
            cause = _why_silent(mesh, key, block) or _why_driven(key, block)
            rests = curve not in first.curves or np.ptp(first.curves[curve]) <= VALUE_TOLERANCE
            values = [take.curves[curve] for take in file.takes if curve in take.curves]
            if cause and rests and values and np.ptp(np.concatenate(values)) > VALUE_TOLERANCE:
                blocked.append(f'"{curve}" ({cause})')
    if blocked:
        yield (
            f"Later takes of {file.path.name} move shape keys that will not follow: "
            f"{listing(blocked, 5)}."
        )


def _may_differ_briefly(subject: Subject) -> bool:
    """Whether more than the imported actions changes with time, and so may act in a few frames."""
    return has_frame_handlers() or any(
        isinstance(player, NlaStrip) or block not in (subject.root, *subject.keys)
        for block in subject.blocks
        for player in unmuted_players(block.get())
    )


def _bones(
    context: Context,
    file: Loaded,
    rig: Object,
    alignment: Alignment,
    expected: mcz.Motion,
    played: Recording,
    known: dict[str, float],
) -> Iterator[str]:
    space = alignment.space
    if expected.travels and alignment.keeps_world_place:
        units = alignment.factor * metres_per_unit(context.scene)
        space = world_space(expected.skeleton, played.objects.swapaxes(-1, -2), units)
    targets, indices = Targets([expected], alignment, [space]), list(alignment.joints)
    bones = [rig.pose.bones[index].bone for index in indices]
    wanted = np.stack([targets.pose(index) for index in indices], axis=1)
    poses = played.poses[:, indices].swapaxes(-1, -2)
    errors = bone_errors(wanted, poses, [bone.length for bone in bones], alignment.factor)
    extent = float(np.abs(wanted[..., :3, 3]).max()) / alignment.factor
    limit = file.negligible + _FLOAT32_NOISE * max(extent, 1.0)
    off = {
        bone.name: error
        for bone, error in zip(bones, errors.max(axis=0).tolist(), strict=True)
        if not error <= limit + known.get(bone.name, 0.0)
    }
    if off:
        yield (
            f'Bones of "{rig.name}" are off: {worst_first(off)}. A constraint, a driver, a '
            "script or other animation, as in the NLA, acts on them over their keys."
        )


def _shapes(
    context: Context,
    meshes: dict[Key, Object],
    shapes: Shapes,
    expected: mcz.Motion,
    played: Recording,
) -> Iterator[str]:
    off, metres = [], metres_per_unit(context.scene)
    for (key, curves), values in zip(shapes.items(), played.shapes, strict=True):
        for shape, curve in curves.items():
            if curve in expected.curves:
                shown = values[:, key.key_blocks.find(shape)]
                if gap := shape_gap(meshes[key], shape, shown, expected.curves[curve], metres):
                    off.append((gap[0], f'"{curve}" {gap[1]}'))
    if off:
        yield f"Shape keys are off: {listing([label for _, label in sorted(off)[::-1]], 5)}."


def shape_gap(
    mesh: Any, shape: str, shown: Floats, wanted: Floats, metres: float
) -> tuple[float, str] | None:
    """If a shape key's values differ from those `wanted`: the error in metres, and a label."""
    key = mesh.data.shape_keys
    block = key.key_blocks[shape]
    silenced = _why_silent(mesh, key, block)
    if (gap := float(np.abs(shown * (not silenced) - wanted).max())) <= VALUE_TOLERANCE:
        return None
    cause = silenced or _why_driven(key, block) or "its slider range or a script limits it"
    far = gap * shape_reach(mesh, [block]) * metres
    return far, f"by {gap:.3g} ({far * 1000:.3g} mm: {'it is linked' if key.library else cause})"


def _why_silent(mesh: Object, key: Key, block: ShapeKey) -> str:
    if block.mute:
        return "it is muted"
    if mesh.show_only_shape_key:
        return "Shape Key Lock is on"
    return "" if key.use_relative else "the mesh's shape keys are not Relative"


def _why_driven(key: Key, block: ShapeKey) -> str:
    return "a driver overrides its keys" if block.path_from_id("value") in driven_paths(key) else ""


def _object(
    context: Context, rig: Object, expected: mcz.Motion, played: Recording
) -> Iterator[str]:
    """Warns if the rig's object has no parent, and yet moves a take that should stand still."""
    if expected.travels or rig.parent:
        return
    metres = metres_per_unit(context.scene)
    objects: Floats = in_units(played.objects.swapaxes(-1, -2), metres)
    heads = in_units(played.poses.swapaxes(-1, -2), metres)[..., 3]
    moved = np.linalg.norm(np.einsum("fik,fjk->fji", objects - objects[0], heads), axis=-1).max()
    if moved > _FLOAT32_NOISE * max(float(np.abs(objects).max()), 1.0):
        yield (
            f'The object "{rig.name}" shifts the imported take by up to {moved * 1000:.4g} mm. Its '
            "NLA tracks, constraints or drivers move it."
        )
