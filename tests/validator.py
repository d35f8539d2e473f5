"""Khronos' glTF validator, which comes with the npm package's development tools."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

from building import toolchain, web


def gltf_errors(*paths):
    """The set of error codes for each file. Call it last: on Windows the test ends here."""
    if sys.platform == "win32":
        pytest.skip("The validator's verdict does not depend on the platform")
    folder, script = web.installed(), Path(__file__).with_name("validate_gltf.mjs")
    command = [toolchain.node(), script, *(Path(path).resolve() for path in paths)]
    done = subprocess.run(command, cwd=folder, capture_output=True, check=True)
    return [set(codes) for codes in json.loads(done.stdout)]
