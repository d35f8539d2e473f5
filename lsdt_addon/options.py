"""What the user chooses about a scene. The codec's own choices are `mcz.Settings`."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path


@dataclass(frozen=True)
class SampleOptions:
    """What to read from a rig.

    Attributes:
        actions: "SCENE" is what the rig does over the scene's range. "ACTIVE" is its action alone,
            over the action's range. "ALL" is the character's list of takes.
        bones: "ALL", "DEFORM", "SELECTED", or "CONTROLS" for what the animator keyed.
        shape_keys: Carry the animated shape keys of the rig's meshes.
        skin: Read those meshes, so that the bound can hold for their vertices.
        annotations: Carry markers, the cyclic flag, cycles, the manual range and bones' settings.
        takes: With "ALL", the names of the takes to write in place of the ticked ones.
        unrolled: Read only the takes that play Cycles modifiers, with a cycle on either side.
        mesh_caches: In a shot, carry the meshes that bones and shape keys do not explain.
        apart: The session ids of objects that are no part of the character, as a shot has them.
    """

    actions: str = "SCENE"
    bones: str = "ALL"
    shape_keys: bool = True
    skin: bool = True
    annotations: bool = True
    takes: tuple[str, ...] = ()
    unrolled: bool = False
    mesh_caches: bool = True
    apart: frozenset[int] = frozenset()


@dataclass(frozen=True)
class ImportOptions:
    """Where the takes and shots of files go.

    Attributes:
        onto: "NEW" builds an armature from the file, or objects for a shot. "SCENE" gives a shot to
            the objects that bear its actors' names, and any other file to its own armature.
            "ACTIVE" adds actions to the active armature.
            "COPY" adds them to a copy of its character, which for baked takes has no constraints.
        takes: The names of the takes to import. None named means all.
        mute_constraints: Mute what would act a second time on the baked motion.
        basis: The basis file, for a file that was written without its own.
        key_error: With this many metres, few Bezier keys stand in for a key on every frame.
        unticked: Takes to leave out, each as its file and its name.
        armatures: The name of the armature for each file. A file that has none here goes onto
            the active armature or, if there are several files, onto the one that it belongs to.
    """

    onto: str = "NEW"
    takes: tuple[str, ...] = ()
    mute_constraints: bool = False
    basis: Path | None = None
    key_error: float | None = None
    unticked: frozenset[tuple[Path, str]] = frozenset()
    armatures: Mapping[Path, str] = field(default_factory=dict)
