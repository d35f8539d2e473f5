# build.py puts core/mcz here, as a subpackage. This stub lets editors and mypy follow it.
from mcz import *  # noqa: F403
