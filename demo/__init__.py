"""The generated character, and the script behind `python build.py demo`."""
