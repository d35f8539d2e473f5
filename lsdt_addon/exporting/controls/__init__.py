"""Encodes a rig's controls, and plays them back on the rig to hold it to the bound."""
