"""glTF 2.0: reading its animations, writing takes as it, and the extension for packed ones."""
