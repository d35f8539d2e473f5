"""Reads the meshes that a rig moves, as `Skin`s whose vertices must stay within the bound."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from itertools import count, product, takewhile

import numpy as np

from ...arrays import Floats, Ints
from ...model import quaternions
from ...model.skin import Skin
from ...notes import warn
from .accessors import read_accessor, stated_range
from .document import INSTANCING, Gltf, Json
from .draco import draco_attributes
from .rig import NodeRig, curve_name, rest_matrix

_CORNERS = np.array(list(product((0, 1), repeat=3)), np.int64)
"""(8, 3): for each corner of a box and each axis, 1 where it has the greater value."""


@dataclass(frozen=True)
class _Geometry:
    """A primitive's `vertices` (vertices, 3), and `moves` (vertices, 3) for each morph target.

    `in_draco` has the attributes that were read from Draco. If they cannot be read it is None, and
    the vertices are only the corners of the box around the primitive.
    """

    vertices: Floats
    moves: list[Floats]
    in_draco: dict[str, Floats] | None


def skins_of(rig: NodeRig) -> list[Skin]:
    """All meshes that move with the joints of `rig`. Morph targets are named by `curve_name`."""
    gltf, skins, boxed = rig.gltf, [], False
    frames = carried_frames(rig)
    rigid: list[tuple[int, Floats]] = []
    for index, node in enumerate(gltf.all("nodes")):
        if "mesh" not in node:
            continue
        bones = gltf.item("skins", node["skin"])["joints"] if "skin" in node else []
        for primitive in gltf.item("meshes", node["mesh"])["primitives"]:
            is_skinned = bool(bones) and "JOINTS_0" in primitive["attributes"]
            moves = set(bones) <= rig.joints.keys() if is_skinned else index in frames
            if not moves or "POSITION" not in primitive["attributes"]:
                continue
            geometry = _geometry(gltf, primitive)
            boxed |= geometry.in_draco is None
            for vertices, shapes in _morphed(rig, index, geometry):
                if is_skinned:
                    skins.append(_skinned(rig, index, primitive, vertices, shapes, geometry))
                    continue
                joint, frame = frames[index]
                places = frame @ _instances(gltf, node)
                if shapes:
                    skins += [_hanging(rig, joint, place, vertices, shapes) for place in places]
                else:
                    points = vertices if len(places) == 1 else _box_around(vertices)
                    moved = points @ places[:, :3, :3].swapaxes(1, 2) + places[:, None, :3, 3]
                    rigid.append((joint, moved.reshape(-1, 3)))
    if boxed:
        warn(
            f"{gltf.label} has meshes in Draco, so only their bounding boxes are known. The bound "
            "and the reported skin error apply to those boxes, which makes the file larger. To "
            "measure the vertices, install DracoPy (pip install DracoPy) and use the mcz command."
        )
    if rigid:
        # One skin for them all: a scene may have thousands, and each skin is measured by itself.
        joints = np.concatenate([np.full(len(points), joint, np.int64) for joint, points in rigid])
        skins.append(_hanging(rig, joints, np.eye(4), np.concatenate([p for _, p in rigid]), {}))
    return skins


def carried_frames(rig: NodeRig) -> dict[int, tuple[int, Floats]]:
    """For each node that moves with a joint: that joint, and the node's matrix in its frame."""
    frames: dict[int, tuple[int, Floats]] = {}
    for node in rig.tree.order:
        if node not in rig.carried:
            continue
        if (joint := rig.joints.get(node)) is not None:
            frames[node] = joint, np.diag([*[rig.metres[joint] * rig.sizes[joint]] * 3, 1.0])
        else:
            joint, above = frames[rig.tree.parents[node]]
            frames[node] = joint, above @ rest_matrix(rig.gltf.item("nodes", node))
    return frames


def _box_around(points: Floats) -> Floats:
    return np.where(_CORNERS, points.max(axis=0), points.min(axis=0))


def _geometry(gltf: Gltf, primitive: Json) -> _Geometry:
    attributes = primitive["attributes"]
    targets = [target.get("POSITION") for target in primitive.get("targets", ())]
    in_draco = draco_attributes(gltf, primitive)

    def moves_of(index: object) -> Floats:
        if in_draco is not None:
            return read_accessor(gltf, index)
        # Every corner goes outwards, as far as the target takes any vertex.
        return np.where(_CORNERS, 1, -1) * np.abs(stated_range(gltf, index)).max(axis=0)

    if in_draco is None:
        vertices = _box_around(stated_range(gltf, attributes["POSITION"]))
    else:
        vertices = _attribute(gltf, attributes, in_draco, "POSITION")
    moves = [np.zeros_like(vertices) if index is None else moves_of(index) for index in targets]
    if any(array.shape != (len(vertices), 3) for array in (vertices, *moves)):
        raise gltf.invalid("a mesh and its morph targets do not have a 3D vector for each vertex")
    return _Geometry(vertices, moves, in_draco)


def _morphed(
    rig: NodeRig, index: int, geometry: _Geometry
) -> Iterator[tuple[Floats, dict[str, Floats]]]:
    """The vertices (n, 3) and morph targets of the node `index`, for each way that it may look.

    That is with animated weights if any take keys them, and with its default weights applied.
    """
    node = rig.gltf.item("nodes", index)
    defaults = node.get("weights") or rig.gltf.item("meshes", node["mesh"]).get("weights", ())
    if is_keyed := index in rig.morphed:
        yield geometry.vertices, {curve_name(index, k): m for k, m in enumerate(geometry.moves)}
    if any(defaults) or not is_keyed:
        pairs = zip(defaults, geometry.moves, strict=False)
        yield sum((weight * moves for weight, moves in pairs), geometry.vertices), {}


def _skinned(
    rig: NodeRig,
    index: int,
    primitive: Json,
    vertices: Floats,
    shapes: dict[str, Floats],
    geometry: _Geometry,
) -> Skin:
    gltf = rig.gltf
    skin = gltf.item("skins", gltf.item("nodes", index)["skin"])
    joints = np.array([rig.joints[node] for node in skin["joints"]], np.int64)
    binds = np.tile(np.eye(4), (len(rig.nodes), 1, 1))
    if "inverseBindMatrices" in skin:
        stored = read_accessor(gltf, skin["inverseBindMatrices"])
        binds[joints] = stored[: len(joints)].reshape(len(joints), 4, 4).swapaxes(1, 2)
    binds[:, :3] *= (rig.metres * rig.sizes)[:, None, None]
    if geometry.in_draco is None:
        # The weights are not known, so any bone may move any corner.
        shapes = {name: np.tile(moves, (len(joints), 1)) for name, moves in shapes.items()}
        bones = joints.repeat(len(vertices))[:, None]
        vertices = np.tile(vertices, (len(joints), 1))
        return Skin(str(index), vertices, bones, np.ones(bones.shape), binds, shapes)
    places, weights = _influences(gltf, primitive["attributes"], geometry.in_draco, joints)
    if len(weights) != len(vertices):
        raise gltf.invalid("a mesh does not have joints and weights for each vertex")
    return Skin(str(index), vertices, joints[places], weights, binds, shapes)


def _attribute(gltf: Gltf, attributes: Json, in_draco: dict[str, Floats], name: str) -> Floats:
    return in_draco[name] if name in in_draco else read_accessor(gltf, attributes[name])


def _influences(
    gltf: Gltf, attributes: Json, in_draco: dict[str, Floats], joints: Collection[int]
) -> tuple[Ints, Floats]:
    """Each vertex's indices into a skin's `joints`, and their weights: both (vertices, n)."""
    sets = list(takewhile(lambda k: f"JOINTS_{k}" in attributes, count()))
    numbers, weights = (
        np.hstack([_attribute(gltf, attributes, in_draco, f"{kind}_{k}") for k in sets])
        for kind in ("JOINTS", "WEIGHTS")
    )
    # Exporters leave any number beside a weight of zero.
    places = np.where(weights > 0, numbers, 0).astype(np.int64)
    if places.min() < 0 or places.max() >= len(joints):
        raise gltf.invalid("a vertex has a weight for a joint that its skin lacks")
    weights = np.maximum(weights, 0)
    totals = weights.sum(axis=1, keepdims=True)
    return places, weights / np.where(totals, totals, 1)


def _hanging(
    rig: NodeRig, joints: int | Ints, bind: Floats, vertices: Floats, shapes: dict[str, Floats]
) -> Skin:
    """Vertices that each move with just one of the `joints`."""
    bones = np.broadcast_to(np.asarray(joints, np.int64), len(vertices))[:, None]
    binds = np.broadcast_to(bind, (len(rig.nodes), 4, 4))
    return Skin("meshes", vertices, bones, np.ones(bones.shape), binds, shapes)


def _instances(gltf: Gltf, node: Json) -> Floats:
    """(instances, 4, 4): where the copies of a node's mesh stand in its space."""
    attributes = node.get("extensions", {}).get(INSTANCING, {}).get("attributes", {})
    rests = {"ROTATION": (0, 0, 0, 1), "TRANSLATION": (0, 0, 0), "SCALE": (1, 1, 1)}
    rotations, translations, scales = (
        read_accessor(gltf, attributes[key]) if key in attributes else np.array([rest], np.float64)
        for key, rest in rests.items()
    )
    matrices = np.tile(np.eye(4), (max(map(len, (rotations, translations, scales))), 1, 1))
    turns = quaternions.to_matrices(quaternions.normalise(np.roll(rotations, 1, axis=1)))
    matrices[:, :3, :3], matrices[:, :3, 3] = turns * scales[:, None], translations
    return matrices
