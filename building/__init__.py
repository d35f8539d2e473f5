"""The parts of build.py. Like it, they need only the standard library."""
