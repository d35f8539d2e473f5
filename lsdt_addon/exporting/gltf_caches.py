"""Plays the meshes that a glTF export leaves undeformed, such as cloth, for packing as caches."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from bpy.types import ID, Context, Object

from ..mcz import _internals
from ..playing.stage import Subject
from ..playing.takes import PlannedTake, scene_frames
from ..progress import Progress
from ..scene.actors import ancestors
from ..scene.caches import past_deformers
from ..scene.cast import Cast
from ..scene.matrices import Floats
from ..scene.meshes import coordinates, positions
from ..scene.modifiers import acting_modifiers
from ..scene.movers import is_timed
from ..scene.references import Reference
from ..scene.simulations import is_simulated, pushes_simulations
from ..scene.units import frame_rate, pace_of
from ..wording import quoted
from .shots.recording import ShotRecording, Sightings

_Y_UP = np.array([[1, 0, 0, 0], [0, 0, 1, 0], [0, -1, 0, 0], [0, 0, 0, 1]], np.float64)


@dataclass
class GltfExport:
    """What the exporter's hooks were shown. It holds data-blocks, so do not keep it.

    Attributes:
        settings: The exporter's own.
        owners: For each of the exporter's nodes, its object and its bone's name or "".
        sources: For each of its meshes, and each node with one, what the mesh was made of.
        nodes: The exporter's nodes, in the order of the file.
    """

    settings: dict[str, Any]
    owners: dict[Any, tuple[Object, str]] = field(default_factory=dict)
    sources: dict[Any, Any] = field(default_factory=dict)
    nodes: list[Any] = field(default_factory=list)

    def add_node(self, node: Any, item: Object, bone: str = "") -> None:
        self.owners[node] = item.original, bone
        if node.mesh in self.sources:
            self.sources[node] = self.sources[node.mesh]

    def add_mesh(self, written: Any, mesh: Any) -> None:
        if not hasattr(mesh, "loop_triangles"):
            return
        triangles = np.empty((len(mesh.loop_triangles), 3), np.int32)
        materials = np.empty(len(triangles), np.int32)
        mesh.loop_triangles.foreach_get("vertices", triangles.reshape(-1))
        mesh.loop_triangles.foreach_get("material_index", materials)
        has_targets = any(primitive.targets for primitive in written.primitives)
        rest = coordinates(mesh.shape_keys.reference_key.points) if has_targets else positions(mesh)
        is_flat = mesh.normals_domain == "FACE"
        self.sources[written] = _internals.SourceMesh(rest, triangles, materials, is_flat)


def played_steps(context: Context, export: GltfExport, notes: list[str]) -> Progress[Any]:
    """The core's `PlayedScene`, or None if no mesh needs a cache. It adds to `notes`."""
    if not export.settings["gltf_animations"]:
        return None
    player = _Player(context, export)
    notes += player.left_out()
    if not player.meshes:
        return None
    recording = player.recording()
    yield from recording.steps()
    return player.scene(recording, notes)


class _Player:
    def __init__(self, context: Context, export: GltfExport) -> None:
        self._context, self._export, self._settings = context, export, export.settings
        known = ((index, export.owners.get(node)) for index, node in enumerate(export.nodes))
        owners = {index: owner for index, owner in known if owner}
        self._everyone = list(dict.fromkeys(item for item, _ in export.owners.values()))
        self._cast = Cast(context, "SELECTED", selected=self._everyone)
        placed = set(context.scene.objects)
        instances = set(self._instances(owners))
        self._owners = {n: it for n, it in owners.items() if it[0] in placed and n not in instances}
        varying = {
            index: item
            for index, (item, _) in owners.items()
            if item in self._cast.varying and export.nodes[index] in export.sources
        }
        self.meshes = {index: item for index, item in varying.items() if index in self._owners}
        # The nodes that the exporter turned into GPU instances are no longer in the file.
        carried = {export.nodes[index] for index in self.meshes}
        self._elsewhere = {
            item.name
            for node, (item, _) in export.owners.items()
            if item in self._cast.varying and node in export.sources and node not in carried
        }

    def _instances(self, owners: dict[int, tuple[Object, str]]) -> Iterator[int]:
        """The nodes that show an object in another place than its own."""
        nodes, waiting = self._export.nodes, list[int]()
        for index, (item, _) in owners.items():
            if item.instance_type != "NONE":
                children = [it for it in nodes[index].children or () if it in owners]
                is_all = item.instance_type != "COLLECTION"
                waiting += [it for it in children if is_all or owners[it][0].parent != item]
        while waiting:
            yield (index := waiting.pop())
            waiting += nodes[index].children or ()

    def left_out(self) -> Iterator[str]:
        if self._elsewhere:
            yield (
                f"The deformation of {quoted(sorted(self._elsewhere))} is left out in instances "
                "and in other scenes. Make the instances real, untick GPU Instances, or export "
                "that scene."
            )
        others = [
            item.name
            for item in self._everyone
            for modifier in filter(is_timed, acting_modifiers(item))
            if item.type != "MESH" or modifier.type == "PARTICLE_SYSTEM"
        ]
        if others:
            yield _no_mesh(others)

    def recording(self) -> ShotRecording:
        scene, bodies = self._context.scene, list(dict.fromkeys(self.meshes.values()))
        exported = {item for item, _ in self._owners.values()}
        movers = [it for it in self._behind(bodies) if it in exported]
        cast = Cast(self._context, "SELECTED", selected=movers)
        # With Apply Modifiers, the file has the vertices that leave the last modifier.
        applies, counts = self._settings["gltf_apply"], self._cast.varying
        cast.varying = {
            it: len(it.modifiers) if applies else past_deformers(it, counts[it]) for it in bodies
        }
        self._rigs = cast.rigs
        take = PlannedTake(scene.name, scene_frames(scene), pace=pace_of(scene))
        return ShotRecording(self._context, cast, take, caches=True)

    def _behind(self, bodies: list[Object]) -> list[ID]:
        """All that has a say in `bodies`. A simulation feels colliders that it has no link to."""
        found = self._cast.links.behind(bodies)
        if any(map(is_simulated, found)):
            found += self._cast.links.behind(filter(pushes_simulations, self._everyone))
        return found

    def scene(self, recording: ShotRecording, notes: list[str]) -> Any:
        meshes = []
        for node, item in self.meshes.items():
            reference = Reference.to(item)
            source = self._export.sources[self._export.nodes[node]]
            seen = recording.sightings[reference]
            if not self._settings.get("gltf_gn_mesh") and _has_moving_instances(seen):
                notes.append(_no_mesh([item.name]))
            if cause := self._obstacle(seen, len(source.rest), recording.take):
                notes.append(f'The deformation of "{item.name}" is left out. {cause}')
            elif not seen.is_still:
                vertices = np.stack(list(seen.vertices.values()))
                matrices, movers = self._in_file(recording.matrices[reference]), self._movers(item)
                meshes.append(
                    _internals.PlayedMesh(item.name, node, source, vertices, matrices, movers)
                )
        recording.sightings.clear()
        timeline = _internals.Timeline(
            len(recording.take),
            dict(self._worlds(recording)),
            self._timings(),
            recording.take.frames[0],
            self._is_one_clip(),
        )
        return _internals.PlayedScene(timeline, meshes)

    def _obstacle(self, seen: Sightings, written: int, take: PlannedTake) -> str | None:
        if seen.changed_at is not None:
            return f"Its number of vertices changes in frame {take.frames[seen.changed_at]}."
        if seen.is_still or (count := len(seen.vertices[0])) == written:
            return None
        advice = "Tick Apply Modifiers in the exporter."
        if self._settings["gltf_apply"]:
            advice = "Have its modifiers make the same vertices in the frame that is exported."
        return f"It plays with {count:,} vertices, but the file has {written:,}. {advice}"

    def _in_file(self, matrices: Floats) -> Floats:
        """From Blender's world to the file's."""
        turn = (_Y_UP if self._settings["gltf_yup"] else np.eye(4)).copy()
        if self._settings.get("gltf_collection") and _is_centred(self._settings):
            turn[:3, 3] = -turn[:3, :3] @ np.array(self._settings["gltf_collection_center"])
        return turn @ matrices

    def _worlds(self, recording: ShotRecording) -> Iterator[tuple[int, Floats]]:
        """Each node with its world matrices, as the glTF file has them.

        For Y up, the exporter also turns an object's own axes, but not a bone's.
        """
        back = _Y_UP.T if self._settings["gltf_yup"] else np.eye(4)
        rigs = {rig: recording.of_rig(Subject.of(self._context, rig)) for rig in self._rigs}
        for node, (item, bone) in self._owners.items():
            world = recording.matrices.get(Reference.to(item))
            if item in rigs:
                world = rigs[item].objects.swapaxes(1, 2)
            if world is None or item.type in ("CAMERA", "LIGHT"):
                continue
            if bone:
                pose = rigs[item].poses[:, item.pose.bones.find(bone)].swapaxes(1, 2)
                yield node, self._in_file(world) @ pose
            elif self._export.nodes[node].skin is None:
                yield node, self._in_file(world) @ back

    def _movers(self, body: Object) -> list[list[int]]:
        """The nodes of its armatures, of itself and its parents, and of what else acts on it."""
        nodes: dict[tuple[ID, bool], list[int]] = {}
        for node, (item, bone) in self._owners.items():
            nodes.setdefault((item, bool(bone)), []).append(node)
        rigs = [it.object for it in acting_modifiers(body) if it.type == "ARMATURE"]
        behind = dict.fromkeys((*rigs, body, *ancestors(body), *self._behind([body])))
        return [
            nodes[it, bones] for it in behind for bones in (True, False) if (it, bones) in nodes
        ]

    def _timings(self) -> list[Any]:
        """The ways in which the exporter may have turned frames into seconds.

        It may slide an animation to time 0, and it multiplies by the frame rate's base.
        """
        scene, settings = self._context.scene, self._settings
        first, render = scene.frame_start, scene.render
        slides = {round(it) for own in settings.get("slide", {}).values() for it in own.values()}
        usual = 0 if settings["gltf_anim_slide_to_zero"] else max(first, 0)
        firsts = dict.fromkeys((usual, first, *(first - it for it in sorted(slides))))
        rates = dict.fromkeys(
            (render.fps * render.fps_base, frame_rate(render.fps, render.fps_base))
        )
        return [_internals.Timing(it, fps) for fps in rates for it in firsts]

    def _is_one_clip(self) -> bool:
        mode = self._settings["gltf_animation_mode"]
        is_split = self._settings["gltf_anim_scene_split_object"]
        return bool(mode == "ACTIVE_ACTIONS" or (mode == "SCENE" and not is_split))


def _is_centred(settings: dict[str, Any]) -> bool:
    """Whether the exporter moves a collection's origin. Newer ones have a choice of where to."""
    mode = settings.get("gltf_collection_center_mode", "WORLD_ORIGIN")
    return bool(settings.get("gltf_at_collection_center")) or mode != "WORLD_ORIGIN"


def _has_moving_instances(seen: Sightings) -> bool:
    points = list(seen.others.values())
    return any(
        it.shape != points[0].shape or not np.allclose(it, points[0], 0, 1e-4) for it in points
    )


def _no_mesh(names: list[str]) -> str:
    return (
        f"Some or all of the motion from the modifiers of {quoted(list(dict.fromkeys(names)))} is "
        "left out. Only a mesh's own vertices can be cached, and no particles, instances or "
        "curves."
    )
