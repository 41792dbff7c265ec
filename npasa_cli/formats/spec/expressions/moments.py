"""Terms that vary with time. They cite symbols, past any variable, for the time, the states and the controls."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable
from typing import TYPE_CHECKING, Any

from npasa_cli.formats.spec.expressions import syntax
from npasa_cli.formats.spec.expressions.algebra import Form
from npasa_cli.formats.spec.expressions.arrays import Block, Table
from npasa_cli.formats.spec.expressions.tokens import Token
from npasa_cli.formats.spec.mistakes import Mistake, quote

if TYPE_CHECKING:
    from npasa_cli.formats.spec.expressions.workspace import Workspace

TIME = 10**9  # the first symbol. The limit on terms keeps variables and defined variables well below it
SYMBOL = re.compile(r"v([0-9]{10})\n")
IN_TIME = ("state", "control", "time")  # the kinds of names that stand for symbols
INTEGRAL = "integral"


def varies_in_time(value: Any) -> bool:
    if type(value) is Form:
        return max(value.linear, default=0) >= TIME or SYMBOL.search(value.nonlinear) is not None
    if type(value) is Block:
        return value.first >= TIME
    return type(value) in (list, Table) and any(map(varies_in_time, value))


def require_timeless(terms: Iterable[Any], tree: syntax.Node, workspace: Workspace, advice: str = "") -> None:
    """The `terms` were written out from `tree`, in a place that needs one value for the whole horizon."""
    if workspace.timeline and any(map(varies_in_time, terms)):
        names = {name for name, value in workspace.values.items() if varies_in_time(value)}
        token = first_untimed(tree, names) or tree.token
        raise Mistake(token, needs_a_time(token.text, workspace.kinds.get(token.text, "")) + advice)


def needs_a_time(name: str, kind: str) -> str:
    if kind == "time":
        return "the time 't' has no one value here. Use it in a rate or in integral(...)"
    what = f"the {kind} {quote(name)}" if kind else "this"
    return f"{what} varies with time, so it needs one here. Write {name or 'x'}(time), or use integral(...)"


def first_untimed(tree: syntax.Node, names: Collection[str]) -> Token | None:
    """Where one of `names` stands without a time, and outside any integral."""
    pending: list[tuple[syntax.Node, frozenset[str]]] = [(tree, frozenset())]
    while pending:
        node, bound = pending.pop()
        operands = list(node.operands)
        if type(node) is syntax.Name and node.token.text in names and node.token.text not in bound:
            return node.token
        if type(node) is syntax.Call and node.is_timed:
            operands = operands[1:]
        elif type(node) is syntax.Call and node.own:
            operands.append(node.own.body.tree)
            bound = bound.union(node.own.parameters)
        elif isinstance(node, syntax.Comprehension):
            operands += [clause.source for clause in node.clauses if type(clause.source) is not syntax.Call]
            bound = bound.union(target.text for clause in node.clauses for target in clause.targets)
        pending += [(operand, bound) for operand in reversed(operands)]
    return None
