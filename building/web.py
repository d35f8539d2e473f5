"""Builds the npm package and the viewer page from player/web."""

import base64
import hashlib
import html
import json
import shutil
import tempfile
from collections.abc import Sequence
from pathlib import Path

from core.accelerator.build_library import PLAYER, BuildError, compile_to

from .environments import taking_turns
from .extension import manifest
from .running import ROOT, SetupError, checked
from .toolchain import node, npm, npm_install, zig

WEB = ROOT / "player" / "web"
BUILT = ROOT / "build" / "web"
"""It holds package/, as npm packs it, and viewer.html."""

_FEATURES = ("simd128", "bulk-memory", "nontrapping-fptoint", "sign-ext")
_MODULES = {
    "bindings": ("mcz_close", "mcz_stream_close", "mcz_file_take", "mcz_message"),
    "shot_bindings": ("mcz_message",),
}
"""Each WebAssembly module by its source in wasm/, with the library's calls that it exports too."""
_STACK_SIZE = 1 << 17


def installed() -> Path:
    """The package's folder, with the tools for its development in node_modules."""
    npm_install(WEB)
    return WEB


def tool(script: str) -> list[Path]:
    """The command of a program in node_modules."""
    return [node(), installed() / "node_modules" / script]


def built() -> Path:
    """`BUILT`, after building it if its sources have changed."""
    stamp, digest = BUILT / "sources", _digest()
    with taking_turns(BUILT):
        if not stamp.exists() or stamp.read_text() != digest:
            installed()
            print("Building the web player", flush=True)
            shutil.rmtree(BUILT, ignore_errors=True)
            _build(BUILT / "package")
            stamp.write_text(digest)
    return BUILT


def build_package(folder: Path = ROOT / "dist") -> Path:
    """Writes the package's .tgz into `folder`."""
    folder.mkdir(parents=True, exist_ok=True)
    listing = npm("pack", "--json", "--pack-destination", folder, folder=built() / "package")
    return folder / str(json.loads(listing)[0]["filename"])


def write_viewer(target: Path, files: Sequence[Path] = ()) -> Path:
    """Writes the viewer page, which opens with `files` in it."""
    included = "\n".join(
        f'<script type="application/octet-stream" data-file="{html.escape(path.name)}">'
        f"{base64.b64encode(path.read_bytes()).decode()}</script>"
        for path in files
    )
    page = (built() / "viewer.html").read_bytes()
    target.write_bytes(page.replace(b"<!-- files -->", included.encode(), 1))
    return target


def _digest() -> str:
    folders = (PLAYER, WEB / "src", WEB / "viewer", WEB / "wasm")
    paths = [*WEB.iterdir(), *(path for folder in folders for path in folder.rglob("*"))]
    digest = hashlib.sha256(manifest()["version"].encode())
    for path in sorted([*paths, Path(__file__)]):
        if path.is_file() and path.suffix != ".pyc":
            digest.update(path.read_bytes())
    return digest.hexdigest()


def _build(package: Path) -> None:
    modules = package / "dist"
    with tempfile.TemporaryDirectory() as scratch:
        compiled = [_compile(Path(scratch), name) for name in _MODULES]
        checked([node(), WEB / "bundle.mjs", *compiled, modules, BUILT / "viewer.html"])
    types = ["--noEmit", "false", "--noCheck", "--declaration", "--emitDeclarationOnly"]
    entries: list[str | Path] = ["--project", WEB / "src", "--outDir", modules / "types"]
    checked([*tool("typescript/bin/tsc"), *types, *entries])
    description = json.loads((WEB / "package.json").read_bytes())
    for key in ("private", "devDependencies", "prettier"):
        del description[key]
    description = {"name": description["name"], "version": manifest()["version"], **description}
    (package / "package.json").write_text(json.dumps(description, indent=2), encoding="utf-8")
    for name in ("README.md", "LICENSE"):
        shutil.copy(WEB / name, package)


def _compile(folder: Path, module: str) -> Path:
    """One of `_MODULES`, with only what it needs of the library, made as small as it gets."""
    wasm = folder / f"{module}.wasm"
    flags = [
        *("-target", "wasm32-freestanding", "-nostdlib", "-std=c11", "-ffp-contract=off"),
        *("-Oz", "-fno-inline-functions", "-s", f"-I{WEB / 'wasm'}"),
        *("-DMCZ_NO_MALLOC", "-DMCZ_FOR_WEB"),
        # Loop strength reduction adds 1% to the size.
        *("-mllvm", "-disable-lsr"),
        *(f"-m{feature}" for feature in _FEATURES),
        *(f"-Wl,--export={name}" for name in _MODULES[module]),
        *("-Wl,--no-entry", f"-Wl,-z,stack-size={_STACK_SIZE}"),
    ]
    sources = sorted([*(PLAYER / "src").glob("*.c"), *(WEB / "wasm").glob("*.c")])
    sources = [path for path in sources if path.stem == module or path.stem not in _MODULES]
    try:
        compile_to(wasm, zig(), [*flags, *sources])
    except BuildError as error:
        raise SetupError(str(error)) from None
    features = ("simd", "bulk-memory", "nontrapping-float-to-int", "sign-ext")
    options = ["-Oz", "--converge", "--zero-filled-memory"]
    options.append("--one-caller-inline-max-function-size=0")
    enabled = [f"--enable-{feature}" for feature in features]
    checked([*tool("binaryen/bin/wasm-opt"), wasm, *options, *enabled, "-o", wasm])
    return wasm
