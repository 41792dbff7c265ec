"""cyipopt's `Problem`."""

from __future__ import annotations

from typing import Any

import numpy as np

from npasa_cli.arrays import Pattern, Vector
from npasa_cli.clients.ipopt.codes import return_code
from npasa_cli.clients.ipopt.iterate import Iterate
from npasa_cli.clients.ipopt.problem import Bounds, CallbackProblem, Callbacks
from npasa_cli.clients.ipopt.run import Run
from npasa_cli.clients.ipopt.settings import Settings, forgoes_hessian
from npasa_cli.exceptions import InputError
from npasa_cli.model.checked import checked_pattern, vector
from npasa_cli.model.problem import Scaling
from npasa_cli.model.result import Result


class CyIpoptEvaluationError(ArithmeticError):
    """Raise it in a callback to say that the point is outside the function's domain."""


class Problem:
    """Minimises `objective` within lb ≤ x ≤ ub and cl ≤ `constraints` ≤ cu.

    The callbacks are those of `problem_obj`, or else a subclass's own: `objective`, `gradient`, `constraints`,
    `jacobian`, and optionally `jacobianstructure`, `hessian`, `hessianstructure` and `intermediate`.
    """

    # The attributes are private by name, as a subclass may use any other.
    def __init__(
        self, n: int, m: int, problem_obj: Any = None, lb: Any = None, ub: Any = None, cl: Any = None, cu: Any = None
    ) -> None:
        if not (isinstance(n, int | np.integer) and isinstance(m, int | np.integer) and n > 0 and m >= 0):
            raise TypeError(f"n must be a whole number above 0 and m one of at least 0, not {n!r} and {m!r}")
        if m and cl is None and cu is None:
            raise ValueError("constraints need cl, cu or both")
        self.__n, self.__m, self.__given = n, m, problem_obj
        rows = (cl, cu) if m else (None, None)
        sides = zip(("lb", "ub", "cl", "cu"), (lb, ub, *rows), (n, n, m, m), (-np.inf, np.inf) * 2, strict=True)
        self.__bounds = Bounds(*(_argument(*side) for side in sides))
        needed = ("objective", "gradient", "constraints", "jacobian")[: 4 if m else 2]
        if missing := [name for name in needed if not self.__callback(name)]:
            raise ValueError(f"the problem lacks the callback {' and '.join(missing)}")
        self.__settings = Settings()
        self.__scaling: Scaling | None = None
        self.__run: Run | None = None

    def add_option(self, keyword: str | bytes, val: object) -> None:
        try:
            self.__settings.add(keyword, val)
        except InputError as error:
            raise TypeError(str(error)) from None

    def set_problem_scaling(self, obj_scaling: float = 1.0, x_scaling: Any = None, g_scaling: Any = None) -> None:
        """It holds under nlp_scaling_method=user-scaling."""
        factors = _argument("x_scaling", x_scaling, self.__n, 1), _argument("g_scaling", g_scaling, self.__m, 1)
        self.__scaling = Scaling(float(obj_scaling), *factors)

    def solve(self, x: Any, lagrange: Any = (), zl: Any = (), zu: Any = ()) -> tuple[Vector, dict[str, Any]]:
        """The answer, and `info`. The multipliers count under warm_start_init_point."""
        n, m, settings = self.__n, self.__m, self.__settings.read()
        given = (("lagrange", lagrange, m), ("zl", zl, n), ("zu", zu, n))
        of_rows, of_lower, of_upper = (
            _argument(name, each if np.size(each) else None, size, 0) for name, each, size in given
        )
        problem = CallbackProblem(self.__callbacks(not forgoes_hessian(settings)))
        problem.pose(_argument("x0", x, n, np.nan), self.__bounds)
        self.__run = Run(
            problem, settings, self.__scaling, self.__intermediate if self.__callback("intermediate") else None
        )
        try:
            _, iterate, result = self.__run.solve(-of_rows, of_lower - of_upper)
        finally:
            self.__run = None
        return result.x, info_of(iterate, result)

    def get_current_iterate(self, scaled: bool = False) -> dict[str, Vector] | None:
        """For `intermediate`. It is in the model's units, whatever `scaled` is."""
        iterate = self.__running("get_current_iterate").current
        return iterate and {name: values.copy() for name, values in iterate._asdict().items()}

    def get_current_violations(self, scaled: bool = False) -> dict[str, Vector] | None:
        violations = self.__running("get_current_violations").violations()
        return violations and violations._asdict()

    def close(self) -> None:
        """There is nothing to free."""

    def __running(self, caller: str) -> Run:
        if self.__run is None:
            raise RuntimeError(f"{caller} can only be called during a call to solve")
        return self.__run

    def __callback(self, name: str) -> Any:
        return getattr(self if self.__given is None else self.__given, name, None)

    def __callbacks(self, may_use_hessian: bool) -> Callbacks:
        n, m = self.__n, self.__m
        jacobian = self.__pattern("jacobianstructure", m) or np.divmod(np.arange(m * n), n)
        hessian: Pattern | None = None
        if may_use_hessian and self.__callback("hessian"):
            hessian = self.__pattern("hessianstructure", n) or np.tril_indices(n)

        def call(name: str, size: int, x: Vector, *more: Any) -> Vector:
            try:
                return vector(f"the value of {name}()", self.__callback(name)(x.copy(), *more) if size else (), size)
            except CyIpoptEvaluationError:
                return np.full(size, np.nan)

        return Callbacks(
            lambda x: (float(call("objective", 1, x)[0]), call("constraints", m, x)),
            lambda x: (call("gradient", n, x), call("jacobian", len(jacobian[0]), x)),
            lambda x, weight, duals: call("hessian", len(hessian[0]) if hessian else 0, x, duals.copy(), weight),
            jacobian,
            hessian,
        )

    def __pattern(self, name: str, row_count: int) -> Pattern | None:
        if not (row_count and (structure := self.__callback(name))):
            return None
        return checked_pattern(
            f"{name}()", [np.ravel(part).astype(np.intp) for part in structure()], row_count, self.__n
        )

    def __intermediate(self, count: int, objective: float, violation: float, slope: float, moved: float) -> bool:
        goes_on = self.__callback("intermediate")(0, count, objective, violation, slope, 0.0, moved, 0.0, 0.0, 0.0, 0)
        return goes_on is None or bool(goes_on)


def info_of(iterate: Iterate, result: Result) -> dict[str, Any]:
    return iterate._asdict() | {
        "obj_val": result.objective,
        "status": int(return_code(result.code)),
        "status_msg": f"{result.status}: {result.message}".encode(),
        "result": result,
    }


def _argument(name: str, given: Any, size: int, default: float) -> Vector:
    try:
        return np.full(size, float(default)) if given is None else vector(name, given, size)
    except InputError as error:
        raise ValueError(str(error)) from None
