"""The colour scale for errors."""

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats

# Blue through magenta to yellow, ever lighter: the order survives every kind of colour blindness.
# The low end stays clear of black, to be seen against a dark viewport.
_STOPS = np.array(
    [
        (0.20, 0.33, 0.88),
        (0.56, 0.36, 0.86),
        (0.87, 0.44, 0.60),
        (1.00, 0.65, 0.30),
        (0.98, 0.95, 0.25),
    ]
)
_NO_VALUE = 0.5


def error_colours(errors: ArrayLike, top: float) -> Floats:
    """sRGB colours (..., 3) from 0 to 1: blue for no error, yellow from `top` up, grey for NaN."""
    values = np.asarray(errors, dtype=np.float64)
    top = max(top, 1e-30)
    places = np.linspace(0, top, len(_STOPS))
    colours = np.stack([np.interp(values, places, channel) for channel in _STOPS.T], axis=-1)
    return np.where(np.isnan(colours), _NO_VALUE, colours)
