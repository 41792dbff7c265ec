"""Loops such as `p, k in routes if k == m`, which look their turns up instead of testing every row for every m.

A lookup may give too many turns, as the loop still tests each one, but never too few.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from functools import partial
from itertools import chain, product
from typing import TYPE_CHECKING, Any, TypeAlias

from npasa_cli.formats.spec.expressions import syntax
from npasa_cli.formats.spec.expressions.algebra import Undefined
from npasa_cli.formats.spec.expressions.arrays import Array, Key, Members, NotReady
from npasa_cli.formats.spec.expressions.matches import Side
from npasa_cli.formats.spec.expressions.names import Text
from npasa_cli.formats.spec.expressions.syntax import Clause, Node
from npasa_cli.formats.spec.expressions.truths import keys_of
from npasa_cli.formats.spec.expressions.workspace import TooLarge
from npasa_cli.formats.spec.mistakes import Mistake
from npasa_cli.formats.tables.clock import moment

if TYPE_CHECKING:
    from npasa_cli.formats.spec.expressions.evaluator import Evaluator
    from npasa_cli.formats.spec.expressions.wording import Scope

_Lookup: TypeAlias = "Callable[[Scope], Collection[int] | None]"  # the positions that may pass; None if any may
_Index: TypeAlias = defaultdict[Key, list[int]]

_LONGEST_RANGE = 1_000_000  # an index of more entries would take more memory than the rest of the model


class Filters:
    def __init__(self, evaluator: Evaluator) -> None:
        self._evaluator = evaluator
        self._plans: dict[tuple[Node, Members | None], tuple[_Lookup | None, list[Any]]] = {}

    def candidates(self, clause: Clause, source: Array, outer: Scope) -> Sequence[tuple[int, Any]] | None:
        """The positions and entries that can pass the tests. None if all must be tried."""
        if not clause.tests or not outer:
            return None
        key = (clause.tests[0], source if isinstance(source, Members) else None)
        if key not in self._plans:
            self._plans[key] = None, []
            if isinstance(source, Members) or (
                len(source) <= _LONGEST_RANGE and names_in(clause.source).isdisjoint(outer)
            ):
                planner = _Planner(self._evaluator, clause, source, outer.keys())
                self._plans[key] = _unless_mistaken(planner.all_of, clause.tests), planner.entries
        lookup, entries = self._plans[key]
        if lookup is None or (found := _unless_mistaken(lookup, outer)) is None:
            return None
        return [(position, entries[position]) for position in sorted(set(found))]


def _unless_mistaken(function: Callable[..., Any], *arguments: Any) -> Any:
    """None after a mistake. The loop itself reports it, unless an earlier test keeps it from getting that far."""
    try:
        return function(*arguments)
    except TooLarge:
        raise
    except (Mistake, NotReady, Undefined):
        return None


class _Planner:
    """Makes the lookups for the tests of one clause."""

    def __init__(self, evaluator: Evaluator, clause: Clause, source: Array, outer: Iterable[str]) -> None:
        self._evaluator, self._clause, self._source = evaluator, clause, source
        self._targets = {target.text for target in clause.targets}
        self._outer = set(outer) - self._targets
        self.entries: list[Any] = []

    def all_of(self, tests: Sequence[Node], guards: Sequence[Node] = ()) -> _Lookup | None:
        """`guards` must hold too, and depend on the turn alone."""
        tests = list(_conjuncts(tests))
        guards = [*guards, *filter(self._is_of_turn, tests)]
        equalities = [(test, side) for test in tests if (side := self._side_to_look_up(test)) is not None]
        found: list[_Lookup | None] = [self._by_equalities(equalities, guards)] if equalities else []
        found += [self._by_membership(test, guards) for test in tests if _operator(test) == "in"]
        found += [self._any_of(test.operands, guards) for test in tests if isinstance(test, syntax.Logic)]
        lookups = list(filter(None, found))

        def shortest(outer: Scope) -> Collection[int] | None:
            return min((each for lookup in lookups if (each := lookup(outer)) is not None), key=len, default=None)

        return shortest if lookups else None

    def _any_of(self, tests: Sequence[Node], guards: Sequence[Node]) -> _Lookup | None:
        lookups = list(filter(None, (self.all_of([test], guards) for test in tests)))

        def union(outer: Scope) -> Collection[int] | None:
            found: list[Any] = [lookup(outer) for lookup in lookups]
            return None if None in found else list(chain(*found))

        return union if len(lookups) == len(tests) else None

    def _is_of_turn(self, node: Node) -> bool:
        names = names_in(node)
        return not names.isdisjoint(self._targets) and names.isdisjoint(self._outer)

    def _is_of_outer(self, node: Node) -> bool:
        names = names_in(node)
        return names.isdisjoint(self._targets) and not names.isdisjoint(self._outer)

    def _side_to_look_up(self, test: Node) -> int | None:
        """Of an equality between something of the turn and something of the loops around it, the former."""
        sides = (0, 1) if _operator(test) == "==" else ()
        return next(
            (k for k in sides if self._is_of_turn(test.operands[k]) and self._is_of_outer(test.operands[1 - k])), None
        )

    def _by_equalities(self, equalities: list[tuple[Node, int]], guards: Sequence[Node]) -> _Lookup:
        sides = [(self._evaluator.workspace.matches.sides(test), side) for test, side in equalities]
        index, rest = self._index(
            [test.operands[side] for test, side in equalities], [seen[k] for seen, k in sides], guards
        )
        wanted = [test.operands[1 - side] for test, side in equalities]
        return partial(self._look_up, index, rest, wanted, [seen[1 - k] for seen, k in sides])

    def _look_up(
        self, index: _Index, rest: list[int], wanted: list[Node], seen: list[Side], outer: Scope
    ) -> list[int] | None:
        keys = self._keys(wanted, outer, seen)
        return None if keys is None else [*rest, *(position for key in keys for position in index.get(key, ()))]

    def _by_membership(self, test: Node, guards: Sequence[Node]) -> _Lookup | None:
        """For `(p, m) in routes`, and for `m in served[p]`."""
        left, right = test.operands
        parts = list(left.operands) if isinstance(left, syntax.List) else [left]
        own = [k for k, part in enumerate(parts) if self._is_of_turn(part)]
        given = [k for k, part in enumerate(parts) if self._targets.isdisjoint(names_in(part))]
        moves = self._is_of_outer(right)
        if not own or len(own) + len(given) < len(parts) or bool(given) == moves or self._targets & names_in(right):
            return None
        matches = self._evaluator.workspace.matches
        index, rest = self._index([parts[k] for k in own], [matches.sides(test, k)[0] for k in own], guards)

        def positions_by_given_parts(scope: Scope) -> _Index:
            grouped: _Index = defaultdict(list)
            for key in keys_of(self._evaluator, test, self._evaluator.array(right, scope)):
                if len(key) == len(parts):
                    grouped[tuple(key[k] for k in given)] += index.get(tuple(key[k] for k in own), ())
            return grouped

        if moves:
            return lambda outer: [*rest, *positions_by_given_parts(outer)[()]]
        wanted, seen = [parts[k] for k in given], [matches.sides(test, k)[0] for k in given]
        return partial(self._look_up, positions_by_given_parts({}), rest, wanted, seen)

    def _index(self, nodes: list[Node], seen: list[Side], guards: Sequence[Node]) -> tuple[_Index, list[int]]:
        """The positions by the values of `nodes`, and those that must always be tried."""
        evaluator, clause = self._evaluator, self._clause
        evaluator.workspace.spend(len(self._source), nodes[0].token)
        self.entries[:] = self._source
        index: _Index = defaultdict(list)
        rest = []
        scope: Scope = {}
        for position, entry in enumerate(self.entries):
            evaluator.bind(clause, entry, scope)
            if keys := _unless_mistaken(self._keys, nodes, scope, seen):
                for key in keys:
                    index[key].append(position)
            elif _unless_mistaken(all, (evaluator.holds(test, scope) for test in guards)) is not False:
                rest.append(position)
        return index, rest

    def _keys(self, nodes: list[Node], scope: Scope, seen: list[Side]) -> list[Key] | None:
        """All that the values may equal: a name such as 007 is also a number. None if comparing them may fail."""
        choices: list[list[float | str]] = []
        for node, side in zip(nodes, seen, strict=True):
            value = self._evaluator.value(node, scope)
            if type(value) is float:
                choices.append([value])
            elif type(value) is Text and value and (not value.doubt or moment(value)):
                choices.append([value] if value.number is None else [value, value.number])
            else:
                return None
            side[value] = None
        return list(product(*choices))


def _conjuncts(tests: Iterable[Node]) -> Iterator[Node]:
    for test in tests:
        if isinstance(test, syntax.Logic) and test.token.kind == "and":
            yield from _conjuncts(test.operands)
        else:
            yield test


def _operator(test: Node) -> str | None:
    return test.operators[0].kind if isinstance(test, syntax.Comparison) and len(test.operators) == 1 else None


def names_in(tree: Node) -> set[str]:
    nodes = [tree]
    for node in nodes:
        nodes += node.operands
        if isinstance(node, syntax.Comprehension):
            nodes += [part for clause in node.clauses for part in (clause.source, *clause.tests)]
    return {node.token.text for node in nodes if type(node) is syntax.Name}
