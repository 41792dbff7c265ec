"""Looks for better answers of a model that is not convex: near the best one, and from scattered points."""

from __future__ import annotations

import itertools
from collections.abc import Iterator

import numpy as np

from npasa_cli.analysis.multistart import FAR, REACH
from npasa_cli.arrays import Indices, Vector
from npasa_cli.integer.domains import Box
from npasa_cli.integer.pseudocosts import Pseudocosts
from npasa_cli.integer.subproblems import Subproblems
from npasa_cli.integer.tree import Tree
from npasa_cli.model.result import WarmStart

MOST_NODES = 30  # in one neighbourhood: many small searches find more than a few large ones
FIRST_SIZE, GROWTH = 6.0, 1.3  # how many variables are set free, and how that follows the ease of the last search
AFRESH_EVERY = 5  # searches


class Neighbourhoods:
    def __init__(self, subproblems: Subproblems, costs: Pseudocosts) -> None:
        self._subproblems, self._costs, self._standing = subproblems, costs, subproblems.standing
        self._random = np.random.default_rng(self._standing.options.seed)
        self._rows, self._entries = (np.asarray(part, np.intp) for part in subproblems.problem.jacobian_pattern)
        box, tracked = subproblems.box, subproblems.domains.tracked
        self._choices = tracked[box.lower[tracked] < box.upper[tracked]]
        self._size = FIRST_SIZE

    def steps(self) -> Iterator[None]:
        subproblems = self._subproblems
        for number in itertools.count():
            answer = self._standing.answer
            if answer is None or number % AFRESH_EVERY == 0 or not len(self._choices):
                x = self._scattered(subproblems.problem.x0 if answer is None else answer.x, subproblems.box)
                if answer is not None:
                    chosen = subproblems.domains.nearest(answer.x, subproblems.box)
                    subproblems.attempt(WarmStart(chosen.clip(x)), "a scattered start", again=True)
                tree = Tree(subproblems, self._costs, subproblems.box, WarmStart(x), "a scattered start")
                yield from itertools.islice(tree.steps(), MOST_NODES)
            else:
                yield from self._around(answer.x)

    def _around(self, x: Vector) -> Iterator[None]:
        whole, free = self._subproblems.box, self._related(x)
        box = self._subproblems.domains.nearest(x, whole)
        box.lower[free], box.upper[free] = whole.lower[free], whole.upper[free]
        start = x.copy()
        start[free] = self._scattered(x, box)[free]
        tree = Tree(self._subproblems, self._costs, box, WarmStart(start), "a neighbourhood")
        yield from itertools.islice(tree.steps(), MOST_NODES)
        self._size = float(
            np.clip(self._size * GROWTH ** (1 if tree.solved < MOST_NODES / 3 else -1), 2, len(self._choices))
        )

    def _related(self, x: Vector) -> Indices:
        """Those nearest to a few variables that are in use, by the short rows that they share."""
        n, m = len(x), len(self._subproblems.problem.c_lower)
        is_used = x[self._choices] != self._subproblems.box.lower[self._choices]
        seeds = self._random.choice(
            self._choices[is_used] if is_used.any() else self._choices, self._random.integers(1, 4)
        )
        nearness, lengths = np.bincount(seeds, minlength=n).astype(float), np.bincount(self._rows, minlength=m)
        for _ in range(2):  # the second step reaches across a continuous variable
            by_row = np.bincount(self._rows, nearness[self._entries], m) / np.maximum(lengths, 1)
            nearness += np.bincount(self._entries, by_row[self._rows], n)
        weights = nearness[self._choices] + nearness[self._choices].mean() / 10
        return self._random.choice(self._choices, min(len(weights), round(self._size)), False, weights / weights.sum())

    def _scattered(self, x: Vector, box: Box) -> Vector:
        x, size = box.clip(x), np.maximum(abs(x), 1)
        low = np.where(x - box.lower <= FAR * size, box.lower, x - REACH * size)
        high = np.where(box.upper - x <= FAR * size, box.upper, x + REACH * size)
        return self._random.uniform(low, high)
