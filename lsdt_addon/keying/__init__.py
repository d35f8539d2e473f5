"""Turns decoded motion into the channels of a rig, and those into F-curves."""
