"""Loops such as `p, k in routes if k == m`, which look their turns up instead of testing every row for every m."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

from npasa_cli.formats.spec.expressions import syntax
from npasa_cli.formats.spec.expressions.arrays import Members, NotReady
from npasa_cli.formats.spec.expressions.names import Text
from npasa_cli.formats.spec.expressions.syntax import Clause, Node
from npasa_cli.formats.spec.expressions.workspace import TooLarge
from npasa_cli.formats.spec.mistakes import Mistake

if TYPE_CHECKING:
    from npasa_cli.formats.spec.expressions.evaluator import Evaluator
    from npasa_cli.formats.spec.expressions.wording import Scope


class _Groups(NamedTuple):
    turns: dict[Any, list[tuple[int, Any]]]  # by the value of the side that depends on the turn
    wanted: Node  # the side that does not


class Filters:
    def __init__(self, evaluator: Evaluator) -> None:
        self._evaluator = evaluator
        self._groups: dict[tuple[Node, Members], _Groups | None] = {}

    def candidates(self, clause: Clause, source: Any, outer: Scope) -> Sequence[tuple[int, Any]] | None:
        """The positions and entries that can pass the first test. None if all must be tried."""
        if not clause.tests or not isinstance(source, Members):
            return None
        key = (clause.source, source)
        if key not in self._groups:
            try:
                self._groups[key] = self._grouped(clause, source, outer)
            except TooLarge:
                raise
            except (Mistake, NotReady):
                self._groups[key] = None  # the loop itself reports it, if it gets that far
        if (groups := self._groups[key]) is None:
            return None
        wanted = self._evaluator.value(groups.wanted, outer)
        return groups.turns.get(_identity(wanted), ()) if _is_plain(wanted) else None

    def _grouped(self, clause: Clause, source: Members, outer: Scope) -> _Groups | None:
        test = clause.tests[0]
        if isinstance(test, syntax.Logic) and test.token.kind == "and":
            test = test.operands[0]
        if not isinstance(test, syntax.Comparison) or [token.kind for token in test.operators] != ["=="]:
            return None
        targets = {target.text for target in clause.targets}
        varying, wanted = sorted(test.operands, key=lambda side: targets.isdisjoint(names_in(side)))
        if (
            targets & names_in(wanted)
            or (names_in(varying) - targets) & outer.keys()
            or not names_in(wanted) & outer.keys()
        ):
            return None
        self._evaluator.workspace.spend(len(source), test.token)
        turns: dict[Any, list[tuple[int, Any]]] = {}
        scope: Scope = {}
        for position, entry in enumerate(source):
            self._evaluator.bind(clause, entry, scope)
            if not _is_plain(value := self._evaluator.value(varying, scope)):
                return None
            turns.setdefault(_identity(value), []).append((position, entry))
        return _Groups(turns, wanted)


def _is_plain(value: Any) -> bool:
    return type(value) is float or (type(value) is Text and bool(value) and not value.doubt)


def _identity(value: float | Text) -> float | Text:
    return value.number if isinstance(value, Text) and value.number is not None else value


def names_in(tree: Node) -> set[str]:
    nodes = [tree]
    for node in nodes:
        nodes += node.operands
        if isinstance(node, syntax.Comprehension):
            nodes += [part for clause in node.clauses for part in (clause.source, *clause.tests)]
    return {node.token.text for node in nodes if type(node) is syntax.Name}
