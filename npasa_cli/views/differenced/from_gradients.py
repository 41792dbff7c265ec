"""The Hessian of weights·c(x) from changes of its gradient, on a pattern that is given or found by probing."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from npasa_cli.arrays import Indices, Mask, Pattern, Vector
from npasa_cli.lazy import lazy
from npasa_cli.views.differenced.box import SAMPLE_DISTANCE, Box
from npasa_cli.views.differenced.groups import Group, each_column, group_columns

# So many gradients for each Hessian are affordable: Newton's few steps then cost about what updates' many do.
# Up to so many variables the Hessian is taken to be dense.
AFFORDABLE = 60
HUB = AFFORDABLE // 2  # a row with more entries is taken from its own column, or it would force as many groups
DENSE_COLUMNS = 3  # that show the whole Hessian to be dense; one alone may be a hub

Change = Callable[[Vector], Vector]  # from a small move to the change in the gradient: the Hessian times the move
Changes = Callable[[Vector, Vector], Change]  # that function, at x and for the weights


def generic_weights(count: int) -> Vector:
    """Weights under which the rows' curvatures do not cancel."""
    return np.random.default_rng(1).uniform(1, 2, count)


def dense_pattern(variables: Indices) -> Pattern:
    rows, columns = np.tril_indices(len(variables))
    return variables[rows], variables[columns]


class HessianFromGradients:
    """One change of the gradient for each group of columns. Nothing is evaluated until it is needed."""

    def __init__(
        self, changes: Changes, box: Box, variables: Indices, sample: Vector, size: int, known: Pattern | None = None
    ) -> None:
        self.changes, self.box = changes, box
        self._known = dense_pattern(variables) if known is None and len(variables) <= AFFORDABLE else known
        self._probe = _Probe(lambda: changes(sample, generic_weights(size)), box, variables, sample)

    @lazy
    def is_costly(self) -> bool:
        return (self._known is None and self._probe.is_dense) or len(self._plan[0]) > AFFORDABLE

    @lazy
    def pattern(self) -> Pattern:
        """The lower triangle."""
        rows, columns = self._probe.pattern() if self._known is None else self._known
        n, free = len(self.box.free), self.box.free[rows] & self.box.free[columns]
        keys = np.maximum(rows, columns).astype(np.int64) * n + np.minimum(rows, columns)
        return np.divmod(np.unique(keys[free]), max(n, 1))

    def entries(self, x: Vector, weights: Vector) -> Vector:
        change, steps = self.changes(x, weights), self.box.steps(x, self.box.roundoff ** (1 / 2))
        groups, rows, columns, places = self._plan
        slopes = np.zeros(len(rows))
        for group, entries in groups:
            move = np.zeros(len(x))
            move[group] = steps[group]
            slopes[entries] = change(move)[rows[entries]] / steps[columns[entries]]
        return np.bincount(places, slopes) / np.bincount(places)

    @lazy
    def _plan(self) -> tuple[list[Group], Indices, Indices, Indices]:
        """The groups, and for each entry that they measure, in either triangle: its row, column and place."""
        below, beside = self.pattern
        mirrored = np.flatnonzero(below != beside)
        rows, columns = np.append(below, beside[mirrored]), np.append(beside, below[mirrored])
        places = np.append(np.arange(len(below)), mirrored)
        is_hub = np.bincount(rows, minlength=len(self.box.free)) > HUB
        shared = np.flatnonzero(~is_hub[rows] & ~is_hub[columns])
        kept = np.append(shared, np.flatnonzero(is_hub[columns]))
        rows, columns, first = rows[kept], columns[kept], len(shared)
        groups = group_columns(rows[:first], columns[:first])
        groups += [Group(hub, first + entries) for hub, entries in each_column(columns[first:])]
        return groups, rows, columns, places[kept]


class _Probe:
    """Finds which blocks of variables each entry of the gradient depends on, and halves the blocks until they are one.

    Blocks that share no row are moved together, so a sparse pattern takes a multiple of log n gradients.
    """

    def __init__(self, change: Callable[[], Change], box: Box, variables: Indices, sample: Vector) -> None:
        self._make_change, self._box, self._variables, self._sample = change, box, variables, sample

    @lazy
    def is_dense(self) -> bool:
        spread = np.linspace(0, len(self._variables) - 1, DENSE_COLUMNS + 2).astype(np.intp)[1:-1]
        if all(np.count_nonzero(self._rows_moved_by(j)) > AFFORDABLE for j in spread):
            return True
        return int(self._refined[2].sum()) > AFFORDABLE

    def pattern(self) -> Pattern:
        """With the diagonal, and with some entries twice."""
        rows, columns, is_hub = self._refined
        diagonal, hubs = np.arange(len(is_hub)), np.flatnonzero(is_hub)
        of_hubs = [np.flatnonzero(self._rows_moved_by(j)) for j in hubs.tolist()]
        columns = np.concatenate([diagonal, columns, np.repeat(hubs, [len(each) for each in of_hubs])])
        return self._variables[np.concatenate([diagonal, rows, *of_hubs])], self._variables[columns]

    @lazy
    def _refined(self) -> tuple[Indices, Indices, Mask]:
        """The rows and columns of the entries outside the hubs' rows, and the hubs. They count among `variables`."""
        n = len(self._variables)
        rows, blocks, is_hub = np.arange(n), np.zeros(n, np.intp), np.zeros(n, bool)
        for level in reversed(range((n - 1).bit_length())):
            half_of, found = np.arange(n) >> level, [(rows[:0], blocks[:0])]
            for group, entries in group_columns(rows, blocks):
                for half in (0, 1):
                    if (moved := np.isin(half_of, 2 * group + half)).any():
                        hit = entries[self._rows_moved_by(moved)[rows[entries]]]
                        found.append((rows[hit], 2 * blocks[hit] + half))
            rows, blocks = map(np.concatenate, zip(*found, strict=True))
            is_hub |= np.bincount(rows, minlength=n) > HUB
            kept = ~is_hub[rows] & (blocks <= half_of[-1])
            rows, blocks = rows[kept], blocks[kept]
        return rows, blocks, is_hub

    def _rows_moved_by(self, moved: Mask | int) -> Mask:
        change, steps = self._differences
        move, columns = np.zeros(len(steps)), self._variables[moved]
        move[columns] = steps[columns]
        return change(move)[self._variables] != 0

    @lazy
    def _differences(self) -> tuple[Change, Vector]:
        """The steps are uneven, so that the effects of variables that move together do not cancel."""
        shares = generic_weights(len(self._sample)) / 2
        return self._make_change(), self._box.steps(self._sample, SAMPLE_DISTANCE * shares)
