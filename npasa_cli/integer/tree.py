"""Branch and bound on the continuous relaxation: it dives from the open node with the lowest bound."""

from __future__ import annotations

import heapq
import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from npasa_cli.arrays import Vector
from npasa_cli.integer.domains import WHOLE, Box
from npasa_cli.integer.pseudocosts import Pseudocosts
from npasa_cli.integer.subproblems import Subproblems, Unbounded, warm
from npasa_cli.model.result import Result, WarmStart
from npasa_cli.model.status import Code

MOST_BYTES = 2**28  # of open nodes. Past this the search goes depth first, which opens no more than it closes
NODE_BYTES = 800  # besides its numbers
# Failures in a row down one branch, after which it is left unsettled. A smaller box often lets a solve succeed.
MOST_FAILURES, MOST_FAILURES_WITHOUT_ANSWER = 2, 10
ROUND_EVERY = 25  # nodes: rounding seldom succeeds, and the dives find answers too


class Node(NamedTuple):
    estimate: float  # its parent's objective, which is a bound only if the model is convex
    number: int  # among equals, the latest comes first
    bound: float  # that is proved
    ends: Vector  # the lower and the upper bounds of the tracked variables
    start: WarmStart
    failures: int = 0
    branch: tuple[int, bool, float] | None = None  # the column, whether upwards, and by what share of a step


class Tree:
    def __init__(self, subproblems: Subproblems, costs: Pseudocosts, box: Box, start: WarmStart, origin: str) -> None:
        self._subproblems, self._costs, self._origin = subproblems, costs, origin
        self._standing, self._domains = subproblems.standing, subproblems.domains
        self._numbers = itertools.count(0, -1)
        self._heap: list[Node] = []
        self._stack = [self._node(box, -math.inf, -math.inf, start)]
        numbers = 2 * len(self._domains.tracked) + 2 * len(box.lower) + len(subproblems.problem.c_lower)
        self._most_open = MOST_BYTES // (NODE_BYTES + 8 * numbers)
        self._closed = math.inf  # the least proved bound of the nodes that are done with
        self.root: Result | None = None
        self.solved = 0
        self.has_open_end = False  # a relaxation was unbounded, and branching did not settle it

    @property
    def bound(self) -> float:
        """For a convex model, or else once the tree has ended."""
        return min([self._closed, *(node.bound for node in self._stack + self._heap[:1])])

    def steps(self, thorough_root: bool = False) -> Iterator[None]:
        """One for each node."""
        while self._stack or self._heap:
            if not self._stack:
                self._stack.append(heapq.heappop(self._heap))
            children = self._visit(self._stack[-1], thorough_root and not self.solved)
            self._stack.pop()  # only now, so that a limit leaves it in the bound
            if len(self._heap) >= self._most_open:
                self._stack += children[::-1]
            else:
                kept = int(bool(children) and self._is_worth_a_dive(children[0]))
                self._stack += children[:kept]
                for child in children[kept:]:
                    heapq.heappush(self._heap, child)
            yield

    def _is_worth_a_dive(self, child: Node) -> bool:
        """While it is in the lower half of the gap. After a failure, any other node is the better bet."""
        if child.failures or not self._heap or self._standing.answer is None:
            return not child.failures
        return child.estimate <= (self._heap[0].estimate + self._standing.value) / 2

    def _node(self, box: Box, estimate: float, bound: float, start: WarmStart, failures: int = 0) -> Node:
        ends = np.array([end[self._domains.tracked] for end in box])
        return Node(estimate, next(self._numbers), bound, ends, start, failures)

    def _close(self, bound: float) -> list[Node]:
        self._closed = min(self._closed, bound)
        return []

    def _visit(self, node: Node, thorough: bool) -> list[Node]:
        """Its children, with the more promising one first."""
        subproblems, standing = self._subproblems, self._standing
        if node.estimate >= standing.cutoff:
            return self._close(node.bound)
        box = subproblems.box.copy()
        box.lower[self._domains.tracked], box.upper[self._domains.tracked] = node.ends
        if (bound := max(node.bound, subproblems.narrow(box))) >= standing.cutoff:
            return self._close(bound)
        result = subproblems.relax(box, node.start, thorough)
        self.root, self.solved = self.root or result, self.solved + 1
        if subproblems.is_refuted(result):
            return []
        if result.status != "solved":
            return self._after_failure(node, box, bound, result)
        value = standing.sense * result.objective
        if node.branch and math.isfinite(node.estimate):
            self._costs.record(*node.branch[:2], (value - node.estimate) / node.branch[2])
        if subproblems.is_convex:
            value = bound = max(bound, value) if subproblems.gives_bound(result) else bound
        children = self._children(box, result.x, True) if value < standing.cutoff else []
        if value < standing.cutoff and (not children or self.solved % ROUND_EVERY == 1):
            subproblems.attempt(warm(result), "rounding" if children else self._origin, not children)
        if value >= standing.cutoff:
            return self._close(bound)
        # A point that looks whole and gives no such answer leaks through a big M, so the branching goes on.
        if not (children := children or self._children(box, result.x, False)):
            return self._close(bound)
        return [self._node(part, value, bound, warm(result))._replace(branch=branch) for part, branch in children]

    def _after_failure(self, node: Node, box: Box, bound: float, result: Result) -> list[Node]:
        """It keeps its parent's bound, and is cut in two where the solve ended."""
        subproblems, standing, start = self._subproblems, self._standing, WarmStart(node.start.x)
        if is_unbounded := result.code == Code.UNBOUNDED:
            far = subproblems.attempt(WarmStart(result.x), self._origin)
            if (
                far
                and far.status == "solved"
                and standing.sense * far.objective <= standing.sense * result.objective / 2 < 0
            ):
                far.code, far.message = result.code, result.message
                raise Unbounded(far)
        x = box.clip(start.x) if is_unbounded else result.x
        children = self._children(box, x, True) or self._children(box, x, False)
        estimate = bound if subproblems.is_convex else node.estimate
        if not children and node.start.has_multipliers:  # the last chance for these choices
            return [self._node(box, estimate, bound, WarmStart(subproblems.problem.x0), node.failures)]
        if not children or node.failures >= (MOST_FAILURES if standing.answer else MOST_FAILURES_WITHOUT_ANSWER):
            self.has_open_end |= is_unbounded
            return self._close(bound)
        return [self._node(part, estimate, bound, start, node.failures + 1) for part, _ in children]

    def _children(self, box: Box, x: Vector, only_if_broken: bool) -> list[tuple[Box, tuple[int, bool, float] | None]]:
        domains, shares = self._domains, self._domains.shares(x)
        if only_if_broken:
            candidates = np.minimum(shares, 1 - shares) > WHOLE
        elif not (candidates := shares > 0).any():
            candidates = (box.lower < box.upper)[domains.columns]
        if not candidates.any():
            return [(part, None) for part in domains.split_set(box, x, only_if_broken) or ()]
        k = self._costs.choose(shares, candidates)
        j, share = domains.columns[k], float(shares[k])
        if x[j] + 1 == x[j] and j not in domains.values:  # out here, floating point has no neighbours
            return []
        down, up = domains.split(box, k, x[j])
        children = [
            (down, (k, False, share) if only_if_broken else None),
            (up, (k, True, 1 - share) if only_if_broken else None),
        ]
        return children[::-1] if (domains.direction[k] or share - 0.5) > 0 or x[j] == box.upper[j] else children
