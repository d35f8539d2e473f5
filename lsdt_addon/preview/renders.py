"""Whether a render or a bake is reading the scene, which must not change meanwhile."""

from typing import Any

import bpy

_JOBS: tuple[Any, ...] = ("RENDER", "OBJECT_BAKE")
# A render that a script started is no job, and only its handlers tell of it.
_announced = False


def under_way() -> bool:
    locked = bpy.context.window_manager.is_interface_locked
    return _announced or locked or any(map(bpy.app.is_job_running, _JOBS))


def started(*_: Any) -> None:
    global _announced
    _announced = True


def ended(*_: Any) -> None:
    global _announced
    _announced = False
