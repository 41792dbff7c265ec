"""Whether a point lies on a corner of its model: a kink, the tip of a norm, or the jump of an `if`."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np

from npasa_cli.arrays import Indices, Mask, Vector, uneven
from npasa_cli.model.graph import ANGLES, KINKS, ORDERINGS, ROOTS, Graph, Op
from npasa_cli.model.problem import Problem, extra
from npasa_cli.model.standard_form import Scale
from npasa_cli.native import _tape
from npasa_cli.nonsmooth.views.norms import Norms, Rounded
from npasa_cli.nonsmooth.views.pressure import Pressure
from npasa_cli.nonsmooth.views.wider import place_of
from npasa_cli.verdict.candidate import sparsity_of
from npasa_cli.verdict.tolerances import ROUNDING
from npasa_cli.views.sizes import estimate_scale

ON_CORNER, NEAR_CORNER = 1e-7, 1e-3  # shares of the variables' sizes: for an answer, and for an iterate
CLOSER = 16  # across a corner, a difference stays as it is when the two points come this much closer
CLOSEST, NOISE = 1e-10, 1e-12  # a nearer look, or a relatively smaller difference, would only show rounding
SAMPLE_REACHES = (0.3, -0.7, 2.0, -5.0)  # in sizes: both ways, near and far, and no two alike
BLIND = "and slopes cannot see past a jump"


class Sizes:
    """The sizes of a model's variables at its start, estimated when first needed, and points that they suggest."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.start = problem, np.clip(problem.x0, problem.x_lower, problem.x_upper)

    @cached_property
    def _scale(self) -> Scale:
        with np.errstate(all="ignore"):
            return estimate_scale(self.problem, sparsity_of(self.problem), self.start)

    @property
    def rows(self) -> Vector:
        return 1 / self._scale.rows

    def direction(self, x: Vector, seed: int = 0) -> Vector:
        """One in which nothing stays level by chance."""
        draws, problem = uneven(len(x), seed), self.problem
        shares = (np.sign(draws) + draws) / 2
        return shares * np.maximum(1 / self._scale.variables, np.abs(x)) * (problem.x_lower < problem.x_upper)

    def samples(self) -> list[Vector]:
        around = (self.start + reach * self.direction(self.start, k // 2) for k, reach in enumerate(SAMPLE_REACHES))
        return [self.start, *(np.clip(x, self.problem.x_lower, self.problem.x_upper) for x in around)]

    def beside(self, x: Vector, furthest: float) -> Iterator[Vector]:
        """x itself, and then points ever further from it, from the last places up to this share of the sizes."""
        yield x
        for reach in np.geomspace(ROUNDING, furthest, 2 + int(np.log2(furthest / ROUNDING))):
            yield from self.around(x, reach * self.direction(x))

    def around(self, x: Vector, step: Vector) -> list[Vector]:
        return [np.clip(at, self.problem.x_lower, self.problem.x_upper) for at in (x - step, x + step)]


class Corners:
    """Looks within `reach`, a share of each variable's size. a·|a| and a Huber loss have no corner in this sense."""

    def __init__(self, problem: Problem, tape: _tape.Evaluator, sizes: Sizes | None = None) -> None:
        self._problem, self._tape, self._sizes = problem, tape, sizes or Sizes(problem)
        self._nodes = nodes = tape.corners()
        if len(nodes):
            ops, start, operands, _, _ = tape.graph()
            self._nodes = nodes = nodes[_are(ops[nodes], *KINKS, *ROOTS, *ANGLES, *ORDERINGS)]
            self._is_norm, self._is_angle, self._is_test = (_are(ops[nodes], *k) for k in (ROOTS, ANGLES, ORDERINGS))
            self._first, self._second = operands[start[nodes]], operands[start[nodes + 1] - 1]
            self._is_binary = self._is_test | _are(ops[nodes], Op.MAX, Op.MIN)

    @cached_property
    def _can_be_met(self) -> Mask:
        """A norm has no tip if the bounds keep one of its parts from zero. Finding that out costs a graph."""
        if not self._is_norm.any():
            return ~self._is_norm
        pressure = Pressure(Graph(self._tape), self._problem)
        return ~self._is_norm | [pressure.may_vanish(node) for node in self._nodes]

    def near(self, x: Vector, reach: float) -> Indices:
        """Their nodes, also if the slopes turn out to be continuous there."""
        crossed = len(self._nodes) and self._crossed(x, reach * self._sizes.direction(x))
        return self._nodes[crossed & self._can_be_met] if np.any(crossed) else self._nodes[:0]

    def is_on_one(self, x: Vector, reach: float) -> bool:
        """Many kinks close together look like a curve, so it looks ever closer."""
        while reach >= CLOSEST and len(self.near(x, reach)):
            step, slopes = CLOSER * reach * self._sizes.direction(x), (self._problem.gradient, self._problem.jacobian)
            if any(len(_breaks(slope, self._around, x, step)) for slope in slopes) or self.jump(x, reach):
                return True
            reach /= CLOSER
        return False

    def jump(self, x: Vector, reach: float) -> str | None:
        """In words, if an `if` jumps near x and within the bounds. It too looks ever closer."""
        problem = self._problem
        while len(self._nodes) and self._is_test.any() and reach >= CLOSEST:
            if not (self._crossed(x, step := reach * self._sizes.direction(x)) & self._is_test).any():
                break
            rows = _breaks(
                lambda at: np.append(problem.constraints(at), problem.objective(at)),
                self._sizes.around,
                x,
                CLOSER * step,
            )
            if len(rows):
                return f"an if in {place_of(problem, int(rows[-1]))} jumps at this point, {BLIND}"
            reach /= CLOSER
        return None

    def _around(self, x: Vector, step: Vector) -> list[Vector]:
        """Beyond the bounds where that is allowed: a corner on a bound can hide a way down too."""
        return [x - step, x + step] if extra(self._problem, "callable_outside_bounds") else self._sizes.around(x, step)

    def _crossed(self, x: Vector, step: Vector) -> Mask:
        """A corner is near if its switch is no larger than it changes by: behind a kink it need not change sign."""
        here, before, after = (self._switches(at) for at in (x, *self._around(x, step)))
        change = np.maximum(np.abs(before - here), np.abs(after - here))
        return ~(np.abs(here) > change) & (change != 0) & np.isfinite(here)

    def _switches(self, x: Vector) -> Vector:
        values = self._tape.node_values(x)
        first = values[np.where(self._is_norm, self._nodes, self._first)]
        first = np.where(self._is_angle, np.sqrt(np.maximum(1 - first**2, 0)), first)
        return np.where(self._is_binary, first - values[self._second], first)


def _are(ops: Indices, *kinds: int) -> Mask:
    """As `np.isin`, for which every model with a distance in it would load the rest of NumPy."""
    return (ops[:, None] == kinds).any(axis=1)


def _breaks(
    function: Callable[[Vector], Vector], around: Callable[[Vector, Vector], list[Vector]], x: Vector, step: Vector
) -> Indices:
    """The entries that differ around x by nearly as much from close by as from a step away."""
    here = function(x)
    far, near = (np.array([here, *map(function, around(x, way))]) for way in (step, step / CLOSER))
    wide, close = (np.fmax.reduce(values) - np.fmin.reduce(values) for values in (far, near))
    return np.flatnonzero((close > wide / 2) & (close > NOISE * np.fmax.reduce(np.abs(near))))


def is_on_one_left(norms: Norms, x: Vector, reach: float) -> bool:
    """Whether x is on a corner of the lifted model other than the tips, which have a test of their own."""
    view = Rounded(norms, norms.sizes) if norms.all else norms.lifted
    return Corners(view, view.tape).is_on_one(x, reach)
