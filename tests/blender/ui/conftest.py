import pytest

from tests.blender.ui.puppet import build_puppet


@pytest.fixture
def rig(empty_scene):
    return build_puppet()


@pytest.fixture(autouse=True)
def no_traceback(capfd):
    """Blender prints what a handler or a property's callback raises, and carries on."""
    yield
    assert "Traceback" not in "".join(capfd.readouterr())
