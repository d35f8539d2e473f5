"""glTF 2.0: reading its animations, writing takes as it, and packing animations inside it."""
