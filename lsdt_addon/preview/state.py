"""The state of all that is behind a preview, which tells whether its samples still hold."""

from typing import Any

from bpy.types import ID

from ..playing.take_list import TakeList
from ..progress import Progress
from ..scene import compat
from ..scene.actors import Actor
from ..scene.animation import assigned_clips
from ..scene.references import Reference, resolved
from ..scene.simulations import is_simulated, pushes_simulations
from .fingerprint import fingerprint, read_ahead
from .source import Choice

_BLOCKS_AT_ONCE = 100


def state_steps(choice: Choice) -> Progress[object]:
    """Something that is equal as long as sampling would give the same."""
    blocks, facts = _behind_character(choice) if choice.rig else _behind_shot(choice)
    references = sorted(map(Reference.to, blocks), key=lambda it: it.uid)
    played = {clip.action for block in blocks for clip in assigned_clips(block)}
    actions = [Reference.to(it) for it in {*played, *blocks} if it.id_type == "ACTION"]
    yield 0.0
    while not read_ahead(resolved(actions)):
        yield 0.0
    digests = []
    for start in range(0, len(references), _BLOCKS_AT_ONCE):
        some = resolved(references[start : start + _BLOCKS_AT_ONCE])
        digests.append(fingerprint(choice.scene.get(), some))
        yield start / len(references)
    return digests, facts


def _behind_character(choice: Choice) -> tuple[set[ID], object]:
    assert choice.rig is not None
    scene, options, actor = choice.scene.get(), choice.options, Actor(choice.rig.get())
    takes = TakeList(actor).takes() if options.actions == "ALL" else []
    actions = [it.action.get() for take in takes for it in take.assignments if it.action]
    blocks = actor.links.behind(_read_of(actor, choice))
    blocks += actor.links.behind(_acting_on(scene, blocks))
    frames = options.actions == "SCENE" and (scene.frame_start, scene.frame_end)
    return {*blocks, *actions}, (takes, frames, _selected_bones(actor.root, choice))


def _behind_shot(choice: Choice) -> tuple[set[ID], object]:
    cast = choice.cast()
    scene, objects = cast.scene, [*cast.items, *cast.passengers]
    cameras: list[Any] = [item.data for item in objects if item.type == "CAMERA"]
    read = [*objects, *cameras, *filter(None, (camera.dof.focus_object for camera in cameras))]
    read += [it for rig in cast.rigs for it in _read_of(Actor(rig, links=cast.links), choice)]
    blocks = cast.links.behind(read)
    blocks += cast.links.behind(_acting_on(scene, blocks))
    markers = [
        (it.name, it.frame, it.camera and it.camera.session_uid) for it in scene.timeline_markers
    ]
    # Markers that switch cameras set the scene's camera during playback.
    camera = not any(it[2] for it in markers) and scene.camera and scene.camera.session_uid
    render = scene.render
    picture = render.resolution_x, render.resolution_y, render.resolution_percentage
    return set(blocks), (
        {item.session_uid for item in (*cast.rigs, *cast.items)},
        (scene.frame_start, scene.frame_end, markers, camera),
        cameras and (picture, render.pixel_aspect_x, render.pixel_aspect_y),
        [_selected_bones(rig, choice) for rig in cast.rigs],
    )


def _read_of(actor: Actor, choice: Choice) -> list[Any]:
    keys = list(actor.shapes) if choice.options.shape_keys else []
    return [actor.root, *keys, *(actor.followers if choice.options.skin else ())]


def _selected_bones(rig: Any, choice: Choice) -> object:
    return choice.options.bones == "SELECTED" and list(map(compat.is_selected, rig.pose.bones))


def _acting_on(scene: Any, blocks: list[ID]) -> list[Any]:
    """Colliders, force fields and other bodies, which act on a simulation without any link."""
    if not any(map(is_simulated, blocks)):
        return []
    return [
        item
        for item in scene.objects
        if item.rigid_body or item.rigid_body_constraint or pushes_simulations(item)
    ]
