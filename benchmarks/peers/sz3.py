"""SZ3, an error-bounded compressor for arrays, through `pysz`."""

from importlib import metadata

import numpy as np

from ..page import NotInstalledError
from ..trial import Trial


def version():
    try:
        return metadata.version("pysz")
    except metadata.PackageNotFoundError:
        raise NotInstalledError("pysz") from None


def pack(positions, bound):
    """Its smallest result for `positions` (frames, joints, 3), of several layouts and predictors.

    SZ3 bounds each coordinate, so it is given `bound` over the square root of 3.
    """
    version()
    from pysz import sz, szAlgorithm, szConfig, szErrorBoundMode

    results = []
    for order in ((0, 1, 2), (2, 1, 0)):
        laid_out = np.ascontiguousarray(positions.transpose(order), np.float32)
        for shape in (laid_out.shape, (laid_out.size,)):
            for predictor in (
                szAlgorithm.INTERP_LORENZO,
                szAlgorithm.INTERP,
                szAlgorithm.LORENZO_REG,
            ):
                config = szConfig()
                config.errorBoundMode, config.absErrorBound = szErrorBoundMode.ABS, bound / 3**0.5
                config.cmprAlgo = predictor
                packed, _ = sz.compress(laid_out.reshape(shape).copy(), config)
                back = sz.decompress(packed, np.float32, shape)[0].reshape(laid_out.shape)
                errors = np.linalg.norm(back.transpose(order) - positions, axis=-1)
                results.append(Trial(len(packed), errors.mean(), errors.max()))
    return min(results)
