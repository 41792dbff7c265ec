"""A size for each variable, each row and the objective, from the model's own numbers.

Every estimate moves with the user's units, so a model divided by its sizes is the same in all of them. In this
module sizes and slopes are base-two logarithms, and NaN stands for "unknown".
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from npasa_cli.arrays import Mask, Vector, uneven
from npasa_cli.linalg.sparsity import Sparsity
from npasa_cli.model.problem import Problem, Scaling, is_defined
from npasa_cli.model.standard_form import Scale
from npasa_cli.native._kernels import largest_by, logarithms, spread_sizes
from npasa_cli.views.residues import dust, without_residues

OBJECTIVE = 6  # its slopes come out as 2⁶ in all
LEAST_TERM = 3  # unless the largest would then be below this, and lost beside the barrier of its own bounds
CURVATURE_WEIGHT = -2  # curvature counts too, or a start near the minimum would magnify the objective
FURTHEST_ROW = 10  # a row's distance from its bound comes out as at most 2¹⁰
NEGLIGIBLE = -4  # a start that is this small a part of everything it enters says little of its variable
ABOVE_ROUNDING = 1e-3  # a row is no smaller than this share of its terms, those of fixed variables included
GUESSES = 4  # each halves the logarithm of the last one's error
SANE = 36  # a guess this far beyond both 1 and the usual starts comes from rounding, or from a slope near a pole
RESIDUE = 1e-12  # of √(f·f″): a smaller slope is what rounding leaves at the vertex of a sum of squares
EXTREME = 200  # keeps the product of any two factors finite


class Slopes(NamedTuple):
    jacobian: Vector
    gradient: Vector
    curvature: Vector  # the diagonal of the objective's Hessian
    convex: Mask  # where that is positive
    rows: Vector  # each one's nearest bound, or its distance from that


def estimate_scale(problem: Problem, sparsity: Sparsity, x: Vector, least: Vector | None = None) -> Scale:
    """The reciprocals of the sizes at x, which must lie within the bounds. No variable's is below `least`."""
    survey = _Survey(problem, sparsity, x)
    slopes = survey.without_dust(survey.slopes_at(x))
    sizes = survey.fit(slopes, x)
    if survey.blank.any():
        sizes, slopes = survey.look_further(sizes, slopes)
    sizes = np.where(np.isnan(sizes) | ~survey.free, 0.0, np.rint(sizes))
    if least is not None:
        sizes = np.where(survey.free, np.fmax(sizes, np.rint(logarithms(least))), sizes)
    steepest = survey.largest_terms(slopes, sizes)
    rows = np.fmax(np.where(np.isnan(steepest), slopes.rows, steepest), slopes.rows - FURTHEST_ROW)
    terms = np.fmax(slopes.gradient + sizes, slopes.curvature + 2 * sizes + CURVATURE_WEIGHT)
    total, steepest_term = _log(np.fmax(np.exp2(terms), 0).sum()), np.fmax.reduce(terms, initial=math.nan)
    objective = np.fmin(total - OBJECTIVE, steepest_term - LEAST_TERM)
    return Scale(float(_reciprocal(objective)), _reciprocal(rows), _reciprocal(sizes))


def given_scale(given: Scaling) -> Scale:
    objective, variables, rows = (_reciprocal(-np.log2(factors)) for factors in given)
    return Scale(float(objective), rows, variables)


def power_of_two(factor: float) -> float:
    return 2.0 ** round(math.log2(factor))


class _Survey:
    """A start that is given is a variable's size. The others take theirs from the functions that they enter."""

    def __init__(self, problem: Problem, sparsity: Sparsity, x: Vector) -> None:
        self._problem, self._sparsity, self._x = problem, sparsity, x
        self._diagonal = np.flatnonzero(sparsity.hessian_rows == sparsity.hessian_columns)
        self.free: Mask = problem.x_lower < problem.x_upper
        on_bound = (x == problem.x_lower) | (x == problem.x_upper)
        self.blank: Mask = self.free & (on_bound | (x == 0))
        self._width = logarithms(problem.x_upper - problem.x_lower)
        own = logarithms(x)
        own = np.where(self._width < own, self._width, own)
        self._given = np.where(self.free, np.where(on_bound, math.nan, own), 0.0)
        self._bound_hint = np.fmin(logarithms(problem.x_upper - x), logarithms(x - problem.x_lower))
        self._least = np.where(on_bound, own, math.nan)
        starts = np.sort(self._given[self.free & ~self.blank])
        low, high = (starts[len(starts) // 4], starts[-1 - len(starts) // 4]) if len(starts) else (0.0, 0.0)
        self._sane = min(low, 0.0) - SANE, max(high, 0.0) + SANE

    def slopes_at(self, x: Vector) -> Slopes:
        problem, sparsity = self._problem, self._sparsity
        jacobian = rows = np.zeros(0)
        if sparsity.m:
            c = problem.constraints(x)
            bound = np.where(
                np.abs(c - problem.c_lower) < np.abs(c - problem.c_upper), problem.c_lower, problem.c_upper
            )
            entries = problem.jacobian(x)
            bound = without_residues(problem, sparsity, bound, entries)
            terms = np.abs(entries * x.take(sparsity.jacobian_columns))
            terms[~np.isfinite(terms)] = 0
            visible = ABOVE_ROUNDING * np.bincount(sparsity.jacobian_rows, terms, sparsity.m)
            rows = logarithms(np.fmax(np.fmax(np.abs(c - bound), np.abs(bound)), visible))
            jacobian = logarithms(entries if self.free.all() else entries * self.free[sparsity.jacobian_columns])
        curvature = self._curvature(x, 1.0, np.zeros(sparsity.m))
        gradient = problem.gradient(x) * self.free
        if self.blank.any():
            gradient = np.where(gradient**2 < RESIDUE**2 * np.abs(problem.objective(x) * curvature), 0.0, gradient)
        return Slopes(jacobian, logarithms(gradient), logarithms(curvature), curvature > 0, rows)

    def without_dust(self, slopes: Slopes) -> Slopes:
        """A start such as 3e-26 is left over from an earlier solve, and is as good as blank."""
        rows, columns = self._sparsity.jacobian_rows, self._sparsity.jacobian_columns
        terms = slopes.jacobian + self._given[columns]
        own = np.fmax(slopes.gradient + self._given, slopes.curvature + 2 * self._given)
        shares = terms - np.fmax(largest_by(rows, terms, self._sparsity.m), slopes.rows)[rows]
        if (found := dust(self._problem, self._sparsity, shares, own - np.fmax.reduce(own, initial=math.nan))) is None:
            return slopes
        variables, hollow_rows = found
        self._least = np.where(variables, self._given, self._least)
        self._given, self.blank = np.where(variables, math.nan, self._given), self.blank | variables
        return slopes._replace(rows=np.where(hollow_rows, math.nan, slopes.rows))

    def fit(self, slopes: Slopes, x: Vector) -> Vector:
        sizes = self._spread(slopes, self._given)
        if np.isnan(sizes).any():  # weaker evidence, in turn: a bound that the start is on, and the objective's value
            sizes = self._spread(slopes, np.where(np.isnan(sizes), self._least, sizes))
        if np.isnan(sizes).any():
            filling = _filling_objective(slopes, _log(self._problem.objective(x)))
            sizes = self._spread(slopes, np.where(np.isnan(sizes), filling, sizes))
        return self._without_false_hints(slopes, sizes, x)

    def look_further(self, sizes: Vector, slopes: Slopes) -> tuple[Vector, Slopes]:
        """At zero many slopes vanish, so they are taken again with each blank variable moved by part of its size."""
        problem, x, guessed = self._problem, self._x, np.isnan(sizes)
        sizes = np.where(guessed, 0.0, sizes)
        for _ in range(GUESSES if guessed.any() else 1):
            moved = self._moved(x, np.where(self.blank, sizes, -math.inf))
            if not is_defined(problem, moved):
                break
            slopes = self.slopes_at(moved)
            if guessed.any():
                better = self.fit(slopes, moved)
                sizes = np.where(guessed & ~np.isnan(better), (sizes + better) / 2, sizes)
        return sizes, slopes

    def largest_terms(self, slopes: Slopes, sizes: Vector) -> Vector:
        terms = slopes.jacobian + sizes[self._sparsity.jacobian_columns]
        return largest_by(self._sparsity.jacobian_rows, terms, self._sparsity.m)

    def _spread(self, slopes: Slopes, sizes: Vector) -> Vector:
        entries = self._sparsity.jacobian_rows, self._sparsity.jacobian_columns, slopes.jacobian
        newton_step = np.where(slopes.convex, slopes.gradient - slopes.curvature, math.nan)
        # The objective has a say from the moment that it has a size, or sizes could double along a whole chain.
        while np.isnan(sizes).any():
            objective = _typical_term(slopes, sizes)
            opinions = [_filling_objective(slopes, objective), newton_step, self._bound_hint]
            watched = ~np.isnan(np.fmax(slopes.gradient, slopes.curvature)) & math.isnan(objective)
            sizes = spread_sizes(*entries, slopes.rows, sizes, opinions, self._least, self._width, watched, *self._sane)
            if np.isnan(sizes[watched]).all():
                break
        return sizes

    def _without_false_hints(self, slopes: Slopes, sizes: Vector, x: Vector) -> Vector:
        """A start such as 1e-9 often stands for zero. It grows until it matters, or until its slopes would change."""
        sparsity = self._sparsity
        rows, objective = np.fmax(self.largest_terms(slopes, sizes), slopes.rows), _typical_term(slopes, sizes)
        in_rows = largest_by(sparsity.jacobian_columns, slopes.jacobian - rows[sparsity.jacobian_rows], sparsity.n)
        slope = np.fmax(in_rows, slopes.gradient - objective)
        negligible = (slope + sizes < NEGLIGIBLE) & ~self.blank
        if not (negligible | self.blank).any():
            return sizes
        weights = float(_reciprocal(objective)), _reciprocal(rows)
        curvature = logarithms(self._curvature(x, *weights))
        straight = slope - curvature  # the way over which a slope doubles
        filling = np.fmax(straight, -curvature / 2)
        grown = np.where(negligible, np.fmax(sizes, np.fmin(np.fmin(-slope, filling), self._width)), sizes)
        if (bold := negligible & (grown > np.fmax(sizes, straight) + 1) & ~np.isnan(curvature)).any():
            # Near the vertex of a parabola the curvature stays as it is. In the tail of an exponential it does not.
            further = logarithms(self._curvature(self._moved(x, np.where(bold, grown, -math.inf)), *weights))
            grown = np.where(bold & ~(np.abs(further - curvature) < 2), np.fmax(sizes, straight), grown)
        shrunk = self.blank & (filling < sizes) & (filling > self._sane[0])
        return np.where(shrunk, np.fmax(filling, self._least), np.where(grown < self._sane[1], grown, sizes))

    def _moved(self, x: Vector, sizes: Vector) -> Vector:
        """By an uneven part of each size, so that differences of equal variables do not stay zero."""
        step = np.exp2(sizes) * (2 + uneven(len(x))) / 6
        return np.maximum(np.where(x + step < self._problem.x_upper, x + step, x - step), self._problem.x_lower)

    def _curvature(self, x: Vector, weight: float, multipliers: Vector) -> Vector:
        sparsity = self._sparsity
        if not len(self._diagonal):
            return np.zeros(sparsity.n)
        entries = self._problem.hessian(x, weight, multipliers)[self._diagonal]
        return np.bincount(sparsity.hessian_rows[self._diagonal], entries, sparsity.n).astype(float) * self.free


def _typical_term(slopes: Slopes, sizes: Vector) -> float:
    terms = np.fmax(slopes.gradient + sizes, slopes.curvature + 2 * sizes)
    terms = np.sort(terms[~np.isnan(terms)])
    return float(terms[(len(terms) - 1) // 2] + terms[len(terms) // 2]) / 2 if len(terms) else math.nan


def _filling_objective(slopes: Slopes, objective: float) -> Vector:
    """The size at which each variable would change the objective by `objective`."""
    return np.fmin(objective - slopes.gradient, (objective - slopes.curvature) / 2)


def _log(value: float) -> float:
    return float(logarithms(np.array([value], float))[0])


def _reciprocal(sizes: Vector | float) -> Vector:
    """As a power of two, so that scaling rounds nothing."""
    return np.where(np.isnan(sizes), 1.0, np.exp2(-np.rint(np.minimum(np.maximum(sizes, -EXTREME), EXTREME))))
