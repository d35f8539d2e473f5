"""Measures the codec and rewrites docs/performance.md: `python -m benchmarks DATA_FOLDER`."""
