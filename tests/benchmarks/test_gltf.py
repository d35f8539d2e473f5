import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from benchmarks.peers.gltf import Glb, Player


def turning(interpolation):
    """A root that turns by 120 degrees in a second, under a node that a matrix lifts by 2 m."""
    keys = np.float32([0, 1]).tobytes()
    turns = Rotation.from_euler("z", [[0], [120]], degrees=True).as_quat() * [[1], [-1]]
    document = {
        "nodes": [
            {"name": "stage", "children": [1], "matrix": [*np.eye(4)[:3].flat, 0, 0, 2, 1]},
            {"name": "root", "children": [2]},
            {"name": "tip", "translation": [1, 0, 0]},
        ],
        "skins": [{"joints": [1, 2]}],
        "bufferViews": [{"byteLength": 8}, {"byteOffset": 8, "byteLength": 16}],
        "accessors": [
            {"bufferView": 0, "componentType": 5126, "type": "SCALAR", "count": 2},
            {
                "bufferView": 1,
                "componentType": 5122,
                "type": "VEC4",
                "count": 2,
                "normalized": True,
            },
        ],
        "animations": [
            {
                "name": "Turn",
                "samplers": [{"input": 0, "output": 1, "interpolation": interpolation}],
                "channels": [{"sampler": 0, "target": {"node": 1, "path": "rotation"}}],
            }
        ],
    }
    return Player(Glb(document, keys + np.rint(turns * 32767).astype(np.int16).tobytes()))


@pytest.mark.parametrize(
    ("interpolation", "degrees"), [("LINEAR", [0, 30, 60, 90, 120]), ("STEP", [0, 0, 0, 0, 120])]
)
def test_keys_are_played_as_gltf_defines(interpolation, degrees):
    player, angles = turning(interpolation), np.radians(degrees)
    tips = player.matrices("Turn", player.moments("Turn", 4), ["tip"])[:, 0, :3, 3]
    assert np.allclose(tips.T, [np.cos(angles), np.sin(angles), np.full(5, 2)], atol=1e-4)
