"""The array types used throughout, and a vector without symmetry."""

from typing import Any, TypeAlias

import numpy as np

Vector: TypeAlias = "np.ndarray[Any, np.dtype[np.float64]]"
Indices: TypeAlias = "np.ndarray[Any, np.dtype[np.integer]]"
Mask: TypeAlias = "np.ndarray[Any, np.dtype[np.bool_]]"
Pattern: TypeAlias = "tuple[Indices, Indices]"

MODULUS = 16_777_259  # a prime; the sine of a much larger number is slow


def uneven(count: int, seed: int = 0) -> Vector:
    """Numbers between −1 and 1 that follow no pattern, and are the same in every run."""
    return np.sin(np.arange(seed * count + 1, (seed + 1) * count + 1, dtype=np.int64) ** 2 % MODULUS)
