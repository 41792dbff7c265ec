"""Sequential quadratic programming on the BFGS matrix. A step costs one gradient, unless rounding hides its gain."""

from __future__ import annotations

import math
from collections import deque

import numpy as np

from npasa_cli.arrays import Vector, uneven
from npasa_cli.attempt.ledger import Ledger
from npasa_cli.methods.workspace import Stalled
from npasa_cli.model.observer import Observer
from npasa_cli.model.problem import Problem, extra, roundoff_of
from npasa_cli.model.result import WarmStart
from npasa_cli.native._kernels import largest
from npasa_cli.options.parameters import Parameters
from npasa_cli.quasi_newton.in_a_box import least_in_a_box
from npasa_cli.quasi_newton.memory import Memory
from npasa_cli.quasi_newton.program import Linearisation, StepProgram
from npasa_cli.solver import KeptSolver
from npasa_cli.views.differenced.box import SAMPLE_DISTANCE, Box

SHARES = (1.0, 0.1, 0.0)  # of the violation, that a step is asked to remove: linearised rows may contradict each other
PROGRAM_TOL, PROGRAM_ITERATIONS = 1e-11, 200  # well below any tolerance of the model's; a convex program needs fewer
ARMIJO = 1e-4  # the usual share of the promised gain
LOOKS_BACK = 3  # merits, the worst of which a step must beat, so that curved rows do not cut good steps short
MOST_TRIALS = 30  # each at least halves the step, which leaves nothing of it
PRICE_MARGIN = 1.5  # of a row's price in the merit over its multiplier, which makes each step a descent


class Steps:
    def __init__(self, problem: Problem, ledger: Ledger, start: WarmStart) -> None:
        self._problem, self._ledger, self._box = problem, ledger, Box(problem.x_lower, problem.x_upper)
        self._rows, self._columns = (np.asarray(part, np.intp) for part in problem.jacobian_pattern)
        self.sense = -1.0 if extra(problem, "maximize") else 1.0
        if (at := self._linearised(start.x, *self._values(start.x))) is None:
            raise Stalled("the model is undefined at the start")
        self.at = at
        self.duals = np.zeros(len(at.c)) if start.duals is None else self.sense * start.duals
        self.memory = Memory(len(at.x), self._first_level())
        self._program, self._solver = StepProgram(problem, self.memory), KeptSolver()
        self._is_warm, self._share, self._prices = False, 1.0, np.zeros(len(at.c))
        self._recent = deque([at], maxlen=LOOKS_BACK)
        self._first_f = at.f

    def plan(self) -> Vector:
        """The point that the next step aims at. This brings `duals` up to date."""
        at, box = self.at, self._box
        target = None if len(at.c) else least_in_a_box(self.memory, at.x, at.gradient, box.lower, box.upper)
        return self._by_the_program() if target is None else target

    def _by_the_program(self) -> Vector:
        program, limits, n = self._program, self._ledger.parameters, len(self.at.x)
        parameters = Parameters(tol=PROGRAM_TOL, max_iter=PROGRAM_ITERATIONS, threads=limits.threads)
        for share in SHARES:
            program.pose(self.at, share)
            start = WarmStart(program.x0, np.append(self.duals, np.zeros(self.memory.width))) if self._is_warm else None
            result = self._solver.solve(program, parameters, start, _Clock(self._ledger))
            self._ledger.counts.factorizations += result.counts.factorizations
            if result.status == "solved":
                self.duals, self._is_warm, self._share = result.duals[: len(self.duals)], True, share
                return result.x[:n]
        raise Stalled("the program for a step has no answer")

    def take(self, target: Vector) -> None:
        """Moves as far towards `target` as lowers the objective plus the rows' violations at their prices."""
        at, step, length = self.at, target - self.at.x, 1.0
        self._prices = np.maximum(PRICE_MARGIN * np.abs(self.duals), self._prices / 2)
        merit, force = self._merit(at.f, at.c), self._force(at)
        promise, bend = self._share * (merit - at.f) - float(at.gradient @ step), float(step @ self.memory.times(step))
        to_beat = max(self._merit(each.f, each.c) for each in self._recent)
        # Half of the digits may be lost to cancellation. Slopes then still show whether the step went too far.
        hidden = math.sqrt(roundoff_of(self._problem)) * max(abs(at.f), abs(self._first_f - at.f))
        for _ in range(MOST_TRIALS):
            x = target if length == 1 else self._box.moved(at.x, slice(None), length * step)
            if np.array_equal(x, at.x):
                break
            f, c = self._values(x)
            reached, shorter = self._merit(f, c), 0.1
            gains = reached <= to_beat - ARMIJO * length * promise
            is_hidden = max(length * promise, reached - merit) <= hidden
            if (gains or is_hidden) and (new := self._linearised(x, f, c)):
                change = self._force(new) - force
                if not is_hidden or (rise := float(change @ step)) <= 2 * (1 - ARMIJO) * bend:
                    self.memory.learn(x - at.x, change, x != at.x)
                    self.at = new
                    self._recent.append(new)
                    return
                shorter = bend / rise
            elif (excess := reached - merit + length * promise) > 0:
                shorter = length * promise / (2 * excess)  # to the least of the parabola
            length *= min(max(shorter, 0.1), 0.5)
        raise Stalled("no step gains")

    def _first_level(self) -> float:
        """The curvature in an arbitrary direction, or where that is slight, what moves x by its own size."""
        at, box = self.at, self._box
        x = box.moved(at.x, slice(None), box.steps(at.x, SAMPLE_DISTANCE * uneven(len(at.x)) / 2))
        level = largest(self._force(at) * box.free) / max(largest(box.scale(at.x)), 1.0)
        if (x != at.x).any() and (near := self._linearised(x, *self._values(x))):
            level = max(level, float(np.linalg.norm(self._force(near) - self._force(at)) / np.linalg.norm(x - at.x)))
        return level or 1.0

    def _values(self, x: Vector) -> tuple[float, Vector]:
        self._ledger.counts.evaluations += 1
        problem = self._problem
        return self.sense * problem.objective(x), problem.constraints(x) if len(problem.c_lower) else np.zeros(0)

    def _linearised(self, x: Vector, f: float, c: Vector) -> Linearisation | None:
        """None where the model is undefined. A fixed variable's slope has no bearing on the answer."""
        if not abs(f) + largest(c) < math.inf:
            return None
        problem, free = self._problem, self._box.free
        gradient = np.where(free, self.sense * problem.gradient(x), 0.0)
        jacobian = np.where(free[self._columns], problem.jacobian(x), 0.0) if len(c) else np.zeros(0)
        return Linearisation(x, f, c, gradient, jacobian) if largest(gradient) + largest(jacobian) < math.inf else None

    def _force(self, at: Linearisation) -> Vector:
        return at.gradient - np.bincount(self._columns, at.jacobian * self.duals[self._rows], len(at.x))

    def _merit(self, f: float, c: Vector) -> float:
        merit = f + float(self._prices @ np.abs(c - np.clip(c, self._problem.c_lower, self._problem.c_upper)))
        return merit if math.isfinite(merit) else math.inf


class _Clock(Observer):
    """Ends a step's program when the run has reached a limit."""

    def __init__(self, ledger: Ledger) -> None:
        self._ledger = ledger

    def interrupted(self) -> bool:
        self._ledger.check_clock()
        return False
