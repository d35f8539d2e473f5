import json
import shlex
from typing import NamedTuple

import pytest

from mcz.cli import main


class Ran(NamedTuple):
    code: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Runs a line of `mcz` in `tmp_path`, and checks its exit code."""
    monkeypatch.chdir(tmp_path)

    def command(line, code=0):
        try:
            ended = main(shlex.split(line))
        except SystemExit as stop:
            ended = stop.code
        ran = Ran(ended, *capsys.readouterr())
        assert ran.code == code, ran
        return ran

    return command
