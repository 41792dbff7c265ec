"""Whether a point lies on a corner of its model: a kink, the tip of a norm, or the jump of an `if`."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property

import numpy as np

from npasa_cli.arrays import Indices, Mask, Vector, uneven
from npasa_cli.model.graph import ORDERINGS, ROOTS, Op
from npasa_cli.model.problem import Problem, extra
from npasa_cli.native import _tape
from npasa_cli.nonsmooth.views.norms import Norms, Rounded
from npasa_cli.nonsmooth.views.wider import place_of
from npasa_cli.verdict.candidate import sparsity_of
from npasa_cli.views.sizes import estimate_scale

CLOSER = 16  # across a corner, a difference stays as it is when the two points come this much closer
CLOSEST, NOISE = 1e-10, 1e-12
SAMPLE_REACHES = (0.3, -0.7, 2.0, -5.0)


class Sizes:
    """The sizes of a model's variables at its start, estimated when first needed, and points that they suggest."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.start = problem, np.clip(problem.x0, problem.x_lower, problem.x_upper)

    @cached_property
    def variables(self) -> Vector:
        with np.errstate(all="ignore"):
            return 1 / estimate_scale(self.problem, sparsity_of(self.problem), self.start).variables

    def direction(self, x: Vector, seed: int = 0) -> Vector:
        """One in which nothing stays level by chance."""
        draws, problem = uneven(len(x), seed), self.problem
        shares = (np.sign(draws) + draws) / 2
        return shares * np.maximum(self.variables, np.abs(x)) * (problem.x_lower < problem.x_upper)

    def samples(self) -> list[Vector]:
        around = (self.start + reach * self.direction(self.start, k // 2) for k, reach in enumerate(SAMPLE_REACHES))
        return [self.start, *(np.clip(x, self.problem.x_lower, self.problem.x_upper) for x in around)]


class Corners:
    """Looks within `reach`, a share of each variable's size. a·|a| and a Huber loss have no corner in this sense."""

    def __init__(self, problem: Problem, tape: _tape.Evaluator, sizes: Sizes | None = None) -> None:
        self._problem, self._tape, self._sizes = problem, tape, sizes or Sizes(problem)
        self._nodes = nodes = tape.corners()
        if len(nodes):
            ops, start, operands, _, _ = tape.graph()
            self._is_norm, self._is_test = np.isin(ops[nodes], ROOTS), np.isin(ops[nodes], list(ORDERINGS))
            self._first, self._second = operands[start[nodes]], operands[start[nodes + 1] - 1]
            self._is_binary = (ops[nodes] != Op.ABS) & ~self._is_norm

    @property
    def exist(self) -> bool:
        return bool(len(self._nodes))

    def is_near_one(self, x: Vector, reach: float) -> bool:
        """Also if the slopes turn out to be continuous there."""
        return bool(len(self.near(x, reach)))

    def near(self, x: Vector, reach: float) -> Indices:
        """Their nodes."""
        return self._nodes[self._crossed(x, reach * self._sizes.direction(x))] if self.exist else self._nodes

    def is_on_one(self, x: Vector, reach: float) -> bool:
        """Many kinks close together look like a curve, so it looks ever closer."""
        while reach >= CLOSEST and self.is_near_one(x, reach):
            step, slopes = CLOSER * reach * self._sizes.direction(x), (self._problem.gradient, self._problem.jacobian)
            if any(len(self._breaks(slope, x, step)) for slope in slopes) or self.jump(x, reach):
                return True
            reach /= CLOSER
        return False

    def jump(self, x: Vector, reach: float) -> str | None:
        """Where an `if` jumps at x, if one does."""
        if not self.exist or not self._is_test.any():
            return None
        problem, step = self._problem, CLOSER * reach * self._sizes.direction(x)
        if not (self._crossed(x, step / CLOSER) & self._is_test).any():
            return None
        rows = self._breaks(lambda at: np.append(problem.constraints(at), problem.objective(at)), x, step)
        return place_of(problem, int(rows[-1])) if len(rows) else None

    def _around(self, x: Vector, step: Vector) -> tuple[Vector, Vector]:
        """Beyond the bounds where that is allowed: a corner on a bound can hide a way down too."""
        problem = self._problem
        if extra(problem, "callable_outside_bounds"):
            return x - step, x + step
        return np.clip(x - step, problem.x_lower, problem.x_upper), np.clip(x + step, problem.x_lower, problem.x_upper)

    def _crossed(self, x: Vector, step: Vector) -> Mask:
        here, before, after = (self._switches(at) for at in (x, *self._around(x, step)))
        changed = (np.sign(before) != np.sign(here)) | (np.sign(after) != np.sign(here))
        return np.where(self._is_norm, 4 * here < before + after, changed & ~np.isnan(here))

    def _switches(self, x: Vector) -> Vector:
        values = self._tape.node_values(x)
        first = values[np.where(self._is_norm, self._nodes, self._first)]
        return np.where(self._is_binary, first - values[self._second], first)

    def _breaks(self, function: Callable[[Vector], Vector], x: Vector, step: Vector) -> Indices:
        here = function(x)

        def spread(way: Vector) -> tuple[Vector, Vector]:
            values = [here, *map(function, self._around(x, way))]
            return np.fmax.reduce(values) - np.fmin.reduce(values), np.fmax.reduce(np.abs(values))

        (far, _), (near, size) = spread(step), spread(step / CLOSER)
        return np.flatnonzero((near > far / 2) & (near > NOISE * size))


def is_on_one_left(norms: Norms, x: Vector, reach: float) -> bool:
    """Whether x is on a corner of the lifted model other than the tips, which have a test of their own."""
    view = Rounded(norms, norms.sizes) if norms.all else norms.lifted
    return Corners(view, view.tape).is_on_one(x, reach)
