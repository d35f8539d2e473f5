"""Works a Blender window as a user would, with xdotool, and takes pictures with ImageMagick.

It runs inside Blender. A script is a generator that yields the seconds to leave Blender alone for.
"""

import os
import subprocess
import sys
import time
import traceback

import bpy
from mathutils import Euler, Vector


def perform(script):
    """Runs `script` and quits Blender, with exit code 1 if it raised."""

    def advance():
        try:
            with bpy.context.temp_override(window=window()):
                return next(script)
        except StopIteration:
            code = 0
        except BaseException:
            traceback.print_exc()
            code = 1
        sys.stdout.flush()
        os._exit(code)

    bpy.context.preferences.view.show_splash = False
    bpy.app.timers.register(advance, first_interval=0.5, persistent=True)


def window():
    return bpy.context.window_manager.windows[0]


def area_of(editor):
    return next(area for area in window().screen.areas if area.type == editor)


def region_of(editor, kind="WINDOW"):
    return next(region for region in area_of(editor).regions if region.type == kind)


def on_screen(region, x, y):
    """A pixel of `region` as a pixel of a screenshot, whose rows count from the top."""
    return round(region.x + x), round(window().height - 1 - region.y - y)


def xdotool(*arguments):
    subprocess.run(["xdotool", *map(str, arguments)], check=True)


def move(x, y):
    xdotool("mousemove", x, y)
    yield 0.05
    yield 0.01


def click(x, y):
    # Blender finds the button under the pointer as the pointer moves.
    yield from move(x - 1, y)
    yield from move(x, y)
    xdotool("click", 1)
    yield 0.1
    yield 0.01


def press(key):
    xdotool("key", key)
    yield 0.1
    yield 0.01


def until(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not condition():
        if time.monotonic() > deadline:
            raise TimeoutError(f"Waited {seconds} s in vain")
        yield 0.1


def find_button(command, across=0.3):
    """The sidebar's button whose Python command contains `command`, found by hovering over it."""
    area, region = area_of("VIEW_3D"), region_of("VIEW_3D", "UI")

    def is_at(y, patience):
        yield from move(*on_screen(region, region.width * across, y))
        yield patience
        copy = bpy.ops.ui.copy_python_command_button
        with bpy.context.temp_override(area=area, region=region):
            found = copy.poll() and copy() == {"FINISHED"}
        return found and command in bpy.context.window_manager.clipboard

    for y in range(region.height - 40, 0, -18):
        if (yield from is_at(y, 0.0)):
            # On a busy machine, Blender may still have been at the place before.
            for place in (y, y + 18):
                if (yield from is_at(place, 0.4)):
                    return on_screen(region, region.width * across, place)
    raise LookupError(f"The sidebar has no button for {command}")


def open_sidebar():
    area_of("VIEW_3D").spaces.active.show_region_ui = True
    yield 0.5
    yield 0.01
    region_of("VIEW_3D", "UI").active_panel_category = "MCZ"
    area_of("VIEW_3D").tag_redraw()
    yield 0.2


def look_at(rig, turn=0.6, distance=1.9):
    """Frames the posed `rig`, from `turn` radians off its front and `distance` times its size."""
    heads = [rig.matrix_world @ bone.head for bone in rig.pose.bones]
    low, high = (Vector([pick(axis) for axis in zip(*heads, strict=True)]) for pick in (min, max))
    view = region_of("VIEW_3D").data
    view.view_perspective = "PERSP"
    view.view_location, view.view_distance = (low + high) / 2, distance * (high - low).length
    view.view_rotation = Euler((1.45, 0, turn)).to_quaternion()


def screenshot(path):
    for area in window().screen.areas:
        area.tag_redraw()
    # A timer's turn may come before the redraw, but the one after the next cannot.
    for _ in range(3):
        yield 0.1
    subprocess.run(["import", "-window", "root", str(path)], check=True)
