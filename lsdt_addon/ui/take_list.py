"""The list of takes, in the sidebar and the export dialog, and the choices that a file keeps."""

from contextlib import suppress
from typing import Any

import bpy
from bpy.props import (
    BoolProperty,
    CollectionProperty,
    EnumProperty,
    IntProperty,
    PointerProperty,
    StringProperty,
)

from .. import mcz
from ..options import SampleOptions
from ..scene.animation import playing_clips
from ..scene.choosing import active_rig
from ..scene.clips import Clips, clip_label, forget_clips
from ..scene.references import Reference
from .job import RigOperator
from .lists import RowList
from .outlook import Outlook
from .settings import FRESH, HIDDEN

_OVERRIDABLE: Any = {"LIBRARY_OVERRIDABLE"}
_INSTEAD = {
    "GUESS": ("Automatic", "Pair by slot, NLA track or name"),
    "NOTHING": ("Nothing", "It rests in this take"),
    "SCENE": ("As in the Scene", "It plays the same as in the scene"),
}

_shown: Outlook | None = None
"""The character whose takes the rows stand for."""
_menu: list[tuple[str, str, str]] = []
"""Blender needs the strings of a menu that a function makes to be kept."""


class MCZ_PG_take_choice(bpy.types.PropertyGroup):
    """What the user chose for one take, on a rig or on shape keys. See playing/take_list.py.

    On the exported rig, `name` replaces the take's own.
    """

    name: StringProperty(override=_OVERRIDABLE)
    lead: PointerProperty(type=bpy.types.Action, override=_OVERRIDABLE)
    lead_slot: IntProperty(override=_OVERRIDABLE)
    use: BoolProperty(default=True, override=_OVERRIDABLE)
    plays: IntProperty(override=_OVERRIDABLE)
    action: PointerProperty(type=bpy.types.Action, override=_OVERRIDABLE)
    slot: IntProperty(override=_OVERRIDABLE)


def _take(row: Any) -> Any:
    return _shown.listed[row.index] if _shown and row.index < len(_shown.listed) else None


def _active_take(context: Any) -> Any:
    return _shown.listed[min(context.window_manager.mcz_take_list.active, len(_shown.listed) - 1)]


def _choose(rows: list[Any], name: str, value: object) -> None:
    from ..playing.take_list import choice_for

    for take in filter(None, map(_take, rows)):
        setattr(choice_for(_shown.rig.get(), take.assignments[0].played()), name, value)
    _changed()


def _changed() -> None:
    """The rows belong to the window, so Blender would not know that the file has changed."""
    _shown.rig.get().update_tag()
    _shown.refresh()
    with suppress(RuntimeError):
        bpy.ops.ed.undo_push(message="Change Take")


class MCZ_PG_listed_take(bpy.types.PropertyGroup):
    """One row. It shows a take of the character that was last listed, and changes it."""

    index: IntProperty()
    name: StringProperty(
        name="Name",
        description="The take's name in the file. Clear it to get the action's again",
        get=lambda row: take.name if (take := _take(row)) else "",
        set=lambda row, name: _choose([row], "name", name.strip()),
    )
    use: BoolProperty(
        name="Export",
        description="Write this take",
        get=lambda row: bool((take := _take(row)) and take.use),
        set=lambda row, use: _choose([row], "use", use),
    )
    first_frame: IntProperty(get=lambda row: take.frames[0] if (take := _take(row)) else 0)
    last_frame: IntProperty(get=lambda row: take.frames[-1] if (take := _take(row)) else 0)
    actions: StringProperty(get=lambda row: " + ".join(take.clips) if (take := _take(row)) else "")


class MCZ_PG_take_list(bpy.types.PropertyGroup):
    """`WindowManager.mcz_take_list`."""

    rows: CollectionProperty(type=MCZ_PG_listed_take)
    active: IntProperty(name="Take", description="Click to see what plays in this take")


class MCZ_UL_listed_takes(RowList, bpy.types.UIList):
    def draw_row(self, context: Any, layout: Any, data: Any, item: Any, index: int) -> None:
        column = layout.column(align=True)
        row = column.row(align=True)
        row.enabled = not _shown.rig.get().library
        row.prop(item, "use", text="")
        split = row.split(factor=0.62, align=True)
        split.active = item.use
        split.prop(item, "name", text="", emboss=False)
        frames = split.row()
        frames.alignment = "RIGHT"
        frames.label(text=f"{item.first_frame}\N{EN DASH}{item.last_frame}")
        below = column.row()
        below.active, below.scale_y = False, 0.7
        below.label(text=item.actions, icon="BLANK1", translate=False)


def show(context: Any, outlook: Outlook) -> Any:
    """Has the rows stand for the takes of `outlook`."""
    global _shown
    _shown, listed = outlook, context.window_manager.mcz_take_list
    if len(listed.rows) != len(outlook.listed):
        listed.rows.clear()
        for index in range(len(outlook.listed)):
            listed.rows.add().index = index
    return listed


def draw_takes(layout: Any, context: Any, outlook: Outlook) -> None:
    listed, layout = show(context, outlook), layout.column()
    layout.use_property_split = False
    if not outlook.listed:
        return
    rows = min(len(outlook.listed), 4)
    layout.template_list(
        "MCZ_UL_listed_takes", "", listed, "rows", listed, "active", rows=rows, maxrows=rows
    )
    row = layout.row(align=True)
    for text, use in (("All", True), ("None", False)):
        row.operator(MCZ_OT_use_takes.bl_idname, text=text).use = use
    if len(outlook.owners) > 1:
        _draw_parts(layout.box().column(align=True), outlook, _active_take(context))


def _draw_parts(box: Any, outlook: Outlook, take: Any) -> None:
    """A row for each owner, with a menu of what it plays in `take`."""
    assignments = {given.owner: given for given in take.assignments}
    box.label(text=f"In {take.name}:", translate=False)
    for index, (owner, label, icon) in enumerate(outlook.owners):
        split = box.split(factor=0.42, align=True)
        split.label(text=label, icon=icon, translate=False)
        menu, given, block = split.row(), assignments.get(owner), owner.find()
        menu.enabled = owner != take.assignments[0].owner
        if given and given.action:
            text = given.action.name
        else:
            plays_on = block and not given and playing_clips(block)
            text, _ = _INSTEAD["SCENE" if plays_on else "NOTHING"]
        menu.operator(MCZ_OT_pair_take.bl_idname, text=text, translate=False).owner = index


class MCZ_OT_use_takes(bpy.types.Operator):
    """Tick or untick all takes"""

    bl_idname = "mcz.use_takes"
    bl_label = "Tick Takes"
    bl_options = {"INTERNAL"}

    use: BoolProperty(name="Tick", description="Tick them, or else untick them", options=HIDDEN)

    def execute(self, context: Any) -> set[Any]:
        try:
            _choose(list(context.window_manager.mcz_take_list.rows), "use", self.use)
        except mcz.MczError as error:
            self.report({"ERROR"}, str(error))
            return {"CANCELLED"}
        return {"FINISHED"}


def _clips_for(operator: Any) -> list[Any]:
    return list(Clips().candidates(_shown.owners[operator.owner].reference.get()))


class MCZ_OT_pair_take(bpy.types.Operator):
    """Choose what this plays in the take"""

    bl_idname = "mcz.pair_take"
    bl_label = "Pair Action"
    bl_options = {"INTERNAL"}
    bl_property = "part"

    owner: IntProperty(name="Owner", description="Its place below the list", options=HIDDEN)
    part: EnumProperty(
        name="Plays", description="What it plays", items=lambda self, context: _menu, options=FRESH
    )

    def invoke(self, context: Any, event: Any) -> set[Any]:
        _menu[:] = [(name, *texts) for name, texts in _INSTEAD.items()]
        _menu.extend((str(n), clip_label(it), "") for n, it in enumerate(_clips_for(self)))
        context.window_manager.invoke_search_popup(self)
        return {"RUNNING_MODAL"}

    def execute(self, context: Any) -> set[Any]:
        from ..playing.take_list import Instead, pair

        lead = _active_take(context).assignments[0].played()
        part = Instead[self.part] if self.part in _INSTEAD else _clips_for(self)[int(self.part)]
        try:
            pair(_shown.owners[self.owner].reference.get(), lead, part)
        except mcz.MczError as error:
            self.report({"ERROR"}, str(error))
            return {"CANCELLED"}
        _changed()
        if context.area:
            context.area.tag_redraw()
        return {"FINISHED"}


class MCZ_OT_list_takes(RigOperator, bpy.types.Operator):
    """Report the takes of the active armature, without exporting them"""

    bl_idname = "mcz.list_takes"
    bl_label = "List Takes"

    def execute(self, context: Any) -> set[Any]:
        forget_clips()
        outlook = Outlook(
            Reference.to(context.scene), Reference.to(active_rig(context)), SampleOptions("ALL")
        )
        outlook.refresh()
        show(context, outlook)
        for note in outlook.notes:
            self.report({"WARNING"}, note)
        for take in outlook.listed:
            self.report({"INFO"}, take.summary)
        return {"FINISHED"}
