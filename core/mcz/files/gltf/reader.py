"""The animations of a glTF file as takes."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from ...errors import MczError
from ...model.measure import measure
from ...model.motion import Motion
from ...model.skeleton import Skeleton
from ...model.skin import Skin, skin_errors
from ...notes import warn
from ...progress import finish
from .. import conventions
from .animations import Animation, Channel, read_animations, target_count
from .document import Gltf, expecting_gltf, load_gltf
from .extension import packed_animations
from .meshes import skins_of
from .rig import NodeRig, curve_name, rest_transform, resting_size, rig_of
from .timing import Frames, frames_for_take


def read_gltf(
    data: bytes,
    label: str,
    folder: Path | None,
    unit: float | None,
    fps: float | None,
    *,
    with_skins: bool,
) -> tuple[list[Motion], list[Skin]]:
    """A take for each animation, packed ones too, and the meshes that they move if asked for.

    `fps` is the rate to sample them at.
    """
    with expecting_gltf(label):
        gltf = load_gltf(data, label, folder)
        animations = read_animations(gltf)
        for place, animation in packed_animations(gltf):
            animations.insert(place, animation)
        if others := list(dict.fromkeys(path for one in animations for path in one.others)):
            warn(
                f"{label} also animates {conventions.listed(others)}, which is not carried. A take "
                "holds only the transforms and morph weights of nodes."
            )
        titles = [
            str(one.properties.get("name") or f"animation{place}")
            for place, one in enumerate(animations)
            if one.channels
        ]
        if not (animations := [one for one in animations if one.channels]):
            raise MczError(f"{label} has no animation of nodes or morph targets.")
        rig = rig_of(gltf, animations, conventions.chosen_unit(unit, 1.0, label), packing=False)
        skeleton, curves = _named_skeleton(rig), _curve_names(rig)
        skins = skins_of(rig) if with_skins else []
        _warn_of_hidden_nodes(rig, skeleton)
        takes = []
        for one, title in zip(animations, conventions.distinct_names(titles, label), strict=True):
            frames, has_every_key = frames_for_take(one, fps)
            take = rig.motion(one, frames, title)
            if not has_every_key:
                _warn_of_resampling(rig, skins, one, frames, title)
            renamed = {curves[name]: values for name, values in take.curves.items()}
            takes.append(replace(take, skeleton=skeleton, curves=renamed))
        return takes, [
            replace(skin, shapes={curves[name]: moves for name, moves in skin.shapes.items()})
            for skin in skins
        ]


def _node_name(gltf: Gltf, node: int) -> str:
    return str(gltf.item("nodes", node).get("name") or f"node{node}")


def _named_skeleton(rig: NodeRig) -> Skeleton:
    names = [_node_name(rig.gltf, node) for node in rig.nodes]
    return replace(
        rig.skeleton,
        names=tuple(conventions.distinct_names(names, rig.gltf.label)),
        tails=conventions.tails_at_children(rig.skeleton.parents, rig.skeleton.offsets),
    )


def _curve_names(rig: NodeRig) -> dict[str, str]:
    """Maps each `curve_name` of the rig to "Node/Target", the form that Blender's export uses.

    Repeated names are numbered in the order of the hierarchy. Meshes that do not move are counted
    too, because a player counts them.
    """
    gltf, names = rig.gltf, {}
    titles_in_use = {_node_name(gltf, node) for node in rig.morphed}
    for node in rig.tree.order:
        if _node_name(gltf, node) not in titles_in_use or not target_count(gltf, node):
            continue
        extras = gltf.item("meshes", gltf.item("nodes", node)["mesh"]).get("extras")
        titles = dict(enumerate(extras.get("targetNames", ()) if isinstance(extras, dict) else ()))
        for target in range(target_count(gltf, node)):
            title = titles.get(target) or f"target_{target}"
            names[curve_name(node, target)] = f"{_node_name(gltf, node)}/{title}"
    return dict(zip(names, conventions.distinct_names([*names.values()], gltf.label), strict=True))


def _warn_of_hidden_nodes(rig: NodeRig, skeleton: Skeleton) -> None:
    for name, node, size in zip(skeleton.names, rig.nodes, rig.sizes, strict=True):
        if size != resting_size(rest_transform(rig.gltf.item("nodes", node))[2]):
            warn(
                f'"{name}" in {rig.gltf.label} is far smaller at rest than in its keys, so its '
                f"takes store a scale of {size:g} as 1. Played on the original file, the node will "
                "be too small. Use `mcz pack` to keep its scale."
            )


def _warn_of_resampling(
    rig: NodeRig, skins: Sequence[Skin], animation: Animation, frames: Frames, title: str
) -> None:
    """Warns of the error that sampling at `frames` adds at the keys that lie between frames."""
    lines = {
        key: Channel(frames.times, channel.at(frames.times), is_rotation=channel.is_rotation)
        for key, channel in animation.channels.items()
    }
    keys = Frames(animation.key_times, frames.fps)
    played = rig.motion(animation, keys), rig.motion(Animation(lines), keys)
    on_skin = finish(skin_errors([*skins], *played)).max() if skins else 0
    off = 1000 * max(measure(*played).max(), on_skin)
    warn(
        f'"{title}" in {rig.gltf.label} was sampled at {frames.fps:.6g} fps, but has keys between '
        f"those frames. Those keys are up to {off:.3g} mm further off than the bound. "
        "Give a higher rate (--fps), or keep the keys' own times with `mcz pack`."
    )
