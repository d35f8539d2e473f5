from tests.blender.ui.conftest import no_traceback, rig

__all__ = ["no_traceback", "rig"]
