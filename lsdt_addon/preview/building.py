"""Samples and encodes a rig for the preview."""

from typing import Any

from .. import mcz
from ..exporting.exporters import encode_steps, sample_steps
from ..mcz._internals import estimate_costs
from ..options import SampleOptions
from ..progress import Progress, portion
from ..scene.references import Reference
from ..scene.temporary import out_of_edit_mode
from . import session
from .comparison import Comparison, compare_steps
from .fingerprint import forget_actions
from .session import Preview, SampledRig, read_actions, scene_state


def preview_steps(
    context: Any, rig: Any, options: SampleOptions, settings: mcz.Settings
) -> Progress[Preview]:
    """Samples `rig` and encodes it. If only the settings are new, the samples are used again."""
    forget_actions()
    reference = Reference.to(rig)
    while not read_actions(rig := reference.get(), options):
        yield 0.0
    scene, shown = context.scene, session.current()
    with out_of_edit_mode():
        context.view_layer.update()
        state = scene_state(scene, rig, options)
    held = shown.source if shown and shown.settings != settings else None
    if held and (held.scene, held.rig, held.options, held.state) == (scene, rig, options, state):
        return (yield from recode_steps(held, settings))
    sample = yield from portion(sample_steps(context, rig, options), 0, 0.5)
    source = SampledRig(options, state, sample)
    return (yield from portion(recode_steps(source, settings), 0.5, 1))


def recode_steps(source: SampledRig, settings: mcz.Settings) -> Progress[Preview]:
    # Once the scene has changed, its meshes no longer show what was sampled.
    outdated = (shown := session.current()) and shown.source is source and shown.outdated
    encoded = yield from portion(encode_steps(source.sample, settings, check=not outdated), 0, 0.9)
    work = estimate_costs(encoded.data, encoded.originals, encoded.errors, settings)
    costs = yield from portion(work, 0.9, 0.94)
    deforms = _deforming(source, encoded.originals[0].names)
    takes: list[Comparison] = []
    share = 0.06 / len(costs)
    for take in zip(encoded.originals, encoded.decoded, encoded.errors, costs, strict=True):
        start, comparing = 0.94 + share * len(takes), compare_steps(*take, deforms, settings.shell)
        takes.append((yield from portion(comparing, start, start + share)))
    preview = Preview(source, settings, encoded, takes)
    _keep_place(preview)
    return preview


def _deforming(source: SampledRig, joints: list[str]) -> list[bool]:
    """Whether each joint's bone moves a skin or carries an object. If none does, all count."""
    rig = source.rig
    bones = {bone.name for bone in rig.data.bones if bone.use_deform} if rig else set()
    bones |= {child.parent_bone for child in rig.children} if rig else set()
    found = [source.sample.bone_of(joint) in bones for joint in joints]
    return found if any(found) else [True] * len(joints)


def _keep_place(preview: Preview) -> None:
    """Stays on the take, the side of the switch and the curve that the user was looking at."""
    old = session.current()
    if preview.source.rig is None:
        raise mcz.MczError("The armature was deleted during the preview.")
    # A take is known by its first assignment. That of a scene's range has none.
    leads = [take.assignments[:1] for take in preview.source.sample.planned]
    wanted = next((lead for lead in leads if lead and lead[0].is_active()), None)
    if old and old.source.sample.subject.root == preview.source.sample.subject.root:
        wanted = old.planned.assignments[:1] if len(old.takes) > 1 else wanted
        preview.focus = old.focus
        if preview.settings.content == "pose":
            preview.shows_decoded, preview.shows_skin = old.shows_decoded, old.shows_skin
        if old.source is preview.source:
            preview.outdated = old.outdated
            if old.tradeoff and old.tradeoff.holds_for(preview.settings):
                preview.tradeoff = old.tradeoff.knowing(preview)
    preview.take_index = leads.index(wanted) if wanted in leads else 0
