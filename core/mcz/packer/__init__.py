"""Packs the animations of a glTF file into an .mcz inside it, and measures the result."""
