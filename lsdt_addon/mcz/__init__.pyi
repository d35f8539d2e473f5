# build.py puts core/mcz here, as a subpackage. These stubs let editors and mypy follow it.
from mcz import *  # noqa: F403
