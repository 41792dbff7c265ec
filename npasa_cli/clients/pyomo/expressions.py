"""Pyomo's expressions in prefix notation, with its Params and fixed variables left open as inputs."""

from __future__ import annotations

import re
from typing import Any

from pyomo.common.numeric_types import native_numeric_types
from pyomo.core import expr as nodes
from pyomo.core.base.external import AMPLExternalFunction

from npasa_cli.formats.nl.template import Expressions

_OPCODES = (
    (nodes.ProductExpression, "o2\n"),
    (nodes.DivisionExpression, "o3\n"),
    (nodes.PowExpression, "o5\n"),
    (nodes.NegationExpression, "o16\n"),
    (nodes.Expr_ifExpression, "o35\n"),
)
_SMOOTH = {
    **{"abs": 15, "tanh": 37, "tan": 38, "sqrt": 39, "sinh": 40, "sin": 41, "log10": 42, "log": 43, "exp": 44},
    **{"cosh": 45, "cos": 46, "atanh": 47, "atan": 49, "asinh": 50, "asin": 51, "acosh": 52, "acos": 53},
}
_STEPS = {"floor": 13, "ceil": 14}
_LESS = {True: "o22\n", False: "o23\n"}  # by whether it is strict
_DEFINED = re.compile("\0([0-9]+)")  # a named expression, until the inputs are counted


class NotLive(Exception):
    """This solve needs Pyomo's own writer, which also has the words for what may be wrong."""


class Walker:
    """The `variables` that it is given come first, each divided by its factor. All else is numbered as it is met."""

    def __init__(self, variables: list[Any], factors: list[float]) -> None:
        self.leaves = list(variables)
        self.free = list(range(len(variables)))  # which of the leaves are variables that are not fixed
        self.named: list[tuple[Any, Any]] = []  # each named expression, with what it stood for
        self.functions: dict[str, str] = {}  # the library of each imported one
        self._defined: list[str] = []
        self._known: dict[int, tuple[str, bool]] = {
            id(variable): (f"v{j}\n" if factor == 1 else f"o3\nv{j}\nn{factor!r}\n", True)
            for j, (variable, factor) in enumerate(zip(variables, factors, strict=True))
        }

    def expressions(self, rows: list[str], objective: str) -> Expressions:
        width = len(self.leaves)

        def numbered(text: str) -> str:
            return _DEFINED.sub(lambda match: f"v{width + int(match[1])}", text)

        defined, rows = list(map(numbered, self._defined)), list(map(numbered, rows))
        return Expressions(width, defined, rows, numbered(objective), list(self.functions))

    def code(self, node: Any) -> tuple[str, bool]:
        """Its text, and whether it depends on a variable that is not fixed."""
        if type(node) in native_numeric_types:
            return f"n{float(node)!r}\n", False
        if known := self._known.get(id(node)):
            return known
        if isinstance(node, str) and "\0" not in node:
            return f"h{len(node.encode())}:{node}\n", False
        if not hasattr(node, "is_expression_type"):
            raise NotLive
        if not node.is_expression_type():
            return self._leaf(node, node.is_variable_type() and not node.fixed)
        if node.is_named_expression_type():
            return self._named(node)
        operands = list(map(self.code, node.args))
        texts, varies = [text for text, _ in operands], any(varies for _, varies in operands)
        if opcode := _arithmetic(node, len(texts)):
            return opcode + "".join(texts), varies
        # Pyomo itself decides a test of numbers, so that no other rounding can turn it.
        return (self._other(node, texts), True) if varies else self._leaf(node, False)

    def _leaf(self, node: Any, varies: bool) -> tuple[str, bool]:
        self.free += [len(self.leaves)] * varies
        known = self._known[id(node)] = f"v{len(self.leaves)}\n", varies
        self.leaves.append(node)
        return known

    def _named(self, node: Any) -> tuple[str, bool]:
        text, varies = self.code(node.expr)
        self.named.append((node, node.expr))
        known = self._known[id(node)] = f"\0{len(self._defined)}\n", varies
        self._defined.append(text)
        return known

    def _other(self, node: Any, texts: list[str]) -> str:
        if isinstance(node, nodes.RangedExpression):
            return "o21\n" + "".join(_LESS[strict] + texts[k] + texts[k + 1] for k, strict in enumerate(node.strict))
        if isinstance(node, nodes.InequalityExpression):
            head = _LESS[node.strict]
        elif isinstance(node, nodes.EqualityExpression):
            head = "o24\n"
        elif isinstance(node, nodes.UnaryFunctionExpression) and node.getname() in _STEPS:
            head = f"o{_STEPS[node.getname()]}\n"
        elif isinstance(node, nodes.ExternalFunctionExpression) and isinstance(node._fcn, AMPLExternalFunction):
            name, library = node._fcn._function, node._fcn._library
            if self.functions.setdefault(name, library) != library:
                raise NotLive
            head = f"f{list(self.functions).index(name)} {len(texts)}\n"
        else:
            raise NotLive
        return head + "".join(texts)


def _arithmetic(node: Any, count: int) -> str | None:
    if isinstance(node, nodes.SumExpression):
        return f"o54\n{count}\n"
    if isinstance(node, nodes.UnaryFunctionExpression):
        return f"o{_SMOOTH[node.getname()]}\n" if node.getname() in _SMOOTH else None
    return next((opcode for kind, opcode in _OPCODES if isinstance(node, kind)), None)
