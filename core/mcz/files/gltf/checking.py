"""How far one animation of a glTF file strays from another."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...arrays import Floats
from ...errors import MczError
from ...model.measure import measure
from ...report.figures import Figures, take_figures
from ...settings import Settings, target_of
from .animations import Animation
from .document import Gltf
from .rig import NodeRig, rig_of
from .timing import USUAL_RATE, Frames


@dataclass(frozen=True)
class PlaybackCheck:
    """A rig, and the settings that its joints and curves are held to."""

    rig: NodeRig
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
        return cls(rig, replace(settings, joint_errors=own))

    def tightened(self, share: float) -> Settings:
        """The settings with every bound on joints at that `share` of itself."""
        own = {name: bound * share for name, bound in self.settings.joint_errors.items()}
        return replace(
            self.settings, max_error=target_of(self.settings)[1] * share, joint_errors=own
        )

    def compare(self, source: Animation, other: Animation, times: Floats) -> tuple[float, Figures]:
        """The largest error at `times` in bounds, so 1 at most if they hold, and the figures."""
        rig, settings = self.rig, self.settings
        original, result = (rig.motion(one, Frames(times, USUAL_RATE)) for one in (source, other))
        errors = measure(original, result, shell=settings.shell)
        bound = target_of(settings)[1]
        bounds = np.array([settings.joint_errors.get(name, bound) for name in original.names])
        figures = take_figures(original, result, errors)
        node = rig.gltf.item("nodes", int(figures["worst_joint"]))
        figures["worst_joint"] = node.get("name", figures["worst_joint"])
        return float((errors / bounds).max()), figures
