"""The exporter for shots: characters, objects, cameras and mesh caches in one file."""
