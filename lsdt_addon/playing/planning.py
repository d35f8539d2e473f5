"""Plans the takes that an export writes, and says what they leave out or have to assume."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

from bpy.types import ID, Object, Scene

from ..options import SampleOptions
from ..scene import compat
from ..scene.actors import Actor
from ..scene.animation import active_action
from ..scene.clips import clip_label, keyed_in
from ..scene.compat import Played
from ..scene.curves import has_motion
from ..scene.paths import TRANSFORMS, property_label, rotation_path
from ..scene.references import Reference
from ..scene.units import pace_of
from ..wording import listing, quoted
from .ranges import face_range_notes, range_notes
from .take_list import ListedTake, TakeList
from .takes import PlannedTake, scene_frames
from .unkeyed import unkeyed_values


@dataclass(frozen=True)
class Plan:
    """`listed` also has the takes that were not chosen, and `owners` can play clips in them."""

    takes: list[PlannedTake]
    listed: list[ListedTake]
    owners: list[Reference]
    notes: list[str]


def plan_takes(scene: Scene, actor: Actor, options: SampleOptions, *, resets: bool = True) -> Plan:
    """There may be no take. Without `resets`, the takes can only be shown, which is quicker."""
    rig, keys = actor.root, list(actor.shapes) if options.shape_keys else []
    if options.actions == "SCENE":
        name = active.name if (active := active_action(rig)) else scene.name
        take = PlannedTake(name, scene_frames(scene), pace=pace_of(scene))
        return Plan([take], [], [], list(range_notes(scene, actor.links.behind([rig, *keys]))))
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
    values, assumed = {}, list[str]()
    for owner in library.clips if resets and chosen else ():
        own, others = (_clips_of(owner, takes) for takes in (chosen, listed))
        if any(owner.session_uid == it.owner.uid for take in chosen for it in take.assignments):
            values[Reference.to(owner)] = unkeyed_values(owner, own, others, assumed)
    takes = [PlannedTake(it.name, it.frames, it.assignments, values) for it in chosen]
    notes += [*face_range_notes(keys, takes), *_idle_key_notes(library, takes)]
    if assumed:
        notes.append(
            "Not every take keys these, so the others were read with "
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


def _clips_of(owner: ID, takes: list[ListedTake]) -> list[Played | None]:
    uid = owner.session_uid
    found = ((it for it in take.assignments if it.owner.uid == uid and it.action) for take in takes)
    return [given.played() if (given := next(own, None)) else None for own in found]


def _list_notes(library: TakeList, chosen: list[ListedTake]) -> Iterator[str]:
    rig = library.actor.root
    if unused := list(dict.fromkeys(map(clip_label, library.unused()))):
        yield (
            f'In no take, although they could move "{rig.name}": {quoted(unused)}. Choose them '
            "for a take in the list, or put them on an NLA track of what they are meant for."
        )
    if len(chosen) > 1 and (owners := [owner.name for owner in library.in_every_take()]):
        yield (
            f'"{rig.name}" follows {quoted(owners)}, whose animation in the scene plays in every '
            "take. The list of takes can give each take another."
        )


def _idle_key_notes(library: TakeList, takes: list[PlannedTake]) -> Iterator[str]:
    """Blender plays only the rotation that a bone's mode names."""
    idle: dict[Reference, dict[str, str]] = {}
    for rig in (owner for owner in library.leaders if isinstance(owner, Object)):
        idle[Reference.to(rig)] = {
            bone.path_from_id(name): bone.path_from_id(rotation_path(bone.rotation_mode))
            for bone in rig.pose.bones
            for name in TRANSFORMS
            if name.startswith("rotation") and name != rotation_path(bone.rotation_mode)
        }
    found = []
    for take, given in ((own, it) for own in takes for it in own.assignments if it.action):
        unplayed, paths = idle.get(given.owner, {}), keyed_in(clip := given.played()).paths
        suspects = {it for it in unplayed.keys() & paths if unplayed[it] not in paths}
        suspects = {it for it in suspects if it.rpartition(".")[0] + ".rotation_mode" not in paths}
        curves = (
            (it for it in compat.curves_in(*clip) if it.data_path in suspects) if suspects else ()
        )
        if curve := next(filter(has_motion, curves), None):
            found.append(f'"{take.name}" ({property_label(given.owner.get(), curve.data_path)})')
    if found:
        yield (
            "These takes have keys that move nothing, because the bone has another rotation mode: "
            f"{listing(found, 5)}. Switch the mode in the bone's Transform panel."
        )
