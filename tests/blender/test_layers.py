"""Each folder of the add-on uses only those above it, so that they form no cycle."""

import ast
from importlib.util import resolve_name
from pathlib import Path

ADDON = Path(__file__).parents[2] / "lsdt_addon"
ORDER = [
    *("mcz", "options", "progress", "wording"),
    *("scene", "playing", "keying", "exporting", "reducing", "importing", "preview"),
    *("ui", "gltf_hooks", "commands"),
]


def parts_used_by(path):
    package = ".".join(path.relative_to(ADDON.parent).parent.parts)
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom) and node.level:
            module = resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{module}.{alias.name}".split(".")[1] for alias in node.names)


def test_a_folder_uses_only_those_above_it():
    files = [path for path in ADDON.rglob("*.py") if path != ADDON / "__init__.py"]
    upwards = [
        (str(path.relative_to(ADDON)), used)
        for path in files
        for used in parts_used_by(path)
        if ORDER.index(used) > ORDER.index(path.relative_to(ADDON).parts[0].removesuffix(".py"))
    ]
    assert len(files) > 50 and not upwards
