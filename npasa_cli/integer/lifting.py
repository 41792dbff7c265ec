"""Rewrites a model as linear rows over more columns, of which some equal a nonlinear piece of the others.

Products get McCormick's rows, which are exact if one factor is binary. Every feasible point of the model gives
one of these rows and pieces, so they are a relaxation of it, convex or not.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from npasa_cli.arrays import Vector
from npasa_cli.model.graph import POWERS, Graph, Op, Terms
from npasa_cli.native._tape import Convexity

Form: TypeAlias = dict[int, float]  # weights by column, and the constant under ONE
ONE = -1
HUGE = 1e8  # a bound beyond this would only spoil the rows that it went into
MOST_BITS = 10  # of an integer factor that is written in binary
MOST_PRODUCTS = 5000  # that one product of sums is multiplied out into
LARGEST_FORM = 1000  # variables of a quadratic form that is split into squares, in under a second
ROUNDING = 1e-11  # of the largest eigenvalue of such a form


class Row(NamedTuple):
    form: Form
    lower: float
    upper: float


class Piece(NamedTuple):
    column: int
    node: int  # of the graph, over the columns


class Lifting:
    """A `side` is 1 where a value must not be underestimated, −1 where it must not be overestimated, and 0 for both."""

    def __init__(
        self,
        graph: Graph,
        rules: Convexity,
        ranges: tuple[Vector, Vector],
        whole: list[bool],
        check_clock: Callable[[], None],
    ) -> None:
        self.graph, self._rules, self._ranges, self._check_clock = graph, rules, ranges, check_clock
        n = len(whole)
        self.lower, self.upper = (end[:n].tolist() for end in ranges)
        self.whole = whole  # whether it must be branched on
        self.meanings = list(range(n))  # the node that each column equals, in the model's own variables
        self.rows: list[Row] = []
        self.pieces: list[Piece] = []
        self._variables = list(range(n))  # the node that stands for each column
        self._factors = {j: frozenset([j]) for j in range(n) if whole[j] and (self.lower[j], self.upper[j]) == (0, 1)}
        self._made: dict[object, int] = {}
        self._bits: dict[int, Form] = {}
        self._forms: dict[tuple[int, int], Form] = {}
        self._sided: set[tuple[int, int]] = set()

    def output(self, node: int, side: int) -> Form:
        """Of a row or the objective. A convex quadratic form becomes squares, which cuts follow far better."""
        terms = self.graph.terms([(node, 1.0)])
        quadratic = {k: w for k, w in terms.weights.items() if self._is_quadratic(k)}
        is_split = all(self._rules.holds(k, side if w > 0 else -side) for k, w in quadratic.items()) if side else True
        if is_split or not self._rules.holds(node, side) or (total := self._as_squares(quadratic, side)) is None:
            return self._sum(terms, side)
        rest = Terms({k: w for k, w in terms.weights.items() if k not in quadratic}, terms.constant)
        return _added(total, self._sum(rest, side))

    def one_of(self, column: int, values: list[float]) -> None:
        switches = [self._switch() for _ in values]
        self.rows += (
            Row(dict.fromkeys(switches, 1.0), 1, 1),
            Row({column: -1.0, **dict(zip(switches, values, strict=True))}, 0, 0),
        )

    def _column(self, lower: float, upper: float, meaning: int | None = None) -> int:
        self.lower.append(lower if abs(lower) < HUGE else -math.inf)
        self.upper.append(upper if abs(upper) < HUGE else math.inf)
        self.whole.append(False)
        self.meanings.append(self.graph.number(0) if meaning is None else meaning)
        self._variables.append(self.graph.add(Op.VARIABLE))
        return len(self.lower) - 1

    def _switch(self) -> int:
        column = self._column(0, 1)
        self.whole[column], self._factors[column] = True, frozenset([column])
        return column

    def _column_within(self, node: int) -> int:
        return self._column(float(self._ranges[0][node]), float(self._ranges[1][node]), node)

    def _column_for(self, node: int) -> int:
        if node not in self._made:
            self._made[node] = self._column_within(node)
        return self._made[node]

    def _operand(self, node: int) -> int:
        """A column that equals the node."""
        form = self._form(node, 0)
        if list(form.values()) == [1.0] and ONE not in form:
            return next(iter(form))
        if ("operand", node) not in self._made:
            self._made["operand", node] = column = self._column_within(node)
            self.rows.append(Row(form | {column: -1.0}, 0, 0))
        return self._made["operand", node]

    def _sum(self, terms: Terms, side: int) -> Form:
        total = {ONE: terms.constant} if terms.constant else {}
        for node, weight in terms.weights.items():
            _added(total, self._form(node, side if weight > 0 else -side), weight)
        return total

    def _form(self, node: int, side: int) -> Form:
        if self.graph.nodes[node].op == Op.VARIABLE:
            return {ONE: self.lower[node]} if self.lower[node] == self.upper[node] else {node: 1.0}
        if (node, side) not in self._forms:
            self._check_clock()
            self._forms[node, side] = self._lifted(node, side)
        return self._forms[node, side]

    def _lifted(self, node: int, side: int) -> Form:
        op, operands, weights, constant = self.graph.nodes[node]
        if op == Op.SUM:
            return self._sum(Terms(_merged(operands, weights), constant), side)
        if op == Op.SQUARE:
            inner = self._form(operands[0], 0)
            if all(map(self._is_discrete, inner)) and (
                side <= 0 or (inner.keys() - {ONE} <= self._factors.keys() and len(inner) <= 2)
            ):
                return self._product(operands[0], operands[0], side)
        is_unary = op in POWERS or (len(operands) == 1 and op in _FUNCTIONS)
        if (
            side
            and self._rules.holds(node, side)
            and not (is_unary and self._is_affine(operands[0]))
            and not self._is_quadratic(node)
        ):
            return self._piece(node, node)
        if op == Op.MULTIPLY:
            return self._product(operands[0], operands[1], side)
        if is_unary:
            operand = self._operand(operands[0])
            return self._piece(node, self.graph.with_operands(node, [self._variables[operand], *operands[1:]]))
        column = self._column_for(node)  # of which only the range is known, unless it is a ratio
        if op == Op.DIVIDE:
            product = self._of_columns(column, self._operand(operands[1]), 0)
            self.rows.append(Row(_added(dict(product), self._form(operands[0], 0), -1.0), 0, 0))
        return {column: 1.0}

    def _piece(self, node: int, function: int) -> Form:
        if (key := ("piece", node, function == node)) not in self._made:
            self._made[key] = self._column_for(node)
            self.pieces.append(Piece(self._made[key], function))
        return {self._made[key]: 1.0}

    def _is_affine(self, node: int) -> bool:
        return self._rules.holds(node, 1) and self._rules.holds(node, -1)

    def _is_quadratic(self, node: int) -> bool:
        op, operands, _, _ = self.graph.nodes[node]
        return op in (Op.SQUARE, Op.MULTIPLY) and all(map(self._is_affine, operands))

    def _is_discrete(self, column: int) -> bool:
        is_short = self.whole[column] and self.upper[column] - self.lower[column] < 2**MOST_BITS
        return column == ONE or column in self._factors or is_short

    def _product(self, first: int, second: int, side: int) -> Form:
        a, b = self._form(first, 0), self._form(second, 0)
        is_exact = all(map(self._is_discrete, a)) or all(map(self._is_discrete, b))
        if len(a) * len(b) > MOST_PRODUCTS or not (is_exact or min(len(a), len(b)) == 1):
            a, b = {self._operand(first): 1.0}, {self._operand(second): 1.0}
        return self._multiplied(a, b, side)

    def _multiplied(self, a: Form, b: Form, side: int) -> Form:
        total: Form = {}
        for i, u in a.items():
            for j, v in b.items():
                _added(total, self._of_columns(i, j, side if u * v > 0 else -side), u * v)
        return total

    def _of_columns(self, i: int, j: int, side: int) -> Form:
        if ONE in (i, j):
            return {max(i, j): 1.0}
        factors = self._factors
        if i not in factors and j not in factors and (short := [k for k in (i, j) if self._is_discrete(k)]):
            k = min(short, key=lambda k: self.upper[k] - self.lower[k])
            return self._multiplied(self._in_binary(k), {i + j - k: 1.0}, side)
        key = factors[i] | factors[j] if i in factors and j in factors else (min(i, j), max(i, j))
        if same := [k for k in (i, j) if factors.get(k) == key]:
            return {same[0]: 1.0}
        if key not in self._made:
            corners = [u * v if u and v else 0.0 for u in self._ends(i) for v in self._ends(j)]
            self._made[key] = self._column(
                min(corners), max(corners), self.graph.add(Op.MULTIPLY, self.meanings[i], self.meanings[j])
            )
            if isinstance(key, frozenset):
                factors[self._made[key]] = key
        column = self._made[key]
        for way in (side,) if side else (1, -1):
            if (column, way) not in self._sided:
                self._sided.add((column, way))
                for u, v in zip(self._ends(i), self._ends(j)[::way], strict=True):
                    if max(abs(u), abs(v)) < HUGE:  # way·(x_i − u)(x_j − v) ≥ 0
                        form = _added({column: way, i: -way * v, ONE: way * u * v}, {j: -way * u})
                        self.rows.append(Row(form, 0, math.inf))
        return {column: 1.0}

    def _ends(self, column: int) -> tuple[float, float]:
        return self.lower[column], self.upper[column]

    def _in_binary(self, column: int) -> Form:
        if column not in self._bits:
            lower, upper = self._ends(column)
            bits = {self._switch(): 2.0**k for k in range(int(upper - lower).bit_length())}
            self._bits[column] = bits | ({ONE: lower} if lower else {})
            self.rows.append(Row(self._bits[column] | {column: -1.0}, 0, 0))
        return self._bits[column]

    def _as_squares(self, terms: dict[int, float], side: int) -> Form | None:
        """None if these quadratic terms are too many, or do not bend the way of `side`."""
        factors = [(w, self.graph.nodes[k].operands) for k, w in terms.items()]
        pairs = [(w, self._form(operands[0], 0), self._form(operands[-1], 0)) for w, operands in factors]
        columns = sorted({j for _, a, b in pairs for j in (*a, *b)} - {ONE})
        if len(columns) > LARGEST_FORM:
            return None
        places = {j: k for k, j in enumerate([*columns, ONE])}
        matrix = np.zeros((len(places), len(places)))
        for weight, a, b in pairs:
            for i, u in a.items():
                for j, v in b.items():
                    matrix[places[i], places[j]] += weight * u * v
        linear = dict(zip(columns, (matrix[-1] + matrix[:, -1]).tolist(), strict=False)) | {ONE: float(matrix[-1, -1])}
        matrix = side * (matrix + matrix.T)[:-1, :-1] / 2
        sizes = np.sqrt(np.where(matrix.diagonal() > 0, matrix.diagonal(), 1.0))
        values, vectors = np.linalg.eigh(matrix / np.outer(sizes, sizes))
        if not len(values) or values[0] < -ROUNDING * values[-1]:
            return None
        for value, vector in zip(values.tolist(), vectors.T, strict=True):
            if value > ROUNDING * values[-1]:
                direction = np.where(abs(vector) > ROUNDING, vector * sizes, 0.0)
                size = float(abs(direction).max())
                linear[self._square({j: w / size for j, w in zip(columns, direction.tolist(), strict=True) if w})] = (
                    side * value * size**2
                )
        return linear

    def _square(self, form: Form) -> int:
        low, high = [sum(pick(w * self.lower[j], w * self.upper[j]) for j, w in form.items()) for pick in (min, max)]
        meaning = self.graph.sum({self.meanings[j]: w for j, w in form.items()})
        operand, column = (
            self._column(low, high, meaning),
            self._column(0, math.inf, self.graph.add(Op.SQUARE, meaning)),
        )
        self.rows.append(Row(form | {operand: -1.0}, 0, 0))
        self.pieces.append(Piece(column, self.graph.add(Op.SQUARE, self._variables[operand])))
        return column


# Of one operand, and continuous wherever they are defined.
_FUNCTIONS = {
    *(Op.SQUARE, Op.RECIPROCAL, Op.SQRT, Op.EXP, Op.LOG, Op.LOG10, Op.LOG1P, Op.EXPM1, Op.ABS, Op.HUBER),
    *(Op.LOGISTIC, Op.ATAN, Op.SINH, Op.COSH, Op.TANH, Op.ASINH, Op.ERF, Op.NORMCDF, Op.LOG_NORMCDF),
}


def _added(total: Form, form: Form, factor: float = 1.0) -> Form:
    for column, weight in form.items():
        total[column] = total.get(column, 0.0) + factor * weight
    return total


def _merged(operands: Sequence[int], weights: Sequence[float]) -> dict[int, float]:
    total: dict[int, float] = {}
    for operand, weight in zip(operands, weights, strict=True):
        total[operand] = total.get(operand, 0.0) + weight
    return total
