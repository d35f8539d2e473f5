"""Opens the files of a batch in Blender and compresses their armatures."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import bpy
import numpy as np
from bpy.types import Object

from .. import mcz
from ..exporting.files import encode_cast_steps, encode_rigs_steps
from ..mcz._internals import measured
from ..options import SampleOptions
from ..playing.ranges import animated_frames
from ..playing.take_list import TakeList
from ..progress import finish
from ..scene import compat
from ..scene.actors import Actor
from ..scene.cast import Cast
from ..scene.choosing import scene_rigs, why_no_rig
from ..scene.clips import rig_slots
from ..scene.curves import key_points
from ..scene.units import USUAL_RATES
from .choices import compressed


@dataclass(frozen=True)
class SceneFiles:
    """The batch's converter. With `by_kind`, files that have no scene range give all actions."""

    options: SampleOptions
    by_kind: bool
    unit: float | None
    suffixes: tuple[str, ...] = (".blend", ".fbx", ".glb", ".gltf", ".bvh")
    shots: bool = False
    picks_modes: bool = False

    def __call__(self, source: Path, settings: mcz.Settings) -> dict[str, mcz.Compressed]:
        suffix = source.suffix.lower()
        if suffix == ".bvh":
            # Blender's importer is many times slower, and takes every file's unit for a metre.
            take = mcz.read(source, unit=self.unit)
            return {"": measured(mcz.encode(take, settings), [take], settings)}
        if suffix not in self.suffixes:
            raise mcz.MczError(f"{source.name} is not a .blend, FBX, glTF or BVH file.")
        open_scene(source)
        if self.shots:
            return {"": self._shot(source, settings)}
        everyone = scene_rigs(bpy.context.scene)
        if not everyone:
            raise mcz.MczError(
                f"{source.name}: {why_no_rig(bpy.context.scene)} With --scope scene, a batch "
                "exports other objects too."
            )
        options = self.options
        if self.by_kind and suffix != ".blend":
            options = replace(options, actions="ALL")
        try:
            files = finish(encode_rigs_steps(bpy.context, everyone, options, settings))
        except mcz.MczError as error:
            raise mcz.MczError(f"{source.name}: {error}") from None
        if self.by_kind and suffix == ".blend" and not options.takes:
            for rig in (rig for rig in everyone if rig.name in files):
                notes = _other_actions(source, [rig], "Add --actions all to get them all.")
                files[rig.name] = files[rig.name].with_notes(notes)
        return {name if len(files) > 1 else "": compressed(file) for name, file in files.items()}

    def _shot(self, source: Path, settings: mcz.Settings) -> mcz.Compressed:
        """All that moves in the open scene. An imported file has no range but that of its keys."""
        cast = Cast(bpy.context, "SCENE", caches=self.options.mesh_caches)
        frames = animated_frames(cast.scene, cast.movers.blocks)
        if frames and source.suffix.lower() != ".blend":
            cast.scene.frame_start, cast.scene.frame_end = frames[0], frames[-1]
        try:
            steps = encode_cast_steps(
                bpy.context, cast, self.options, settings, choose=self.picks_modes
            )
            advice = "Leave out --scope scene, and give --actions all, to get them all."
            notes = list(_other_actions(source, cast.rigs, advice)) if self.by_kind else []
            return compressed(finish(steps).with_notes(notes))
        except mcz.MczError as error:
            raise mcz.MczError(f"{source.name}: {error}") from None


def _other_actions(source: Path, rigs: Iterable[Object], advice: str) -> Iterator[str]:
    for rig in rigs:
        if (count := len(TakeList(Actor(rig)).parts)) > 1:
            yield (
                f'{source.name} has {count} actions for "{rig.name}", and only what plays in the '
                f"scene was read. {advice}"
            )


def open_scene(source: Path) -> None:
    """Replaces the open file with a .blend, or with an FBX or glTF file's import."""
    suffix = source.suffix.lower()
    try:
        if suffix == ".blend":
            bpy.ops.wm.open_mainfile(filepath=str(source), load_ui=False)
        elif suffix == ".fbx":
            bpy.ops.wm.read_homefile(use_empty=True)
            bpy.ops.import_scene.fbx(filepath=str(source))
        else:
            _import_gltf(source, USUAL_RATES[0])
            # In glTF, what an animation leaves out keeps its node's pose, not the bind pose.
            rate, bind_pose = _rate_of_keys(USUAL_RATES[0]), _actions_key_alike()
            if rate != USUAL_RATES[0] or not bind_pose:
                _import_gltf(source, rate, bind_pose=bind_pose)
    except RuntimeError as error:
        lines = [line for line in str(error).splitlines() if line and not line.startswith("Loc")]
        cause = lines[-1].removeprefix("Error: ").strip() if lines else "no cause given"
        raise mcz.MczError(f"Blender cannot open {source.name}: {cause}") from None
    except AttributeError:
        raise mcz.MczError(
            f"Blender's importer for {suffix} files is off. Enable it in Preferences > Add-ons."
        ) from None


def _import_gltf(source: Path, rate: int, *, bind_pose: bool = True) -> None:
    bpy.ops.wm.read_homefile(use_empty=True)
    render = bpy.context.scene.render
    render.fps, render.fps_base = rate, 1.0
    bpy.ops.import_scene.gltf(filepath=str(source), guess_original_bind_pose=bind_pose)


def _actions_key_alike() -> bool:
    """Whether all the actions of each armature key the same channels."""
    for rig in scene_rigs(bpy.context.scene):
        actions = [compat.action_curves(*pair) for pair in rig_slots(rig).items()]
        if len({frozenset(curve.data_path for curve in curves) for curves in actions}) > 1:
            return False
    return True


def _rate_of_keys(current: int) -> int:
    """glTF times are seconds. The first usual rate at which most keys fall on whole frames."""
    curves = (curve for action in bpy.data.actions for curve in compat.action_curves(action))
    seconds = np.concatenate([np.zeros(1), *(key_points(it)[:, 0] for it in curves)]) / current
    for rate in USUAL_RATES:
        if np.mean(np.abs(seconds * rate - np.round(seconds * rate)) < 0.02) > 0.8:
            return rate
    return current
