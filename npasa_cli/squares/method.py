"""Gauss and Newton's method within a run: where it starts from, and what its end says of the answer."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

import numpy as np

from npasa_cli.arrays import Vector
from npasa_cli.attempt.ledger import Ledger, LimitReached
from npasa_cli.methods.workspace import Stalled
from npasa_cli.model.observer import Observer
from npasa_cli.model.problem import Problem, extra, is_defined
from npasa_cli.model.result import Result, WarmStart
from npasa_cli.model.status import Code
from npasa_cli.native._kernels import largest, largest_violation
from npasa_cli.rescue.smooth import AUDIBLE, NOISY, solve_smooth
from npasa_cli.squares.descent import Descent
from npasa_cli.squares.faces import Step
from npasa_cli.squares.linearised import Linearised, rows_of
from npasa_cli.squares.recognition import Squares
from npasa_cli.squares.states import with_states
from npasa_cli.squares.watch import solve_watched
from npasa_cli.verdict.candidate import candidate_at, scaled_form
from npasa_cli.verdict.first_order import FirstOrder
from npasa_cli.verdict.tolerances import FEASIBLE, Tolerances

FLOPS = 3e10  # for a descent: a second or two
FEWEST, MOST = 20, 1000  # its factorisations: enough for linear residuals, and for the longest valley seen
PATIENCE = 25  # steps in which a descent must gain something
SHOOTING_STEPS = 500  # iterations with the states as variables, which need only come near the answer
FINISHING_STEPS = 20  # Newton's method needs fewer from a minimum, if it can see it at all
LAST_STEPS = 16  # the first takes the slopes down to rounding, and a later one may leave less of it
MOST_NOISE = 0.1  # of the objective: beyond this, a point is not known to be a minimum just because no gain shows


class _End(NamedTuple):
    at: Linearised
    steps: int
    minimum: Step | None  # the step that is left, if the point is one


class GaussNewton:
    """Its steps only count as the run's iterations if the run takes up the point that they lead to."""

    def __init__(self, squares: Squares, ledger: Ledger, observer: Observer, start: Vector) -> None:
        self._squares, self._ledger, self._observer = squares, ledger, observer
        self._problem = problem = squares.problem
        n, m = len(start), len(squares.residuals.c_lower)
        cost = n**2 * (30 * n + 2 * m)  # singular values, after a QR factor
        self._share = self._allowed = min(max(FLOPS / cost, FEWEST), MOST)
        self._sense = -1.0 if extra(problem, "maximize") else 1.0
        self._start = start = np.clip(start, problem.x_lower, problem.x_upper)
        self.has_had_a_turn = False
        self._ends: list[Vector] = []
        self._least_size = min(1.0, abs(problem.objective(start)))  # for an objective that vanishes

    def minimum_below(self, x: Vector) -> Result | None:
        """Tries each start until one leads to a minimum that is no worse than x."""
        starts = (start for start in self._starts(x) if self._violation(start) <= FEASIBLE)
        return next(filter(None, (self._answer(self._descended(start), x) for start in starts)), None)

    def review(self, result: Result) -> Result:
        """The last word on a run that has ended where the Hessian may have been blind."""
        end = self._descended(result.x if result.status == "solved" else self._lowest(result.x))
        gained = self._gained(result.x, end.at.x)
        is_refuted = gained > self._margin(end.at)
        if result.code == Code.SOLVED and not is_refuted:
            return result
        if answer := self._answer(end, result.x) or (None if self.has_had_a_turn else self.minimum_below(result.x)):
            return answer
        if not is_refuted:
            return result
        self._take_up(end, f"gain {gained:.3g} on that point: going on from there")
        return solve_smooth(self._problem, self._ledger, WarmStart(end.at.x, result.duals))

    def refutation(self, x: Vector) -> str | None:
        """For a given point that meets the KKT conditions."""
        end = self._descended(x).at
        if not self._gained(x, end.x) > self._margin(end):
            return None
        return f"Gauss-Newton steps reach the better objective {self._problem.objective(end.x):.10g}"

    def confirms(self, x: Vector) -> bool:
        """Whether the residuals determine a given point as a minimum, whatever rounding has made of its slopes."""
        return self._minimum(Descent(self._squares, x, self._ledger.counts).here) is not None

    def _starts(self, x: Vector) -> Iterator[Vector]:
        is_first, self.has_had_a_turn = not self.has_had_a_turn, True
        # An unstable simulation is too far from linear for any step, unless its states are variables.
        if is_first and (lifted := with_states(self._problem, self._start)):
            yield self._aside(solve_watched, lifted, WarmStart(lifted.x0), SHOOTING_STEPS).x[: lifted.n]
        yield self._lowest(x)
        if is_first:  # Newton's steps may have chosen a valley without an end, which these would never have entered
            yield self._start

    def _aside(self, solve: Callable[..., Result], problem: Problem, start: WarmStart, iterations: int) -> Result:
        aside = Ledger(replace(self._ledger.parameters, max_iter=iterations), Observer())
        aside.started = self._ledger.started
        result = solve(problem, aside, start)
        self._ledger.counts.evaluations += aside.counts.evaluations
        self._ledger.counts.factorizations += aside.counts.factorizations
        return result

    def _lowest(self, x: Vector) -> Vector:
        return min([x, *self._ends], key=self._cost)

    def _descended(self, x: Vector) -> _End:
        ledger, steps, minimum, self._allowed = self._ledger, 0, None, self._share
        descent = Descent(self._squares, x, ledger.counts, self._spend)
        left = ledger.parameters.max_iter - ledger.counts.iterations
        with suppress(Stalled, LimitReached, np.linalg.LinAlgError):  # the run itself meets a limit, if it goes on
            while steps < left:
                mark, before = descent.here.x, steps
                for _ in islice(descent.points(), min(PATIENCE, left - steps)):
                    steps += 1
                is_idle = not self._gained(mark, descent.here.x) > self._margin(descent.here)
                if is_idle or steps - before < PATIENCE:
                    minimum = self._minimum(descent.here)
                    if is_idle or minimum:
                        break
                    descent.begin_at(descent.here.x)
        self._ends.append(descent.here.x)
        return _End(descent.here, steps, minimum)

    def _minimum(self, at: Linearised) -> Step | None:
        return at.minimum() if at.noise <= MOST_NOISE * self._size(at) else None

    def _spend(self) -> None:
        self._ledger.check_clock()
        self._allowed -= 1
        if self._allowed < 0:
            raise Stalled("it has had its share of the work")

    def _answer(self, end: _End, to_beat: Vector) -> Result | None:
        problem, parameters, x = self._problem, self._ledger.parameters, end.at.x
        if end.minimum is None or self._gained(x, to_beat) > self._margin(end.at) or extra(problem, "steps_at")(x):
            return None
        end = self._with_least_slopes(end)
        assert end.minimum is not None
        x = end.at.x
        bound_duals, duals = np.split(self._sense * end.at.duals(end.minimum) + 0.0, [len(x)])
        form = scaled_form(problem, self._start if is_defined(problem, self._start) else x, self._ledger.counts)
        candidate = candidate_at(form, WarmStart(x, duals))
        if candidate is None or not (first := FirstOrder(*candidate, Tolerances.wanted(parameters))).feasible:
            return None
        self._take_up(end, "reach a minimum")
        code, message = Code.SOLVED, "the residuals determine a minimum, and the KKT conditions hold"
        if first.error > parameters.tol:
            message += f" as far as rounding allows, to {first.error:.1e}"
            if largest(first.exact_misses) > AUDIBLE:
                if finished := self._finished(end.at, duals):
                    return finished
                code = Code.NEARLY_SOLVED
        return Result(code, message, problem.objective(x), x, end.at.c, duals, bound_duals, first.errors)

    def _with_least_slopes(self, end: _End) -> _End:
        """Steps that gain nothing in the cost still lower the slopes, until they only draw among roundings."""

        def slopes(each: _End) -> Vector:
            x = each.at.x
            return self._problem.gradient(x) * ((self._problem.x_lower < x) & (x < self._problem.x_upper))

        if len(end.at.c) or end.at.r @ end.at.r <= end.at.noise:  # rows hold them up, and an exact fit has none
            return end
        ends = [end]
        while (last := ends[-1]).minimum and len(ends) <= min(LAST_STEPS, self._share / 10):
            at = Descent(self._squares, last.at.reached(last.minimum), self._ledger.counts).here
            if (at.x == last.at.x).all() or not (minimum := self._minimum(at)):
                break
            ends.append(_End(at, last.steps + 1, minimum))
        most = max(largest(slopes(end)), self._ledger.parameters.tol)  # in the user's units none may be worse
        no_worse = [each for each in ends[1:] if largest(slopes(each)) <= most]
        return min([end, *no_worse], key=lambda each: largest(slopes(each) * each.at.x))

    def _finished(self, at: Linearised, duals: Vector) -> Result | None:
        """Steps on the slopes themselves may settle their last digits, unless even the objective is noisy."""
        if at.noise > NOISY * abs(self._cost(at.x)):
            return None
        result = self._aside(solve_smooth, self._problem, WarmStart(at.x, duals), FINISHING_STEPS)
        return result if result.code == Code.SOLVED and self._gained(result.x, at.x) <= self._margin(at) else None

    def _take_up(self, end: _End, outcome: str) -> None:
        counts, x = self._ledger.counts, end.at.x
        self._observer.note(f"{end.steps} Gauss-Newton steps on the objective's residuals {outcome}")
        if end.steps:
            counts.iterations += end.steps
            self._observer.iteration(counts.iterations, x, self._problem.objective(x), self._violation(x))

    def _cost(self, x: Vector) -> float:
        return self._sense * self._problem.objective(x)

    def _gained(self, before: Vector, after: Vector) -> float:
        return self._cost(before) - self._cost(after)

    def _size(self, at: Linearised) -> float:
        return max(float(at.r @ at.r), self._least_size)

    def _margin(self, at: Linearised) -> float:
        """A gain that neither rounding nor the tolerance explains."""
        size = max(self._size(at), abs(self._problem.objective(at.x)))
        return 2 * at.noise + self._ledger.parameters.tol * size

    def _violation(self, x: Vector) -> float:
        problem = self._problem
        return largest_violation(rows_of(problem, x), problem.c_lower, problem.c_upper, np.ones(len(problem.c_lower)))
