"""Most starts of Blender never use the extension, so enabling it must cost next to nothing."""

import shutil
import subprocess
import sys

EXTENSION = "bl_ext.user_default.lsdt_addon"
SCRIPT = f"""
import os, sys, bpy, addon_utils
before = set(sys.modules)
assert addon_utils.enable("{EXTENSION}", persistent=True)
bpy.ops.wm.read_homefile(use_empty=True)
loaded = set(sys.modules) - before
# Some wheels have loaded NumPy themselves, so look at who uses it.
own = [vars(sys.modules[name]) for name in loaded if name.startswith("{EXTENSION}")]
print("LOADED", *loaded, *("numpy" for names in own if "np" in names), flush=True)
os._exit(0)
"""
WORKERS = {"keying", "reducing", "importing", "exporting", "training", "drawing", "program"}
LIBRARIES = {"numpy", "ctypes", "multiprocessing", "gpu_extras"}
LIGHT_CORE = {"_lazy", "_internals", "accelerator", "defaults", "errors", "notes", "progress"}


def test_enabling_loads_neither_numpy_nor_the_codec(extension_zip, tmp_path, monkeypatch):
    shutil.unpack_archive(extension_zip, tmp_path / "extensions" / "user_default" / "lsdt_addon")
    monkeypatch.setenv("BLENDER_USER_RESOURCES", str(tmp_path))
    done = subprocess.run([sys.executable, "-c", SCRIPT], capture_output=True, text=True)
    loaded = done.stdout.partition("LOADED")[2].split()
    assert f"{EXTENSION}.ui.panels" in loaded, done.stderr
    own = [name.split(".")[3:] for name in loaded if name.startswith(f"{EXTENSION}.")]
    assert {parts[1] for parts in own if parts[0] == "mcz" and parts[1:]} <= LIGHT_CORE
    assert not [parts for parts in own if WORKERS & set(parts)]
    assert not LIBRARIES & set(loaded)
