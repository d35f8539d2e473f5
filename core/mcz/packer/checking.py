"""How far one animation of a glTF file strays from another."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Floats
from ..encoder.skin_bounds import skin_settings
from ..errors import MczError
from ..files.gltf.animations import Animation
from ..files.gltf.document import Gltf
from ..files.gltf.meshes import skins_of
from ..files.gltf.rig import NodeRig, rig_of
from ..files.gltf.timing import USUAL_RATE, Frames
from ..model.measure import measure
from ..model.motion import Motion
from ..model.skin import Skin
from ..report.figures import Figures, skin_figures, take_figures
from ..settings import Settings, target_of


@dataclass(frozen=True)
class PlaybackCheck:
    """A rig, its meshes, and the settings that keep both within the bound."""

    rig: NodeRig
    skins: list[Skin]
    settings: Settings

    @classmethod
    def of(
        cls, gltf: Gltf, animations: Sequence[Animation], settings: Settings, unit: float
    ) -> "PlaybackCheck":
        """`settings` name joints as the glTF does."""
        rig = rig_of(gltf, animations, unit, packing=True)
        names = [node.get("name", "") for node in gltf.all("nodes")]
        if unknown := [name for name in settings.joint_errors if name not in names]:
            raise MczError(
                f'There is a bound for "{unknown[0]}", but {gltf.label} has no such node.'
            )
        own = {
            str(n): settings.joint_errors[names[n]]
            for n in rig.nodes
            if names[n] in settings.joint_errors
        }
        return cls(rig, skins_of(rig), replace(settings, joint_errors=own))

    def for_takes(self, takes: Sequence[Motion]) -> "PlaybackCheck":
        """The check with the points and bounds that hold the skin in `takes`."""
        # A curve that is always zero decodes exactly, and needs no share of the bound.
        used = {name for take in takes for name, values in take.curves.items() if values.any()}
        skins = [
            replace(skin, shapes={name: skin.shapes[name] for name in skin.shapes if name in used})
            for skin in self.skins
        ]
        return replace(self, settings=skin_settings(self.settings, skins, takes))

    def with_tails(self, takes: Sequence[Motion]) -> list[Motion]:
        """`takes` with each bone's tail at the furthest of its points, since glTF has no tails.

        The codec scales a bone's channels by its length. The true one makes the file smaller.
        """
        skeleton = self.rig.skeleton
        points = (np.array(self.settings.points.get(name, [(0, 0, 0)])) for name in skeleton.names)
        tails = [own[np.linalg.norm(own, axis=1).argmax()] for own in points]
        skeleton = replace(skeleton, tails=np.array(tails))
        return [replace(take, skeleton=skeleton) for take in takes]

    @property
    def _bounds(self) -> Floats:
        own, common = self.settings.joint_errors, target_of(self.settings)[1]
        return np.array([own.get(name, common) for name in self.rig.skeleton.names])

    def tightened(self, share: float) -> Settings:
        """The settings with every bound on joints at that `share` of itself."""
        bounds = zip(self.rig.skeleton.names, (self._bounds * share).tolist(), strict=True)
        return replace(self.settings, joint_errors=dict(bounds))

    def excess(self, source: Animation, other: Animation, times: Floats) -> float:
        """The largest error at `times` in bounds, so 1 at most if they all hold."""
        shell, points = self.settings.shell, self.settings.points
        errors = measure(*self._played(source, other, times), shell=shell, points=points)
        return float((errors / self._bounds).max())

    def figures(self, source: Animation, other: Animation) -> Figures:
        """The errors of joints and vertices at the key times of `source`."""
        original, result = self._played(source, other, source.key_times)
        errors = measure(original, result, shell=self.settings.shell)
        figures = take_figures(original, result, errors) | skin_figures(
            self.skins, original, result
        )
        node = self.rig.gltf.item("nodes", int(figures["worst_joint"]))
        return figures | {"worst_joint": node.get("name", figures["worst_joint"])}

    def _played(self, source: Animation, other: Animation, times: Floats) -> tuple[Motion, Motion]:
        frames = Frames(times, USUAL_RATE)
        return self.rig.motion(source, frames), self.rig.motion(other, frames)
