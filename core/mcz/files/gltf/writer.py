"""Takes as a plain glTF file: a node per joint, and an animation per take."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...arrays import Floats
from ...model import kinematics, quaternions
from ...model.decompose import decompose
from ...model.measure import measure
from ...model.motion import Motion, local_transforms
from ...model.skeleton import Skeleton, children_of, levels
from ...notes import warn
from ..conventions import listed
from ..plain_pose import TO_Y_UP, without_gaps
from .accessors import AccessorWriter
from .animations import Animation, Channel, animation_json
from .document import Gltf, Json
from .timing import grid_times

UNNOTICED = 1e-5  # Metres.
_VERTEX_DATA = 34962  # The "target" of a buffer view that holds vertices.


def gltf_of(takes: Sequence[Motion], label: str) -> Gltf:
    """The file for `takes`, which have one skeleton. It is in metres, with Y up."""
    gltf = empty_gltf(label)
    accessors = AccessorWriter(gltf)
    rig = WrittenRig(gltf, accessors, takes, "Armature")
    gltf.add("scenes", {"nodes": rig.roots})
    for index, take in enumerate(takes):
        channels = rig.channels(index, key_times(take.fps, take.first_frame, len(take)))
        animation = Animation(channels, {"name": take.name} if take.name else {})
        gltf.add("animations", animation_json(animation, accessors))
    return gltf


def empty_gltf(label: str) -> Gltf:
    return Gltf({"asset": {"version": "2.0", "generator": "mcz"}, "scene": 0}, [], label)


def key_times(fps: float, first_frame: int, frames: int) -> Floats:
    times = grid_times(fps, max(first_frame, 0), frames)
    # Far from time zero, float32 cannot tell the frames apart. The take then starts at zero.
    return grid_times(fps, 0, frames) if (np.diff(times) < 0.99 / fps).any() else times


class WrittenRig:
    """Adds the nodes for `takes` to a file. The first of its `roots` is called `name`."""

    def __init__(
        self, gltf: Gltf, accessors: AccessorWriter, takes: Sequence[Motion], name: str
    ) -> None:
        self._takes, self._poses = takes, [playable_pose(take, gltf.label) for take in takes]
        skeleton, first = self._poses[0].skeleton, len(gltf.all("nodes"))
        children = {
            parent: {"children": [first + joint for joint in joints]}
            for parent, joints in children_of(skeleton).items()
        }
        for joint, own in enumerate(skeleton.names):
            node = node_json(own, skeleton.orientations[joint], skeleton.offsets[joint])
            gltf.add("nodes", node | children.get(joint, {}))
        top = gltf.add("nodes", _top_node(skeleton, name) | children[-1])
        if takes[0].content == "pose":
            # Engines make an armature of the nodes that a skin names, even if no mesh uses it.
            rest = np.tile(np.eye(4), (len(skeleton), 1, 1))
            rest[:, :3] = kinematics.rest_transforms(skeleton)[..., 0]
            binds = accessors.add(np.linalg.inv(rest).swapaxes(1, 2).reshape(-1, 16))
            gltf.add("skins", {"joints": list(range(first, top)), "inverseBindMatrices": binds})
        self._first, self._holders = first, _add_curve_holders(gltf, takes, accessors)
        self.roots = [top, *self._holders]

    def channels(self, index: int, times: Floats) -> dict[tuple[int, str], Channel]:
        """The channels of the take at `index`, with keys at `times` (frames,) in seconds."""
        take, joints = self._takes[index], _joint_channels(self._poses[index], times)
        channels = {(self._first + joint, path): it for (joint, path), it in joints.items()}
        for holder, names in self._holders.items():
            if take.curves.keys() & set(names):
                weights = [take.curves.get(name, np.zeros(len(take))) for name in names]
                channels[holder, "weights"] = Channel(times, np.stack(weights, axis=1))
        return channels


def node_json(name: str, rotation: Floats, translation: Floats) -> Json:
    return {
        "name": name,
        "rotation": np.roll(rotation, -1).tolist(),
        "translation": translation.tolist(),
    }


def _top_node(skeleton: Skeleton, name: str) -> Json:
    """The node above the roots, which holds the placement."""
    matrix = skeleton.placement.copy()
    matrix[:3] = TO_Y_UP[skeleton.up] @ matrix[:3]
    parts = local_transforms(decompose(Skeleton(["top"]), matrix[None, None]))
    rotation, translation, scale = (part[0, 0] for part in parts)
    name = next(n for n in (name + "_" * k for k in range(99)) if n not in skeleton.names)
    return node_json(name, rotation, translation) | {"scale": scale.tolist()}


def playable_pose(take: Motion, label: str) -> Motion:
    """`take` as glTF can play it: every bone inherits scale, and the placement has no shear."""
    source = take.skeleton
    if take.content == "positions":
        if np.isnan(take.positions).any():
            warn(f"{label} cannot hold gaps. A hidden point stays where it last was.")
        points = without_gaps(take.positions)
        rotations = np.broadcast_to(quaternions.IDENTITY, (*points.shape[:2], 4))
        markers = Skeleton(source.names, offsets=points[0], up=source.up)
        return Motion.from_pose(markers, rotations, points)
    squares = source.placement[:3, :3].T @ source.placement[:3, :3]
    sheared = np.abs(np.triu(squares, 1)).max() > 1e-6 * squares.max()
    if not sheared and (all(source.inherits_scale) or (local_transforms(take)[2] == 1).all()):
        return take
    skeleton = replace(
        source,
        inherits_scale=(True,) * len(source),
        placement=np.eye(4) if sheared else source.placement,
    )
    pose = _inheriting(skeleton, take)
    errors = measure(take, pose).max(axis=0)
    if bent := [name for name, off in zip(source.names, errors, strict=True) if off > UNNOTICED]:
        warn(
            f"{label} cannot hold the shear of {listed(bent)}. Heads are in place, but tails and "
            f"skin are up to {errors.max() * 1000:.3g} mm off."
        )
    return pose


def _inheriting(skeleton: Skeleton, take: Motion) -> Motion:
    """The closest take to `take` on `skeleton`, found joint by joint so that no flag changes."""
    wanted = take.matrices()
    parts = [np.empty((len(take), len(skeleton), width)) for width in (4, 3, 3)]
    reached = {-1: np.broadcast_to(skeleton.placement, (len(take), 4, 4))}
    for joints, parents in levels(skeleton):
        above = np.stack([reached[parent] for parent in parents.tolist()], axis=1)
        local = np.linalg.pinv(above) @ wanted[:, joints]
        local[..., 3, :] = 0, 0, 0, 1
        level = decompose(Skeleton([str(joint) for joint in joints]), local)
        for part, values in zip(parts, local_transforms(level), strict=True):
            part[:, joints] = values
        reached |= zip(joints.tolist(), (above @ level.matrices()).swapaxes(0, 1), strict=True)
    return Motion.from_pose(skeleton, *parts)


def _joint_channels(pose: Motion, times: Floats) -> dict[tuple[int, str], Channel]:
    """The channels that differ from the rest pose, by joint and path.

    The first root's translation is always included, so that the animation has its full length.
    """
    skeleton, channels = pose.skeleton, {}
    rests = skeleton.orientations, skeleton.offsets, np.ones_like(skeleton.offsets)
    paths = ("rotation", "translation", "scale")
    for joint in range(len(skeleton)):
        for path, values, rest in zip(paths, local_transforms(pose), rests, strict=True):
            needed = (joint, path) == (skeleton.parents.index(-1), "translation")
            if needed or np.abs(values[:, joint] - rest[joint]).max() > 1e-9:
                channels[joint, path] = Channel(times, values[:, joint])
    return channels


def _add_curve_holders(
    gltf: Gltf, takes: Sequence[Motion], accessors: AccessorWriter
) -> dict[int, list[str]]:
    """A node for each mesh that curves are named after, and the names of its curves."""
    meshes: dict[str, list[str]] = {}
    for name in dict.fromkeys(name for take in takes for name in take.curves):
        meshes.setdefault(name.partition("/")[0] if "/" in name else "Curves", []).append(name)
    holders = {}
    for title, names in meshes.items():
        mesh = add_curve_mesh(gltf, accessors, [name.split("/", 1)[-1] for name in names])
        holders[gltf.add("nodes", {"name": title, "mesh": mesh})] = names
    return holders


def add_curve_mesh(gltf: Gltf, accessors: AccessorWriter, names: Sequence[str]) -> int:
    """Adds a mesh with a morph target for each of `names`, and returns its index.

    glTF has curves only as morph weights, so they need a mesh. It is one triangle without area.
    """
    corners = {"POSITION": accessors.add(np.zeros((3, 3)), with_range=True)}
    view = gltf.json["accessors"][corners["POSITION"]]["bufferView"]
    gltf.json["bufferViews"][view]["target"] = _VERTEX_DATA
    primitive = {"attributes": corners, "targets": [corners] * len(names)}
    return gltf.add("meshes", {"primitives": [primitive], "extras": {"targetNames": list(names)}})
