"""Adding mesh caches to a glTF file, as the extension MCZ_mesh_cache."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field

import numpy as np

from ..arrays import Floats, Ints
from ..decoder.shots import decode_shot_steps
from ..encoder.shots.encoding import encode_shot_steps
from ..errors import MczError
from ..files.gltf import extension
from ..files.gltf.accessors import read_accessor
from ..files.gltf.animations import Animation, Channel, read_animations
from ..files.gltf.document import DRACO, MESHOPT, Gltf, Json
from ..files.gltf.pruning import prune
from ..model.shot import Actor, Shot
from ..notes import warn
from ..progress import Progress, portion
from ..report.figures import Figures
from ..settings import Settings, target_of
from .clips import ClipFinder, Fit, Timeline

_TRIANGLES = 4
_MARGIN = 0.98  # The share of the bound that is used, since players round to float32.
_SAME_TURN = 0.999  # The dot product of two quaternions that are 5 degrees apart.
_SAME_PLACE = 1e-4  # As a share of the mesh's size.


@dataclass(frozen=True)
class SourceMesh:
    """A mesh as an exporter got it, before it split and reordered the vertices.

    Attributes:
        rest: (n, 3), the vertices at rest, in any space.
        triangles: (t, 3), vertex indices, in the order in which the triangles were written.
        materials: (t,), each triangle's material. The exporter writes one primitive per material.
        is_flat: Whether all its faces are shaded flat.
    """

    rest: Floats
    triangles: Ints
    materials: Ints
    is_flat: bool = False


@dataclass(frozen=True)
class PlayedMesh:
    """The mesh of a node, as the scene deformed it.

    Attributes:
        vertices: (frames, n, 3) in the order of `source`, and in a space of their own.
        matrices: (frames, 4, 4), from that space to the file's world.
        movers: Groups of nodes that move the mesh, such as a skeleton. The most direct is first.
    """

    name: str
    node: int
    source: SourceMesh
    vertices: Floats = field(repr=False)
    matrices: Floats = field(repr=False)
    movers: Sequence[Collection[int]] = ()


@dataclass(frozen=True)
class PlayedScene:
    timeline: Timeline
    meshes: Sequence[PlayedMesh]


def add_caches_steps(gltf: Gltf, scene: PlayedScene, settings: Settings) -> Progress[list[Figures]]:
    """Adds the meshes of `scene` to `gltf` as caches, and returns the figures of each.

    It warns of any mesh that it cannot add. Pack the animations first, so that each cache can
    compensate for the error in the motion of its node.
    """
    animations = read_animations(gltf)
    for place, animation in extension.packed_animations(gltf):
        animations.insert(place, animation)
    packer, rows = _CachePacker(gltf, animations, scene.timeline, settings), []
    for index, mesh in enumerate(scene.meshes):
        shares = index / len(scene.meshes), (index + 1) / len(scene.meshes)
        try:
            rows.append((yield from portion(packer.add_steps(mesh), *shares)))
        except MczError as refusal:
            warn(f'The deformation of "{mesh.name}" is left out. {refusal}')
    return rows


class _CachePacker:
    def __init__(
        self, gltf: Gltf, animations: Sequence[Animation], timeline: Timeline, settings: Settings
    ) -> None:
        self._gltf, self._animations, self._timeline = gltf, animations, timeline
        self._finder, self._bound = ClipFinder(gltf, animations, timeline), target_of(settings)[1]

    def add_steps(self, mesh: PlayedMesh) -> Progress[Figures]:
        gltf = self._gltf
        primitives = gltf.item("meshes", gltf.item("nodes", mesh.node)["mesh"])["primitives"]
        order = _source_vertices(gltf, primitives, mesh.source)
        fit = self._clip_of(mesh)
        worlds = self._played_worlds(mesh.node, fit)
        to_node = np.linalg.pinv(worlds) @ mesh.matrices[fit.rows]
        vertices = np.empty((len(fit.rows), len(order), 3), np.float32)
        for own, row, matrix in zip(vertices, fit.rows, _steadied(to_node), strict=True):
            own[:] = _moved(matrix, mesh.vertices[row])[order]
        scale = max(float(np.linalg.norm(worlds[:, :3, :3], 2, axis=(1, 2)).max()), 1e-6)
        first = fit.timing.first + fit.rows.start
        shot = Shot(
            [Actor(mesh.name, vertices=vertices)], fit.timing.fps, first_frame=first, up="Y"
        )
        settings = Settings(max_error=_MARGIN * self._bound / scale)
        data = yield from portion(encode_shot_steps(shot, settings, {}, choose=True), 0, 0.9)
        del shot, vertices

        decoded = (yield from portion(decode_shot_steps(data), 0.9, 1)).actors[0].vertices
        assert decoded is not None
        error = 0.0
        for own, row, world in zip(decoded, fit.rows, worlds, strict=True):
            true = _moved(mesh.matrices[row], mesh.vertices[row])[order]
            error = max(error, float(np.linalg.norm(_moved(world, own) - true, axis=1).max()))
        if error > self._bound:
            warn(
                f'"{mesh.name}" is up to {1000 * error:.3g} mm off, because its node has a scale '
                "of zero or is too far from its vertices for float32. Avoid a scale of zero, or "
                "move the object's origin nearer to the mesh."
            )
        extension.add_cache(gltf, data, mesh.node, fit.place if fit.place >= 0 else None)
        _drop_attributes(gltf, primitives, ["TANGENT", *["NORMAL"] * mesh.source.is_flat])
        return {"name": mesh.name, "size": len(data), "max_error_mm": 1000 * error}

    def _clip_of(self, mesh: PlayedMesh) -> Fit:
        """The animation that the cache belongs in. `place` is -1 if it needs one of its own."""
        timeline, finder = self._timeline, self._finder
        nodes = next((group for group in mesh.movers if finder.moving(group)), None)
        if nodes and (fit := finder.best(nodes, timeline.timings)):
            self._note_range(mesh.name, fit)
            return fit
        timing = timeline.timings[0]
        joins = timeline.is_one_clip and len(self._animations) == 1 and not nodes
        if nodes:
            warn(
                f'"{mesh.name}" plays in a clip of its own, because no exported animation moves '
                "the objects that it follows as the scene does. Set the exporter's Animation Mode "
                "to Scene."
            )
        return Fit(0, 0 if joins else -1, timing, range(max(0, -timing.first), timeline.frames))

    def _note_range(self, name: str, fit: Fit) -> None:
        animation, timeline = self._animations[fit.place], self._timeline
        times, keys = timeline.times(fit.timing), animation.key_times
        first, last = (timeline.first_frame + fit.rows[end] for end in (0, -1))
        start = f'The mesh cache of "{name}" covers only frames {first} to {last}'
        title = f'"{animation.properties.get("name", fit.place)}"'
        # One extra frame is no loss: it closes a loop, or is the frame 0 at which many actions
        # start.
        spare = 1.5 / fit.timing.fps
        if keys[0] < times[0] - spare or keys[-1] > times[-1] + spare:
            warn(f"{start}, but {title} is longer. Widen the scene's frame range.")
        elif timeline.frames - len(fit.rows) > 1:
            warn(
                f"{start}, the range of {title}. To export every frame, set the exporter's "
                "Animation Mode to Scene."
            )
        elif times[fit.rows[-1]] > keys[-1] + spare and _is_loop(animation):
            end = timeline.first_frame + int(np.abs(times - keys[-1]).argmin())
            warn(
                f'"{name}" makes {title} last until frame {last}, so that it no longer loops. To '
                f"keep the loop, end the scene's range at frame {end}."
            )

    def _played_worlds(self, node: int, fit: Fit) -> Floats:
        """The world matrices (frames, 4, 4) of `node` while the cache plays.

        The cache's own animation is applied, and so are those that move the node's ancestors.
        """
        finder, channels = self._finder, dict[tuple[int, str], Channel]()
        others = (finder.best([link], [fit.timing]) for link in finder.chain(node))
        for one in filter(None, (*others, fit)):
            if one.place >= 0:
                channels.update(self._animations[one.place].channels)
        return finder.world(node, Animation(channels), self._timeline.times(fit.timing)[fit.rows])


def _is_loop(animation: Animation) -> bool:
    """Whether `animation` rotates some nodes, and ends with every rotation as it started."""
    times = animation.key_times
    turns = [it.at(times) for (_, path), it in animation.channels.items() if path == "rotation"]
    likeness = np.array([np.abs(own @ own[0]) for own in turns]).reshape(-1, len(times))
    return bool((likeness < _SAME_TURN).any() and (likeness[:, -1] >= _SAME_TURN).all())


def _moved(matrix: Floats, points: Floats) -> Floats:
    return points @ matrix[:3, :3].T + matrix[:3, 3]


def _steadied(matrices: Floats) -> Floats:
    """`matrices` (frames, 4, 4), made equal if they differ only by rounding.

    Otherwise the vertices of a mesh at rest would jitter.
    """
    is_same = np.abs(matrices - matrices[0]).max() < 1e-6
    return np.broadcast_to(matrices[0], matrices.shape) if is_same else matrices


def _source_vertices(gltf: Gltf, primitives: Sequence[Json], source: SourceMesh) -> Ints:
    """For each vertex of `primitives`, taken one after another, its index in `source`."""
    if not {DRACO, *MESHOPT}.isdisjoint(gltf.json.get("extensionsUsed", ())):
        raise MczError("Draco and meshopt compression reorder its triangles. Export without them.")
    if any(it.get("mode", _TRIANGLES) != _TRIANGLES for it in primitives):
        raise MczError("It has loose edges or points. Export it without them.")
    unknown = MczError("Its vertices in the file cannot be matched with those in the scene.")
    groups = [source.triangles[source.materials == it] for it in np.unique(source.materials)]
    groups = groups if len(primitives) > 1 else [source.triangles]
    if len(groups) != len(primitives):
        raise unknown
    orders, points = [], []
    for primitive, triangles in zip(primitives, groups, strict=True):
        points.append(read_accessor(gltf, primitive["attributes"]["POSITION"]))
        corners = read_accessor(gltf, primitive["indices"]).astype(np.int64).ravel()
        if len(corners) != triangles.size:
            raise unknown
        orders.append(np.zeros(len(points[-1]), np.int64))
        orders[-1][corners] = triangles.ravel()
        if (orders[-1][corners] != triangles.ravel()).any():
            raise unknown
    # The exporter rotates the vertices and may move them, so they match if one affine transform
    # maps them all.
    order, written = np.concatenate(orders), np.concatenate(points)
    rest = np.column_stack([source.rest[order].astype(np.float64), np.ones(len(order))])
    misses = rest @ np.linalg.lstsq(rest, written, rcond=None)[0] - written
    if np.abs(misses).max() > _SAME_PLACE * np.abs(written).max():
        raise unknown
    return order


def _drop_attributes(gltf: Gltf, primitives: Sequence[Json], names: Sequence[str]) -> None:
    """Removes the attributes `names`, which a renderer can derive from the deformed triangles."""
    tables = [table for it in primitives for table in (it["attributes"], *it.get("targets", ()))]
    prune(gltf, [table.pop(name) for table in tables for name in names if name in table])
