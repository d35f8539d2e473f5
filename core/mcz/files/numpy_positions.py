"""Which array of a NumPy file holds positions. Joint angles have the same shape."""

import re
from collections.abc import Container

import numpy as np

from ..arrays import Floats
from ..errors import MczError
from ..notes import warn
from .conventions import listed
from .numpy_arrays import BARE_ARRAY, NumpyArrays, without_batch_axis

_USUAL_KEYS = (
    *("positions", "joints", "joints3d", "joints_3d", "keypoints3d", "keypoints_3d"),
    *("positions_3d", "markers", "marker_data"),
)
_POSITION = re.compile(r"position|(?<![a-z])(pos|xyz)(?![a-z])")
_OTHER_QUANTITY = re.compile(
    r"rotat|rotvec|orient|angle|euler|theta|expmap|velocit|accel|force|torque|normals|colou?r|"
    r"scales|(?<![a-z])(rots?|aa|vels?|acc|gyro?)(?![a-z])"
)
_BODY_MODEL_KEYS = {"betas", "trans", "transl", "global_orient", "root_orient", "dmpls", "gender"}
_BODY_MODEL = "the parameters of a body model such as SMPL, as in AMASS"
_WAY_OUT = (
    'Compute the joints with that model and save them as "positions", or export the take as BVH.'
)


def read_positions(arrays: NumpyArrays) -> Floats:
    """(frames, joints, 3), in the file's unit."""
    key = _positions_key(arrays)
    values = arrays.numbers(key)
    if key not in _USUAL_KEYS and _look_like_angles(values):
        if "pose" in key:
            raise MczError(
                f'"{key}" in {arrays.label} holds joint angles, not positions, by its name and its '
                f"values. They may be {_BODY_MODEL}. {_WAY_OUT}"
            )
        warn(
            f"{arrays.label} was read as positions, but looks like joint angles: its points lie "
            "around zero and keep no distance from each other. The bound does not hold for angles."
        )
    return values


def warn_of_unread(arrays: NumpyArrays, frames: int, known: Container[str]) -> None:
    """Names the unread arrays but the `known` ones. Those with a row per frame come first."""
    unread = [key for key in arrays.unread if key not in known]
    unread.sort(key=lambda key: arrays.shapes[key][:1] != (frames,))
    if _is_body_model(arrays):
        warn(
            f"{arrays.label} holds {_BODY_MODEL}. Only its points were read; left out are "
            f"{listed(unread)}."
        )
    elif unread:
        warn(f"{arrays.label} has arrays that were left out: {listed(unread)}.")


def _is_body_model(arrays: NumpyArrays) -> bool:
    keys = arrays.shapes.keys()
    return bool(keys & _BODY_MODEL_KEYS) and any("pose" in key or "theta" in key for key in keys)


def _positions_key(arrays: NumpyArrays) -> str:
    """A usual name for positions, or else the only array that could be them."""
    label, shapes, body_model = arrays.label, arrays.shapes, _is_body_model(arrays)
    shaped = [key for key, shape in shapes.items() if without_batch_axis(shape)[2:] == (3,)]
    if "positions" in shapes and "positions" not in shaped:
        shape = shapes["positions"]
        raise MczError(f"{label} has positions of shape {shape}, not (frames, joints, 3).")
    fits = [
        key
        for key in shaped
        if _POSITION.search(key)
        or not (_OTHER_QUANTITY.search(key) or (body_model and "pose" in key))
    ]
    if chosen := [key for key in _USUAL_KEYS if key in fits] or (fits if len(fits) == 1 else []):
        return chosen[0]
    held = listed(list(shapes)) or "nothing"
    if body_model and not fits:
        raise MczError(
            f"{label} holds {_BODY_MODEL} ({held}): joint angles, not positions. {_WAY_OUT}"
        )
    if objects := [key for key in shapes if arrays.kind(key) == "O"]:
        held += f"; {listed(objects)} holds Python objects, which are unsafe to load"
    if list(shapes) == [BARE_ARRAY]:
        array = f"an array of shape {shapes[BARE_ARRAY]}"
        held = "Python objects, which are unsafe to load" if objects else array
        raise MczError(f"{label} holds {held}. Save positions of shape (frames, joints, 3).")
    if shaped and not fits:
        held += f"; {listed(shaped)} is named as angles or another quantity"
    raise MczError(
        f'{label} needs an array "positions" of shape (frames, joints, 3). It has {held}.'
    )


def _look_like_angles(values: Floats) -> bool:
    """Whether many joints lie within a turn of zero, around it, and with no bones between them."""
    sample = values[:: len(values) // 50 + 1, :64]
    if min(sample.shape[:2]) < 10 or not (np.abs(sample) <= 2 * np.pi).all():
        return False
    if (np.abs(np.median(sample, axis=(0, 1))) > 0.5 * sample.std(axis=(0, 1))).any():
        return False
    distances = np.linalg.norm(sample[:, :, None] - sample[:, None], axis=-1)
    stretch = distances.std(axis=0) / distances.mean(axis=0)
    stretch[~np.isfinite(stretch)] = np.inf
    # Even joints that were estimated from video keep their nearest distance within a twentieth.
    return bool(np.median(stretch.min(axis=1)) > 0.05)
