"""`FrameSearch._tries` by core/accelerator/frame_tries.c, which names the rows of the arrays."""

import struct

import numpy as np

from ...arrays import Floats, Ints
from ...compiled.library import address, counted, library, setup
from ...format.entropy.frame_contexts import History
from ...format.frames import FrameState, state_after_key
from ...format.track import step_size
from ..error.compiled_check import CompiledPoseCheck
from ..source_track import SourceTrack

_AIM, _POSITION, _FIXED, _FREE, _VALUES, _NEW_POSITION = range(6)
_FLOAT_ROWS = 10
_MEANS, _STATE, _NEW_PREDICTION, _ROUNDED = 11, 12, 24, 25
_TRIES = struct.Struct("4d3q")


def try_frame(
    source: SourceTrack,
    frame: int,
    decoder: FrameState | None,
    code: int,
    aim: Floats,
    holds: tuple[Floats, Floats] | None,
    tuning: tuple[float, float, float, int],
) -> tuple[int, Floats, Ints, Floats, FrameState] | None:
    """How many tries failed, and the last one's aim, residuals, values and state.

    `holds` are the held values, else NaN, and which values are free. `tuning` is the rounding
    offset, the margin, the overshoot and the number of tries. None leaves the work to NumPy.
    """
    check, matrix = source.check, source.track.transform.matrix
    if not isinstance(check, CompiledPoseCheck) or matrix is None:
        return None
    floats = np.empty((_FLOAT_ROWS, len(aim)))
    integers = np.empty((_ROUNDED + 1, len(aim)), np.int64)
    classes = np.empty((3, len(aim)), np.uint8)
    floats[_AIM], floats[_POSITION] = aim, 0 if decoder is None else decoder.position
    floats[_FIXED], floats[_FREE] = holds or (np.nan, 1)
    if decoder is not None:
        integers[:_MEANS], integers[_MEANS] = decoder.history.means, decoder.history.prediction
    tries = _TRIES.pack(step_size(code), *tuning[:3], frame, tuning[3], decoder is None)
    arrays = address(matrix), address(floats), address(integers), address(classes)
    failed = counted(library().mcz_try_frame(setup(), *check.arguments, tries, *arrays))
    if failed is None:
        return None
    if decoder is None:
        after = state_after_key(floats[_NEW_POSITION], code)
    else:
        means, prediction = integers[_STATE : _STATE + _MEANS], integers[_NEW_PREDICTION]
        history = History(means, prediction, decoder.history.shifts, classes)
        after = FrameState(floats[_NEW_POSITION], code, history, classes)
    return failed, floats[_AIM], integers[_ROUNDED], floats[_VALUES, :, None], after
