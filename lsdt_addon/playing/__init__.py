"""What Blender makes of a scene: takes, the stage, recording, the shortcuts and the comparison."""
