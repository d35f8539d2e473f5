from mcz._internals import *  # noqa: F403
