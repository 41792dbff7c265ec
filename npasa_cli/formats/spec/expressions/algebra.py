"""Arithmetic on numbers and on expressions in the variables, which keeps what is linear apart from what is not."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Sequence
from typing import TypeAlias

ADD, MULTIPLY, DIVIDE, POWER, NEGATE, SUM_LIST = "o0\n", "o2\n", "o3\n", "o5\n", "o16\n", "o54\n"
CITATION = re.compile(r"v([0-9]+)\n")  # of a variable or a defined variable


class Form:
    """constant + Σ linear[j]·v_j + nonlinear, never changed once made.

    `nonlinear` is an expression in the .nl format's prefix notation, or empty. Building it is joining strings,
    so no tree is walked. A j past the variables is a linear defined variable.
    """

    __slots__ = ("constant", "linear", "nonlinear")

    def __init__(self, constant: float, linear: dict[int, float], nonlinear: str = "") -> None:
        self.constant = constant
        self.linear = linear
        self.nonlinear = nonlinear


Term: TypeAlias = float | Form


class Undefined(Exception):
    """An operation has no value for these operands. The evaluator adds the place."""


class NotANumber(Undefined):
    """The arithmetic itself has none, as for a division by zero."""


def variable(index: int) -> Form:
    return Form(0.0, {index: 1.0})


def operation(opcode: str, *operands: Term) -> Form:
    return Form(0.0, {}, opcode + "".join(map(code, operands)))


def code(term: Term) -> str:
    """The whole term in prefix notation."""
    if not isinstance(term, Form):
        return f"n{term!r}\n"
    parts = [f"v{j}\n" if weight == 1.0 else f"o2\nn{weight!r}\nv{j}\n" for j, weight in term.linear.items()]
    if term.nonlinear:
        parts.append(term.nonlinear)
    if term.constant or not parts:
        parts.append(f"n{term.constant!r}\n")
    return _sum_code(parts)


def _sum_code(parts: list[str]) -> str:
    if len(parts) == 1:
        return parts[0]
    if len(parts) == 2:
        return ADD + parts[0] + parts[1]
    return f"{SUM_LIST}{len(parts)}\n{''.join(parts)}" if parts else ""


def add(terms: Iterable[Term]) -> Term:
    constant = 0.0
    linear: dict[int, float] = {}
    nonlinear = []
    for term in terms:
        if not isinstance(term, Form):
            constant += term
            continue
        constant += term.constant
        for j, weight in term.linear.items():
            if total := linear.get(j, 0.0) + weight:
                linear[j] = total
            else:
                linear.pop(j, None)
        if term.nonlinear:
            nonlinear.append(term.nonlinear)
    return Form(constant, linear, _sum_code(nonlinear)) if linear or nonlinear else constant


def scale(term: Term, factor: float) -> Term:
    if not isinstance(term, Form):
        return term * factor
    if factor == 1.0:
        return term
    if factor == 0.0:
        return 0.0
    nonlinear = term.nonlinear
    if nonlinear:
        nonlinear = NEGATE + nonlinear if factor == -1.0 else f"{MULTIPLY}n{factor!r}\n{nonlinear}"
    return Form(term.constant * factor, {j: weight * factor for j, weight in term.linear.items()}, nonlinear)


def multiply(factors: Iterable[Term], divisors: Sequence[Term] = ()) -> Term:
    number = 1.0
    above: list[Term] = []
    below = []
    for factor in factors:
        if isinstance(factor, Form):
            above.append(factor)
        else:
            number *= factor
    for divisor in divisors:
        if isinstance(divisor, Form):
            below.append(divisor)
        elif divisor:
            number /= divisor
        else:
            raise NotANumber("division by zero")
    if not below and len(above) <= 1:
        return scale(above[0], number) if above else number
    opcodes = DIVIDE * len(below) + MULTIPLY * (len(above) - 1)
    return scale(operation(opcodes, *(above or [1.0]), *below), number)


def power(base: Term, exponent: Term) -> Term:
    if isinstance(base, Form) or isinstance(exponent, Form):
        if exponent == 0.0:
            return 1.0
        return base if exponent == 1.0 else operation(POWER, base, exponent)
    try:
        return math.pow(base, exponent)
    except ValueError:
        raise NotANumber(f"({base:g})^({exponent:g}) is undefined") from None
    except OverflowError:
        raise NotANumber(f"({base:g})^({exponent:g}) is too large") from None


def is_finite(term: Term) -> bool:
    """Whether every number in the term is."""
    if not isinstance(term, Form):
        return math.isfinite(term)
    if "inf" in term.nonlinear or "nan" in term.nonlinear:
        return False
    return math.isfinite(term.constant) and all(map(math.isfinite, term.linear.values()))
