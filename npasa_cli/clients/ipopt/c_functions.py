"""What the shared library's functions do. native/library/library.cpp passes them on, with pointers as numbers."""

from __future__ import annotations

import ctypes
import os
import sys
from enum import IntEnum
from typing import Any

import numpy as np

from npasa_cli.arrays import Pattern, Vector
from npasa_cli.clients.ipopt.codes import ReturnCode
from npasa_cli.clients.ipopt.problem import Bounds, CallbackProblem, Callbacks
from npasa_cli.clients.ipopt.run import Run
from npasa_cli.clients.ipopt.settings import Settings, forgoes_hessian
from npasa_cli.exceptions import InputError
from npasa_cli.model.checked import checked_pattern
from npasa_cli.model.problem import Scaling

# The library's `call_back`. This kind of prototype keeps the GIL, which cyipopt's callbacks take for granted.
_CallBack = ctypes.PYFUNCTYPE(ctypes.c_int, ctypes.c_void_p, ctypes.c_int, *[ctypes.c_void_p] * 3)
_THREW = -1


class Asked(IntEnum):
    """As `Asked` in the library."""

    OBJECTIVE, CONSTRAINTS, GRADIENT, JACOBIAN, HESSIAN, JACOBIAN_PATTERN, HESSIAN_PATTERN, INTERMEDIATE = range(8)


class Abandoned(Exception):
    """The solve ends without an answer."""

    def __init__(self, status: ReturnCode, reason: str) -> None:
        super().__init__(reason)
        self.status = status


class CProblem:
    def __init__(
        self, call_back: int, handle: int, n: int, m: int, jacobian: int, hessian: int, origin: int, *bounds: int
    ) -> None:
        """`jacobian` and `hessian` count entries, and the latter is negative if there is no such callback."""
        self._call_back, self._handle, self._origin = _CallBack(call_back), handle, origin
        self._n, self._m, self._jacobian_size, self._hessian_size = n, m, jacobian, hessian
        self._bounds = Bounds(*(_read(at, size, 0) for at, size in zip(bounds, (n, n, m, m), strict=True)))
        self._settings = Settings()
        self._scaling: Scaling | None = None
        self._run: Run | None = None
        self._hessian_works: bool | None = None  # ever, in this solve; None until it is called

    def add_option(self, key: bytes, value: bytes | float) -> bool:
        try:
            self._settings.add(key, value)
        except InputError as error:
            _complain(error)
            return False
        return True

    def open_output(self, name: bytes) -> bool:
        try:
            with open(name, "a"):
                return self.add_option(b"output_file", os.path.abspath(name))
        except OSError:
            return False

    def set_scaling(self, objective: float, of_x: int, of_rows: int) -> bool:
        self._scaling = Scaling(objective, _read(of_x, self._n, 1), _read(of_rows, self._m, 1))
        return True

    def solve(self, is_watched: int, x: int, g: int, objective: int, of_rows: int, of_lower: int, of_upper: int) -> int:
        n, m = self._n, self._m
        try:
            settings = self._read_settings()
            problem = CallbackProblem(self._callbacks(self._hessian_size >= 0 and not forgoes_hessian(settings)))
            problem.pose(_read(x, n, np.nan), self._bounds)
            # In C, hessian_approximation is the only way to say that there is no Hessian, so it leaves the choice open.
            self._run = Run(problem, {"hessian": "auto"} | settings, self._scaling, self._show if is_watched else None)
            status, iterate, result = self._run.solve(
                -_read(of_rows, m, 0), _read(of_lower, n, 0) - _read(of_upper, n, 0)
            )
        except (Abandoned, InputError) as error:
            _complain(error)
            return error.status if isinstance(error, Abandoned) else ReturnCode.Invalid_Problem_Definition
        except MemoryError:
            return ReturnCode.Insufficient_Memory
        finally:
            self._run = None
        _write((x, of_lower, of_upper, g, of_rows, objective), (*iterate, np.array([result.objective])))
        return ReturnCode.Invalid_Number_Detected if self._hessian_works is False and result.code else status

    def current_iterate(self, n: int, m: int, *targets: int) -> bool:
        return self._tell(n, m, targets, self._run and self._run.current)

    def current_violations(self, n: int, m: int, *targets: int) -> bool:
        return self._tell(n, m, targets, self._run and self._run.violations())

    def _tell(self, n: int, m: int, targets: tuple[int, ...], vectors: Any) -> bool:
        if fits := bool(vectors) and (n, m) == (self._n, self._m):
            _write(targets, vectors)
        return fits

    def _read_settings(self) -> dict[str, Any]:
        try:
            return self._settings.read()
        except InputError as error:
            raise Abandoned(ReturnCode.Invalid_Option, str(error)) from None

    def _callbacks(self, uses_hessian: bool) -> Callbacks:
        n, m, value, self._hessian_works = self._n, self._m, self._value, None
        jacobian = self._pattern(Asked.JACOBIAN_PATTERN, self._jacobian_size, m, ReturnCode.Unrecoverable_Exception)
        hessian = None
        if uses_hessian:  # Ipopt takes a failure here for a Hessian that was never meant to be asked for
            hessian = self._pattern(Asked.HESSIAN_PATTERN, self._hessian_size, n, ReturnCode.Invalid_Option)
        return Callbacks(
            lambda x: (float(value(Asked.OBJECTIVE, 1, x)[0]), value(Asked.CONSTRAINTS, m, x)),
            lambda x: (value(Asked.GRADIENT, n, x), value(Asked.JACOBIAN, self._jacobian_size, x)),
            lambda x, weight, duals: value(Asked.HESSIAN, self._hessian_size, x, np.append(weight, duals)),
            jacobian,
            hessian,
        )

    def _pattern(self, asked: Asked, size: int, row_count: int, failure: ReturnCode) -> Pattern:
        rows, columns = np.full((2, size), -1, np.intc)
        name = "the structure from eval_jac_g" if asked is Asked.JACOBIAN_PATTERN else "the structure from eval_h"
        if size and not self._call(asked, rows, columns):
            raise Abandoned(failure, f"{name} could not be had")
        return checked_pattern(
            name, [each.astype(np.intp) - self._origin for each in (rows, columns)], row_count, self._n
        )

    def _value(self, asked: Asked, size: int, x: Vector, weights: Vector | None = None) -> Vector:
        """The output starts as NaN, because cyipopt reports success when its user's function has raised."""
        values = np.full(size, np.nan)
        if size and not self._call(asked, x.copy(), values, weights):
            values.fill(np.nan)
        if asked is Asked.HESSIAN and not self._hessian_works:
            self._hessian_works = bool(np.isfinite(values).all())
        return values

    def _show(self, *figures: float) -> bool:
        return self._call(Asked.INTERMEDIATE, np.array(figures, float))

    def _call(self, asked: Asked, first: Any, second: Any = None, third: Any = None) -> bool:
        pointers = [None if array is None else array.ctypes.data for array in (first, second, third)]
        if (outcome := self._call_back(self._handle, asked, *pointers)) == _THREW:
            raise Abandoned(ReturnCode.NonIpopt_Exception_Thrown, "a callback threw an exception")
        return bool(outcome)


def _array_at(address: int, size: int) -> Vector:
    return np.ctypeslib.as_array((ctypes.c_double * size).from_address(address))


def _read(address: int, size: int, default: float) -> Vector:
    return _array_at(address, size).copy() if address and size else np.full(size, float(default))


def _write(addresses: tuple[int, ...], vectors: Any) -> None:
    for address, values in zip(addresses, vectors, strict=True):
        if address and len(values):
            _array_at(address, len(values))[:] = values


def _complain(error: Exception) -> None:
    print(f"npasa: {error}", file=sys.stderr, flush=True)
