"""What must stay within the bound when the animations of a glTF file are packed or reduced.

The bound covers every node that moves, keyed or not, every vertex, and the aim of cameras and
lights. It must hold for each animation alone, for those that are `played_together`, and
`on_character` if the user names one.
"""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...arrays import Floats
from ...errors import MczError
from ...model import kinematics, optics, quaternions
from ...model.skin import Posed, Skin
from ..conventions import listed
from .animations import Animation, target_count
from .document import Gltf, Json
from .meshes import carried_frames, skins_of
from .rig import NodeRig, rig_of

_LONGEST_END = 0.25
"""In metres. An end bone is taken to be as long as the bone before it, up to this."""
_PICTURE_HEIGHT, _USUAL_ASPECT, _SENSOR = 1080, 16 / 9, 24.0


class Viewer(NamedTuple):
    """Something that aims: a camera or, if `camera` is None, a light or a VRM gaze.

    `frame` (4, 4) is its matrix relative to `joint`.
    """

    joint: int
    frame: Floats
    camera: optics.Camera | None
    lens: Mapping[str, float]

    def view(self, posed: Posed) -> optics.View:
        matrices = posed.matrices[:, self.joint] @ self.frame
        curves = {**optics.LENS_CURVES, **self.lens}
        return optics.View(matrices, {k: np.full(len(matrices), v) for k, v in curves.items()})


@dataclass(frozen=True)
class Held:
    """The nodes and meshes that some animations move, and that must stay within the bound."""

    rig: NodeRig
    skins: list[Skin]

    @classmethod
    def of(cls, gltf: Gltf, animations: Sequence[Animation], unit: float) -> "Held":
        """What `animations` move. `unit` is the length of the file's unit in metres."""
        rig = rig_of(gltf, animations, unit, packing=True)
        return cls(rig, skins_of(rig))

    @cached_property
    def frames(self) -> dict[int, tuple[int, Floats]]:
        """For each node that moves with a joint: that joint, and the node's matrix in its frame."""
        return carried_frames(self.rig)

    @cached_property
    def viewers(self) -> list[Viewer]:
        gltf, found = self.rig.gltf, []
        gaze = _vrm_animation(gltf).get("lookAt", {}).get("node")
        for node, (joint, frame) in self.frames.items():
            item = gltf.item("nodes", node)
            if "camera" in item:
                lens = _lens(gltf.item("cameras", item["camera"]), self.rig.skeleton.unit)
                found.append(Viewer(joint, frame, *lens))
            if _has_aimed_light(gltf, item) or node == gaze:
                found.append(Viewer(joint, frame, None, {}))
        return found

    def posed(self, values: Mapping[tuple[int, str], Floats], count: int) -> Posed:
        """The world matrices (count, joints, 3, 4) and curves for the `values` (count, width)."""
        *parts, curves = self.rig.local_pose(values, count)
        local = (np.ascontiguousarray(part.transpose(1, 2, 0)) for part in parts)
        world = kinematics.world_transforms(self.rig.skeleton, *local)
        return Posed(world.transpose(3, 0, 1, 2), curves)

    def bounds(self, common: float, by_name: Mapping[str, float]) -> Floats:
        """The bound (joints,) in metres: the tightest of each joint's node and those it carries.

        `by_name` has the bounds of single nodes, and `common` that of all other joints.
        """
        nodes, joints = self.rig.gltf.all("nodes"), self.rig.joints
        bounds = np.array([by_name.get(nodes[node].get("name", ""), common) for node in joints])
        for node, (joint, _) in self.frames.items():
            bounds[joint] = min(bounds[joint], by_name.get(nodes[node].get("name", ""), np.inf))
        return bounds

    def node_points(self, shell: float) -> dict[str, Floats]:
        """Points (n, 3) by joint name, for the nodes that each joint carries and for end bone tips.

        They are in metres in the joint's frame, as in `Settings.points`.
        """
        points: dict[int, list[Floats]] = {}
        for node, (joint, frame) in self.frames.items():
            if node not in self.rig.joints:
                lengths = np.maximum(np.linalg.norm(frame[:3, :3], axis=0), 1e-30)
                around = np.vstack([np.zeros(3), (frame[:3, :3] * (shell / lengths)).T])
                points.setdefault(joint, []).append(frame[:3, 3] + around)
        for joint in self._end_bones():
            skeleton = self.rig.skeleton
            onward = skeleton.offsets[joint] @ quaternions.to_matrices(skeleton.orientations[joint])
            length = float(np.linalg.norm(onward))
            # Most rigs have their bones along Y. In others, an end bone continues the direction of
            # the bone before it. Both tips are measured.
            tips = np.array([onward, (0, length, 0)])
            points[joint] = [tips * (_LONGEST_END / max(length, _LONGEST_END))]
        return self._by_name(points)

    def aim_points(self, posed: Posed, bounds: Floats) -> dict[str, Floats]:
        """Points (n, 3) by joint name that hold the aim of `viewers` if they stay within `bounds`.

        They are in metres in the joint's frame, as in `Settings.points`.
        """
        points: dict[int, list[Floats]] = {}
        for viewer in self.viewers:
            with np.errstate(divide="ignore"):
                own = optics.aim_points(viewer.camera, viewer.view(posed), bounds[viewer.joint])
            placed = own @ viewer.frame[:3, :3].T + viewer.frame[:3, 3]
            points.setdefault(viewer.joint, []).append(placed)
        return self._by_name(points)

    def pixel_error(self, true: Posed, other: Posed) -> float | None:
        """The largest error in pixels of any camera's picture, or None if no camera moves."""
        errors = [
            optics.view_errors(it.camera, it.view(true), it.view(other)).max()
            for it in self.viewers
            if it.camera
        ]
        return float(max(errors)) if errors else None

    def _by_name(self, points: Mapping[int, list[Floats]]) -> dict[str, Floats]:
        return {self.rig.skeleton.names[joint]: np.vstack(own) for joint, own in points.items()}

    def _end_bones(self) -> list[int]:
        """The joints at the ends of chains, or none if a skin's vertices show their reach."""
        if any(skin.weights.shape[1] > 1 for skin in self.skins):
            return []
        nodes, parents = self.rig.gltf.all("nodes"), self.rig.tree.parents
        return [
            joint
            for node, joint in self.rig.joints.items()
            if parents[node] in self.frames
            and not any(nodes[node].get(key, []) != [] for key in ("children", "mesh", "camera"))
        ]


def _lens(camera: Json, unit: float) -> tuple[optics.Camera, dict[str, float]]:
    if flat := camera.get("orthographic"):
        kind, aspect = "orthographic", abs(flat["xmag"] / flat["ymag"])
        curves = {"ortho_scale": 2 * abs(flat["ymag"]) * unit}
    else:
        kind, aspect = "perspective", camera["perspective"].get("aspectRatio") or _USUAL_ASPECT
        curves = {"lens": _SENSOR / 2 / math.tan(camera["perspective"]["yfov"] / 2)}
    picture = max(round(_PICTURE_HEIGHT * aspect), 1), _PICTURE_HEIGHT
    return optics.Camera(kind, "vertical", (_SENSOR, _SENSOR), picture=picture), curves


def _has_aimed_light(gltf: Gltf, node: Json) -> bool:
    name = "KHR_lights_punctual"
    if name not in node.get("extensions", ()):
        return False
    light = gltf.json["extensions"][name]["lights"][node["extensions"][name]["light"]]
    return light["type"] != "point"


def _vrm_animation(gltf: Gltf) -> Json:
    found: Json = gltf.json.get("extensions", {}).get("VRMC_vrm_animation", {})
    return found


def moved_by(gltf: Gltf, nodes: set[int]) -> set[int]:
    """`nodes`, their descendants, and all joints of any skin that they affect.

    A vertex blends several joints, so the joints of one skin cannot be measured apart.
    """
    moved, waiting = set(nodes), list(nodes)
    for node in waiting:
        waiting += (below := set(gltf.item("nodes", node).get("children", ())) - moved)
        moved |= below
    morphed = {gltf.item("nodes", node).get("skin") for node in nodes}
    for index, skin in enumerate(gltf.all("skins")):
        if index in morphed or not moved.isdisjoint(skin["joints"]):
            moved.update(skin["joints"])
    return moved


def related(gltf: Gltf, keyed: Mapping[int, set[int]]) -> list[list[int]]:
    """Groups the keys of `keyed` so that no two groups move the same node or skin.

    `keyed` maps a number, such as an animation's index, to the nodes that it animates.
    """
    groups: list[tuple[list[int], set[int]]] = []
    for place, nodes in keyed.items():
        places, moved = [place], moved_by(gltf, nodes)
        for other in [group for group in groups if not moved.isdisjoint(group[1])]:
            groups.remove(other)
            places, moved = other[0] + places, other[1] | moved
        groups.append((sorted(places), moved))
    return [places for places, _ in groups]


def played_together(animations: Mapping[int, Animation]) -> list[list[int]]:
    """Among `related` animations, the sets of indices that a program may play all at once.

    The animations of a set key different properties, as when each object has its own animation.
    Their errors add up, and one may scale up the error of another. Every animation that can play
    with another is in at least one set.
    """
    found: dict[tuple[int, ...], None] = {}
    for first, animation in animations.items():
        if any(first in places for places in found):
            continue
        chosen, keyed = [first], set(animation.channels)
        for place, other in animations.items():
            if keyed.isdisjoint(other.channels):
                chosen.append(place)
                keyed.update(other.channels)
        if len(chosen) > 1:
            found[tuple(sorted(chosen))] = None
    return [list(places) for places in found]


def matching_nodes(gltf: Gltf, character: Gltf, animations: Sequence[Animation]) -> dict[int, int]:
    """For the nodes that `animations` key, the node of the same name in `character`."""
    keyed = sorted({node for animation in animations for node, _ in animation.channels})
    names = {node: str(gltf.item("nodes", node).get("name", "")) for node in keyed}
    theirs = [str(node.get("name", "")) for node in character.all("nodes")]
    exact = {name: node for node, name in reversed(list(enumerate(theirs))) if name}
    loose = {_plain(name): node for name, node in exact.items()}
    found = {node: exact.get(name, loose.get(_plain(name))) for node, name in names.items()}
    lacking = [names[node] or f"node {node}" for node in keyed if found[node] is None]
    if 2 * len(lacking) > len(keyed):
        if _vrm_animation(gltf):
            raise MczError(
                f"{gltf.label} is a VRM animation, which a player retargets to {character.label}. "
                "The error after retargeting cannot be measured. Leave the character out."
            )
        raise MczError(
            f"{character.label} is not the character of {gltf.label}: it has no node called "
            f"{listed(lacking)}. Name a file whose nodes have the names that the animations use."
        )
    return {node: other for node, other in found.items() if other is not None}


def on_character(animation: Animation, character: Gltf, nodes: Mapping[int, int]) -> Animation:
    """`animation` as it plays on the `matching_nodes` of `character`."""
    channels = {
        (nodes[node], path): channel
        for (node, path), channel in animation.channels.items()
        if node in nodes
        and (path != "weights" or target_count(character, nodes[node]) == channel.values.shape[1])
    }
    return replace(animation, channels=channels)


def _plain(name: str) -> str:
    """Without the characters that three.js and some converters drop or replace."""
    return re.sub(r"[\s_\[\].:/]", "", name)
