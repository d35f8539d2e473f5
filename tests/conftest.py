from pathlib import Path

import pytest

from tests.needs import missing


def pytest_addoption(parser):
    parser.addoption(
        "--other-blenders",
        choices=("no", "only"),
        help="Tests that start other Blenders do not depend on the bpy wheel, so they run once.",
    )


def pytest_collection_modifyitems(config, items):
    if choice := config.getoption("--other-blenders"):
        starters = {"blender", "bpy_pythons"}
        wanted = choice == "only"
        items[:] = [item for item in items if bool(starters & set(item.fixturenames)) == wanted]


@pytest.fixture
def pure_python(monkeypatch):
    """The package leaves its compiled library alone."""
    monkeypatch.setenv("MCZ_PURE_PYTHON", "1")


@pytest.fixture(scope="session")
def shared_data():
    """The folder of real motion that stands beside the checkout."""
    folder = Path(__file__).resolve().parents[2] / "shared" / "data"
    if not folder.is_dir():
        missing(f"Needs the real motion in {folder}")
    return folder
