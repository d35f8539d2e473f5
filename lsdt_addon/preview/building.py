"""Samples and encodes a character or a shot for the preview."""

from typing import Any

import numpy as np

from .. import mcz
from ..exporting import exporters
from ..exporting.encoded import Encoded
from ..exporting.sample import Sample
from ..exporting.shots import sampling
from ..exporting.shots.bodies import Body
from ..exporting.shots.encoding import EncodedShot
from ..mcz._internals import (
    Costs,
    check_shot_settings,
    estimate_costs,
    estimate_shot_costs,
    target_of,
    view_errors,
    view_of,
)
from ..progress import Progress, portion
from ..scene.references import Reference
from ..scene.simulations import is_simulated
from ..scene.temporary import out_of_edit_mode
from . import session
from .comparison import compare_steps
from .fingerprint import forget_actions
from .objects import ShownObject, ShownObjects
from .session import Preview
from .source import Choice, Source
from .state import state_steps
from .takes import Aim, ShownTake


def preview_steps(
    context: Any, choice: Choice, settings: mcz.Settings, *, choose: bool
) -> Progress[Preview]:
    """Samples and encodes. If only the settings are new, the samples are used again."""
    if choice.rig is None:
        check_shot_settings(settings)
    forget_actions()
    with out_of_edit_mode():
        context.view_layer.update()
    state = yield from portion(state_steps(choice), 0, 0.02)
    shown = session.current()
    held = shown.source if shown and not shown.was_encoded_with(settings, choose=choose) else None
    if held and (held.choice, held.state) == (choice, state):
        return (yield from recode_steps(held, settings, choose=choose))
    source = yield from portion(_sample_steps(context, choice, state), 0.02, 0.5)
    return (yield from portion(recode_steps(source, settings, choose=choose), 0.5, 1))


def _sample_steps(context: Any, choice: Choice, state: object) -> Progress[Source]:
    if rig := choice.rig:
        sample = yield from exporters.sample_steps(context, rig.get(), choice.options)
        return Source(choice, state, sample, frozenset([rig]), {sample.rig: sample})
    cast, to = choice.cast(), Reference.to
    members = frozenset(map(to, (*cast.rigs, *cast.items)))
    parts, passengers = (
        {to(item): to(owner) for item, owner in own.items()}
        for own in (cast.parts, cast.passengers)
    )
    followers = cast.links.spread(filter(is_simulated, cast.movers.blocks))
    simulated = members.intersection(map(to, followers))
    shot = yield from sampling.sample_steps(context, cast, choice.options)
    return Source(choice, state, shot, members, shot.characters, parts, passengers, simulated)


def recode_steps(source: Source, settings: mcz.Settings, *, choose: bool) -> Progress[Preview]:
    # Once the scene has changed, its meshes no longer show what was sampled.
    outdated = (shown := session.current()) and shown.source is source and shown.outdated
    work = source.encode_steps(settings, choose=choose, check=not outdated)
    encoded = yield from portion(work, 0, 0.9)
    if isinstance(encoded, Encoded):
        takes = yield from portion(_takes_steps(source, encoded, settings), 0.9, 1)
    else:
        takes = [(yield from portion(_shot_steps(source, encoded, settings), 0.9, 1))]
    if source.is_gone:
        raise mcz.MczError("What was being previewed has been deleted.")
    preview = Preview(source, settings, choose, encoded, takes)
    _keep_place(preview)
    return preview


def _takes_steps(
    source: Source, encoded: Encoded, settings: mcz.Settings
) -> Progress[list[ShownTake]]:
    ((name, sample),) = source.characters.items()
    work = estimate_costs(encoded.data, encoded.originals, encoded.errors, settings)
    costs: list[Costs] = yield from portion(work, 0, 0.4)
    deforms, share = _deforming(sample, encoded.originals[0].names), 0.6 / len(costs)
    takes = []
    for index, motion in enumerate(encoded.originals):
        comparing = compare_steps(sample, encoded, index, deforms, settings.shell)
        own = yield from portion(comparing, 0.4 + share * index, 0.4 + share * (index + 1))
        entries = motion.names, own.errors, costs[index], own.deforms
        takes.append(ShownTake(motion.name, motion.first_frame, {name: own}, None, *entries))
    return takes


def _shot_steps(
    source: Source, encoded: EncodedShot, settings: mcz.Settings
) -> Progress[ShownTake]:
    sample, shot, names = source.sample, encoded.original, list(encoded.errors)
    assert isinstance(sample, sampling.ShotSample)
    costs = yield from portion(estimate_shot_costs(encoded.data, shot, names, settings), 0, 0.7)
    passengers: dict[Reference, tuple[Reference, ...]] = {}
    for item, carrier in source.passengers.items():
        passengers[carrier] = (*passengers.get(carrier, ()), item)
    characters, objects, aims = {}, [], {}
    for entry, name in enumerate(names):
        reference, true, other = sample.objects[name], shot[name], encoded.decoded[name]
        if own := encoded.characters.get(name):
            deforms = _deforming(source.characters[name], own.originals[0].names)
            comparing = compare_steps(source.characters[name], own, 0, deforms, settings.shell)
            characters[name] = yield from portion(comparing, 0.85, 0.85)
            continue
        body, ties = sample.bodies.get(name, Body()), passengers.get(reference, ())
        is_part = reference in source.parts
        objects.append(ShownObject(reference, true, other, body, entry, is_part, ties))
        if true.kind in ("camera", "light"):
            aims[name] = Aim(true.camera, view_errors(true.camera, view_of(true), view_of(other)))
    return ShownTake(
        shot.name,
        shot.first_frame,
        characters,
        ShownObjects(objects, sample.metres_per_unit),
        names,
        np.reshape(list(encoded.errors.values()), (len(names), len(shot))).T,
        costs,
        np.ones(len(names), bool),
        aims,
        target_of(settings)[1],
    )


def _deforming(sample: Sample, joints: list[str]) -> list[bool]:
    """Whether each joint's bone moves a skin or carries an object. If none does, all count."""
    rig = sample.subject.root.find()
    bones = {bone.name for bone in rig.data.bones if bone.use_deform} if rig else set()
    bones |= {child.parent_bone for child in rig.children} if rig else set()
    found = [sample.bone_of(joint) in bones for joint in joints]
    return found if any(found) else [True] * len(joints)


def _keep_place(preview: Preview) -> None:
    """Stays on the take, the side of the switch and the curve that the user was looking at."""
    old, source = session.current(), preview.source
    # A take is known by its first assignment. That of a scene's range has none.
    leads = [_lead_of(take) for take in preview.takes]
    wanted = next((lead for lead in leads if lead and lead[0].is_active()), None)
    preview.shows_skin = source.is_shot and preview.has_skin
    if old and old.source.choice.rig == source.choice.rig and old.source.members & source.members:
        wanted = _lead_of(old.take) if len(old.takes) > 1 else wanted
        preview.focus = old.focus
        if preview.settings.content == "pose":
            preview.shows_decoded, preview.shows_skin = old.shows_decoded, old.shows_skin
        if old.source is source:
            preview.outdated = old.outdated
            if old.tradeoff and old.tradeoff.holds_for(preview):
                preview.tradeoff = old.tradeoff.knowing(preview)
    preview.take_index = leads.index(wanted) if wanted in leads else 0


def _lead_of(take: ShownTake) -> tuple[Any, ...]:
    return tuple(it for own in take.characters.values() for it in own.planned.assignments)[:1]
