"""Builds the takes and the settings that the encoder gets for a glTF file."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from ..arrays import Floats
from ..encoder.encoding import encode_quietly_steps
from ..encoder.shots.groups import WAYS
from ..files.gltf.animations import Animation, Channel, Target
from ..files.gltf.holding import related
from ..files.gltf.rig import NodeRig, rest_transform, rig_of
from ..model import quaternions
from ..model.motion import Motion
from ..progress import Progress, portion
from ..settings import Settings, target_of
from .bundles import MANY, Bundle
from .checking import Checks, Demand

_TRIED_NODES = 24


def takes_steps(
    rig: NodeRig, bundles: Sequence[Bundle], checks: Checks
) -> Progress[tuple[list[Motion], Settings]]:
    """A take for each bundle, and the settings to encode them with.

    If many nodes move independently, each mode is tried on a sample of them and the best is used.
    """
    takes = [
        rig.motion(_with_company(rig, bundle, checks), bundle.frames, str(number))
        for number, bundle in enumerate(bundles)
    ]
    takes, settings = _fitted(rig, takes, checks)
    largest = max(bundles, key=lambda it: len(it.whole.channels) * len(it.frames.times))
    groups = related(rig.gltf, {node: {node} for node, _ in largest.whole.channels})
    if len(groups) < MANY or (settings.mode, settings.clip_length) != WAYS[0]:
        return takes, settings
    stride = -(-sum(map(len, groups)) // _TRIED_NODES)
    nodes = {node for group in groups[::stride] for node in group}
    part = Animation({key: it for key, it in largest.whole.channels.items() if key[0] in nodes})
    few = rig_of(rig.gltf, [part], rig.skeleton.unit, packing=True)
    tried, own = _fitted(few, [few.motion(part, largest.frames)], checks)
    sizes = {}
    for done, (mode, length) in enumerate(WAYS):
        way = replace(own, mode=mode, clip_length=length)
        trial = encode_quietly_steps(tried, way, relative=True)
        data = yield from portion(trial, done / len(WAYS), (done + 1) / len(WAYS))
        sizes[mode, length] = len(data)
    mode, length = min(sizes, key=lambda way: sizes[way])
    return takes, replace(settings, mode=mode, clip_length=length)


def _with_company(rig: NodeRig, bundle: Bundle, checks: Checks) -> Animation:
    """The bundle's channels, and the largest scales and offsets that other animations add.

    An animation that plays at the same time may enlarge a node or move it outwards, which magnifies
    this bundle's errors. The added constant channels tell the encoder so. No reader loads them.
    """
    own, added = bundle.whole.channels, dict[Target, Floats]()
    below = rig.tree.with_descendants({node for node, path in own if path != "translation"})
    for check in checks.together:
        if check.demand.held.rig.gltf is not rig.gltf or bundle.animations.keys().isdisjoint(
            check.places
        ):
            continue
        for (node, path), channel in check.playing.channels.items():
            is_lever = path == "translation" and rig.tree.parents[node] in below
            if (node, path) not in own and (is_lever or path == "scale"):
                rest = rest_transform(rig.gltf.item("nodes", node))[1 if is_lever else 2]
                values = np.vstack([added.get((node, path), rest), channel.values])
                added[node, path] = values[np.linalg.norm(values, axis=1).argmax()]
    still = {key: Channel(np.zeros(1), value[None]) for key, value in added.items()}
    return Animation({**own, **still})


def _fitted(rig: NodeRig, takes: list[Motion], checks: Checks) -> tuple[list[Motion], Settings]:
    """`takes` with bone tails added, and settings that meet all demands on the joints of `rig`.

    glTF has no tails, so each bone's furthest point is used. The codec scales a bone's channels by
    its length, and a realistic length makes the file smaller.
    """
    names, given = rig.skeleton.names, checks.settings
    bounds = dict.fromkeys(names, max([target_of(given)[1], *given.joint_errors.values()]))
    points, curve_errors = dict[str, Floats](), dict[str, float]()
    curves = {name for take in takes for name in take.curves}
    for demand in checks.demands:
        is_own = demand.held.rig.gltf is rig.gltf
        nodes = {node: node for node in demand.held.rig.nodes} if is_own else checks.from_character
        for node, bound, own in _on_joints(demand, nodes, rig):
            name = str(node)
            bounds[name] = min(bounds[name], bound)
            points |= {name: np.vstack([points.get(name, own[:0]), own])} if len(own) else {}
        for curve, error in demand.settings.curve_errors.items():
            owner, _, target = curve.partition("/")
            if (name := f"{nodes.get(int(owner))}/{target}") in curves:
                curve_errors[name] = min(error, curve_errors.get(name, error))
    each = (points.get(name, np.zeros((1, 3))) for name in names)
    tails = np.array([own[np.linalg.norm(own, axis=1).argmax()] for own in each])
    skeleton = replace(rig.skeleton, tails=tails)
    settings = replace(given, joint_errors=bounds, points=points, curve_errors=curve_errors)
    return [replace(take, skeleton=skeleton) for take in takes], settings


def _on_joints(
    demand: Demand, nodes: Mapping[int, int], rig: NodeRig
) -> Iterator[tuple[int, float, Floats]]:
    """For each joint of `demand`: the node of `rig` that moves it, its bound and its points (n, 3).

    `nodes` maps the demand's nodes to those of `rig`. A joint with no match stays at rest, so its
    points are handed to the nearest ancestor that has one.
    """
    theirs = demand.held.rig
    skeleton = theirs.skeleton
    for joint, name in enumerate(skeleton.names):
        points = np.array(demand.settings.points.get(name, ())).reshape(-1, 3)
        while joint >= 0 and nodes.get(theirs.nodes[joint]) not in rig.joints:
            axes = quaternions.to_matrices(skeleton.orientations[joint]) * theirs.scales[joint]
            points = np.vstack([points, np.zeros(3)]) @ axes.T + skeleton.offsets[joint]
            joint = skeleton.parents[joint]
        if joint >= 0:
            yield nodes[theirs.nodes[joint]], demand.settings.joint_errors[name], points
