"""Describes the geometry that follows a rig as the codec's `Skin`s, from which a bound is proven.

A `Skin` moves by linear blending alone. Where Blender does more than that, the description is only
near the truth. Such an object is listed with the reason, and its bound rests on measuring.
"""

from collections.abc import Container, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from bpy.types import Depsgraph, Key, Object
from numpy.typing import NDArray

from .. import mcz
from ..mcz._internals import Skin, View, aim_points, skin_settings, target_of
from ..progress import Progress
from ..scene.actors import Actor, ancestors
from ..scene.animation import assigned_clips, drivers_of
from ..scene.armatures import armature_of
from ..scene.compat import animation_of
from ..scene.curves import key_points
from ..scene.geometry import world_points
from ..scene.kinds import changes_by_itself, has_aim, is_remeshed, makes_instances, shape_keys_of
from ..scene.links import Links, constraints_of
from ..scene.matrices import Floats, mean_scale, parent_indices, rest_matrices, transformed
from ..scene.meshes import group_weights, shaped_vertices
from ..scene.modifiers import deformers_of, shaping_modifiers
from ..scene.optics import camera_of, view_from, view_row
from ..scene.paths import property_name
from ..scene.references import Reference, distinct_names
from ..scene.simulations import is_simulated
from ..scene.temporary import out_of_edit_mode
from ..scene.units import metres_per_unit
from .bones import ExportedBones
from .recorder import Recording, record_steps
from .rows import Rows, TakeRows, pick_rows
from .stage import Subject
from .takes import PlannedTake, at_rows

_NO_WEIGHT = 1e-4
"""Blender leaves a vertex where it is unless its weights add up to more."""
_FIXED = 1e-4
"""An object turns with a bone if its axes change by less than this in the bone's frame."""
_LEARNING_FRAMES, _LEARNED_POINTS = 6, 1500
_NEARNESS = 0.01
"""Between bones that carry a point about equally well, so much of its distance from each counts."""


@dataclass(frozen=True, eq=False)
class Optic:
    """A camera, or without `camera` a light, among the bodies.

    Attributes:
        view: Some of its frames, among them those with the longest and the shortest lens.
        mount: Its origin on the bone that it turns with, if there is one.
    """

    camera: "mcz.Camera | None"
    view: View | None = None
    mount: Skin | None = None

    def skin(self, bound: float) -> Skin:
        """The points that hold its aim while they keep to `bound`."""
        points = aim_points(self.camera, self.view, bound)
        return replace(self.mount.only(np.zeros(len(points), np.int64)), vertices=points)


@dataclass(frozen=True, eq=False)
class Skins:
    """The objects that show a rig's motion.

    Attributes:
        subject: What to play to see them. They are its bodies.
        names: One for each.
        skins: Any number for each, by its name, in metres.
        size: How many points they have in all.
        doubts: For each that its skins do not describe exactly, the reasons why.
        simulated: Those that depend on earlier frames, for which no bound can hold.
        remeshed: Those whose points have no fixed order.
        loose: Those that go with the rig's object, in some vertex, other than by its bones.
        driven: Those with drivers on their shape keys.
        optics: Those that are cameras or lights. Their one point is their origin.
    """

    subject: Subject
    names: list[str]
    skins: list[Skin] = field(default_factory=list)
    size: int = 0
    doubts: dict[str, list[str]] = field(default_factory=dict)
    simulated: list[str] = field(default_factory=list)
    remeshed: list[str] = field(default_factory=list)
    loose: list[str] = field(default_factory=list)
    driven: list[str] = field(default_factory=list)
    optics: dict[str, Optic] = field(default_factory=dict)

    def held_by(self, settings: mcz.Settings, takes: Sequence[mcz.Motion]) -> mcz.Settings:
        """`settings`, with what it takes to hold these in `takes`."""
        names, common, aims = takes[0].names, target_of(settings)[1], []
        for optic in (it for it in self.optics.values() if it.mount):
            own = settings.joint_errors.get(names[optic.mount.joints[0, 0]], common)
            aims.append(optic.skin(max(own, common)))
        return skin_settings(settings, [*self.skins, *aims], takes)

    def doubting(self, names: Iterable[str], reason: str) -> "Skins":
        reasons = {name: [*self.doubts.get(name, ()), reason] for name in names}
        return replace(self, doubts=self.doubts | reasons)


def read_skins_steps(
    subject: Subject,
    takes: Sequence[PlannedTake],
    bones: ExportedBones,
    unit: float,
    curves: Mapping[Reference, Mapping[str, int]],
    apart: Container[int] = (),
) -> Progress[Skins | None]:
    """The geometry that follows the rig, or None. Blender plays a few frames to locate it.

    `unit` is the metres in a unit of the armature. `curves` has, for each shape key data-block,
    the index of each shape key that has a curve, by the curve's name. `apart` is as for `Actor`.
    """
    actor = Actor(rig := subject.root.get(), apart)
    if not (bodies := [*actor.bodies, *actor.optics]):
        return None
    subject = subject.showing(bodies)
    # Where a body is plainly skinned, one frame shows all that there is to know.
    plain = all(body.type == "MESH" and _is_only_deformed(body, rig) for body in bodies)
    rows = pick_rows(TakeRows(takes).total, 1 if plain else _LEARNING_FRAMES)
    places: list[list[Floats]] = []
    points: list[list[Floats]] = []
    views: dict[int, list[Floats]] = {index: [] for index, it in enumerate(bodies) if has_aim(it)}

    def read(graph: Depsgraph, _: Object, __: list[Key], shown: list[Object]) -> None:
        places.append([np.array(body.evaluated_get(graph).matrix_world) for body in shown])
        points.append(world_points(shown, graph, np.array(subject.origin)))
        for index, own in views.items():
            own.append(view_row(shown[index].evaluated_get(graph)))

    seen = yield from record_steps(subject, at_rows(takes, rows), read)
    bodies = [body.get() for body in subject.bodies]
    result = Skins(subject, distinct_names(bodies), size=max(sum(map(len, it)) for it in points))
    with out_of_edit_mode():
        reader = _SkinReader(result, bones, unit, seen)
        for index, (body, name) in enumerate(zip(bodies, result.names, strict=True)):
            own = curves.get(Reference.to(key), {}) if (key := shape_keys_of(body)) else {}
            shapes = {place: curve for curve, place in own.items()}
            shown = [frame[index] for frame in points]
            reader.read(body, name, np.array(places)[:, index], shown, shapes)
            if index in views:
                reader.read_optic(body, name, np.array(views[index]))
    return result


class _SkinReader:
    """Adds bodies to `result`. `seen` has the bones in the frames in which those were seen."""

    def __init__(self, result: Skins, bones: ExportedBones, unit: float, seen: Recording) -> None:
        self._result, self._rig, self._links = result, result.subject.root.get(), Links()
        self._exported, self._behind_rig = set(bones.names), set(self._links.behind([self._rig]))
        self._in_metres = np.diag([unit, unit, unit, 1.0])
        self._rests = rest_matrices(self._rig)[bones.indices]
        self._objects = seen.objects.swapaxes(-1, -2).astype(np.float64)
        self._worlds = self._objects[:, None] @ seen.poses[:, bones.indices].swapaxes(-1, -2)
        self._from_origin = np.eye(4)
        self._from_origin[:3, 3] = result.subject.origin
        places = {index: joint for joint, index in enumerate(bones.indices)}
        parents = parent_indices(self._rig)
        self._joints: dict[str, int] = {}
        """For each bone that has one: its own joint, or that of its nearest exported ancestor."""
        for index, name in enumerate(self._rig.pose.bones.keys()):
            while index >= 0 and index not in places:
                index = parents[index]
            if index >= 0:
                self._joints[name] = places[index]

    def read(
        self, body: Any, name: str, places: Floats, points: list[Floats], curves: Mapping[int, str]
    ) -> None:
        """`places` (frames, 4, 4) is the body's world matrix, and `points` what it showed."""
        rig, result, carrier = self._rig, self._result, _carrier(body, self._rig)
        deformed = _is_deformed(body, rig)
        skins, used = [], {carrier} - {""}
        if body.type == "MESH" and body.data.vertices:
            groups, weights = group_weights(body.data)
            vertices, shapes = shaped_vertices(body, curves, groups, weights)
            if deformed:
                joints, weights, used = self._bone_weights(body, groups, weights)
                placed = np.linalg.pinv(self._objects[0]) @ places[0]
                binds = self._in_metres @ np.linalg.inv(self._rests) @ placed
                skins.append(Skin(name, vertices, joints, weights, binds, shapes))
            else:
                skins.append(replace(self._rigid(name, vertices, places, carrier), shapes=shapes))
        blocks = [block for block in self._links.behind([body]) if block not in self._behind_rig]
        doubt = next(self._doubts(body, blocks, used, carrier), "")
        # What is more than a mesh's own vertices gets a further skin, from the points it showed.
        if not skins or shaping_modifiers(body, deformers_of(body, rig)) or makes_instances(body):
            origins = np.broadcast_to(self._from_origin, places.shape)
            if doubt and len(set(map(len, points))) == 1:
                skins.append(self._rigid(name, np.array(points), origins, ""))
            else:
                # Its fullest frame stands for all, as if it were rigid.
                fullest = int(np.argmax([len(it) for it in points]))
                own = transformed(np.linalg.pinv(places[fullest]) @ origins[0], points[fullest])
                skins.append(self._rigid(name, own, places, carrier))
        result.skins.extend(skin for skin in skins if skin.weights.any())
        if doubt:
            result.doubts[name] = [doubt]
        if any(map(is_simulated, blocks)):
            result.simulated.append(name)
        if is_remeshed(body):
            result.remeshed.append(name)
        if not skins[0].weights.any(axis=1).all() or rig not in ancestors(body):
            result.loose.append(name)
        if (key := shape_keys_of(body)) and drivers_of(key):
            result.driven.append(name)

    def read_optic(self, body: Any, name: str, rows: Floats) -> None:
        """`rows` has a `view_row` for each frame that was seen."""
        scene = self._result.subject.scene.get()
        metres, places = metres_per_unit(scene), rows[:, :16].reshape(-1, 4, 4)
        in_bones = np.linalg.pinv(self._worlds) @ places[:, None]
        axes = in_bones[..., :3, :3]
        is_fixed = np.ptp(axes, axis=0).max(axis=(1, 2)) <= _FIXED * np.abs(axes[0]).max(
            axis=(1, 2)
        )
        distances = np.where(is_fixed, np.linalg.norm(in_bones[0, :, :3, 3], axis=1), np.inf)
        turns = np.ptp(places[:, :3, :3], axis=0).max() > _FIXED * np.abs(places[0, :3, :3]).max()
        learned = int(distances.argmin()) if turns and is_fixed.any() else -1
        joint, mount = self._joints.get(_carrier(body, self._rig), learned), None
        if joint >= 0:
            # The aim's points are in metres, and so must be what leads from them to the bone.
            binds = self._in_metres @ in_bones[0] @ np.diag([1 / metres] * 3 + [1])
            mount = Skin(name, np.zeros((1, 3)), np.array([[joint]]), np.ones((1, 1)), binds)
        curves = (it for clip in assigned_clips(body.data) for it in clip.curves)
        keyed = [
            key_points(it)[:, 1] for it in curves if it.data_path == "lens" and not it.is_empty
        ]
        for lens in (extreme for own in keyed for extreme in (own.min(), own.max())):
            rows = np.vstack([rows, [*rows[0, :16], lens, *rows[0, 17:]]])
        if animation_of(body.data):
            self._result.doubts.setdefault(name, []).append("an animated lens")
        camera = camera_of(body, scene, metres)
        self._result.optics[name] = Optic(camera, view_from(rows, metres), mount)

    def _rigid(self, name: str, points: Floats, places: Floats, carrier: str) -> Skin:
        """A skin in which each point has one bone: `carrier`, or else the one that it moves with.

        `points`, (n, 3) or one such for each frame, are in the space of `places` (frames, 4, 4).
        """
        frames = np.broadcast_to(points, (len(places), *points.shape[-2:]))
        # In some frames a bone may have no size, which says nothing of the places on it.
        volumes = np.abs(np.linalg.det(self._worlds[: len(places), :, :3, :3]))
        frame = int(volumes[:, self._joints[carrier]].argmax()) if carrier in self._joints else 0
        in_bones = np.linalg.pinv(self._worlds[: len(places)]) @ places[:, None]
        if carrier in self._joints:
            joints: Rows = np.full(frames.shape[1], self._joints[carrier], np.int64)
        else:
            joints = _learned_joints(frames, in_bones, places, self._worlds[0])
        joints, binds = joints[:, None], self._in_metres @ in_bones[frame]
        return Skin(name, frames[frame], np.maximum(joints, 0), 1.0 * (joints >= 0), binds)

    def _bone_weights(
        self, body: Object, groups: NDArray[np.int64], weights: Floats
    ) -> tuple[NDArray[np.int64], Floats, set[str]]:
        """Groups as joints, weights as Blender normalises them, and the bones that have any."""
        bones, names = armature_of(self._rig).bones, body.vertex_groups.keys()
        counts = [name in bones and bones[name].use_deform for name in names]
        # The last entry stands for groups that the object does not list.
        groups = np.minimum(groups, len(names))
        weights = weights * np.array([*counts, False])[groups]
        totals = weights.sum(axis=1, keepdims=True)
        weights = weights * (totals > _NO_WEIGHT) / np.maximum(totals, _NO_WEIGHT)
        used = {names[group] for group in np.flatnonzero(np.bincount(groups[weights > 0]))}
        joints = np.array([*(self._joints.get(name, -1) for name in names), -1], np.int64)[groups]
        return np.maximum(joints, 0), weights * (joints >= 0), used

    def _doubts(self, body: Any, blocks: list[Any], used: set[str], carrier: str) -> Iterator[str]:
        """The reasons why the bound cannot be proven for `body`, so that Blender must measure it.

        `blocks` are the dependencies of `body` that the rig does not share, and `used` are its
        bones.
        """
        rig, key, deformed = self._rig, shape_keys_of(body), _is_deformed(body, self._rig)
        deformers = deformers_of(body, rig)
        if any(map(is_simulated, blocks)):
            yield "a simulation"
        if used - self._exported:
            yield "bones that are not exported"
        if deformed and any(rig.pose.bones[name].bone.bbone_segments > 1 for name in used):
            yield "bendy bones"
        if any(deformer.use_deform_preserve_volume for deformer in deformers):
            yield "Preserve Volume"
        if any(
            it.use_bone_envelopes or it.vertex_group or not it.use_vertex_groups for it in deformers
        ):
            yield "envelopes or a masked Armature modifier"
        for block in filter(lambda it: isinstance(it, Object), blocks):
            if shapers := shaping_modifiers(block, deformers[:1] if body.type == "MESH" else []):
                yield f'the modifier "{shapers[-1].name}"'
        if body.instance_type in ("VERTS", "FACES") or changes_by_itself(body):
            yield "instances, metaballs or drawings"
        if any(_moves_by_itself(block, key) for block in blocks):
            yield "constraints, drivers or keys of its own"
        if key and (body.show_only_shape_key or not key.use_relative or body.type != "MESH"):
            yield "shape keys that are locked or not relative"
        # A mesh may be deformed by the rig, or anything carried by a bone, but not both.
        is_skinned = deformed and body.type == "MESH"
        others = [it for it in blocks if isinstance(it, Object) and not (is_skinned and it == body)]
        parents = {it.parent_type for it in others if it.parent}
        parents |= {body.parent_type} - {"ARMATURE" if body.parent == rig else ""}
        if is_skinned == bool(carrier) or parents - {"OBJECT", "BONE"}:
            yield "how it is parented"


def _learned_joints(frames: Floats, in_bones: Floats, places: Floats, worlds: Floats) -> Rows:
    """For each point, the bone in whose frame it moves least, or -1 if it moves less in the world.

    `frames` (frames, points, 3) are in the space of `places` (frames, 4, 4), from which `in_bones`
    (frames, bones, 4, 4) leads to each bone's. Of many points, only some get a bone.
    """
    joints = np.full(frames.shape[1], -1, np.int64)
    some = pick_rows(len(joints), _LEARNED_POINTS, [*frames[0].T, *-frames[0].T])
    points = np.concatenate([frames[:, some], np.ones((len(frames), len(some), 1))], axis=-1)
    local = in_bones[:, :, :3] @ points.swapaxes(1, 2)[:, None]
    sizes = mean_scale(worlds)[:, None]
    wander = np.linalg.norm(np.ptp(local, axis=0), axis=1) * sizes
    best = (wander + _NEARNESS * np.linalg.norm(local[0], axis=1) * sizes).argmin(axis=0)
    in_world = np.linalg.norm(np.ptp(places[:, :3] @ points.swapaxes(1, 2), axis=0), axis=0)
    joints[some] = np.where(wander[best, np.arange(len(some))] < in_world / 2, best, -1)
    return joints


def _is_deformed(body: Object, rig: Object) -> bool:
    return bool(deformers_of(body, rig)) or (body.parent == rig and body.parent_type == "ARMATURE")


def _is_only_deformed(body: Object, rig: Object) -> bool:
    shaped = shaping_modifiers(body, deformers_of(body, rig)) or makes_instances(body)
    return _is_deformed(body, rig) and not shaped


def _carrier(body: Object, rig: Object) -> str:
    """The bone that `body` hangs from through its parents, or ""."""
    held = (it for it in (body, *ancestors(body)) if it.parent == rig and it.parent_type == "BONE")
    return next((it.parent_bone for it in held if it.parent_bone in rig.pose.bones), "")


def _moves_by_itself(block: Any, key: Key | None) -> bool:
    """Whether `block` has constraints, keys or drivers, other than for hiding or `key`'s values."""
    curves = [*drivers_of(block), *(it for clip in assigned_clips(block) for it in clip.curves)]
    names = {property_name(curve.data_path) for curve in curves}
    names -= {"hide_viewport", "hide_render", "value" if block == key else ""}
    return bool(names or (isinstance(block, Object) and constraints_of(block)))
