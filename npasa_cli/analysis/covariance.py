"""The inverse of a fit's information, along the rows and bounds that bind. It is never formed whole.

The information is JᵀJ, for the Jacobian J of the residuals. For a likelihood it is half the Lagrangian's Hessian.
"""

from __future__ import annotations

import copy
import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from npasa_cli.analysis.residuals import finite, lengths_of, rows_along, sparse_rows, triangle_of
from npasa_cli.arrays import Mask, Vector
from npasa_cli.model.result import Result
from npasa_cli.native import _kernels

if TYPE_CHECKING:
    from npasa_cli.analysis.face import Face
    from npasa_cli.analysis.tangent import Tangent

FEW_VARIABLES = 1000  # for dense algebra on all of them
FEW_DIRECTIONS = 200  # for dense algebra on the directions that the rows leave free
_FEW_ROWS = 100  # that bind. With more, projections find the free directions sooner than a dense SVD
MOST_ENTRIES = 50_000_000  # in a basis of those
_RANK = 1e-10  # with columns of one size, a direction that moves the residuals less than this is not seen in them
_CURVED = 1e-9  # a Hessian has half the digits of a Jacobian, and is only as exact as the answer is
_INVOLVED = 1e-6  # the share that a value must have in such a direction to be undetermined
_SHIFT = 1e-13  # clear of the rounding of an equilibrated matrix
_FIRMER = 100  # a variance that halves when the shift grows so many times is owed to the shift
_SPARE = 4  # random moves beyond the count expected, which show that there are no more
_SPANNED = 1e-6  # what is left of a random move by less than this is the error of its projection


class Covariance(ABC):
    """`held` are the variables on their bounds, and `binding` the rows."""

    held: Mask
    binding: Mask
    rank: int  # how many combinations of the variables the data determine

    @abstractmethod
    def of_variables(self) -> Vector:
        """The square roots of the diagonal. NaN for a value that the data do not determine."""

    @abstractmethod
    def of_rows(self, model: Any, x: Vector) -> Vector:
        """The same for the rows of another model in the same variables."""

    @abstractmethod
    def among(self, variables: Sequence[int]) -> Vector:
        """Their correlations."""


def covariance_at(problem: Any, result: Result) -> Covariance:
    recipe, x, n = problem.spec_recipe, result.x, len(result.x)
    residuals = None if recipe.fit.is_a_likelihood else recipe.residual_model
    held, binding, face = np.zeros(n, bool), np.zeros(len(result.duals), bool), None
    if residuals is None or n > FEW_VARIABLES or len(binding) or np.isfinite([problem.x_lower, problem.x_upper]).any():
        from npasa_cli.analysis.face import Face

        face = Face(problem, result)
        held, binding = face.active[:n], face.active[n:]
    found: Covariance
    if residuals is not None and n <= FEW_VARIABLES and not binding.any():
        sizes = np.zeros(n)
        np.maximum.at(sizes, residuals.jacobian_pattern[1], abs(finite(residuals.jacobian(x))))
        found = _from_residuals(residuals, x, np.diag(1 / np.where(sizes > 1e-300, sizes, 1.0))[:, ~held])
    else:
        assert face is not None
        if (moves := _free_moves(face)) is None:
            found = _ByFactors(face, None if residuals is None else sparse_rows(residuals, x))
        elif residuals is None:
            found = _from_curvature(face, moves)
        else:
            found = _from_residuals(residuals, x, face.units[:n, None] * moves)
    found.held, found.binding = held, binding
    return found


class _ByAxes(Covariance):
    """The columns of `axes` span the free directions, and each has its strength: the root of its information."""

    def __init__(self, axes: Vector, strengths: Vector, weakest: float) -> None:
        self.rank = int(np.sum(strengths > weakest * strengths.max(initial=0.0)))
        self._axes, self._strengths = axes, strengths[: self.rank]

    def _spread(self, along: Vector) -> Vector:
        """From slopes along the axes, rows whose products are covariances."""
        loose = lengths_of(along[:, self.rank :]) > _INVOLVED * lengths_of(along)
        return np.where(loose[:, None], np.nan, np.pad(along[:, : self.rank] / self._strengths, ((0, 0), (0, 1))))

    def of_variables(self) -> Vector:
        return lengths_of(self._spread(self._axes))

    def of_rows(self, model: Any, x: Vector) -> Vector:
        return np.concatenate([lengths_of(self._spread(block)) for block in rows_along(model, x, self._axes)])

    def among(self, variables: Sequence[int]) -> Vector:
        spreads = self._spread(self._axes[list(variables)])
        spreads /= lengths_of(spreads)[:, None]
        return spreads @ spreads.T


def _from_residuals(model: Any, x: Vector, directions: Vector) -> Covariance:
    _, strengths, axes = np.linalg.svd(triangle_of(rows_along(model, x, directions), directions.shape[1]))
    return _ByAxes(directions @ axes.T, strengths, _RANK)


def _from_curvature(face: Face, moves: Vector) -> Covariance:
    curvatures, axes = np.linalg.eigh(moves.T @ (face.hessian @ moves) / 2)
    strengths = np.sqrt(np.maximum(curvatures[::-1], 0.0))
    return _ByAxes(face.units[: face.n, None] * (moves @ axes[:, ::-1]), strengths, math.sqrt(_CURVED))


def _free_moves(face: Face) -> Vector | None:
    """An orthonormal basis of the moves along the face, in its units. None if there are too many."""
    from scipy import sparse

    n, free, binding = face.n, ~face.active[: face.n], face.active[face.n :]
    if n <= FEW_VARIABLES and binding.sum() <= _FEW_ROWS:
        return _dense_moves(face, free, binding)
    count = max(0, int(free.sum() - binding.sum())) + _SPARE
    rng, project = np.random.default_rng(0), _tangent(face, sparse.eye_array(n)).yielding_to
    while count <= min(FEW_DIRECTIONS, MOST_ENTRIES // n):
        # Nearly dependent rows leave a part of each move, which a second projection takes out.
        moves = np.column_stack([project(project(rng.standard_normal(n))) for _ in range(count)])
        if not np.isfinite(moves).all():
            break
        basis, lengths, _ = np.linalg.svd(moves, full_matrices=False)
        if lengths[-1] < _SPANNED:
            return np.where(abs(basis) > 1e-14, basis, 0.0)[:, lengths >= _SPANNED]
        count *= 2  # some rows depend on the others
    return _dense_moves(face, free, binding) if n <= FEW_VARIABLES else None


def _dense_moves(face: Face, free: Mask, binding: Mask) -> Vector:
    from scipy import linalg

    moves = np.eye(face.n)[:, free]
    if binding.any():
        moves = moves @ linalg.null_space(face.jacobian[np.flatnonzero(binding)].toarray()[:, free], _RANK)
    return np.where(abs(moves) > 1e-14, moves, 0.0)


def _tangent(face: Face, hessian: Any) -> Tangent:
    from npasa_cli.analysis.tangent import Tangent

    altered = copy.copy(face)
    altered.hessian = hessian.tocsr()
    return Tangent(altered)


class _ByFactors(Covariance):
    """For many free directions: the variances are on the diagonal of the inverse of the face's KKT matrix.

    A shift δ makes that regular. Each flat direction, and each row that depends on others, then adds 1/δ to its trace.
    """

    def __init__(self, face: Face, jacobian: Any) -> None:
        from scipy import sparse

        self._face, self._units = face, face.units[: face.n]
        self._free, self._rows = np.flatnonzero(~face.active[: face.n]), np.flatnonzero(face.active[face.n :])
        scaled = None if jacobian is None else jacobian @ sparse.diags_array(self._units)
        self._information = (face.hessian / 2 if scaled is None else scaled.T @ scaled).tocsr()
        self._lengths = np.zeros(face.n)
        self._lengths[self._free], excess = self._invert(sparse.csr_array((0, face.n)))
        self.rank = len(self._free) - len(self._rows) - excess

    def of_variables(self) -> Vector:
        return self._lengths * self._units

    def of_rows(self, model: Any, x: Vector) -> Vector:
        from scipy import sparse

        rows = sparse_rows(model, x) @ sparse.diags_array(self._units * ~self.held)
        sizes = np.sqrt(rows.power(2).sum(axis=1))
        lengths, _ = self._invert((sparse.diags_array(1 / np.where(sizes > 0, sizes, 1.0)) @ rows).tocsr())
        return sizes * lengths[len(self._free) :]

    def _invert(self, rows: Any) -> tuple[Vector, int]:
        """Roots of the variances of the free variables, and of one more that equals each of `rows`.

        Also the flat directions less the dependent rows.
        """
        from scipy import sparse

        free, count = self._free, rows.shape[0]
        information = sparse.block_diag([self._information[free][:, free], sparse.csr_array((count, count))])
        ties = [rows[:, free], -sparse.diags_array(np.ones(count))]
        jacobian = sparse.block_array([[self._face.jacobian[self._rows][:, free], None], ties])
        below = sparse.tril(sparse.block_array([[information, jacobian.T], [jacobian, None]]), -1)
        graph, diagonal = (below + below.T).tocsr(), np.pad(information.diagonal(), (0, jacobian.shape[0]))
        matrix = graph.indptr.astype(np.int32), graph.indices.astype(np.int32), graph.data, diagonal
        is_variable = np.arange(len(diagonal)) < len(free) + count
        inverse = _kernels.inverse_diagonal(*matrix, np.where(is_variable, _SHIFT, -_SHIFT))
        variances, excess = np.maximum(inverse[is_variable], 0.0), _SHIFT * inverse.sum()
        if _SHIFT * variances.sum() > 1 / _FIRMER:
            firmer = _kernels.inverse_diagonal(*matrix, np.where(is_variable, _FIRMER * _SHIFT, -_SHIFT))
            firmer = np.maximum(firmer[is_variable], 0.0)  # which has also lost fewer digits to the flat directions
            variances = np.where(variances > 2 * firmer + _FIRMER * _SHIFT, np.nan, firmer)
        return np.sqrt(variances), round(excess) if math.isfinite(excess) else 0

    def among(self, variables: Sequence[int]) -> Vector:
        chosen, tangent = list(variables), _tangent(self._face, self._information)
        block = np.array([tangent.yielding_to(1.0 * (np.arange(self._face.n) == j))[chosen] for j in chosen])
        lengths = np.where(np.isnan(self._lengths[chosen]), np.nan, np.sqrt(block.diagonal()))
        return block / np.outer(lengths, lengths)
