"""The export settings, which the scene, the export dialog and collection exporters all hold."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import bpy
from bpy.props import (
    BoolProperty,
    CollectionProperty,
    EnumProperty,
    FloatProperty,
    IntProperty,
    StringProperty,
)

from ..mcz._internals import DEFAULT_ERROR, DEFAULT_SHELL
from ..scene import compat
from ..scene.units import metres_per_unit

# An operator would otherwise start from the values of its last run, and a script that leaves an
# argument out could not tell what it gets.
FRESH: Any = {"SKIP_SAVE"}
HIDDEN: Any = {"SKIP_SAVE", "HIDDEN"}
PATH: Any = FRESH | compat.RELATIVE_PATH
# In hundredths: a click on a field's arrow adds 0.0001.
_FINE_STEP: Any = 0.01
# The unit of focal lengths, which is millimetres in any scene.
_MILLIMETRES: Any = "CAMERA"


class Preset(NamedTuple):
    label: str
    description: str
    mode: str
    error: float


PRESETS = {
    "ARCHIVE": Preset("Archive, 0.1 mm", "For keeping, and for further editing", "CLIP", 0.0001),
    "STANDARD": Preset("Standard, 1 mm", "A small file that looks the same", "CLIP", 0.001),
    "DRAFT": Preset("Draft, 10 mm", "The smallest file, for review and crowds", "CLIP", 0.01),
    "LIVE": Preset("Live, 1 mm", "Frame by frame, with no look-ahead", "FRAME", 0.001),
}


def typed(value: float) -> float:
    """The decimal that was typed into a float32 property: 0.001, not 0.0010000000475."""
    return float(f"{value:.6g}")


def _matching_preset(self: Any) -> int:
    chosen = (self.target, self.mode, typed(self.error))
    matches = [("MAX_ERROR", preset.mode, preset.error) for preset in PRESETS.values()]
    return matches.index(chosen) if chosen in matches else len(PRESETS)


def _apply_preset(self: Any, index: int) -> None:
    if index < len(PRESETS):
        preset = list(PRESETS.values())[index]
        self.target, self.mode, self.error = "MAX_ERROR", preset.mode, preset.error


def in_metres(name: str, description: str, default: float) -> Any:
    return FloatProperty(
        name=name, description=f"{description}, in metres", default=default, min=0, options=HIDDEN
    )


def in_millimetres(stored: str, name: str, description: str, default: float) -> Any:
    """The field for a length that is stored in metres, in the unit of all reported errors."""
    return FloatProperty(
        name=name,
        description=description,
        default=1000 * default,
        min=0,
        step=10,
        precision=3,
        unit=_MILLIMETRES,
        get=lambda self: typed(1000 * getattr(self, stored)),
        set=lambda self, value: setattr(self, stored, typed(value / 1000)),
        options=FRESH,
    )


def _in_scene_units(stored: str, name: str, description: str, default: float) -> Any:
    """The same length in the scene's units, for scripts."""

    def read(self: Any) -> float:
        return getattr(self, stored) / metres_per_unit(bpy.context.scene)

    def write(self: Any, value: float) -> None:
        setattr(self, stored, value * metres_per_unit(bpy.context.scene))

    return FloatProperty(
        name=name,
        description=description,
        default=default,
        min=0,
        step=_FINE_STEP,
        precision=5,
        unit="LENGTH",
        get=read,
        set=write,
        options=HIDDEN,
    )


_ERROR = ("Error", "How far compression may move a bone in the world", DEFAULT_ERROR)
_SHELL = (
    "Shell",
    "Error is also measured this far from each bone's head, so that twist counts",
    DEFAULT_SHELL,
)


def scope_property(default: str) -> Any:
    return EnumProperty(
        name="Scope",
        description="Which objects are exported",
        items=[
            ("AUTO", "Automatic", "Choose the scope by what is selected"),
            ("ARMATURES", "Armatures", "The selected characters, each in a file of its own"),
            ("SELECTED", "Selected Objects", "All that is selected, as one shot in one file"),
            ("SCENE", "Whole Scene", "All that moves in the scene, as one shot in one file"),
        ],
        default=default,
        options=FRESH,
    )


class MCZ_PG_bound(bpy.types.PropertyGroup):
    """A bound of its own for one bone or bone collection."""

    name: StringProperty(
        name="Name", description="The bone or bone collection that gets its own bound"
    )
    kind: EnumProperty(
        name="Kind",
        description="What the name stands for",
        items=[
            ("BONE", "Bone", "One bone", "BONE_DATA", 0),
            ("COLLECTION", "Bone Collection", "All bones of a collection", "GROUP_BONE", 1),
        ],
        options=set(),
    )
    error_mm: FloatProperty(
        name="Max Error",
        description="The furthest that these bones may move",
        default=0.1,
        min=0,
        step=10,
        precision=3,
        unit=_MILLIMETRES,
        options=set(),
    )


class ExportSettings:
    """The properties, for a property group or an operator to inherit."""

    preset: EnumProperty(
        name="Preset",
        description="A mode and an error for a common purpose",
        items=[
            *((key, preset.label, preset.description) for key, preset in PRESETS.items()),
            ("CUSTOM", "Custom", "The settings below match no preset"),
        ],
        default="STANDARD",
        get=_matching_preset,
        set=_apply_preset,
        options=FRESH,
    )
    content: EnumProperty(
        name="Content",
        description="What the file holds",
        items=[
            ("POSE", "Pose", "Rotation, location and scale, so that the take plays again on a rig"),
            ("POSITIONS", "Positions", "One point per joint: smaller, but without twist or scale"),
        ],
        options=FRESH,
    )
    mode: EnumProperty(
        name="Mode",
        description="How many frames are compressed together",
        items=[
            ("CLIP", "Clip", "Many frames at a time, for the smallest file"),
            ("FRAME", "Frame", "One frame at a time, with no look-ahead, as for live use"),
        ],
        options=FRESH,
    )
    auto_mode: BoolProperty(
        name="Choose per Group",
        description="In a shot, give each group of objects the mode and clip length that make it "
        "smallest. Characters keep those chosen here",
        default=True,
        options=FRESH,
    )
    clip_length: IntProperty(
        name="Clip Length",
        description="Frames per clip. Longer clips are smaller, but a stream waits for each to end",
        default=120,
        min=0,
        soft_min=8,
        soft_max=480,
        options=FRESH,
    )
    target: EnumProperty(
        name="Target",
        description="What the encoder aims for",
        items=[
            ("MAX_ERROR", "Max Error", "No bone is further off than this, in any frame"),
            ("MEAN_ERROR", "Mean Error", "Bones are this far off on average; some are further"),
            ("RATIO", "Ratio", "The file is this many times smaller than the raw animation"),
        ],
        options=FRESH,
    )
    error: in_metres(*_ERROR)
    error_mm: in_millimetres("error", *_ERROR)
    error_in_units: _in_scene_units("error", *_ERROR)
    ratio: FloatProperty(
        name="Ratio",
        description="The size of the animation as 32-bit numbers, over the size of the file",
        default=50,
        min=0,
        soft_min=2,
        soft_max=1000,
        step=100,
        precision=1,
        options=FRESH,
    )
    actions: EnumProperty(
        name="Takes",
        description="Which animation goes into the file",
        items=[
            ("SCENE", "Scene Range", "What the armature does over the scene's frame range"),
            ("ACTIVE", "Active Action", "The armature's action alone, over its own range"),
            ("ALL", "All Actions", "The character's actions, as a list of takes to choose from"),
        ],
        options=FRESH,
    )
    bones: EnumProperty(
        name="Bones",
        description="Which bones go into the file",
        items=[
            ("ALL", "All", "Every bone, as the rig poses it"),
            ("DEFORM", "Deform", "Only the bones that move the skin"),
            ("SELECTED", "Selected", "Only the selected bones"),
            (
                "CONTROLS",
                "Controls",
                "What the animator keyed, such as IK controls and switches. It imports onto the "
                "same rig, which keeps working, and plays nowhere else",
            ),
        ],
        options=FRESH,
    )
    skin: BoolProperty(
        name="Protect Skin",
        description="Keep the armature's meshes within the error, as well as its bones",
        default=True,
        options=FRESH,
    )
    shape_keys: BoolProperty(
        name="Shape Keys",
        description="Carry the animated shape keys of the armature's meshes",
        default=True,
        options=FRESH,
    )
    mesh_caches: BoolProperty(
        name="Mesh Caches",
        description=(
            "In a shot, carry every vertex of the meshes that deform by more than bones and shape "
            "keys, such as cloth"
        ),
        default=True,
        options=FRESH,
    )
    annotations: BoolProperty(
        name="Annotations",
        description=(
            "Carry markers, cycles, the cyclic flag, the manual range, and the bones' deform and "
            "bendy settings"
        ),
        default=True,
        options=FRESH,
    )
    curve_error: FloatProperty(
        name="Shape Key Error",
        description="How far the value of a shape key may be off",
        default=0.001,
        min=0,
        soft_max=0.1,
        step=_FINE_STEP,
        precision=4,
        options=FRESH,
    )
    shell: in_metres(*_SHELL)
    shell_mm: in_millimetres("shell", *_SHELL)
    shell_in_units: _in_scene_units("shell", *_SHELL)
    profile: EnumProperty(
        name="Profile",
        description="The coding method",
        items=[
            ("BEST", "Best", "The smallest files"),
            ("PAPER", "Paper", "The method of Hou et al. as published. Positions only"),
        ],
        options=FRESH,
    )
    basis: EnumProperty(
        name="Basis",
        description="Where the encoder learns which joints move together",
        items=[
            ("AUTO", "Automatic", "Whichever of the next three gives the smallest file"),
            ("BUILTIN", "Built-in", "The one trained for the CMU motion capture skeleton"),
            ("HIERARCHY", "Hierarchy", "From the bone hierarchy alone; takes no room in the file"),
            ("TAKE", "This Take", "Learned from this animation and stored in the file"),
            ("FILE", "Trained", "A basis file trained on your own takes"),
        ],
        options=FRESH,
    )
    basis_path: StringProperty(
        name="Basis File",
        description="A .mczb file, as Train Basis writes it",
        subtype="FILE_PATH",
        options=PATH,
    )
    external_basis: BoolProperty(
        name="Keep Basis Outside",
        description="Leave the basis out of the file. Whoever opens it then needs the basis file",
        options=FRESH,
    )
    bounds: CollectionProperty(
        type=MCZ_PG_bound,
        name="Bone Bounds",
        description="Bones and bone collections that have a max error of their own",
        options=FRESH,
    )


class MCZ_PG_settings(ExportSettings, bpy.types.PropertyGroup):
    """`Scene.mcz`, which is saved in the .blend file."""

    scope: scope_property("AUTO")


STORED = tuple(
    name
    for name in (*ExportSettings.__annotations__, "scope")
    if name != "preset" and not name.endswith(("_mm", "_in_units"))
)


def copy_settings(source: Any, target: Any, names: Iterable[str] = STORED) -> None:
    for name in names:
        if name != "bounds":
            setattr(target, name, getattr(source, name))
            continue
        target.bounds.clear()
        for bound in source.bounds:
            copy = target.bounds.add()
            copy.name, copy.kind, copy.error_mm = bound.name, bound.kind, bound.error_mm


def start_from_scene(operator: Any, context: Any, names: Iterable[str] = STORED) -> None:
    """Gives a dialog the scene's settings, except for those that its caller has set."""
    unset = [name for name in names if not operator.properties.is_property_set(name)]
    copy_settings(context.scene.mcz, operator, unset)
