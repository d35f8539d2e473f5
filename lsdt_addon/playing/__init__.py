"""Has Blender play a scene: takes, the stage, recording, NumPy's shortcuts and the comparison."""
