"""What a test does when the machine lacks something that it needs."""

import os

import pytest


def missing(reason):
    """Skips the test; but CI provides everything, so there it fails."""
    stop = pytest.fail if os.environ.get("CI") else pytest.skip
    stop(reason)
