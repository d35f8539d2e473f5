from tests.core.cli.conftest import run as run
