"""Which way the objective and the rows press on each node of a graph."""

from __future__ import annotations

import numpy as np

from npasa_cli.model.graph import POWERS, Graph, Node, Op
from npasa_cli.model.problem import Problem, extra

DOWN, UP, BOTH = 1, 2, 3
RISING = (
    *(Op.SQRT, Op.EXP, Op.LOG, Op.LOG10, Op.ATAN, Op.SINH, Op.ASINH, Op.TANH, Op.LOGISTIC),
    *(Op.LOG1P, Op.EXPM1, Op.ERF, Op.NORMCDF, Op.LOG_NORMCDF, Op.LOG_ADD_EXP),
)
ONTO_KINK = {Op.ABS: DOWN, Op.MAX: DOWN, Op.MIN: UP}
STRICT = 2  # a sign is ±2 if the value is never zero, ±1 if it may be, and 0 if it is not known


class Pressure:
    """A node that is only pressed down may be replaced by any upper bound on it, and no minimum changes.

    That needs every way up from it to be strictly monotone. Behind a factor that may be zero, or in a branch that
    is not taken, the bound could float, and hide a way downhill.
    """

    def __init__(self, graph: Graph, problem: Problem) -> None:
        self._graph, nodes = graph, graph.nodes
        lower, upper = problem.x_lower, problem.x_upper
        self._signs: list[int] = np.select([lower > 0, upper < 0, lower == 0, upper == 0], [2, -2, 1, -1], 0).tolist()
        for node in nodes[len(lower) :]:
            self._signs.append(self._sign(node))
        self.on = [0] * graph.outputs[0] + _on_outputs(problem)
        self.owner = [0] * graph.outputs[0] + list(range(len(graph.outputs)))  # a row that uses the node
        self.uses = [0] * len(nodes)  # leaving out those that hide a kink, as a square does
        for index in range(len(nodes) - 1, len(lower) - 1, -1):
            node, pressure, owner = nodes[index], self.on[index], self.owner[index]
            if not pressure:
                continue
            passed = (BOTH, pressure, (0, UP, DOWN, BOTH)[pressure])
            for operand, slope in zip(node.operands, self._slopes(node, pressure), strict=True):
                self.on[operand] |= passed[slope]
                self.owner[operand] = owner
                self.uses[operand] += node.op == Op.SUM or not self._hides(node, operand)

    def is_convex(self, index: int) -> bool:
        """Whether the node is a kink that is only pressed onto its corner."""
        return self.on[index] == ONTO_KINK.get(self._graph.nodes[index].op)

    def may_vanish(self, index: int) -> bool:
        return abs(self._signs[index]) != STRICT

    def _sign(self, node: Node) -> int:
        """It holds too when a kink has been replaced by a bound."""
        op, signs = node.op, [self._signs[operand] for operand in node.operands]
        if op == Op.SUM:
            signs = [sign if weight > 0 else -sign for sign, weight in zip(signs, node.weights, strict=True) if weight]
            signs += [STRICT if node.constant > 0 else -STRICT] if node.constant else []
            least, most = min(signs, default=1), max(signs, default=1)
            return most if least > 0 else least if most < 0 else 0
        if op in (Op.EXP, Op.COSH, Op.LOGISTIC):
            return STRICT
        if op in (Op.ABS, Op.SQUARE, Op.SQRT, Op.REAL_POWER):
            return max(1, abs(signs[0]))
        if op == Op.MAX:
            return max(0, *signs)
        if op == Op.MIN:
            return min(0, *signs)
        if op in (Op.MULTIPLY, Op.DIVIDE):
            return min(map(abs, signs)) * _direction(signs[0] * signs[1])
        return signs[0] if op == Op.RECIPROCAL else 0

    def _slopes(self, node: Node, pressure: int) -> list[int]:
        """For each operand: 1 if the node rises with it, −1 if it falls, and 0 if that is not known."""
        op = node.op
        if op == Op.SUM:
            return [1 if weight > 0 else -1 for weight in node.weights]
        signs = [self._signs[operand] for operand in node.operands]
        strict = [_direction(sign) * (abs(sign) == STRICT) for sign in signs]
        if op in RISING or (op in (Op.MAX, Op.MIN) and pressure == ONTO_KINK[op]):
            return [1] * len(signs)
        if op in (Op.SQUARE, Op.ABS):
            return [_direction(signs[0])]
        if op in POWERS and signs[0] > 0:
            return [_direction(signs[1]), 0]
        if op == Op.MULTIPLY:
            return strict[::-1]
        if op == Op.DIVIDE:
            return [strict[1], -strict[0] * abs(strict[1])]
        return [-abs(strict[0])] if op == Op.RECIPROCAL else [0] * len(signs)

    def _hides(self, user: Node, index: int) -> bool:
        """|a|², max(a, 0)^1.5 and a·|a| have continuous slopes."""
        graph, kink = self._graph, self._graph.nodes[index]
        if kink.op not in ONTO_KINK or (kink.op != Op.ABS and 0 not in map(graph.constant_of, kink.operands)):
            return False
        if user.op == Op.MULTIPLY:
            return any(operand in kink.operands for operand in user.operands)
        return user.op == Op.SQUARE or (user.op in POWERS and graph.nodes[user.operands[1]].constant > 1)


def _direction(sign: int) -> int:
    return (sign > 0) - (sign < 0)


def _on_outputs(problem: Problem) -> list[int]:
    rows = DOWN * np.isfinite(problem.c_upper) + UP * np.isfinite(problem.c_lower)
    if (pairs := extra(problem, "complements")) is not None:
        rows[pairs.rows] = rows[~pairs.partners[pairs.partners < 0]] = BOTH
    return [*rows.tolist(), UP if extra(problem, "maximize") else DOWN]
