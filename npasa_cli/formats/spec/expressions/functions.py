"""The functions and constants that expressions may use."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

from npasa_cli.formats.spec import limits
from npasa_cli.formats.spec.expressions import algebra, special
from npasa_cli.formats.spec.expressions.algebra import Form, NotANumber, Term, Undefined
from npasa_cli.formats.spec.expressions.arrays import (
    ARRAYS,
    Members,
    Table,
    as_array,
    as_integer,
    as_term,
    members_of,
    paired,
)
from npasa_cli.formats.spec.expressions.curves import Lookups
from npasa_cli.formats.spec.expressions.truths import IF, compare

CONSTANTS = {
    "pi": math.pi,
    "π": math.pi,
    "e": math.e,
    **dict.fromkeys(("inf", "Inf", "INF", "infinity", "Infinity"), math.inf),
}
FLOOR, LOGISTIC, SIGNPOW = "o13\n", "o79\n", "o80\n"
# What other languages call a function, and what to write here.
OTHER_NAMES = {
    **dict.fromkeys(("gammaln", "loggamma", "lngamma"), "lgamma(a)"),
    **dict.fromkeys(("pnorm", "ndtr", "phi", "norm_cdf"), "normcdf(a)"),
    **dict.fromkeys(("log_ndtr", "lognormcdf", "logcdf"), "log(normcdf(a))"),
    **dict.fromkeys(("normpdf", "dnorm"), "exp(-a^2 / 2) / sqrt(2 * pi)"),
    **dict.fromkeys(("sigmoid", "expit", "plogis"), "logistic(a)"),
    **dict.fromkeys(("interp1", "interp1d", "interpolate", "lookup", "approx"), "interp(x, xs, ys)"),
    **dict.fromkeys(("clip", "clamp"), "min(max(a, low), high)"),
    **{"gamma": "exp(lgamma(a))", "factorial": "exp(lgamma(a + 1))", "logit": "log(a / (1 - a))"},
    **{"logaddexp": "logsumexp(a, b)", "relu": "max(a, 0)", "sgn": "sign(a)", "fabs": "abs(a)", "exp2": "2^a"},
    **{"maximum": "max(a, b)", "minimum": "min(a, b)", "power": "a^b", "ceiling": "ceil(a)", "mod": "a % b"},
    **{"product": "prod(x)", "average": "mean(x)", "length": "len(x)"},
    **{"cot": "1 / tan(a)", "coth": "1 / tanh(a)", "sech": "1 / cosh(a)", "csc": "1 / sin(a)", "sinc": "sin(a) / a"},
    **{"erfcx": "exp(a^2 + log(erfc(a)))"},
}
_SIDES = ((">", 1.0), ("<", -1.0))


class Function(NamedTuple):
    """`takes` says what `apply` is given.

    "terms": its arguments, each one value.
    "entries": one list of all the entries of its arguments. "arrays": its arguments as they are.
    "lists": for each argument, its one value or the list of all its entries.
    "table": the evaluator's `Lookups`, and then its arguments as they are.
    """

    apply: Callable[..., Any]
    takes: str = "terms"
    fewest: int = 1
    most: float = 1
    on_nodes: bool = False  # each term is first made a number or one variable, so that it can be written twice


def _elementary(name: str, opcode: str, on_numbers: Callable[..., float], *terms: Term) -> Term:
    for term in terms:
        if isinstance(term, Form):
            return algebra.operation(opcode, *terms)
    try:
        return float(on_numbers(*terms))
    except (ValueError, OverflowError) as error:
        fault = "too large" if isinstance(error, OverflowError) else "undefined"
        raise NotANumber(f"{name}({', '.join(f'{term:g}' for term in terms)}) is {fault}") from None


def _signpow(a: float, b: float) -> float:
    return math.copysign(math.pow(abs(a), b), a)


def _log(a: Term, base: Term | None = None) -> Term:
    natural = _elementary("log", "o43\n", math.log, a)
    return natural if base is None else algebra.multiply([natural], [_log(base)])


def _log2(a: Term) -> Term:
    return _log(a, 2.0) if isinstance(a, Form) else _elementary("log2", "", math.log2, a)


def _extreme(opcode: str, pick: Callable[..., float], neutral: float, terms: Sequence[Term]) -> Term:
    if not terms:
        raise NotANumber(f"{pick.__name__} of no values is undefined")
    number = pick((term for term in terms if not isinstance(term, Form)), default=neutral)
    rest: list[Term] = [term for term in terms if isinstance(term, Form)]
    if number != neutral or not rest:
        rest.append(number)
    return rest[0] if len(rest) == 1 else algebra.operation(f"{opcode}{len(rest)}\n", *rest)


def _logsumexp(terms: Sequence[Term]) -> Term:
    if not terms:
        raise NotANumber("logsumexp of no values is undefined")
    numbers = [term for term in terms if not isinstance(term, Form)]
    number = special.logsumexp(numbers or [-math.inf])
    rest: list[Term] = [term for term in terms if isinstance(term, Form)]
    if number != -math.inf or not rest:
        rest.append(number)
    return rest[0] if len(rest) == 1 else algebra.operation(f"{special.LOGSUMEXP}{len(rest)}\n", *rest)


def _sign(a: Term) -> Term:
    if not isinstance(a, Form):
        return a if math.isnan(a) else float((a > 0) - (a < 0))
    return algebra.add(algebra.operation(f"{IF}{compare(test, a, 0.0)}", side, 0.0) for test, side in _SIDES)


def _round(a: Term, decimals: Term = 0.0) -> Term:
    """A tie goes to the even neighbour, as in Python."""
    places = as_integer(decimals, "the second argument of round")
    return _elementary("round", "o57\n", lambda number, _: round(number, places), a, decimals)


def _look_up(name: str, lookups: Lookups, *arguments: Any) -> Term:
    return lookups.value(name, *arguments)


def _range(*arguments: Term) -> range:
    ends = [as_integer(argument, "an argument of range") for argument in arguments]
    if ends[2:] == [0]:
        raise Undefined("a range's step cannot be 0")
    values = range(*ends)
    if values[limits.RANGE_LENGTH :]:
        raise Undefined(f"this range is longer than the limit of {limits.RANGE_LENGTH:,} values")
    return values


def _zip(*arguments: Any) -> list[Any]:
    arrays = paired([as_array(argument, "an argument of zip") for argument in arguments], "zip")
    return [list(entries) for entries in zip(*arrays, strict=True)]


def _enumerate(argument: Any) -> list[Any]:
    return [[float(k), entry] for k, entry in enumerate(as_array(argument, "the argument of enumerate"))]


def _keys(argument: Any) -> Members:
    array = as_array(argument, "the argument of keys")
    if isinstance(array, Members):
        return array
    return members_of(list(map(list, array.members)) if isinstance(array, Table) else range(len(array)))


def _mean(terms: Sequence[Term]) -> Term:
    if not terms:
        raise NotANumber("the mean of no values is undefined")
    return algebra.multiply([algebra.add(terms)], [float(len(terms))])


def _dot(*arguments: Any) -> Term:
    left, right = paired([as_array(argument, "an argument of dot") for argument in arguments], "dot")
    what = "an entry in dot"
    return algebra.add(algebra.multiply((as_term(a, what), as_term(b, what))) for a, b in zip(left, right, strict=True))


def _norm(*arguments: Any) -> Term:
    """norm(x), norm(x, p), or norm(a, b, ...) of single values."""
    order: Term = 2.0
    if len(arguments) == 2 and isinstance(arguments[0], ARRAYS) and not isinstance(arguments[1], ARRAYS):
        order, arguments = arguments[1], arguments[:1]
    if isinstance(order, Form) or not order >= 1:
        raise Undefined("the order of a norm must be a number of at least 1, or inf")
    terms = [term for argument in arguments for term in (argument if isinstance(argument, list) else [argument])]
    if order == 2:
        if not any(isinstance(term, Form) for term in terms):
            return math.hypot(*terms)
        return FUNCTIONS["sqrt"].apply(algebra.add(algebra.power(term, 2.0) for term in terms))
    sizes = list(map(FUNCTIONS["abs"].apply, terms))
    if order == math.inf:
        return FUNCTIONS["max"].apply(sizes or [0.0])
    return algebra.power(algebra.add(algebra.power(size, order) for size in sizes), 1 / order)


_UNARY_OPCODES = {
    **{"floor": 13, "ceil": 14, "tanh": 37, "tan": 38, "sqrt": 39, "sinh": 40, "sin": 41, "log10": 42, "exp": 44},
    **{"cosh": 45, "cos": 46, "atanh": 47, "atan": 49, "asinh": 50, "asin": 51, "acosh": 52, "acos": 53},
}
FUNCTIONS = {
    **{
        name: Function(partial(_elementary, name, f"o{opcode}\n", getattr(math, name)))
        for name, opcode in _UNARY_OPCODES.items()
    },
    "abs": Function(partial(_elementary, "abs", "o15\n", abs)),
    "logistic": Function(partial(_elementary, "logistic", LOGISTIC, special.logistic)),
    "atan2": Function(partial(_elementary, "atan2", "o48\n", math.atan2), "terms", 2, 2),
    "signpow": Function(partial(_elementary, "signpow", SIGNPOW, _signpow), "terms", 2, 2, on_nodes=True),
    "log1p": Function(partial(_elementary, "log1p", special.LOG1P, math.log1p)),
    "expm1": Function(partial(_elementary, "expm1", special.EXPM1, math.expm1)),
    "erf": Function(partial(_elementary, "erf", special.ERF, math.erf)),
    "erfc": Function(partial(_elementary, "erfc", special.ERFC, math.erfc)),
    "normcdf": Function(partial(_elementary, "normcdf", special.NORMCDF, special.normcdf)),
    "lgamma": Function(partial(_elementary, "lgamma", special.LGAMMA, math.lgamma)),
    "softplus": Function(lambda a: _logsumexp([a, 0.0]), on_nodes=True),
    "logsumexp": Function(_logsumexp, "entries", 1, math.inf, on_nodes=True),
    "hypot": Function(_norm, "entries", 1, math.inf),
    "sign": Function(_sign, on_nodes=True),
    "round": Function(_round, "terms", 1, 2),
    **{name: Function(partial(_look_up, name), "table", 3, 3) for name in ("interp", "pchip", "spline")},
    "pow": Function(algebra.power, "terms", 2, 2),
    "log": Function(_log, "terms", 1, 2),
    "ln": Function(_log),
    "log2": Function(_log2),
    "sum": Function(algebra.add, "entries", 1, math.inf),
    "prod": Function(algebra.multiply, "entries", 1, math.inf),
    "min": Function(partial(_extreme, "o11\n", min, math.inf), "entries", 1, math.inf),
    "max": Function(partial(_extreme, "o12\n", max, -math.inf), "entries", 1, math.inf),
    "mean": Function(_mean, "entries", 1, math.inf),
    "norm": Function(_norm, "lists", 1, math.inf),
    "dot": Function(_dot, "arrays", 2, 2),
    "keys": Function(_keys, "arrays"),
    "range": Function(_range, "terms", 1, 3),
    "len": Function(lambda argument: float(len(as_array(argument, "the argument of len"))), "arrays"),
    "zip": Function(_zip, "arrays", 1, math.inf),
    "enumerate": Function(_enumerate, "arrays"),
}
FUNCTIONS |= {f"arc{name}": FUNCTIONS[f"a{name}"] for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh", "tan2")}
