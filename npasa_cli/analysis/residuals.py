"""The Jacobian of a fit, which has many rows and few columns: dense, but never all at once."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from npasa_cli.arrays import Vector

_BLOCK_ENTRIES = 1_000_000


def dense_rows(model: Any, x: Vector, with_values: bool = False) -> Iterator[Vector]:
    """The Jacobian of the model's rows, some rows at a time. Their values may follow as a last column."""
    (rows, columns), slopes, m = model.jacobian_pattern, model.jacobian(x), len(model.c_lower)
    values = model.constraints(x) if with_values else None
    height = max(1, _BLOCK_ENTRIES // len(x))
    for first in range(0, m, height):
        part = slice(*np.searchsorted(rows, [first, first + height]))
        block = np.zeros((min(height, m - first), len(x) + with_values))
        block[rows[part] - first, columns[part]] = slopes[part]
        if values is not None:
            block[:, -1] = values[first : first + height]
        yield block


def rows_along(model: Any, x: Vector, directions: Vector) -> Iterator[Vector]:
    """The Jacobian times `directions`, some rows at a time."""
    if len(x) ** 2 <= _BLOCK_ENTRIES:
        return (finite(block) @ directions for block in dense_rows(model, x))
    jacobian, height = sparse_rows(model, x), _BLOCK_ENTRIES // max(1, directions.shape[1])
    return (jacobian[first : first + height] @ directions for first in range(0, jacobian.shape[0], height))


def sparse_rows(model: Any, x: Vector) -> Any:
    from scipy import sparse

    return sparse.csr_array((finite(model.jacobian(x)), model.jacobian_pattern), shape=(len(model.c_lower), len(x)))


def finite(slopes: Vector) -> Vector:
    """A slope may be infinite on a bound, as that of sqrt(x) is. Such a variable is held, so it does not count."""
    return np.where(np.isfinite(slopes), slopes, 0.0)


def triangle_of(blocks: Iterable[Vector], width: int) -> Vector:
    """A square R with RᵀR = JᵀJ. J is never squared, which would lose half its digits."""
    triangle: Any = np.zeros((width, width))
    for block in blocks:
        triangle = np.linalg.qr(np.vstack([triangle, block]), mode="r")
    return triangle


def lengths_of(rows: Vector) -> Vector:
    return np.hypot.reduce(rows, axis=1, initial=0.0)
