"""Does one job on one scene, as a user would, and gathers the faults."""

import math
import tempfile
from dataclasses import replace
from pathlib import Path
from random import Random

import bpy

from .cast import add_cast
from .draft import ORIGIN, curve_holder, data_blocks, select
from .judge import BOUND_MARGIN, Fault, Measured, claims_in, false_alarms, unreported
from .pictures import record_views, view_gaps
from .plans import Reduce, ShotTrip, build_scene
from .playback import distance, record, reveal, rounding
from .reports import call

# The refusals that the manual gives as limits, by a part of their message.
DOCUMENTED_REFUSALS = ()


class Stopped(Exception):
    """An operator did not finish, so nothing is left to judge."""


class Trial:
    """`faults` is empty if the job passes, and `calls` has all that its operators reported."""

    def __init__(self, seed, features, job, save_as=None):
        self.job, self.save_as = job, save_as
        self.faults, self.calls = [], []
        self.refused = False
        self.draft = build_scene(seed, features)
        self.rig, self.scene = self.draft.rig, self.draft.scene
        self.selection = []
        if (is_shot := isinstance(job, ShotTrip)) or (isinstance(job, Reduce) and job.with_cast):
            self.draft.random = Random(f"{seed} cast")
            self.selection = add_cast(self.draft, for_shot=is_shot)
        self.frames = range(self.scene.frame_start, self.scene.frame_end + 1)
        self.original = record(self.rig, self.frames)
        self.rounding = rounding(self.original)
        assert set(self.original.objects) == {item.name for item in self.draft.followers}
        try:
            if isinstance(job, Reduce):
                self.reduce()
            else:
                with tempfile.TemporaryDirectory() as folder:
                    (self.shot_trip if is_shot else self.round_trip)(str(Path(folder, "take.mcz")))
        except Stopped:
            pass

    def outcome(self):
        if self.faults:
            return self.faults[0].kind
        if self.refused:
            return "refused as documented"
        named = any(claims_in(done.warnings, 0) for done in self.calls)
        return "passed with a warning's figure" if named else "passed"

    def operate(self, operator, changes_scene=True, **arguments):
        """Calls an operator in the state that the user left, and gives its warnings."""
        select(self.selection[0] if self.selection else self.rig)
        for item in self.selection:
            item.select_set(True)
        self.scene.frame_set(self.draft.playhead)
        for habit in self.draft.habits:
            habit()
        if self.save_as and not self.calls:
            bpy.ops.wm.save_as_mainfile(filepath=str(self.save_as.resolve()), copy=True)
        before = self.state()
        self.calls.append(done := call(operator, **arguments))
        if done.crashed:
            self.faults.append(Fault("traceback", done.reports[-1][-300:]))
            raise Stopped
        if not (changes_scene and done.finished):
            self.check_untouched(before, done.operator)
        if not done.finished:
            self.refused = True
            message = " ".join(done.reports)
            if not any(limit in message for limit in DOCUMENTED_REFUSALS):
                self.faults.append(Fault("refused", f"{done.operator}: {message}"))
            raise Stopped
        reveal()
        return done.warnings

    def state(self):
        """What a user would notice, besides the motion."""
        objects = self.scene.objects
        return {
            *(f"{type(block).__name__} {block.name}" for block in data_blocks()),
            *(f"{item.name} hidden" for item in objects if not item.visible_get()),
            *(f"{item.name} selected" for item in objects if item.select_get()),
            *(
                f"{o.name} {m.name} off"
                for o in objects
                for m in o.modifiers
                if not m.show_viewport
            ),
            f"mode {bpy.context.mode}",
            f"frame {self.scene.frame_current_final}",
            f"range {self.scene.frame_start} to {self.scene.frame_end}",
        }

    def check_untouched(self, before, operator):
        if changes := before ^ self.state():
            self.faults.append(Fault("scene changed", f"{operator}: {', '.join(sorted(changes))}"))
        played = record(self.rig, self.frames)
        results = self.objects(self.original, played) + self.bones(self.original, played)
        worst = max(results, key=lambda measured: measured.error)
        if worst.error > self.rounding:
            self.faults.append(Fault("scene changed", f"{operator}: {worst}"))

    def objects(self, wanted, played, copies=None):
        """`copies` gives each object's copy by name, which is then measured in its place."""
        results = []
        for name, track in wanted.objects.items():
            shown = name if copies is None else copies.get(name)
            error = distance(track, played.objects.get(shown))
            results.append(Measured((name, shown), error, error))
        return results

    def bones(self, wanted, played, deform_only=False):
        return [
            Measured(
                (name,),
                distance(track, played.bones.get(name), slice(1)),
                distance(track, played.bones.get(name)),
            )
            for name, track in wanted.bones.items()
            if self.rig.data.bones[name].use_deform or not deform_only
        ]

    def reduce(self):
        used, views = [it for it in bpy.data.actions if it.users], record_views(self.frames)
        warnings = self.operate(bpy.ops.mcz.reduce_keys, error=self.job.error)
        # The manual leaves it to the user to delete the originals.
        bpy.data.batch_remove([it for it in used if it.users == it.use_fake_user])
        self.judge_scene(views, warnings, self.job.error)

    def shot_trip(self, path):
        job, views, render = self.job, record_views(self.frames), self.scene.render
        if job.scope == "SELECTED":
            # What follows an actor and is not in the shot has no bound, so nothing is left out.
            self.selection = [
                it for it in self.scene.objects if it.name in bpy.context.view_layer.objects
            ]
            self.draft.habits.clear()
        warnings = self.operate(
            bpy.ops.export_anim.mcz,
            changes_scene=False,
            filepath=path,
            error=job.error,
            scope=job.scope,
        )
        warnings += self.operate(
            bpy.ops.import_anim.mcz,
            filepath=path,
            onto="SCENE",
            mute_constraints=True,
            keys=job.keys,
            key_error=job.error,
        )
        if render.frame_map_old != render.frame_map_new and "Time Stretching" in str(warnings):
            return
        self.judge_scene(views, warnings, job.error, 2 if job.keys == "FEWEST" else 1)

    def judge_scene(self, views, warnings, error, steps=1):
        """Each of the `steps` that made the result may add the `error`."""
        played = record(self.rig, self.frames)
        results = self.objects(self.original, played)
        results += self.bones(self.original, played, deform_only=True)
        for name, after in record_views(self.frames).items():
            metres, aim = view_gaps(views[name], after)
            results.append(Measured((name,), metres, math.inf))
            if aim > steps * BOUND_MARGIN and not any(
                f'"{name}"' in warning for warning in warnings
            ):
                self.faults.append(Fault("silent", f'"{name}" aims {aim:.2f} bounds off', name))
        is_shot = isinstance(self.job, ShotTrip)
        claims = claims_in(warnings, self.rounding + is_shot * steps * error)
        self.faults += unreported(results, claims, steps * error + self.rounding)
        self.faults += false_alarms(results, claims, error)

    def round_trip(self, path):
        job = self.job
        exported = self.operate(
            bpy.ops.export_anim.mcz,
            changes_scene=False,
            filepath=path,
            error=job.error,
            mode=job.mode,
            bones=job.bones,
            actions=job.actions,
        )
        action = self.chosen_action()
        frames, wanted = self.take(action) if action else (self.frames, self.original)
        source = {
            "filepath": path,
            "takes": [{"name": action.name}] if job.actions == "ALL" else [],
        }
        key_error = job.error if job.keys == "FEWEST" else 0
        old = set(data_blocks())
        imported = self.operate(
            bpy.ops.import_anim.mcz,
            onto=job.onto,
            mute_constraints=job.onto == "ACTIVE" and job.bones != "CONTROLS",
            keys=job.keys,
            key_error=job.error,
            **source,
        )
        rig = self.rig if job.onto == "ACTIVE" else new_armature(old)
        if not rig or not rig.animation_data or rig.animation_data.action in {None, *old}:
            self.faults.append(Fault("no result", "no armature plays a new action"))
            return
        if not frames:
            return
        render = self.scene.render
        if job.actions == "SCENE" and render.frame_map_old != render.frame_map_new:
            # A limit in the manual: such a take is stretched a second time, and the import warns.
            if not any("Time Stretching" in warning for warning in imported):
                self.faults.append(Fault("silent", "the take is stretched twice"))
            if job.onto != "NEW":
                return
            render.frame_map_new = render.frame_map_old
        played = record(rig, frames)
        results = self.bones(wanted, played, deform_only=job.bones != "ALL")
        if job.onto == "ACTIVE":
            results += self.objects(wanted, played)
        elif job.onto == "COPY":
            copies = {o.get(ORIGIN): o.name for o in self.scene.objects if o not in old}
            results += self.objects(wanted, played, copies)

        if action and render.frame_map_old != render.frame_map_new:
            # Only some of the take's frames were played, and a figure may be of another.
            results = [replace(measured, largest=math.inf) for measured in results]

        # The export does not know what fewer keys will add, nor the import what the file has lost.
        export_claims = claims_in(exported, self.rounding + key_error)
        import_claims = claims_in(imported, self.rounding + job.error, export_claims)
        bound = job.error + key_error
        self.faults += unreported(results, export_claims + import_claims, bound + self.rounding)
        self.faults += false_alarms(results, import_claims, bound)
        alarms = list(false_alarms(results, export_claims, job.error))
        if alarms and job.onto == "ACTIVE":
            # The rig's own strips may still play what the file lacks, and the export warns of.
            rig.animation_data.use_nla = False
            alone = self.objects(wanted, record(rig, frames))
            alarms = [it for it in alarms if it.name not in {m.names[0] for m in alone}]
            alarms += false_alarms(alone, export_claims, job.error)
        if alarms and (job.bones == "CONTROLS" or self.file_is_true(source, frames, wanted)):
            self.faults += alarms

    def file_is_true(self, source, frames, wanted):
        """A rig may restore a shear that the file lacks, and the export is right to warn of it."""
        old = data_blocks()
        if not call(bpy.ops.import_anim.mcz, onto="NEW", **source).finished:
            return False
        played = record(new_armature(old), frames)
        results = self.bones(wanted, played, deform_only=self.job.bones != "ALL")
        return all(measured.largest <= self.job.error + self.rounding for measured in results)

    def chosen_action(self):
        """The action whose take is judged, or None for the scene's take."""
        if self.job.actions == "SCENE":
            return None
        active = self.rig.animation_data.action
        spare = self.draft.spare_action
        # What only the active action moves, or moves along with, may rest in the spare's take.
        if self.job.actions == "ALL" and set(bpy.data.actions) == {active, spare}:
            paths = {curve.data_path for curve in curve_holder(self.rig).fcurves}
            if active.users == 1 and paths == self.draft.pose_paths:
                return spare
        return active

    def take(self, action):
        """The frames of an action, and how the scene plays them with that action and no NLA."""
        first, last = math.floor(action.frame_range[0]), math.ceil(action.frame_range[1])
        old, new = self.scene.render.frame_map_old, self.scene.render.frame_map_new
        # Under Time Stretching, only the frames that fall on whole frames of the action count.
        frames = [
            frame
            for frame in range(first, last + 1)
            if frame * old % new == 0 and first <= frame * old // new <= last
        ]
        animation = self.rig.animation_data
        active = animation.action
        animation.use_nla = False
        if action != active:
            animation.action = action
        wanted = record(self.rig, frames)
        if action != active:
            animation.action = active
        animation.use_nla = True
        return frames, wanted


def new_armature(old_blocks):
    found = [o for o in bpy.data.objects if o.type == "ARMATURE" and o not in old_blocks]
    return next((rig for rig in found if rig.get(ORIGIN, "Rig") == "Rig"), None)


def describe(seed, features, trial):
    """One line on a trial that failed."""
    job = f"{' '.join(trial.job.traits())} at {trial.job.error * 1000:g} mm"
    faults = "; ".join(f"{fault.kind}: {fault.detail}" for fault in trial.faults[:3])
    warnings = " ".join(warning for done in trial.calls for warning in done.warnings)
    return f"seed {seed} | {' '.join(features)} | {job} | {faults} | {warnings or 'no warnings'}"
