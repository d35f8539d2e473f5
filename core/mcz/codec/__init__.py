"""The stages put together: blocks of frames, the search for a target, whole files."""
