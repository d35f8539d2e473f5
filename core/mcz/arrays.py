"""Names for the types that run through the package."""

from collections.abc import Generator
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.floating[Any]]
Ints: TypeAlias = NDArray[np.integer[Any]]
Flags: TypeAlias = NDArray[np.bool_]

Result = TypeVar("Result")
Steps: TypeAlias = Generator[float, None, Result]
"""Long work in small steps: yields the share done, 0 to 1, and returns the result."""
