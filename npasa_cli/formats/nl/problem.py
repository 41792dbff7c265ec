"""An .nl model as a `Problem`, evaluated by the native tape."""

from __future__ import annotations

import copy
import math
import os
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, NoReturn, Protocol, cast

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
_OF_THE_TAPE = ("_origin", "_evaluator", "tape", "objective", "constraints", "gradient", "jacobian", "hessian")


class Origin(Protocol):
    """What a tape can be made from again, in another process."""

    def evaluator(self) -> _tape.Evaluator: ...


class NlProblem(Extras):
    """Change `x0` and the bounds freely between solves: the tape and the patterns stay. Threads may share one."""

    x0: Vector
    x_lower: Vector
    x_upper: Vector
    c_lower: Vector
    c_upper: Vector
    is_relaxed = False  # its integers were read as continuous, which a change of its data does not undo
    spec_recipe: Any  # only if it was read from a spec

    def __init__(
        self, evaluator: _tape.Evaluator, origin: Origin | None, header: Header, names: Names, source: str
    ) -> None:
        """Its start and its bounds are yet to be given."""
        self.name = os.path.splitext(os.path.basename(source))[0]
        self.header, self._names, self._source = header, names, source
        self._duals = np.zeros(0)
        self._suffixes: dict[tuple[str, str], tuple[Indices, Vector]] = {}
        self.use_tape(evaluator, origin)

    def load(self, contents: _tape.Contents) -> None:
        """Take all that a file has besides its functions."""
        self.maximize = contents.maximize
        self.x0, self.x_lower, self.x_upper = contents.x0, contents.x_lower, contents.x_upper
        self.c_lower, self.c_upper = contents.c_lower, contents.c_upper
        rows, variables = contents.complements
        if len(rows):
            self.complements = Complements(rows, variables)
            self.c_lower[rows], self.c_upper[rows] = implied_bounds(self.x_lower[variables], self.x_upper[variables])
        self._duals = contents.duals
        self._suffixes = {(SUFFIX_KINDS[kind], key): (at, values) for kind, key, at, values in contents.suffixes}
        self.callable_outside_bounds = not contents.calls  # a library may count on its bounds
        self.scaling = self._read_scaling()

    def set(self, values: Mapping[str, object] = {}, /, **more: object) -> None:
        """Give other values to a spec's parameters, sets and tables, as in `set(freight=95)`.

        A member or a cell goes in a mapping: `set({"demand[Topeka]": 250})`. After an InputError nothing has changed.
        """
        if not isinstance(values, Mapping):
            raise InputError(f"set takes NAME=VALUE, or a mapping from names to values, not {values!r:.60}")
        if not (changes := {**values, **more}):
            return
        if "spec_recipe" not in vars(self):
            raise InputError(f"{self._source}: an .nl file has no parameters, so {next(iter(changes))} cannot be set")
        self.spec_recipe.change(self, changes)

    def use_tape(self, evaluator: _tape.Evaluator, origin: Origin | None) -> None:
        """Other functions of the same variables."""
        self._use(evaluator)
        self.tape, self._origin, self.linear_rows = evaluator, origin, evaluator.linear_rows()
        self._forget("jacobian_pattern", "hessian_pattern")

    def become(self, other: NlProblem) -> None:
        """Take the functions, the sizes and the names of another build of the same spec."""
        self.use_tape(other._evaluator, other._origin)
        self.header, self._names, self.complements = other.header, other._names, other.complements
        self.discrete = None if self.is_relaxed else other.discrete
        self._forget("variable_names", "constraint_names", "suffixes")

    def _forget(self, *attributes: str) -> None:
        for attribute in attributes:
            vars(self).pop(attribute, None)

    def __copy__(self) -> NlProblem:
        twin = object.__new__(type(self))
        vars(twin).update(vars(self))
        return twin

    def __deepcopy__(self, memo: dict[int, Any]) -> NlProblem:
        """The tape never changes, so it is shared."""
        twin = memo[id(self)] = copy.copy(self)
        vars(twin).update(copy.deepcopy(self._plain_attributes(), memo))
        return twin

    def __getstate__(self) -> dict[str, Any]:
        if self._origin is None:
            raise TypeError("only a problem from `read` can be pickled")
        return self._plain_attributes() | {"_origin": self._origin}

    def _plain_attributes(self) -> dict[str, Any]:
        named = {"variable_names": self.variable_names, "constraint_names": self.constraint_names}  # files stay behind
        return {key: value for key, value in vars(self).items() if key not in _OF_THE_TAPE} | named

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        try:
            self.tape = state["_origin"].evaluator()
        except InputError as error:  # raised here, it would kill a pool's worker and leave the caller waiting
            self.tape = cast(_tape.Evaluator, _Missing(error))
        self._use(cast(_tape.Evaluator, self.tape))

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
        rounded.tape = rounded._origin = None
        return rounded


class _Missing:
    """Stands for a tape whose imported functions this process does not have."""

    def __init__(self, error: InputError) -> None:
        self._error = error

    def __getattr__(self, method: str) -> Callable[..., NoReturn]:
        return self._refuse

    def _refuse(self, *arguments: object) -> NoReturn:
        raise self._error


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
