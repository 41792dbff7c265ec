"""Writes the operators that other solvers' readers lack with those that they have."""

from __future__ import annotations

import re
from collections.abc import Sequence
from itertools import pairwise

from npasa_cli.exceptions import InputError
from npasa_cli.formats.spec.expressions import algebra, special
from npasa_cli.formats.spec.expressions.algebra import Form, Term, code
from npasa_cli.formats.spec.expressions.curves import CUBIC, CURVE, STRAIGHT, Knots
from npasa_cli.formats.spec.expressions.functions import FUNCTIONS, LOGISTIC, SIGNPOW
from npasa_cli.formats.spec.expressions.truths import IF

MOST_CHARACTERS = 500_000_000  # of lookups written out: half of the largest file that npasa reads

# The evaluator makes each operand of these one node, and so one line.
_SIGNPOW = re.compile(SIGNPOW + r"(.*\n)(.*\n)")
_HUBER = re.compile(special.HUBER + r"(.*\n)")
_LOGSUMEXP = re.compile(special.LOGSUMEXP + r"([0-9]+)\n((?:[nv].*\n)+)")
_LOOKUP = re.compile(rf"({STRAIGHT}|{CUBIC})(.*\n)v([0-9]+)\n")
_PREFIXES = {
    LOGISTIC: "o3\nn1\no0\nn1\no44\no16\n",  # 1 / (1 + exp(-a))
    special.LOG1P: "o43\no0\nn1\n",
    special.EXPM1: "o0\nn-1\no44\n",
}
_WITHOUT_FORMULA = {special.ERF: "erf", special.ERFC: "erfc", special.NORMCDF: "normcdf", special.LGAMMA: "lgamma"}
_ARGUMENT = "v-1\n"  # stands for a lookup's, in the text that all its uses share


class Speller:
    def __init__(self, defined: Sequence[Form], first: int) -> None:
        """`first` is the number of the first defined variable."""
        self._defined, self._first = defined, first
        self._lookups: dict[tuple[str, int], str] = {}
        self._characters = 0

    def __call__(self, text: str) -> str:
        if text.startswith(CURVE):
            return code(0.0)
        for opcode, prefix in _PREFIXES.items():
            text = text.replace(opcode, prefix)
        text = _SIGNPOW.sub(r"o35\no28\n\1n0\no5\n\1\2o16\no5\no16\n\1\2", text)  # a^b if a >= 0 else -(-a)^b
        text = _HUBER.sub(r"o35\no23\no15\n\1n1\no5\n\1n2\no1\no2\nn2\no15\n\1n1\n", text)  # a^2 or 2|a| - 1
        return _LOOKUP.sub(self._lookup, _LOGSUMEXP.sub(_log_of_sum, text))

    def _lookup(self, match: re.Match[str]) -> str:
        if (key := (match[1], int(match[3]))) not in self._lookups:
            knots = Knots.from_code(self._defined[key[1] - self._first].nonlinear)
            self._lookups[key] = code(_hinges(knots) if match[1] == STRAIGHT else _cubics(knots, 0, len(knots.xs) - 1))
        self._characters += len(self._lookups[key])
        if self._characters > MOST_CHARACTERS:
            raise InputError(
                f"an .nl file has no lookups, and these would take over {MOST_CHARACTERS:,} bytes to spell"
            )
        return self._lookups[key].replace(_ARGUMENT, match[2])


def refuse_what_has_no_formula(nl: str) -> None:
    if names := [name for opcode, name in _WITHOUT_FORMULA.items() if f"\n{opcode}" in nl]:
        raise InputError(f"an .nl file has no {' or '.join(names)}, so only npasa can solve this model")


def _log_of_sum(match: re.Match[str]) -> str:
    """The pattern may have run on past the operands."""
    count, lines = int(match[1]), match[2].splitlines(keepends=True)
    total = algebra.add(Form(0.0, {}, f"o44\n{line}") for line in lines[:count])
    return f"o43\n{code(total)}{''.join(lines[count:])}"


def _past(knot: float) -> Form:
    return Form(-knot, {}, _ARGUMENT)


def _hinges(knots: Knots) -> Term:
    xs, ys, _ = knots
    slopes = [0.0, *((d - c) / (b - a) for (a, c), (b, d) in pairwise(zip(xs, ys, strict=True))), 0.0]
    ramps = (FUNCTIONS["max"].apply([_past(x), 0.0]) for x in xs)
    return algebra.add([ys[0], *map(algebra.scale, ramps, (after - before for before, after in pairwise(slopes)))])


def _cubics(knots: Knots, first: int, last: int) -> Term:
    """The segments between these two knots, as a binary search."""
    if last - first > 1:
        middle = (first + last) // 2
        test = f"o22\n{_ARGUMENT}{code(knots.xs[middle])}"
        return algebra.operation(IF + test, _cubics(knots, first, middle), _cubics(knots, middle, last))
    total: Term = 0.0
    for coefficient in reversed(knots.polynomial(first)):
        total = algebra.add((coefficient, algebra.multiply((_past(knots.xs[first]), total))))
    return total
