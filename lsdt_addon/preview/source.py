"""What a preview is of: one character or a shot, its samples, and the state that they came from."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import bpy

from ..options import SampleOptions
from ..progress import Progress
from ..scene.references import Reference

if TYPE_CHECKING:
    from .. import mcz
    from ..exporting.encoded import Encoded
    from ..exporting.sample import Sample
    from ..exporting.shots.encoding import EncodedShot
    from ..exporting.shots.sampling import ShotSample
    from ..scene.cast import Cast


@dataclass(frozen=True)
class Choice:
    """The objects that the user chose. It stays as it is when they select others.

    Attributes:
        rig: The armature, for the file of one character.
        selected: For a shot, the objects that were selected. With none, it is the whole scene.
    """

    scene: Reference
    layer: str
    options: SampleOptions
    rig: Reference | None = None
    selected: tuple[Reference, ...] = ()

    @classmethod
    def of_rig(cls, context: Any, rig: Any, options: SampleOptions) -> Choice:
        return cls(Reference.to(context.scene), context.view_layer.name, options, Reference.to(rig))

    @classmethod
    def of_cast(cls, context: Any, cast: Cast, options: SampleOptions) -> Choice:
        if cast.is_one_character:
            return cls.of_rig(context, cast.rigs[0], options)
        kept = (it for it in cast.offered if it in cast.kept and not cast.is_whole_scene)
        scene, selected = Reference.to(context.scene), tuple(map(Reference.to, kept))
        return cls(scene, context.view_layer.name, options, selected=selected)

    def cast(self) -> Cast:
        """The shot as it is now, without the objects that have left the scene."""
        from ..scene.cast import Cast

        scene = self.scene.get()
        layer = scene.view_layers.get(self.layer) or scene.view_layers[0]
        objects = {item.session_uid: item for item in scene.objects}
        selected = [objects[it.uid] for it in self.selected if it.uid in objects]
        scope, caches = "SELECTED" if self.selected else "SCENE", self.options.mesh_caches
        with bpy.context.temp_override(scene=scene, view_layer=layer):
            return Cast(bpy.context, scope, caches=caches, selected=selected)


@dataclass(frozen=True, eq=False)
class Source:
    """Samples of a choice.

    Attributes:
        members: The armature, or all objects that the shot was read from.
        characters: The sample of each, by name.
        parts: In a shot, the geometry that belongs to a character, with its armature.
        passengers: What is not in the shot but hangs from an actor, with that actor.
        simulated: The members that a simulation moves or deforms.
    """

    choice: Choice
    state: object
    sample: Sample | ShotSample
    members: frozenset[Reference]
    characters: Mapping[str, Sample]
    parts: Mapping[Reference, Reference] = field(default_factory=dict)
    passengers: Mapping[Reference, Reference] = field(default_factory=dict)
    simulated: frozenset[Reference] = frozenset()

    @property
    def scene(self) -> Any:
        return self.choice.scene.find()

    @property
    def options(self) -> SampleOptions:
        return self.choice.options

    @property
    def is_shot(self) -> bool:
        return self.choice.rig is None

    @property
    def rig(self) -> Any:
        """The armature of a character's own file. None for a shot."""
        return self.find(self.choice.rig) if self.choice.rig else None

    @property
    def rigs(self) -> list[Any]:
        found = (self.find(sample.subject.root) for sample in self.characters.values())
        return list(filter(None, found))

    @property
    def is_gone(self) -> bool:
        return not any(map(self.find, self.members))

    def find(self, reference: Reference) -> Any:
        """The object, or None once it has left the scene."""
        scene, item = self.scene, reference.find()
        if scene is None or item is None:
            return None
        is_there = scene.objects.get(item.name) == item or item in scene.objects.values()
        return item if is_there else None

    def apart_from(self, rig: Reference) -> frozenset[int]:
        """The session ids of the shot's objects that are no part of this character."""
        everyone = (*self.members, *self.parts)
        return frozenset(it.uid for it in everyone if rig not in (it, self.parts.get(it)))

    def encode_steps(
        self, settings: mcz.Settings, *, choose: bool, check: bool = True
    ) -> Progress[Encoded | EncodedShot]:
        """Encodes the samples as an export would."""
        from ..exporting import exporters
        from ..exporting.sample import Sample
        from ..exporting.shots import encoding

        if isinstance(self.sample, Sample):
            return exporters.encode_steps(self.sample, settings, check=check)
        return encoding.encode_steps(self.sample, settings, choose=choose, check=check)
