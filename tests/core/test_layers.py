"""The package has no cycle, and what a player ports stands without the rest."""

import ast
import os
import pickle
import subprocess
import sys
from graphlib import TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

import pytest

import mcz

PACKAGE = Path(mcz.__file__).parent
SWITCHED = {"accelerator", "compiled"}
"""Quicker stand-ins, which a port does not need."""
BELOW = {
    "compiled": {"arrays", "atomic", "errors", "model"},
    "keys": {"arrays", "errors", "progress", "model"},
    "model": {"arrays", "defaults", "errors", "limits", "progress"},
    "format": {"arrays", "defaults", "errors", "limits", "model", "atomic", *SWITCHED},
    "decoder": {"arrays", "errors", "limits", "notes", "progress", "model", "format", *SWITCHED},
}


def imports(path):
    """All that a module imports from the package, also inside functions."""
    package = ".".join(path.relative_to(PACKAGE.parent).parent.parts)
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom) and node.level:
            module = resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{module}.{alias.name}.".removeprefix("mcz.") for alias in node.names)


def loaded_by(code):
    script = f"import sys, mcz; {code}; print(*sys.modules)"
    environment = {**os.environ, "PYTHONPATH": os.pathsep.join([str(PACKAGE.parent), *sys.path])}
    return subprocess.check_output([sys.executable, "-c", script], env=environment, text=True)


@pytest.mark.parametrize("layer", BELOW)
def test_a_layer_imports_only_those_below_it(layer):
    allowed = tuple(f"{name}." for name in {layer, *BELOW[layer]})
    found = {name for path in (PACKAGE / layer).rglob("*.py") for name in imports(path)}
    assert found
    assert not {name for name in found if not name.startswith(allowed)}


def uses_between(depth):
    """What each part imports of the others, where a part is `depth` names deep at most."""
    modules = {
        path.relative_to(PACKAGE).with_suffix("").parts: path for path in PACKAGE.rglob("*.py")
    }
    uses = {module[:depth]: set() for module in modules}
    for module, path in modules.items():
        for name in imports(path):
            words = tuple(name.split("."))
            found = {
                words[:count][:depth] for count in range(len(words)) if words[:count] in modules
            }
            uses[module[:depth]] |= found - {module[:depth]}
    return uses


@pytest.mark.parametrize("depth", [1, None], ids=["folders", "modules"])
def test_imports_form_no_cycle(depth):
    order = [part[0] for part in TopologicalSorter(uses_between(depth)).static_order()]
    assert order.index("model") < order.index("packer")


def test_reading_and_writing_files_needs_no_encoder():
    assert not uses_between(1)["files",] & {("encoder",), ("report",)}


def test_importing_the_package_loads_nothing_more():
    loaded = [name for name in loaded_by("pass").split() if name.startswith(("mcz.", "numpy"))]
    assert loaded == ["mcz._lazy"]


def test_decoding_does_not_load_the_encoder():
    golden = Path(__file__).parent / "conformance" / "golden" / "pose_builtin.mcz"
    loaded = loaded_by(f"mcz.decode({str(golden)!r}); mcz.StreamDecoder(); mcz.Settings()")
    assert "mcz.decoder" in loaded
    assert "mcz.encoder" not in loaded


def test_type_checkers_see_the_names_that_load_and_they_can_be_pickled():
    typed = {name.split(".")[-2] for name in imports(PACKAGE / "__init__.py")}
    assert typed == {*mcz.__all__, "lazy_getattr"}
    for name in set(mcz.__all__) - {"cli"}:
        assert pickle.loads(pickle.dumps(getattr(mcz, name))) is getattr(mcz, name)
    assert set(mcz.__all__) <= set(dir(mcz))
    assert not hasattr(mcz, "encod")
