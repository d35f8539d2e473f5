"""A shot as a plain glTF file with one animation. Every actor is a node at the top of the scene."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from ...arrays import Floats
from ...model.decompose import decompose
from ...model.motion import local_transforms
from ...model.optics import Camera, half_picture
from ...model.shear import shear_of, unsheared
from ...model.shot import Actor, Shot, shell_points
from ...model.skeleton import Skeleton
from ...notes import warn
from ..conventions import listed
from ..plain_pose import TO_Y_UP
from .accessors import AccessorWriter
from .animations import Animation, Channel, animation_json
from .document import Gltf, Json
from .writer import (
    UNNOTICED,
    WrittenRig,
    add_curve_mesh,
    empty_gltf,
    key_times,
    node_json,
    playable_pose,
)

_POINTER = "KHR_animation_pointer"
_STEP = 0.01
"""The length of a cut, as a share of a frame. It ends that much early, as players round times."""
_LEAST_SHIFT = 1e-4


def gltf_of_shot(shot: Shot, label: str) -> Gltf:
    """`shot` as glTF, in metres and with Y up. Warns of what glTF cannot hold."""
    writer = _ShotWriter(shot, label)
    # Viewers start with the first camera.
    opening = shot.camera_at(shot.first_frame)
    for actor in sorted(shot.actors, key=lambda it: it.name != opening):
        writer.add(actor)
    _warn_of_losses(shot, label)
    return writer.finished()


class _ShotWriter:
    def __init__(self, shot: Shot, label: str) -> None:
        self._shot, self._gltf = shot, empty_gltf(label)
        self._accessors = AccessorWriter(self._gltf)
        self._times = key_times(shot.fps, shot.first_frame, len(shot))
        self._roots: list[int] = []
        self._channels: dict[tuple[int, str], Channel] = {}
        self._pointers: dict[str, Channel] = {}
        self._to_y_up = np.eye(4)
        self._to_y_up[:3, :3] = TO_Y_UP[shot.up]

    def add(self, actor: Actor) -> None:
        """Adds `actor`. While hidden it gets a scale of zero, which every player understands."""
        if actor.motion:
            rig = WrittenRig(self._gltf, self._accessors, [actor.motion], actor.name)
            roots, channels = rig.roots, rig.channels(0, self._times)
        else:
            roots, channels = self._add_object(actor)
        self._roots += roots
        cuts = set(actor.cuts or ())
        self._channels |= {key: self._stepped(it, cuts) for key, it in channels.items()}
        if actor.hidden is not None and actor.hidden.any() and not actor.camera:
            key, rest = (roots[0], "scale"), self._gltf.all("nodes")[roots[0]]["scale"]
            scales = (channels[key].values if key in channels else rest) * ~actor.hidden[:, None]
            changes = set((np.flatnonzero(np.diff(actor.hidden)) + 1).tolist())
            self._channels[key] = self._stepped(Channel(self._times, scales), cuts | changes)

    def _add_object(self, actor: Actor) -> tuple[list[int], dict[tuple[int, str], Channel]]:
        chain = self._chain(actor)
        names = [f"{actor.name} Shear", actor.name][-len(chain) :]
        joints = Skeleton(names, list(range(-1, len(chain) - 1)))
        pose = playable_pose(decompose(joints, np.stack(chain, 1)), self._gltf.label)
        rotations, translations, scales = local_transforms(pose)
        if actor.kind != "object":
            scales = np.ones(scales.shape)
        first, channels = len(self._gltf.all("nodes")), {}
        for link, name in enumerate(names):
            node = node_json(name, rotations[0, link], translations[0, link])
            node["scale"] = scales[0, link].tolist()
            self._gltf.add(
                "nodes", node | ({"children": [first + 1]} if name != actor.name else {})
            )
            parts = {"rotation": rotations, "translation": translations, "scale": scales}
            for path, values in parts.items():
                channel = Channel(self._times, values[:, link])
                # The first actor's translation is always keyed, so that the clip has its full
                # length.
                if not channel.is_still or (path == "translation" and not self._roots):
                    channels[first + link, path] = channel
        if actor.camera:
            node = {"camera": self._add_camera(actor, actor.camera)}
        elif actor.curves and actor.kind == "object":
            node = {"mesh": add_curve_mesh(self._gltf, self._accessors, list(actor.curves))}
            weights = np.stack(list(actor.curves.values()), axis=1)
            channels[first + len(chain) - 1, "weights"] = Channel(self._times, weights)
        self._gltf.all("nodes")[-1] |= node
        return [first], channels

    def _chain(self, actor: Actor) -> list[Floats]:
        """The world matrices (frames, 4, 4) of each node that `actor` needs, parent first.

        A glTF node has no shear, so a sheared actor gets an extra parent. As in Blender's glTF
        exporter, an object's own axes are turned to Y up with the world's.
        """
        given = (
            np.eye(4)[None].repeat(len(self._shot), 0) if actor.matrices is None else actor.matrices
        )
        matrices = self._to_y_up @ given
        if actor.kind != "object":
            return [matrices]
        matrices = matrices @ self._to_y_up.T
        points = actor.points @ TO_Y_UP[self._shot.up].T if len(actor.points) else shell_points(1)
        is_sheared = shear_of(matrices, points) > UNNOTICED
        return [unsheared(matrices), matrices] if is_sheared else [matrices]

    def _add_camera(self, actor: Actor, camera: Camera) -> int:
        width, height = half_picture(camera, actor.curves).T
        near, far = camera.clipping
        lens: Json = {"znear": near, "zfar": far if far > near else 2 * near}
        if camera.projection == "orthographic":
            kind, curves = "orthographic", {"xmag": width, "ymag": height}
        else:
            kind, curves = "perspective", {"yfov": 2 * np.arctan(height)}
            lens["aspectRatio"] = camera.picture[0] / camera.picture[1]
        lens |= {name: float(values[0]) for name, values in curves.items()}
        index = self._gltf.add("cameras", {"name": actor.name, "type": kind, kind: lens})
        for name, values in curves.items():
            if not (channel := Channel(self._times, values[:, None])).is_still:
                stepped = self._stepped(channel, actor.cuts or ())
                self._pointers[f"/cameras/{index}/{kind}/{name}"] = stepped
        return index

    def _stepped(self, channel: Channel, cuts: Iterable[int]) -> Channel:
        """`channel` with two more keys before each cut, so that it holds and then jumps."""
        frames = np.array(sorted(cuts), np.int64)
        if not len(frames) or channel.is_still:
            return channel
        times, values = channel.times, channel.values
        step = np.maximum(_STEP / self._shot.fps, np.spacing(times[frames].astype(np.float32)))
        places = np.tile(frames, 2)
        more = np.concatenate([times[frames] - 2 * step, times[frames] - step])
        held = np.concatenate([values[frames - 1], values[frames]])
        return replace(
            channel, times=np.insert(times, places, more), values=np.insert(values, places, held, 0)
        )

    def finished(self) -> Gltf:
        shot, gltf, accessors = self._shot, self._gltf, self._accessors
        name = {"name": shot.name} if shot.name else {}
        gltf.add("scenes", name | {"nodes": self._roots})
        animation = animation_json(Animation(self._channels, name), accessors)
        for pointer, channel in self._pointers.items():
            target = {"path": "pointer", "extensions": {_POINTER: {"pointer": pointer}}}
            animation["channels"].append({"sampler": len(animation["samplers"]), "target": target})
            times = accessors.add(channel.times, with_range=True)
            animation["samplers"].append({"input": times, "output": accessors.add(channel.values)})
            gltf.json["extensionsUsed"] = [_POINTER]
        if shot.markers:
            start = self._times[0] - shot.first_frame / shot.fps
            markers = [
                {"name": it.name, "time": start + it.frame / shot.fps, "camera": it.camera}
                for it in shot.markers
            ]
            animation["extras"] = {"markers": markers}
        gltf.add("animations", animation)
        return gltf


def _warn_of_losses(shot: Shot, label: str) -> None:
    cameras = [it for it in shot.actors if it.camera]
    losses = {
        "the lens shift of {}": [
            it
            for it in cameras
            if np.abs([it.curves["shift_x"], it.curves["shift_y"]]).max() > _LEAST_SHIFT
        ],
        "the changing focus of {}": [it for it in cameras if np.ptp(it.curves["focus"])],
        "the panorama of {}, which gets a plain lens": [
            it for it in cameras if it.camera and it.camera.projection == "panoramic"
        ],
        "the mesh cache of {}. Write that to a .pc2 file": [
            it for it in shot.actors if it.vertices is not None
        ],
    }
    for loss, actors in losses.items():
        if actors:
            warn(f"{label} cannot hold {loss.format(listed([it.name for it in actors]))}.")
    if len({it.camera for it in shot.markers} - {""}) > 1:
        warn(f"{label} cannot switch cameras. The camera markers are in its animation's extras.")
