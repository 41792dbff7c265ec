"""A CasADi model as callbacks."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import casadi
import numpy as np

from npasa_cli.arrays import Pattern, Vector
from npasa_cli.clients.ipopt.problem import Callbacks


class Evaluator:
    """Calls a function through buffers, since converting to and from DM would cost more than most evaluations."""

    def __init__(self, function: Any) -> None:
        self._buffer, self._run = function.buffer()
        self._inputs = [np.zeros(function.nnz_in(i)) for i in range(function.n_in())]
        self._outputs = [np.zeros(function.nnz_out(i)) for i in range(function.n_out())]
        for bind, arrays in ((self._buffer.set_arg, self._inputs), (self._buffer.set_res, self._outputs)):
            for index, array in enumerate(arrays):
                if len(array):
                    bind(index, array.data)

    def __call__(self, *arguments: Any) -> Any:
        """The nonzeros of each output. They are NaN if the evaluation fails, as an integrator's may."""
        for array, argument in zip(self._inputs, arguments, strict=True):
            array[:] = argument
        try:
            self._run()
            failed = self._buffer.ret()
        except RuntimeError as error:
            if "KeyboardInterrupt" in str(error):
                raise KeyboardInterrupt from None
            failed = True
        return [np.full(len(array), np.nan) if failed else array.copy() for array in self._outputs]


class Model:
    """f and g in x and p, with their derivatives. `parameters` may be changed between solves."""

    def __init__(self, nlp: Any, expand: bool, with_hessian: bool, function_options: Mapping[str, Any]) -> None:
        oracle = nlp if isinstance(nlp, casadi.Function) else _oracle(nlp)
        oracle = oracle.expand() if expand else oracle
        symbols = casadi.SX if oracle.is_a("SXFunction") else casadi.MX
        x, p = (symbols.sym(name, oracle.nnz_in(i)) for i, name in enumerate("xp"))
        shaped = [symbols(oracle.sparsity_in(i), each) for i, each in enumerate((x, p))]
        f, g = (casadi.densify(casadi.vec(each)) for each in oracle.call(shaped, True, False))
        if f.numel() > 1:
            raise ValueError(f"the objective must be one number, but it has {f.numel()}")
        f = f if f.numel() else symbols(0)
        self.n, self.m, self.parameters = x.numel(), g.numel(), np.zeros(p.numel())
        self.linear_rows = ~np.array(casadi.which_depends(g, x, 2, True) if self.m else [], bool)

        def evaluator(name: str, more: list[Any], outputs: list[Any]) -> Evaluator:
            return Evaluator(casadi.Function(name, [x, p, *more], outputs, dict(function_options)))

        weight, duals = symbols.sym("weight"), symbols.sym("duals", self.m)
        lagrangian, jacobian = weight * f + casadi.dot(duals, g), casadi.jacobian(g, x)
        hessian = casadi.tril(casadi.hessian(lagrangian, x)[0]) if with_hessian else symbols(self.n, self.n)
        self._values = evaluator("values", [], [f, g])
        self._slopes = evaluator("slopes", [], [casadi.densify(casadi.gradient(f, x)), jacobian])
        self._hessian = evaluator("curvature", [weight, duals], [hessian])
        self._prices = evaluator("prices", [weight, duals], [casadi.densify(casadi.gradient(lagrangian, p))])
        self._patterns = _pattern(jacobian), _pattern(hessian) if with_hessian else None

    def callbacks(self) -> Callbacks:
        def values(x: Vector) -> tuple[float, Vector]:
            f, g = self._values(x, self.parameters)
            return float(f[0]), g

        return Callbacks(
            values,
            lambda x: self._slopes(x, self.parameters),
            lambda x, weight, duals: self._hessian(x, self.parameters, weight, duals)[0],
            *self._patterns,
        )

    def lam_p(self, x: Vector, lam_g: Vector) -> Vector:
        return 0 - self._prices(x, self.parameters, 1.0, lam_g)[0]


def _oracle(nlp: Mapping[str, Any]) -> Any:
    if unknown := nlp.keys() - set("xpfg"):
        raise ValueError(f"the model has the key {min(unknown)!r}, but only x, p, f and g are known")
    if not isinstance(nlp.get("x"), casadi.SX | casadi.MX):
        raise ValueError("the model needs its variables under 'x', as SX or MX")
    symbols = type(nlp["x"])
    x, p, f, g = (symbols(nlp[key]) if key in nlp else symbols(0, 1) for key in "xpfg")
    return casadi.Function("nlp", [x, p], [f, g])


def _pattern(matrix: Any) -> Pattern:
    rows, columns = matrix.sparsity().get_triplet()
    return np.array(rows, np.intp), np.array(columns, np.intp)
