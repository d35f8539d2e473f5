"""Plans the takes that an export writes, and says what they leave out or have to assume."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import product

from bpy.types import Object, Scene

from ..options import SampleOptions
from ..scene.actors import Actor
from ..scene.animation import active_action
from ..scene.clips import clip_label, keyed_in
from ..scene.compat import Clip
from ..scene.curves import has_motion
from ..scene.paths import TRANSFORMS, property_label, rotation_path
from ..scene.references import Reference
from ..scene.units import pace_of
from ..wording import listing, quoted
from .ranges import face_range_notes, range_notes
from .take_list import ListedTake, TakeList
from .takes import PlannedTake, scene_frames
from .unkeyed import Resets, unkeyed_values


@dataclass(frozen=True)
class Plan:
    """`listed` also has the takes that were not chosen, and `owners` can play clips in them."""

    takes: list[PlannedTake]
    listed: list[ListedTake]
    owners: list[Reference]
    notes: list[str]


def plan_takes(scene: Scene, actor: Actor, options: SampleOptions, *, resets: bool = True) -> Plan:
    """The takes that `options` ask for, which may be none.

    Without `resets` this is quicker, but the takes can only be listed, and not played.
    """
    rig, keys = actor.root, list(actor.shapes) if options.shape_keys else []
    if options.actions == "SCENE":
        name = active.name if (active := active_action(rig)) else scene.name
        take = PlannedTake(name, scene_frames(scene), pace=pace_of(scene))
        blocks, advice = (
            actor.links.behind([rig, *keys]),
            "Widen that range, or export the active action.",
        )
        return Plan([take], [], [], list(range_notes(scene, blocks, advice)))
    library = TakeList(actor)
    if options.actions == "ACTIVE":
        listed = chosen = list(filter(None, [library.active_take()]))
        notes = []
    else:
        listed = library.takes()
        chosen = [it for it in listed if (it.name in options.takes if options.takes else it.use)]
        notes = list(_list_notes(library, chosen))
    if not options.shape_keys:
        faces = set(map(Reference.to, actor.shapes))
        chosen = [
            replace(take, assignments=tuple(it for it in take.assignments if it.owner not in faces))
            for take in chosen
            if take.assignments[0].owner not in faces
        ]
    assumed: list[str] = []
    values = _resets(library, chosen, listed, assumed) if resets else {}
    takes = [PlannedTake(it.name, it.frames, it.assignments, values) for it in chosen]
    notes += [*face_range_notes(keys, takes), *_idle_key_notes(library, takes)]
    if assumed:
        notes.append(
            "Not every take keys these properties. Takes that do not were read with "
            f"{listing(assumed, 5)}. To choose another value, key it in each action."
        )
    return Plan(takes, listed, list(map(Reference.to, library.clips)), notes)


def why_no_take(rig: Object, options: SampleOptions, plan: Plan) -> str:
    if options.actions == "ACTIVE":
        return (
            f'Armature "{rig.name}" has no active action with keys. Assign one, or export the '
            "scene's range or all actions."
        )
    if not plan.listed:
        advice = " ".join(plan.notes) or "Key it first."
        return f'No action in this file animates armature "{rig.name}". {advice}'
    if options.takes:
        return f'Armature "{rig.name}" has none of the takes {quoted(list(options.takes))}.'
    return f'No take of armature "{rig.name}" is ticked. Tick some in the list of takes.'


def _resets(
    library: TakeList, chosen: list[ListedTake], listed: list[ListedTake], assumed: list[str]
) -> dict[Reference, Resets]:
    """The `unkeyed_values` of each owner that has an assignment in one of the `chosen` takes."""

    def clips(owner: Reference, takes: list[ListedTake]) -> list[Clip | None]:
        given = (next((it for it in take.assignments if it.owner == owner), None) for take in takes)
        return [it.played() if it else None for it in given]

    assigned = {given.owner for take in chosen for given in take.assignments}
    return {
        owner: unkeyed_values(owner.get(), clips(owner, chosen), clips(owner, listed), assumed)
        for owner in map(Reference.to, library.clips)
        if owner in assigned
    }


def _list_notes(library: TakeList, chosen: list[ListedTake]) -> Iterator[str]:
    rig = library.actor.root
    if unused := list(dict.fromkeys(map(clip_label, library.unused()))):
        yield (
            f'These actions could move "{rig.name}", but are in no take: {quoted(unused)}. Choose '
            "them in the list of takes, or put them on an NLA track of the object that they are "
            "for."
        )
    if tracks := list(dict.fromkeys(library.uneven_tracks())):
        yield (
            f"The strips on the NLA tracks {quoted(tracks)} do not line up, but in a take each "
            "action plays on its own frames. Move the keys, or export the scene's range."
        )
    if len(chosen) > 1 and (owners := [owner.name for owner in library.in_every_take()]):
        yield (
            f'"{rig.name}" follows {quoted(owners)}, whose animation in the scene plays in every '
            "take. The list of takes can give each take another."
        )


def _idle_key_notes(library: TakeList, takes: list[PlannedTake]) -> Iterator[str]:
    rigs = (owner for owner in library.leaders if isinstance(owner, Object))
    unplayed, found = {rig: _unplayed_rotations(rig) for rig in rigs}, []
    for take, rig in product(takes, unplayed):
        for clip in take.played_by(rig) if take.assignment_of(rig) else ():
            paths = keyed_in(clip).paths
            idle = {
                it for it in unplayed[rig].keys() & paths if paths.isdisjoint(unplayed[rig][it])
            }
            curves = (curve for curve in clip.curves if curve.data_path in idle)
            if idle and (curve := next(filter(has_motion, curves), None)):
                found.append(f'"{take.name}" ({property_label(rig, curve.data_path)})')
    if found:
        yield (
            "These takes have keys that move nothing, because the bone has another rotation mode: "
            f"{listing(found, 5)}. Switch the mode in the bone's Transform panel."
        )


def _unplayed_rotations(rig: Object) -> dict[str, list[str]]:
    """The data path of each rotation that Blender ignores, because its bone has another mode.

    Each comes with the paths whose keys show that this is no oversight: the rotation that does
    play, and the mode itself.
    """
    found = {}
    for bone in rig.pose.bones:
        played = rotation_path(bone.rotation_mode)
        excuses = [bone.path_from_id(played), bone.path_from_id("rotation_mode")]
        for name in TRANSFORMS:
            if name.startswith("rotation") and name != played:
                found[bone.path_from_id(name)] = excuses
    return found
