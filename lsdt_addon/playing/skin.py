"""Describes the meshes that follow a rig as the codec's `Skin`s.

A `Skin` moves by linear blending alone. Where Blender does more than that, the description is
only near the truth. Such a mesh is named, with the reason, so that it can be measured for real.
"""

from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from typing import Any

import bpy
import numpy as np
from bpy.types import Key, Mesh, Object, Scene
from mathutils import Matrix
from numpy.typing import NDArray

from ..mcz._internals import Skin
from ..scene.actors import shape_keys_of
from ..scene.animation import drivers_of, unmuted_players
from ..scene.armatures import armature_of
from ..scene.copies import followers, local_copy
from ..scene.influences import is_simulation
from ..scene.matrices import Floats, parent_indices, rest_matrices
from ..scene.meshes import group_weights, mesh_vertices, shaped_vertices
from ..scene.modifiers import deformers_of, shaping_modifiers
from ..scene.references import Reference
from ..scene.temporary import scene_like
from .bones import ExportedBones
from .props import is_prop, prop_vertices

_NO_WEIGHT = 1e-4
"""Blender leaves a vertex where it is unless its weights add up to more."""


@dataclass
class Skins:
    """The meshes that follow a rig, by name.

    Attributes:
        skins: With binds in the armature's units.
        doubts: For each mesh that its `Skin` does not describe exactly, the reason why.
        loose: The meshes that go with the rig's object, in some vertex, other than by its bones.
        unheld: The props that are no meshes, and that no single exported bone carries.
    """

    meshes: dict[str, Reference] = field(default_factory=dict)
    skins: list[Skin] = field(default_factory=list)
    doubts: dict[str, str] = field(default_factory=dict)
    loose: list[str] = field(default_factory=list)
    unheld: list[str] = field(default_factory=list)

    def in_metres(self, unit: float) -> tuple[Skin, ...]:
        """`unit` is the metres in a unit of the armature."""
        scale = np.diag([unit, unit, unit, 1.0])
        return tuple(replace(skin, binds=scale @ skin.binds) for skin in self.skins)

    def all_doubts(self, followed: bool, travels: bool) -> dict[str, str]:
        """With those of a rig whose bones may not have `followed` a take, or whose object moves."""
        loose = dict.fromkeys(self.loose if travels else (), "vertices that only the object moves")
        unable = dict.fromkeys(() if followed else self.meshes, "")
        return unable | loose | self.doubts


def character_meshes(scene: Scene, rig: Object) -> list[Object]:
    """The meshes that follow `rig`, without the shapes that its bones are drawn as."""
    return [it for it in _worn(scene, rig) if isinstance(it.data, Mesh) and it.data.vertices]


def _worn(scene: Scene, rig: Object) -> list[Object]:
    widgets = {bone.custom_shape for bone in rig.pose.bones}
    return [item for item in followers(scene, rig) if item not in widgets]


def read_skins(
    scene: Scene, rig: Object, bones: ExportedBones, curves: Mapping[Key, Mapping[str, int]]
) -> Skins:
    """`curves` gives the index of each shape key that has a curve, by the curve's name."""
    reader = _SkinReader(scene, rig, bones)
    result = Skins()
    for body in character_meshes(scene, rig):
        own = curves.get(shape_keys_of(body), {})
        found, doubt = reader.read(body, {index: name for name, index in own.items()})
        result.meshes[body.name] = Reference.to(body)
        result.skins += [skin for skin in found if skin.weights.any()]
        if doubt:
            result.doubts[body.name] = doubt
        if not found[0].weights.any(axis=1).all() or rig not in _ancestors(body):
            result.loose.append(body.name)
    for prop in filter(is_prop, _worn(scene, rig)):
        bent = any(getattr(modifier, "object", None) for modifier in prop.modifiers)
        by_bones = bent or prop.constraints or prop.parent != rig or prop.parent_type != "OBJECT"
        if not by_bones or not len(vertices := prop_vertices(scene, prop)):
            continue
        if not bent and (skin := reader.carried(prop, vertices)):
            result.skins.append(skin)
        else:
            result.unheld.append(prop.name)
    return result


class _SkinReader:
    def __init__(self, scene: Scene, rig: Object, bones: ExportedBones) -> None:
        self._scene, self._rig, self._exported = scene, rig, set(bones.names)
        self._rests = rest_matrices(rig)
        self._unrest = np.linalg.inv(self._rests[bones.indices])
        places, parents = {index: at for at, index in enumerate(bones.indices)}, parent_indices(rig)
        self._joints: dict[str, int] = {}
        """For each bone that has one: its own joint, or that of its nearest exported ancestor."""
        for index, name in enumerate(rig.pose.bones.keys()):
            while index >= 0 and index not in places:
                index = parents[index]
            if index >= 0:
                self._joints[name] = places[index]

    def read(self, body: Any, curves: Mapping[int, str]) -> tuple[list[Skin], str]:
        """The skins of `body`, and why they are not exact, or ""."""
        rig, deformers = self._rig, deformers_of(body, self._rig)
        deformed = bool(deformers) or (body.parent == rig and body.parent_type == "ARMATURE")
        carrier, placed = _placement(body, rig)
        binds = self._unrest @ np.array(placed)

        def skin_of(mesh: Mesh, shaped: bool) -> tuple[Skin, set[str]]:
            groups, weights = group_weights(mesh)
            vertices, shapes = (
                shaped_vertices(body, curves, groups, weights)
                if shaped
                else (mesh_vertices(mesh), {})
            )
            names = [group.name for group in body.vertex_groups]
            if not deformed:
                names, groups, weights = [carrier], 0 * groups[:, :1], np.ones((len(groups), 1))
            joints, weights, used = self._bone_weights(names, groups, weights, deformed)
            return Skin(body.name, vertices, joints, weights, binds, shapes), used

        cage, used = skin_of(body.data, shaped=True)
        skins, shapers = [cage], shaping_modifiers(body, deformers)
        if shapers and (deformed or carrier):
            with _modified_at_rest(self._scene, body, shapers) as mesh:
                if mesh.vertices:
                    whole, more = skin_of(mesh, shaped=False)
                    skins.append(whole)
                    used |= more
        doubts = self._doubts(body, deformers, shapers, used, carrier if deformed else "")
        return skins, next(doubts, "")

    def carried(self, prop: Object, vertices: Floats) -> Skin | None:
        """The skin of a rigid `prop`, if an exported bone carries it."""
        carrier, placed = _placement(prop, self._rig)
        if carrier not in self._exported:
            return None
        joints = np.full((len(vertices), 1), self._joints[carrier])
        binds = self._unrest @ np.array(placed)
        return Skin(prop.name, vertices, joints, np.ones(joints.shape), binds)

    def _bone_weights(
        self, names: list[str], groups: NDArray[np.int64], weights: Floats, only_deform: bool
    ) -> tuple[NDArray[np.int64], Floats, set[str]]:
        """Groups as joints, weights as Blender normalises them, and the bones that have any."""
        bones = armature_of(self._rig).bones
        counts = [name in bones and (bones[name].use_deform or not only_deform) for name in names]
        # The last entry stands for groups that the object does not list.
        groups = np.minimum(groups, len(names))
        weights = weights * np.array([*counts, False])[groups]
        totals = weights.sum(axis=1, keepdims=True)
        weights = weights * (totals > _NO_WEIGHT) / np.maximum(totals, _NO_WEIGHT)
        used = {names[group] for group in np.flatnonzero(np.bincount(groups[weights > 0]))}
        joints = np.array([*(self._joints.get(name, -1) for name in names), -1], np.int64)[groups]
        return np.maximum(joints, 0), weights * (joints >= 0), used

    def _doubts(
        self, body: Any, deformers: list[Any], shapers: list[Any], used: set[str], carrier: str
    ) -> Iterator[str]:
        """`carrier` is the bone that carries the mesh although it is deformed too."""
        rig, key = self._rig, shape_keys_of(body)
        if used - self._exported:
            yield "bones that are not exported"
        if any(rig.pose.bones[name].bone.bbone_segments > 1 for name in used) and deformers:
            yield "bendy bones"
        if any(deformer.use_deform_preserve_volume for deformer in deformers):
            yield "Preserve Volume"
        if any(deformer.use_bone_envelopes or deformer.vertex_group for deformer in deformers):
            yield "envelopes or a masked Armature modifier"
        if shapers or len(deformers) > 1:
            yield f'the modifier "{(shapers or deformers)[-1].name}"'
        if key and (body.show_only_shape_key or not key.use_relative):
            yield "shape keys that are locked or not relative"
        between = {body, *_ancestors(body)} - {rig, *_ancestors(rig)}
        if carrier or any(map(_moves_by_itself, between)) or not (used or body.parent == rig):
            yield "constraints, keys or a parent of its own"


@contextmanager
def _modified_at_rest(scene: Scene, body: Object, shapers: list[Any]) -> Iterator[Mesh]:
    """The mesh that `shapers`, such as a Mirror, make of `body` before any bone moves it."""
    kept = {it.name for it in shapers if it.type != "ARMATURE" and not is_simulation(it)}
    with ExitStack() as stack:
        apart, copy = stack.enter_context(scene_like(scene)), local_copy(body)
        stack.callback(bpy.data.batch_remove, [copy])
        copy.animation_data_clear()
        copy.hide_viewport = False
        for modifier in copy.modifiers:
            modifier.show_viewport = modifier.name in kept
        apart.collection.objects.link(copy)
        layer = apart.view_layers[0]
        layer.update()
        evaluated = copy.evaluated_get(layer.depsgraph)
        stack.callback(evaluated.to_mesh_clear)
        yield evaluated.to_mesh(preserve_all_data_layers=True, depsgraph=layer.depsgraph)


def _placement(body: Object, rig: Object) -> tuple[str, Matrix]:
    """The bone that carries `body`, or "", and where `body` is in the armature when at rest."""
    item, placed = body, Matrix()
    while item.parent and not item.constraints and item.parent_type in ("OBJECT", "ARMATURE"):
        item, placed = item.parent, item.matrix_parent_inverse @ item.matrix_basis @ placed
        if item == rig:
            return "", placed
    bones = rig.pose.bones
    if item.parent == rig and item.parent_type == "BONE" and item.parent_bone in bones:
        bone = bones[item.parent_bone].bone
        tail = bone.matrix_local @ Matrix.Translation((0, bone.length, 0))
        frame = Matrix() if bone.use_relative_parent else tail
        return bone.name, frame @ item.matrix_parent_inverse @ item.matrix_basis @ placed
    placed = rig.matrix_world.inverted_safe() @ body.matrix_world
    rules: list[Any] = list(item.constraints)
    rules += [target for rule in rules for target in getattr(rule, "targets", ())]
    for rule in rules:
        if getattr(rule, "target", None) == rig and getattr(rule, "subtarget", "") in bones:
            posed = bones[rule.subtarget]
            return posed.name, posed.bone.matrix_local @ posed.matrix.inverted_safe() @ placed
    return "", placed


def _ancestors(item: Object) -> list[Object]:
    return [item.parent, *_ancestors(item.parent)] if item.parent else []


def _moves_by_itself(item: Object) -> bool:
    return bool(item.constraints or unmuted_players(item) or any(drivers_of(item)))
