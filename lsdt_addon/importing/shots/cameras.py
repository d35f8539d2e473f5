"""Gives the timeline a shot's markers, so that it switches cameras as the shot does."""

from collections.abc import Sequence
from typing import Any

from ...scene.temporary import Values
from ...wording import quoted
from .. import changes
from .loading import LoadedShot
from .roles import Role


def switch_cameras(
    scene: Any, file: LoadedShot, roles: Sequence[Role], *, is_new: bool
) -> list[str]:
    """Adds the shot's markers and camera switches to `scene`, and returns notes.

    New cameras do not take over if the scene's own markers already switch cameras.
    """
    notes = Values()
    notes.keep(scene, changes.NOTES if is_new else ())
    try:
        return _switch(scene, file, roles, is_new)
    finally:
        # What comes with new objects stays when a shot is restored.
        notes.restore()


def _switch(scene: Any, file: LoadedShot, roles: Sequence[Role], is_new: bool) -> list[str]:
    cameras = {role.actor.name: role.item for role in roles if role.actor.kind == "camera"}
    switches = [marker for marker in file.shot.markers if marker.camera in cameras]
    notes = []
    if is_new and switches and any(marker.camera for marker in scene.timeline_markers):
        notes.append(
            f"The scene's markers switch cameras already, so those of {file.path.name} do not. "
            "Import into a new scene to get its cuts."
        )
        cameras, switches = {}, []
    wanted = [(it.name, it.frame, cameras.get(it.camera)) for it in file.shot.markers]
    changes.remember(scene, ["camera"] if switches else ())
    changes.mark(scene, wanted)
    if not switches:
        if scene.camera is None and file.shot.camera in cameras:
            changes.change(scene, {"camera": cameras[file.shot.camera]})
        return notes
    # Blender itself switches only when the frame changes.
    if camera := cameras.get(file.shot.camera_at(scene.frame_current)):
        changes.change(scene, {"camera": camera})
    own = {(frame, camera) for _, frame, camera in wanted}
    present = (it for it in scene.timeline_markers if it.camera and it.frame in file.frames)
    if others := [it.name for it in present if (it.frame, it.camera) not in own]:
        notes.append(
            f"These markers switch cameras too, but are not in {file.path.name}: "
            f"{quoted(others, 5)}. Delete them to see its cuts."
        )
    return notes
