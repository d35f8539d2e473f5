"""Live streams: packets that each leave as soon as their frames are there."""
