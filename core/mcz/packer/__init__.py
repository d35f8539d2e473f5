"""Packing the animations of a glTF file into an .mcz inside it, and playing them to be sure."""
