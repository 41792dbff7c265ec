"""Names for the array types used throughout."""

from typing import Any, TypeAlias

import numpy as np

Vector: TypeAlias = "np.ndarray[Any, np.dtype[np.float64]]"
Indices: TypeAlias = "np.ndarray[Any, np.dtype[np.integer]]"
Mask: TypeAlias = "np.ndarray[Any, np.dtype[np.bool_]]"
Pattern: TypeAlias = "tuple[Indices, Indices]"
