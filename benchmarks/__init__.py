"""Measures the codec and rewrites the results in docs/: `python -m benchmarks DATA_FOLDER`."""
