"""Finds the pairs that a model writes as products: x·y ≤ 0, where bounds or rows say that x ≥ 0 and y ≥ 0."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

from npasa_cli.lazy import lazy, once_for_each
from npasa_cli.model.graph import Graph, Terms
from npasa_cli.model.problem import Problem, extra, vanishing_products
from npasa_cli.native import _tape
from npasa_cli.nonsmooth.views.paired import Link, Member

_known_sums = once_for_each(lambda _: dict[int, Any]())  # a solve after new bounds needs no graph


def product_links(problem: Problem, tape: _tape.Evaluator) -> list[Link]:
    """Also from a sum of such products, and from one that must equal zero."""
    rows = vanishing_products(problem, tape).tolist()
    if not rows:
        return []
    sums, pairs = _Sums(tape), extra(problem, "complements")
    taken = {*rows, *(() if pairs is None else (*pairs.rows.tolist(), *(~pairs.partners).tolist()))}
    members, links = _Members(problem, sums, taken), []
    for row in rows:
        if pairs is not None and (row in pairs.rows or ~row in pairs.partners):
            continue
        found = []
        for node, weight in sums.of_row(row).weights.items():
            first, second = map(members.matching, sums.factors(node))
            if not first or not second or first[0] == second[0]:
                break
            found.append(Link(first[0], second[0], row, weight * first[1] * second[1]))
        else:
            capped = problem.c_upper[row] == 0 and all(link.weight > 0 for link in found)
            if capped or (problem.c_lower[row] == 0 and all(link.weight < 0 for link in found)):
                links += found
    return links


class _Sums:
    """Rows and factors, with the sums in them written out."""

    def __init__(self, tape: _tape.Evaluator) -> None:
        self._tape = tape
        self._known = _known_sums(tape)

    @lazy
    def _graph(self) -> Graph:
        return Graph(self._tape)

    def of_row(self, row: int) -> Terms:
        if ~row not in self._known:
            self._known[~row] = self._graph.terms([(self._graph.outputs[row], 1.0)])
        return self._known[~row]

    def factors(self, node: int) -> list[Terms]:
        if node not in self._known:
            self._known[node] = [self._graph.terms([(factor, 1.0)]) for factor in self._graph.nodes[node].operands]
        return self._known[node]


class _Members:
    def __init__(self, problem: Problem, sums: _Sums, taken: set[int]) -> None:
        self._problem = problem
        self._rows: dict[frozenset[int], list[tuple[int, Terms]]] = {}
        for row in (problem.c_lower < problem.c_upper).nonzero()[0].tolist():
            if row not in taken:
                body = sums.of_row(row)
                self._rows.setdefault(frozenset(body.weights), []).append((row, body))

    def matching(self, terms: Terms) -> tuple[Member, float] | None:
        """The member of which this sum is a multiple, and that multiple."""
        for of, body, lower, upper in self._candidates(terms):
            for bound, sign in ((lower, 1.0), (upper, -1.0)):
                if math.isfinite(bound) and (multiple := terms.multiple_of(Terms(body.weights, body.constant - bound))):
                    return Member(of, sign < 0), sign * multiple
        return None

    def _candidates(self, terms: Terms) -> Iterator[tuple[int, Terms, float, float]]:
        problem = self._problem
        if len(terms.weights) == 1 and (j := next(iter(terms.weights))) < len(problem.x0):
            yield j, Terms({j: 1.0}, 0.0), problem.x_lower[j], problem.x_upper[j]
        for row, body in self._rows.get(frozenset(terms.weights), []):
            yield ~row, body, problem.c_lower[row], problem.c_upper[row]
