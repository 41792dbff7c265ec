"""The array types used throughout, and a vector without symmetry."""

from typing import Any, TypeAlias

import numpy as np

Vector: TypeAlias = "np.ndarray[Any, np.dtype[np.float64]]"
Indices: TypeAlias = "np.ndarray[Any, np.dtype[np.integer]]"
Mask: TypeAlias = "np.ndarray[Any, np.dtype[np.bool_]]"
Pattern: TypeAlias = "tuple[Indices, Indices]"

UNEVEN_PERIOD = 4093  # a prime; the sine of a much larger square is slow


def uneven(count: int) -> Vector:
    """Numbers between −1 and 1 that follow no pattern, and are the same in every run."""
    period = np.sin(np.arange(1.0, min(count, UNEVEN_PERIOD) + 1) ** 2)
    return period if count <= UNEVEN_PERIOD else np.resize(period, count)
