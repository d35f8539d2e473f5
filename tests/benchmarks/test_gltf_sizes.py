import numpy as np

from benchmarks.peers.gltf import Glb
from benchmarks.sections.gltf_sizes import added_bytes
from mcz import Settings
from mcz.batch.gltf_files import GltfFiles
from tests.core.files.gltf import scenes


def test_only_the_bytes_of_animation_are_counted(tmp_path):
    scene = scenes.character()
    scene.view(np.random.default_rng(0).bytes(50_000))
    assert added_bytes(Glb.read(scene.save(tmp_path / "still.glb"))) == 0
    scene.animate("Walk", scenes.walk(np.arange(60) / 30))
    path = scene.save(tmp_path / "walk.glb")
    packed = Glb.of(GltfFiles(packs=True)(path, Settings())[""].data)
    view = packed.document["extensions"]["MCZ_animation"]["bufferView"]
    inner = packed.document["bufferViews"][view]["byteLength"]
    assert inner < added_bytes(packed) < inner + 300 < added_bytes(Glb.read(path)) < 7000
