"""Defaults that an interface needs before it loads NumPy."""

DEFAULT_ERROR = 0.001
"""The max error, in metres."""
DEFAULT_SHELL = 0.03
