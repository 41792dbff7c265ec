"""An .nl model as a `Problem`, evaluated by the native tape."""

from __future__ import annotations

import copy
import math
from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from npasa_cli.arrays import Indices, Pattern, Vector
from npasa_cli.exceptions import InputError, UnsupportedModel
from npasa_cli.formats.nl.header import Header
from npasa_cli.formats.nl.names import Names
from npasa_cli.model.complements import Complements, implied_bounds
from npasa_cli.model.problem import Extras, Scaling
from npasa_cli.native import _tape

if TYPE_CHECKING:
    from npasa_cli.model.result import WarmStart

SUFFIX_KINDS = ("variables", "constraints", "objectives", "problem")


class NlProblem(Extras):
    """Change `x0` and the bounds freely between solves: the tape and the patterns stay. Threads may share one."""

    def __init__(
        self,
        contents: _tape.Contents,
        functions: dict[str, _tape.Function],
        header: Header,
        names: Names,
        source: str,
        name: str,
    ) -> None:
        self.name = name
        self.header = header
        self.maximize = contents.maximize
        self.x0, self.x_lower, self.x_upper = contents.x0, contents.x_lower, contents.x_upper
        self.c_lower, self.c_upper = contents.c_lower, contents.c_upper
        rows, variables = contents.complements
        if len(rows):
            self.complements = Complements(rows, variables)
            self.c_lower[rows], self.c_upper[rows] = implied_bounds(self.x_lower[variables], self.x_upper[variables])
        self._duals = contents.duals
        self._suffixes = {(SUFFIX_KINDS[kind], key): (at, values) for kind, key, at, values in contents.suffixes}
        self._names = names
        self._source = source
        self._use(contents.evaluator(functions))
        self.tape = self._evaluator
        self.callable_outside_bounds = not contents.calls  # a library may count on its bounds
        self.linear_rows = self._evaluator.linear_rows()
        self.scaling = self._read_scaling()

    def _use(self, evaluator: _tape.Evaluator) -> None:
        # Bound directly, because a Python method in between would double the cost of a small model's call.
        self._evaluator = evaluator
        self.objective = evaluator.objective
        self.constraints = evaluator.constraints
        self.gradient = evaluator.gradient
        self.jacobian = evaluator.jacobian
        self.hessian = evaluator.hessian

    def __repr__(self) -> str:
        return f"<NlProblem {self.name}: {self.header.n} variables, {self.header.m} constraints>"

    @cached_property
    def jacobian_pattern(self) -> Pattern:
        """Sorted by row and then by column, without repeats."""
        return self._evaluator.jacobian_pattern()

    @cached_property
    def hessian_pattern(self) -> Pattern:
        """The lower triangle, sorted by row and then by column, without repeats."""
        try:
            return self._evaluator.hessian_pattern()
        except _tape.TooDense as error:
            raise too_dense(self._source, str(error)) from None
        except MemoryError:
            raise too_dense(self._source, "a Hessian that does not fit in memory") from None

    @cached_property
    def variable_names(self) -> Sequence[str]:  # type: ignore[override]
        return self._names.variables

    @cached_property
    def constraint_names(self) -> Sequence[str]:  # type: ignore[override]
        return self._names.constraints

    @cached_property
    def suffixes(self) -> dict[str, dict[str, Vector]]:
        """By kind ("variables", "constraints", "objectives" or "problem") and name. Unlisted values are 0."""
        found: dict[str, dict[str, Vector]] = {kind: {} for kind in SUFFIX_KINDS}
        for (kind, name), entries in self._suffixes.items():
            found[kind][name] = self._spread(kind, *entries)
        return found

    def suffix(self, kind: str, name: str) -> Vector | None:
        """The values of one suffix, if the file has it."""
        entries = self._suffixes.get((kind, name))
        return None if entries is None else self._spread(kind, *entries)

    def _spread(self, kind: str, indices: Indices, values: Vector) -> Vector:
        sizes = (self.header.n, self.header.m, max(self.header.objectives, 1), 1)
        dense = np.zeros(sizes[SUFFIX_KINDS.index(kind)])
        dense[indices] = values
        return dense

    @property
    def warm_start(self) -> WarmStart | None:
        """`x0` with the file's duals and bound multipliers; None if it has neither."""
        sides = [z for name in ("ipopt_zL_in", "ipopt_zU_in") if (z := self.suffix("variables", name)) is not None]
        if not sides and not self._duals.size:
            return None
        from npasa_cli.model.result import WarmStart

        duals = self._duals.copy() if self._duals.size else None
        return WarmStart(np.array(self.x0, dtype=float), duals, np.sum(sides, axis=0) if sides else None)

    def _read_scaling(self) -> Scaling | None:
        kinds = ("objectives", "variables", "constraints")
        if not any((kind, "scaling_factor") in self._suffixes for kind in kinds):
            return None
        unset = (np.zeros(0, dtype=int), np.zeros(0))
        factors = [self._spread(kind, *self._suffixes.get((kind, "scaling_factor"), unset)) for kind in kinds]
        if not all(np.isfinite(part).all() for part in factors):
            raise InputError(f"{self._source}: a scaling_factor suffix is infinite")
        # A sign would turn a row or a variable round, which changes nothing that the solver sees.
        objective, variables, rows = (np.where(part == 0, 1.0, np.abs(part)) for part in factors)
        return Scaling(float(objective[0]), variables, rows)

    def explain_undefined(self, x: Vector) -> str | None:
        fault = self._evaluator.find_fault(x)
        if fault is None:
            return None
        row, order, operation, operands, complaint = fault
        if complaint is not None:
            return _describe_call(order, operation, operands.tolist(), self._names.place(row), complaint)
        return f"{_describe(order, operation, operands.tolist())} in {self._names.place(row)}"

    def steps_at(self, x: Vector) -> list[str]:
        """The piecewise-constant operations on variables that feed a value at x, as in "floor in the objective"."""
        return [f"{operation} in {self._names.place(row)}" for row, operation in self._evaluator.find_steps(x)]

    def rounding(self, x: Vector) -> tuple[float, Vector]:
        """A first-order bound on the rounding error of the objective and of each row, in units of the roundoff.

        It includes the error of rounding x itself.
        """
        errors = self._evaluator.rounding(x)
        return float(errors[-1]), errors[:-1]

    def smoothed(self, width: float) -> NlProblem | None:
        if not self._evaluator.has_kinks():
            return None
        if not 0 <= width < math.inf:
            raise ValueError(f"the width must be finite and not negative, not {width}")
        rounded = copy.copy(self)
        rounded._use(self._evaluator.smoothed(width))
        rounded.tape = None
        return rounded


def too_dense(source: str, what: str) -> UnsupportedModel:
    return UnsupportedModel(
        f"{source}: the model has {what}. A nonlinear function of a long sum is the usual cause: "
        "give that sum a variable and a constraint of its own"
    )


def _describe(order: int, operation: str, operands: list[float]) -> str:
    shown = [f"{value + 0.0:.6g}" if abs(abs(value) - 1) > 1e-6 else f"{value:.17g}" for value in operands]
    at = shown[0] if len(shown) == 1 else f"({', '.join(shown)})"
    if order > 0:
        quantity = "slope" if order == 1 else "curvature"
        if operation == "power":
            return f"the {quantity} of the power {shown[1]} is not finite at {shown[0]}"
        verdict = "infinite" if len(shown) == 1 else "not finite"
        return f"the {quantity} of {operation} is {verdict} at {at}" if shown else f"a {quantity} overflows"
    if not shown:
        return "a sum that is not finite"
    if operation == "division":
        return f"division by {shown[-1]}"
    if operation == "power":
        return f"{shown[0]} to the power {shown[1]}"
    return f"{operation} of {' and '.join(shown)}"


def _describe_call(order: int, function: str, arguments: list[float], place: str, complaint: str) -> str:
    call = f"{function}({', '.join(f'{value + 0.0:.6g}' for value in arguments)})"
    reason = " ".join("".join(letter if letter.isprintable() else " " for letter in complaint[:300]).split())
    return f"{('', 'the slope of ', 'the curvature of ')[order]}{call} in {place}" + (f" ({reason})" if reason else "")
