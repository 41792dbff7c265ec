"""Names for the array types used throughout."""

from typing import TypeAlias

import numpy as np

Vector: TypeAlias = "np.ndarray[tuple[int, ...], np.dtype[np.float64]]"
Indices: TypeAlias = "np.ndarray[tuple[int, ...], np.dtype[np.integer]]"
Mask: TypeAlias = "np.ndarray[tuple[int, ...], np.dtype[np.bool_]]"
Pattern: TypeAlias = "tuple[Indices, Indices]"
