"""The nodes that animations move, as a skeleton.

A skeleton has no scale at rest, while glTF's nodes often have one of 100 or 0.01. So each node's
usual uniform scale is taken out of its matrix and multiplied into the offsets of its descendants.
Joints stay in the same places, and all lengths are in metres.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ... import limits
from ...arrays import Floats
from ...errors import MczError
from ...model import quaternions
from ...model.decompose import decompose
from ...model.motion import Motion, local_transforms
from ...model.skeleton import Skeleton
from .animations import Animation, target_count
from .document import Gltf, Json
from .timing import Frames

_USUAL_GROWTH = 10  # A node that is keyed this much larger than it rests is hidden at rest.
_NO_SIZE = 1e-9


def curve_name(node: int, target: int) -> str:
    return f"{node}/{target}"


def rest_transform(node: Json) -> tuple[Floats, Floats, Floats]:
    """A node's own rotation (w, x, y, z), translation and scale."""
    if "matrix" in node:
        matrix = np.array(node["matrix"], np.float64).reshape(1, 1, 4, 4).swapaxes(2, 3)
        rotation, translation, scale = local_transforms(decompose(Skeleton(["node"]), matrix))
        return rotation[0, 0], translation[0, 0], scale[0, 0]
    rotation = np.roll(np.array(node.get("rotation", (0, 0, 0, 1)), np.float64).reshape(4), 1)
    return (
        quaternions.normalise(rotation) if rotation.any() else quaternions.IDENTITY,
        np.array(node.get("translation", (0, 0, 0)), np.float64).reshape(3),
        np.array(node.get("scale", (1, 1, 1)), np.float64).reshape(3),
    )


def rest_matrix(node: Json) -> Floats:
    rotation, translation, scale = rest_transform(node)
    matrix = np.eye(4)
    matrix[:3, :3], matrix[:3, 3] = quaternions.to_matrices(rotation) * scale, translation
    return matrix


class NodeTree:
    """Each node's parent, or -1, and all nodes with parents before children."""

    def __init__(self, gltf: Gltf) -> None:
        nodes = gltf.all("nodes")
        self.parents = [-1] * len(nodes)
        for index, node in enumerate(nodes):
            for child in node.get("children", ()):
                gltf.item("nodes", child)
                if self.parents[child] >= 0:
                    raise gltf.invalid(f"nodes[{child}] has two parents")
                self.parents[child] = index
        self.order: list[int] = []
        waiting = [index for index, parent in enumerate(self.parents) if parent < 0][::-1]
        while waiting:
            self.order.append(waiting.pop())
            waiting += nodes[self.order[-1]].get("children", [])[::-1]
        if len(self.order) < len(nodes):
            raise gltf.invalid("its nodes form a loop")

    def with_descendants(self, nodes: Collection[int]) -> set[int]:
        found = set(nodes)
        for node in self.order:
            if self.parents[node] in found:
                found.add(node)
        return found

    def with_ancestors(self, nodes: Collection[int]) -> set[int]:
        found = set(nodes)
        for node in reversed(self.order):
            if node in found:
                found.add(self.parents[node])
        return found - {-1}


@dataclass(frozen=True)
class NodeRig:
    """A skeleton whose joints are named by the indices of their nodes.

    Attributes:
        nodes: Each joint's node.
        metres: Per joint, the metres in one unit of its node's translation.
        sizes: Per joint, the uniform scale that was taken out of its node.
        scales: (joints, 3), what is left of each node's own scale.
        carried: The nodes that are animated, are in a skin that is, or hang below any of those.
        morphed: The nodes whose morph targets are animated.
    """

    gltf: Gltf
    tree: NodeTree
    nodes: list[int]
    skeleton: Skeleton
    metres: Floats
    sizes: Floats
    scales: Floats
    carried: set[int]
    morphed: set[int]

    @cached_property
    def joints(self) -> dict[int, int]:
        """The joint of each of `nodes`."""
        return {node: joint for joint, node in enumerate(self.nodes)}

    def motion(self, animation: Animation, frames: Frames, name: str = "") -> Motion:
        """`animation` at the times of `frames`. What it does not key is at rest."""
        limits.check_size(len(frames.times), len(self.skeleton), "An animation")
        values = {key: channel.at(frames.times) for key, channel in animation.channels.items()}
        rotations, translations, scales, curves = self.local_pose(values, len(frames.times))
        return Motion.from_pose(
            self.skeleton,
            quaternions.continuous(rotations),
            translations,
            scales,
            fps=frames.fps,
            first_frame=frames.first_frame,
            name=name,
            curves=curves,
        )

    def local_pose(
        self, values: Mapping[tuple[int, str], Floats], count: int
    ) -> tuple[Floats, Floats, Floats, dict[str, Floats]]:
        """Rotations, translations and scales, each (count, joints, width), and the curves.

        `values` are (count, width) by node and path, as `Channel.at` gives them.
        """
        rotations, translations, scales = (
            np.tile(rest, (count, 1, 1))
            for rest in (self.skeleton.orientations, self.skeleton.offsets, self.scales)
        )
        joints = self.joints
        curves: dict[str, Floats] = {}
        for (node, path), own in values.items():
            if path == "weights":
                curves |= {curve_name(node, k): curve for k, curve in enumerate(own.T)}
            elif path == "rotation":
                rotations[:, joints[node]] = own
            elif path == "translation":
                translations[:, joints[node]] = own * self.metres[joints[node]]
            else:
                scales[:, joints[node]] = own / self.sizes[joints[node]]
        return rotations, translations, scales, curves


def rig_of(gltf: Gltf, animations: Sequence[Animation], unit: float, *, packing: bool) -> NodeRig:
    """A rig of the animated nodes, the joints of the skins that they move, and the nodes between.

    Unanimated nodes above them all become the skeleton's placement. A mesh with animated morph
    targets becomes a joint if no joint carries it, and always when `packing`. `unit` is the length
    of the file's unit in metres.
    """
    tree, nodes = NodeTree(gltf), gltf.all("nodes")
    keyed = {key for animation in animations for key in animation.channels}
    wanted = {node for node, path in keyed if path != "weights"}
    morphed = {node for node, path in keyed if path == "weights" and target_count(gltf, node)}
    moved, morphed_skins = tree.with_descendants(wanted), {nodes[n].get("skin") for n in morphed}
    for index, skin in enumerate(gltf.all("skins")):
        if index in morphed_skins or moved & set(skin["joints"]):
            for joint in skin["joints"]:
                gltf.item("nodes", joint)
            wanted |= set(skin["joints"])
    carried = tree.with_descendants(wanted)
    loose = {n for n in morphed if not (n in carried or "skin" in nodes[n])}
    wanted |= morphed if packing else {n for n in loose if not wanted or _has_extent(gltf, n)}
    members = tree.with_ancestors(wanted)
    chosen = [node for node in tree.order if node in members]
    placement = np.diag([unit, unit, unit, 1.0])
    while chosen[0] not in wanted and _is_only_root(tree, chosen):
        if abs(np.linalg.det(rest_matrix(nodes[chosen[0]]))) < 1e-30:
            break
        placement = placement @ rest_matrix(nodes[chosen.pop(0)])
    if len(chosen) > limits.MAX_JOINTS:
        raise MczError(
            f"{gltf.label} moves more nodes than the limit of {limits.MAX_JOINTS:,}. Split it "
            "into several files."
        )
    top_size = _rounded(abs(np.linalg.det(placement)) ** (1 / 3))
    placement[:3, :3] /= top_size
    rotations, translations, scales = (
        np.array(part) for part in zip(*(rest_transform(nodes[n]) for n in chosen), strict=True)
    )
    joints = {node: joint for joint, node in enumerate(chosen)}
    parents = [joints.get(tree.parents[node], -1) for node in chosen]
    choose = _usual_size if packing else _size_for_take
    sizes = np.array([choose(n, s, animations) for n, s in zip(chosen, scales, strict=True)])
    metres = np.empty(len(chosen))
    for joint, parent in enumerate(parents):
        metres[joint] = top_size if parent < 0 else metres[parent] * sizes[parent]
    skeleton = Skeleton(
        [str(node) for node in chosen],
        parents,
        offsets=translations * metres[:, None],
        orientations=rotations,
        placement=placement,
        unit=unit,
    )
    scales, carried = scales / sizes[:, None], tree.with_descendants(wanted)
    return NodeRig(gltf, tree, chosen, skeleton, metres, sizes, scales, carried, morphed)


def _has_extent(gltf: Gltf, node: int) -> bool:
    """False for a mesh that is a single point, as are those that only hold a take's curves."""
    primitives = gltf.item("meshes", gltf.item("nodes", node)["mesh"])["primitives"]
    tables = [
        table for part in primitives for table in (part["attributes"], *part.get("targets", ()))
    ]
    accessors = [gltf.item("accessors", t["POSITION"]) for t in tables if "POSITION" in t]
    return any(any(item.get(end, [1])) for item in accessors for end in ("min", "max"))


def _is_only_root(tree: NodeTree, chosen: Sequence[int]) -> bool:
    members = set(chosen)
    return all(tree.parents[node] in members for node in chosen[1:])


def resting_size(scale: Floats) -> float:
    """The uniform scale that a player takes a node to have, from the `scale` that it rests at."""
    size = float(np.abs(scale).max())
    return _rounded(size) if size > _NO_SIZE else 1.0


def _size_for_take(node: int, rest: Floats, animations: Sequence[Animation]) -> float:
    """The uniform scale to take out of a node when its animations become takes.

    A take does not store it, and a player assumes the scale at rest. So that is used, unless the
    node is keyed far larger.
    """
    resting, usual = resting_size(rest), _usual_size(node, rest, animations)
    return usual if usual > resting * _USUAL_GROWTH else resting


def _usual_size(node: int, rest: Floats, animations: Sequence[Animation]) -> float:
    channels = [
        item.channels[node, "scale"] for item in animations if (node, "scale") in item.channels
    ]
    size = float(np.abs(rest).max())
    keyed = max((float(np.abs(channel.values).max()) for channel in channels), default=0)
    usual = size if keyed / _USUAL_GROWTH <= size <= keyed * _USUAL_GROWTH or not keyed else keyed
    return _rounded(usual) if usual > _NO_SIZE else 1.0


def _rounded(size: float) -> float:
    """`size` to four digits, since exporters leave scales such as 0.9999999 and 100.00001.

    The web player must get the same result. The small factor settles ties such as 1/64, which
    Python and JavaScript round differently.
    """
    return float(f"{size * (1 + 1e-9):.4g}")
