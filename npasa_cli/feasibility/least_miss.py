"""Looks for a point that meets a model's rows, by minimising their total violation with NPASA itself."""

from __future__ import annotations

import math
from typing import NamedTuple, cast

import numpy as np

from npasa_cli.algorithm.errors import Estimate
from npasa_cli.arrays import Mask, Vector
from npasa_cli.attempt.ledger import Ledger, LimitReached
from npasa_cli.attempt.progress import Progress
from npasa_cli.attempt.rounds import METHODS, Method, attempt
from npasa_cli.attempt.start import measured_again
from npasa_cli.feasibility.linear_programs import estimates
from npasa_cli.methods.workspace import Stalled
from npasa_cli.model.problem import Problem, extra, is_defined
from npasa_cli.model.result import WarmStart
from npasa_cli.model.standard_form import StandardForm
from npasa_cli.native._kernels import largest, largest_violation
from npasa_cli.verdict.candidate import Candidate, scaled_form, sparsity_of
from npasa_cli.verdict.farkas import Farkas
from npasa_cli.verdict.rows import row_errors
from npasa_cli.verdict.tolerances import FEASIBLE, Tolerances
from npasa_cli.views.altered import Altered
from npasa_cli.views.least_violation import LeastViolation
from npasa_cli.views.linear_program import LinearProgram, linear_part

MAX_CLOSER_LOOKS = 3  # each resolves a violation a million times smaller, which takes three past rounding
FINER = 4  # times: sizes that differ by less resolve no more
SPARE_FLOPS = 1e9  # about a second's work
HOPELESS = 1e-3  # of a row's size: a point that misses by more is not worth its derivatives
LEVEL = 3e-3  # of the violation: two steps in a row with a smaller error and gain will not remove it


class Aim(NamedTuple):
    """What a search is to find, and how."""

    rows: Mask  # those that count
    budget: float = math.inf  # of factorisations, for each method
    hint: Vector | None = None  # likely multipliers
    keeps_linear: bool = False  # only the other rows may be missed
    rough: bool = False  # a minimum needs few digits, and no test of its curvature


class LeastMiss(NamedTuple):
    """Either x meets the rows, or it is a local minimum of their violation, with these multipliers."""

    feasible: bool
    x: Vector
    total: float  # the violation, in the sizes of the start
    duals: Vector | None = None
    proved: bool = False  # the multipliers are a certificate for linear rows


class _Enough(Exception):
    """Breaks off an attempt from inside."""

    def __init__(self, at: Candidate) -> None:
        self.at = at


class _UntilFeasible(Progress):
    """Stops at the first point that needs no stretching. If `rough`, also once the violation has stopped falling."""

    def __init__(self, ledger: Ledger, inner: StandardForm, aim: Aim) -> None:
        super().__init__(ledger, shown=False)
        self._inner, self._rows, self._rough = inner, aim.rows, aim.rough
        self._level = math.inf

    def meets(self, x: Vector, is_final: bool = False) -> bool:
        """A search that could go on is held to the run's own tolerance."""
        form, parameters = self._inner, self.ledger.parameters
        c = np.where(self._rows, form.problem.constraints(x) * form.scale.rows, np.clip(0, form.c_lower, form.c_upper))
        if largest_violation(c, form.c_lower, form.c_upper, np.maximum(1, form.sizes_of_rows)) > HOPELESS:
            return False
        point, tolerances = form.at(x), Tolerances.feasible(parameters)
        share = FEASIBLE if is_final else min(parameters.tol, FEASIBLE)
        return point is not None and largest(row_errors(form, point, tolerances)[self._rows]) <= share

    def remember(self, candidate: Candidate) -> float:
        if self.meets(candidate.x[: self._inner.n]):
            raise _Enough(candidate)
        return super().remember(candidate)

    def step(self, phase: int, candidate: Candidate, estimate: Estimate, q: float, rejection: str = "") -> None:
        if self._rough and not rejection:
            total = candidate.cost if estimate.e1 <= LEVEL * candidate.cost else math.inf
            if abs(self._level - total) <= LEVEL * candidate.cost:
                raise _Enough(candidate)
            self._level = total


def least_violation(form: StandardForm, ledger: Ledger, x: Vector, aim: Aim) -> LeastMiss | None:
    """None if no method settles the question. The objective plays no part, even where it is undefined."""
    rows_only = Altered(form.problem, objective=lambda x: 0.0, gradient=np.zeros_like)
    form = StandardForm(cast(Problem, rows_only), form.sparsity, form.scale, form.counts, form.first)
    first = form
    for _ in range(MAX_CLOSER_LOOKS):
        least = _least_in_these_sizes(form, ledger, x, aim)
        if least is None or least.feasible or least.proved:
            return least
        # A slight violation may only be too small for these sizes to resolve.
        x = least.x
        if least.total > FEASIBLE or ((closer := measured_again(form, x)).scale.rows <= FINER * form.scale.rows).all():
            break
        form = closer
    # A row whose terms all vanish is never met relative to them. What is left of it is no evidence against the model.
    point, lenient = first.at(x), Tolerances.feasible(ledger.parameters)._replace(lenient=True)
    is_met = point is not None and largest(row_errors(first, point, lenient)[aim.rows]) <= FEASIBLE
    return LeastMiss(True, x, 0.0) if is_met else least


def inside_linear_rows(problem: Problem, ledger: Ledger, x: Vector) -> Vector | None:
    """The first point at which the model is defined, on the central path from x to the linear rows."""
    if (linear := extra(problem, "linear_rows")) is None or not np.any(linear):
        return None
    program = linear_part(problem, linear, x)
    elastic = _elastic_form(program, scaled_form(program, x, ledger.counts), x, Aim(linear))
    points = (found.x[: len(x)] for found, _, _ in estimates(elastic, ledger))
    return next((point for point in points if is_defined(problem, point)), None)


def _least_in_these_sizes(form: StandardForm, ledger: Ledger, x: Vector, aim: Aim) -> LeastMiss | None:
    progress, methods = _UntilFeasible(ledger, form, aim), METHODS[ledger.parameters.subsolver][:2]
    if progress.meets(x):
        return LeastMiss(True, x, 0.0)
    program = linear_part(form.problem, aim.rows, x) if form.linear[aim.rows].all() else None
    if program and Method.INTERIOR in methods and (least := _least_of_linear(program, form, progress, x, aim)):
        return least
    elastic_form = _elastic_form(form.problem, form, x, aim)
    for method in methods:
        try:
            found = attempt(elastic_form, progress, method, WarmStart(elastic_form.problem.x0), aim.budget)
        except _Enough as enough:
            found = enough.at
        except Stalled:
            if not (nearly := progress.acceptable or (progress.doubted and progress.doubted.candidate)):
                continue
            found = nearly
        least = _judged(found, program, form, progress)
        if least.feasible or least.proved or program is None:
            return least
    return None


def _least_of_linear(
    program: LinearProgram, form: StandardForm, progress: _UntilFeasible, x: Vector, aim: Aim
) -> LeastMiss | None:
    """Multipliers on the central path make the sturdiest proof, so one is sought as soon as they promise it.

    After that only the point improves, which is worth little work and not the loss of the proof to a limit.
    """
    ledger, hint, proved, spare = progress.ledger, aim.hint, None, SPARE_FLOPS
    elastic = _elastic_form(program, form, x, aim)
    proof = None if hint is None else Farkas(program, ledger.check_clock).proof_near(hint, 1 / form.scale.rows)
    if proof is not None:
        proved = LeastMiss(False, x, elastic.problem.objective(elastic.problem.x0), proof, True)
    try:
        for found, is_answer, least_cost in estimates(elastic, ledger):
            x = found.x[: form.n]
            if progress.meets(x, is_answer):
                return LeastMiss(True, x, 0.0)
            if proved and found.cost < proved.total:
                proved = proved._replace(x=x, total=found.cost)
            if is_answer or (not proved and least_cost > found.cost / 2):
                proved = least if (least := _judged(found, program, form, progress)).proved else proved
            if proved and (is_answer or (spare := spare - elastic.sparsity.structure.flops) < 0):
                break
    except LimitReached:
        if not proved:
            raise
    return proved


def _elastic_form(problem: Problem, form: StandardForm, x: Vector, aim: Aim) -> StandardForm:
    prices = np.where(form.linear & aim.keeps_linear, math.inf, form.scale.rows)
    elastic = LeastViolation(problem, x, aim.rows, form.scale, (prices, prices))
    return StandardForm(elastic, sparsity_of(elastic), elastic.scale, form.counts)


def _judged(found: Candidate, program: LinearProgram | None, form: StandardForm, progress: _UntilFeasible) -> LeastMiss:
    x, duals = found.x[: form.n], found.warm_start.duals
    least = LeastMiss(progress.meets(x, is_final=True), x, found.cost, duals)
    if least.feasible or program is None or duals is None:
        return least
    proof = Farkas(program, progress.ledger.check_clock).proof_near(duals, 1 / form.scale.rows)
    return least if proof is None else least._replace(duals=proof, proved=True)
