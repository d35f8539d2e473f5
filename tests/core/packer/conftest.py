import pytest

from tests.core.cli.conftest import run as run
from tests.core.files.gltf.scenes import Scene


@pytest.fixture
def trip(run, tmp_path):
    """Packs and unpacks a scene. Gives both results, and what packing printed."""

    def there_and_back(scene, options=""):
        scene.save(tmp_path / "in.glb")
        ran = run(f"pack in.glb -o packed.glb --json {options}")
        run("unpack packed.glb -o back.glb")
        return Scene.load(tmp_path / "packed.glb"), Scene.load(tmp_path / "back.glb"), ran.json

    return there_and_back
