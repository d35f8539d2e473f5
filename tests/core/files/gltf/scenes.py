"""Small glTF files, and a player for them that shares no code with the one under test."""

import base64
import json
import struct

import numpy as np
from scipy.interpolate import CubicHermiteSpline
from scipy.spatial.transform import Rotation, Slerp

KINDS = {"i1": 5120, "u1": 5121, "i2": 5122, "u2": 5123, "u4": 5125, "f4": 5126}
TYPES = {1: "SCALAR", 2: "VEC2", 3: "VEC3", 4: "VEC4", 16: "MAT4"}
TOP, HIP, ARM, HAND, BODY, SWORD = range(6)


class Scene:
    """A document and its one buffer."""

    def __init__(self, document, binary=b""):
        self.json, self.binary = document, bytes(binary)

    @classmethod
    def load(cls, path):
        data = path.read_bytes()
        if not data.startswith(b"glTF"):
            document = json.loads(data)
            return cls(document, (path.parent / document["buffers"][0]["uri"]).read_bytes())
        end = 20 + struct.unpack_from("<I", data, 12)[0]
        return cls(json.loads(data[20:end]), data[end + 8 :])

    def save(self, path, uri=None):
        """A .glb; or a .gltf whose buffer is at `uri`, which is not written, or else inside it."""
        path.parent.mkdir(parents=True, exist_ok=True)
        buffer, others = {"byteLength": len(self.binary)}, self.json.get("buffers", [])[1:]
        if path.suffix == ".gltf":
            inside = (
                "data:application/octet-stream;base64," + base64.b64encode(self.binary).decode()
            )
            path.write_text(json.dumps(self.json | {"buffers": [buffer | {"uri": uri or inside}]}))
            return path
        text = json.dumps(self.json | {"buffers": [buffer, *others]}).encode()
        text += b" " * (-len(text) % 4)
        body = struct.pack("<I4s", len(text), b"JSON") + text
        body += struct.pack("<I4s", len(self.binary), b"BIN\0") + self.binary
        path.write_bytes(struct.pack("<4s2I", b"glTF", 2, len(body) + 12) + body)
        return path

    def add(self, kind, item):
        self.json.setdefault(kind, []).append(item)
        return len(self.json[kind]) - 1

    def view(self, data):
        view = {"buffer": 0, "byteOffset": len(self.binary), "byteLength": len(data)}
        self.binary += data + bytes(-len(data) % 4)
        return self.add("bufferViews", view)

    def view_bytes(self, index):
        view = self.json["bufferViews"][index]
        return self.binary[view.get("byteOffset", 0) :][: view["byteLength"]]

    def accessor(self, values, kind="f4", **more):
        array = np.asarray(values, f"<{kind}").reshape(len(values), -1)
        accessor = {
            "componentType": KINDS[kind],
            "count": len(array),
            "type": TYPES[array.shape[1]],
        }
        accessor |= {"min": array.min(axis=0).tolist(), "max": array.max(axis=0).tolist()}
        return self.add("accessors", accessor | {"bufferView": self.view(array.tobytes())} | more)

    def array(self, index):
        accessor = self.json["accessors"][index]
        kind = next(np.dtype(k) for k, code in KINDS.items() if code == accessor["componentType"])
        width = next(width for width, name in TYPES.items() if name == accessor["type"])
        stride = self.json["bufferViews"][accessor["bufferView"]].get("byteStride")
        values = np.ndarray(
            (accessor["count"], width),
            kind,
            self.view_bytes(accessor["bufferView"]),
            accessor.get("byteOffset", 0),
            (stride or width * kind.itemsize, kind.itemsize),
        )
        return values.astype(float) / (np.iinfo(kind).max if accessor.get("normalized") else 1)

    def animate(self, name, channels):
        """`channels` maps (node, path) to times, values and perhaps an interpolation."""
        animation = {"name": name, "channels": [], "samplers": []}
        for (node, path), (times, values, *kind) in channels.items():
            output = self.accessor(np.ravel(values) if path == "weights" else values)
            sampler = {"input": self.accessor(times), "output": output}
            target = {"node": node, "path": path}
            animation["channels"].append({"sampler": len(animation["samplers"]), "target": target})
            animation["samplers"].append(sampler | {"interpolation": (kind or ["LINEAR"])[0]})
        self.add("animations", animation)
        return animation

    def key_times(self, index):
        samplers = self.json["animations"][index]["samplers"]
        return np.unique(np.concatenate([self.array(one["input"]) for one in samplers]))

    def keyed(self, index):
        channels = self.json["animations"][index]["channels"]
        return {(one["target"]["node"], one["target"]["path"]) for one in channels}

    def _played(self, index, times):
        animation, played = self.json["animations"][index], {}
        for channel in animation["channels"]:
            sampler, path = animation["samplers"][channel["sampler"]], channel["target"]["path"]
            keys, values = self.array(sampler["input"])[:, 0], self.array(sampler["output"])
            at, kind = times.clip(keys[0], keys[-1]), sampler.get("interpolation", "LINEAR")
            values = values.reshape(len(keys), -1)
            if kind == "STEP" or len(keys) == 1:
                result = values[np.searchsorted(keys, at, side="right") - 1]
            elif kind == "CUBICSPLINE":
                _, middle, slopes = np.split(values, 3, axis=1)
                result = CubicHermiteSpline(keys, middle, slopes)(at)
            elif path == "rotation":
                result = Slerp(keys, Rotation.from_quat(values))(at).as_quat()
            else:
                result = np.stack([np.interp(at, keys, column) for column in values.T], axis=1)
            played[channel["target"]["node"], path] = result
        return played

    def matrices(self, index, times):
        """(nodes, times, 4, 4) in the world."""
        nodes, played = self.json["nodes"], self._played(index, times)
        world = np.tile(np.eye(4), (len(nodes), len(times), 1, 1))
        waiting = [(root, np.eye(4)) for root in self.json["scenes"][0]["nodes"]]
        for at, above in waiting:
            rests = {"rotation": (0, 0, 0, 1), "translation": (0, 0, 0), "scale": (1, 1, 1)}
            q, t, s = (played.get((at, p), [nodes[at].get(p, v)]) for p, v in rests.items())
            world[at, :, :3, :3] = Rotation.from_quat(q).as_matrix() * np.array(s)[:, None]
            world[at, :, :3, 3] = t
            if "matrix" in nodes[at]:
                world[at] = np.reshape(nodes[at]["matrix"], (4, 4)).T
            world[at] = above @ world[at]
            waiting += [(child, world[at]) for child in nodes[at].get("children", ())]
        return world

    def vertices(self, index, times, world=None):
        """(times, vertices, 3) of all meshes in the world, under other matrices if given."""
        world = self.matrices(index, times) if world is None else world
        played, found = self._played(index, times), []
        for at, node in enumerate(self.json["nodes"]):
            for part in self.json["meshes"][node["mesh"]]["primitives"] if "mesh" in node else ():
                data = {key: self.array(accessor) for key, accessor in part["attributes"].items()}
                points = np.tile(data["POSITION"], (len(times), 1, 1))
                defaults = self.json["meshes"][node["mesh"]].get("weights", [])
                values = played.get((at, "weights"), np.tile(defaults, (len(times), 1)))
                for value, target in zip(values.T, part.get("targets", ()), strict=False):
                    points += value[:, None, None] * self.array(target["POSITION"])
                moves = world[at][:, None]
                if "skin" in node:
                    skin = self.json["skins"][node["skin"]]
                    binds = self.array(skin["inverseBindMatrices"]).reshape(-1, 1, 4, 4)
                    bones = (world[skin["joints"]] @ binds.swapaxes(2, 3))[:, :, :3]
                    weights = np.zeros((len(data["POSITION"]), len(bones)))
                    places = np.arange(len(weights))[:, None], data["JOINTS_0"].astype(int)
                    np.add.at(weights, places, data["WEIGHTS_0"])
                    weights /= weights.sum(axis=1, keepdims=True)
                    moves = np.tensordot(weights, bones, 1).swapaxes(0, 1)
                found.append((moves[..., :3, :3] @ points[..., None])[..., 0] + moves[..., :3, 3])
        return np.concatenate(found, axis=1)


def worst_vertex(source, result, between=False):
    """The largest error of any animation at the source's key times, or halfway between them."""
    worst = 0
    for index in range(len(source.json["animations"])):
        times = source.key_times(index)
        times = (times[1:] + times[:-1]) / 2 if between else times
        moved = source.vertices(index, times) - result.vertices(index, times)
        worst = max(worst, np.linalg.norm(moved, axis=-1).max())
    return worst


def turning(times, seed=0):
    random = np.random.default_rng(seed)
    turns = 0.6 * np.sin(np.outer(times, random.uniform(1, 4, 3)) + random.uniform(0, 6, 3))
    return Rotation.from_rotvec(turns).as_quat()


def drifting(times, size=30):
    return size * np.stack([np.sin(times), 3 + 0.1 * np.cos(5 * times), times / 4], axis=1)


def character():
    """A skinned arm in centimetres, with two morph targets and a long sword, but no animation."""
    tilt = Rotation.from_euler("x", -90, degrees=True).as_quat().tolist()
    nodes = [
        {"name": "Top", "scale": [0.01] * 3, "rotation": tilt, "children": [HIP]},
        {"name": "Hip", "translation": [0, 90, 0], "children": [ARM]},
        {"name": "Arm", "translation": [20, 40, 0], "rotation": tilt, "children": [HAND]},
        {"name": "Hand", "translation": [0, 50, 0], "children": [SWORD], "extras": {"grip": 1}},
        {"name": "Body", "mesh": 0, "skin": 0},
        {"name": "Sword", "mesh": 1, "scale": [100] * 3},
    ]
    document = {"asset": {"version": "2.0"}, "scene": 0, "scenes": [{"nodes": [TOP, BODY]}]}
    scene, random = Scene(document | {"nodes": nodes}), np.random.default_rng(3)
    scene.json["animations"] = [{"channels": []}]
    rest = scene.matrices(0, np.zeros(1))[HIP : HAND + 1, 0]
    del scene.json["animations"]
    binds = np.linalg.inv(rest).swapaxes(1, 2).reshape(-1, 16)
    scene.add("skins", {"joints": [HIP, ARM, HAND], "inverseBindMatrices": scene.accessor(binds)})
    bones = np.arange(30) % 3
    attributes = {
        "POSITION": scene.accessor(rest[bones, :3, 3] + random.uniform(-0.3, 0.3, (30, 3))),
        "JOINTS_0": scene.accessor([(bone, (bone + 1) % 3, 0, 0) for bone in bones], "u1"),
        "WEIGHTS_0": scene.accessor([(0.75, 0.25, 0, 0)] * 30),
    }
    targets = [{"POSITION": scene.accessor(random.uniform(-s, s, (30, 3)))} for s in (0.02, 1)]
    body = {"primitives": [{"attributes": attributes, "targets": targets}]}
    scene.add("meshes", body | {"extras": {"targetNames": ["Smile", "Swell"]}})
    blade = {"POSITION": scene.accessor([(0, 0, 0), (1.5, 0, 0), (0, 0.1, 0)])}
    scene.add("meshes", {"primitives": [{"attributes": blade}]})
    return scene


def walk(times, seed=0):
    """Channels that move all of `character`."""
    channels = {
        (node, "rotation"): (times, turning(times, seed + node)) for node in (HIP, ARM, HAND)
    }
    weights = 0.5 + 0.5 * np.sin(np.outer(times, (2, 3)))
    return channels | {
        (HIP, "translation"): (times, drifting(times)),
        (BODY, "weights"): (times, weights),
    }


def library():
    """`character` with "Walk", and "Wave", which keys one bone and starts later."""
    scene, times = character(), np.arange(1, 61) / 30
    scene.animate("Walk", walk(times))["extras"] = {"loop": True}
    scene.animate("Wave", {(ARM, "rotation"): (times + 1, turning(times, 9))})
    return scene


def keys_of(scene, index=0):
    """Times, values and interpolation, by node and path, in the file's order."""
    animation, found = scene.json["animations"][index], {}
    for channel in animation["channels"]:
        sampler = animation["samplers"][channel["sampler"]]
        found[channel["target"].get("node"), channel["target"]["path"]] = (
            scene.array(sampler["input"])[:, 0],
            scene.array(sampler["output"]),
            sampler.get("interpolation", "LINEAR"),
        )
    return found


def node_error(source, result, node, point=(0, 0, 0)):
    times = np.linspace(0, source.key_times(0)[-1], 241)
    change = source.matrices(0, times)[node] - result.matrices(0, times)[node]
    return np.linalg.norm(change @ (*point, 1), axis=1).max()


def bare(*nodes):
    """A chain of nodes with no mesh."""
    chain = [node | {"children": [index + 1]} for index, node in enumerate(nodes[:-1])]
    document = {"asset": {"version": "2.0"}, "scene": 0, "scenes": [{"nodes": [0]}]}
    return Scene(document | {"nodes": [*chain, nodes[-1]]})


def clips_of_the_character(times):
    """With no mesh, and with other indices and spellings."""
    scene = bare(*({"name": name} for name in ("Root", "Spare", "H_ip", "Arm", "Hand")))
    keys = walk(times)
    scene.animate("Walk", {(n + 1, "rotation"): keys[n, "rotation"] for n in (HIP, ARM, HAND)})
    return scene


def boxes(count):
    """Nodes with no parent, which share a small mesh."""
    document = {"asset": {"version": "2.0"}, "scene": 0, "scenes": [{"nodes": [*range(count)]}]}
    scene = Scene(document | {"nodes": [{"name": f"Box{n}", "mesh": 0} for n in range(count)]})
    corners = {"POSITION": scene.accessor(np.vstack([np.eye(3), -np.eye(3)]) / 10)}
    scene.add("meshes", {"primitives": [{"attributes": corners}]})
    return scene


def one_after_another(count, apart=False):
    """`boxes` that each move for a second, at 15 keys a second. If `apart`, in their own clips."""
    scene, clips = boxes(count), {}
    for node in range(count):
        times = (11 * node + 2 * np.arange(16)) / 30
        clips.setdefault(f"Move{node * apart}", {}).update(
            {
                (node, "translation"): (times, drifting(times, 1)),
                (node, "rotation"): (times, turning(times, node)),
            }
        )
    for name, channels in clips.items():
        scene.animate(name, channels)
    return scene
