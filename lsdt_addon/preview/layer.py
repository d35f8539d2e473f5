"""The preview's private view layer, in which copies take the place of the user's character.

The user's own view layers are never changed, except that they exclude the preview's collection.
So whatever renders or exports the scene finds the original character there, and no copy.
"""

from typing import Any

import bpy

from ..scene.marks import STAND_IN

NAME = "MCZ Preview"


def marked(blocks: Any) -> list[Any]:
    return [block for block in blocks if STAND_IN in block and block.id_data.library is None]


def private_layer(scene: Any) -> Any:
    return next(iter(marked(scene.view_layers)), None)


def add_layer(scene: Any) -> None:
    layer = scene.view_layers.new(NAME)
    layer[STAND_IN], layer.use = True, False
    keep_private(scene)
    layer.update()  # It follows the playhead only from its first update on.


def enable_only_there(modifier: Any) -> None:
    """A view layer that a script adds has the preview's collection, and no handler tells of it."""
    modifier.show_render = False
    driver = modifier.driver_add("show_viewport").driver
    driver.type, variable = "SUM", driver.variables.new()
    variable.type = "CONTEXT_PROP"
    target = variable.targets[0]
    target.context_property, target.data_path = "ACTIVE_VIEW_LAYER", f'["{STAND_IN}"]'
    target.use_fallback_value = True


def keep_private(scene: Any) -> None:
    """Keeps the user's view layers, windows and objects apart from the preview's."""
    own = [layer for layer in scene.view_layers if STAND_IN not in layer]
    own = own or [scene.view_layers.new("ViewLayer")]
    for window in bpy.context.window_manager.windows:
        if window.scene == scene and window.view_layer not in own:
            window.view_layer = own[0]
    for collection in marked(scene.collection.children_recursive):
        _move_out(collection.objects, scene.collection.objects)
        moved = _move_out(collection.children, scene.collection.children)
        for child in (child for layer in own for child in layer.layer_collection.children):
            if child.collection in moved:
                child.exclude = False
    for layer in own:
        _exclude_marked(layer.layer_collection)


def mirror(layer: Any, viewport: Any, replacements: dict[int, int]) -> Any:
    """Has the private layer show what `layer` shows in `viewport`, and returns it evaluated.

    `replacements` gives the object to show in place of each original, both by session id.
    """
    private = private_layer(layer.id_data)
    _exclude_alike(layer.layer_collection, private.layer_collection)
    visible = [it for it in layer.objects if it.visible_get(view_layer=layer, viewport=viewport)]
    shown = {replacements.get(item.session_uid, item.session_uid) for item in visible}
    for item in list(private.objects):
        hidden = item.session_uid not in shown
        selected = not hidden and item.select_get(view_layer=layer)
        if item.hide_get(view_layer=private) != hidden:
            item.hide_set(hidden, view_layer=private)
        if item.select_get(view_layer=private) != selected:
            item.select_set(selected, view_layer=private)
    if private.objects.active != layer.objects.active:
        private.objects.active = layer.objects.active
    private.update()
    return private


def _move_out(inside: Any, outside: Any) -> list[Any]:
    moved = [item for item in inside if STAND_IN not in item]
    for item in moved:
        if item not in outside.values():
            outside.link(item)
        inside.unlink(item)
    return moved


def _exclude_marked(parent: Any) -> None:
    for child in parent.children:
        if STAND_IN in child.collection and not child.exclude:
            child.exclude = True
        _exclude_marked(child)


def _exclude_alike(model: Any, parent: Any) -> None:
    for theirs, ours in zip(model.children, parent.children, strict=True):
        if ours.exclude != (excluded := theirs.exclude and STAND_IN not in theirs.collection):
            ours.exclude = excluded
        _exclude_alike(theirs, ours)
