"""Rows that sum up other rows: totals, subtotals, means and the like.

A row is judged by the chance that its numbers agree with those above it by accident. A label, a gap or an empty cell
makes an accident less likely, and a column that disagrees makes it more so.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import NamedTuple

from npasa_cli.formats.tables.coincidence import SPREADS, STATISTICS, SUM_OR_MEAN, best_match
from npasa_cli.formats.tables.columns import Word
from npasa_cli.formats.tables.header import SAMPLE_ROWS
from npasa_cli.formats.tables.layout import Cell
from npasa_cli.formats.tables.total_words import Kind, Label

_DOUBTFUL, _SURE = 1e-3, 1e-5  # chances of an accident, below which a row gets a warning, and is left out
# What each sign multiplies the chance by. With a whole label, even 1 + 2 = 3 is enough.
_WHOLE_LABEL, _SIGN, _GAP, _DISAGREEMENT = 2e-3, 0.05, 0.2, 20.0
_FOOT = 8  # the last rows, where a table's statistics stand
_NESTING = 10  # a total may gather this many subtotals' rows, or else all
_NEAR = 0.02  # a row in mid-table is only looked at if it is this near to a sum or a mean
_MEANT = {
    Kind.TOTAL: SUM_OR_MEAN,
    Kind.MEAN: ("mean",),
    Kind.SPREAD: SPREADS,
    Kind.MEDIAN: ("median",),
    Kind.OTHER: STATISTICS,
}


class Summary(NamedTuple):
    position: int
    reason: str
    is_sure: bool


class Body(NamedTuple):
    rows: Sequence[int]  # their numbers in the file
    cells: Sequence[Sequence[Cell]]
    columns: Mapping[int, Sequence[float | Word]]  # some of those that have numbers
    formulas: Mapping[int, tuple[str, bool]]  # as in `Grid.summaries`
    kept: Collection[int]  # rows that are data
    spec: str  # its text


def find_summaries(body: Body, labels: dict[int, Label]) -> list[Summary]:
    found = _Walk(body, labels).summaries()
    # A word whose rows mostly sum up nothing is a category, as in good, average, poor.
    uses = Counter(label.text for label in labels.values())
    hits = Counter(labels[position].text for position in found if position in labels)
    categories = {text for text, count in uses.items() if count > 1 and 2 * hits[text] < count}
    if any(hits[text] for text in categories):
        found = _Walk(body, {k: label for k, label in labels.items() if label.text not in categories}).summaries()
    foot = len(body.rows)
    while foot - 1 in found or (foot - 1 in labels and labels[foot - 1].is_whole):
        foot -= 1
    for position, (text, kind, is_whole) in labels.items():
        if position in found or not is_whole or (text in categories and "sub" not in text.casefold()):
            continue
        if f'"{text}"' in body.spec or f"'{text}'" in body.spec:  # only its name is odd, and the spec knows that
            continue
        follows = position >= foot and any(k in found for k in range(foot, len(body.rows)))
        if body.rows[position] not in body.kept and (
            follows or kind == Kind.TOTAL or (kind == Kind.MEAN and position >= foot > 1)
        ):
            found[position] = Summary(position, "is named like one", follows)
    return sorted(found.values())


class _Walk:
    """Goes down the table, and keeps each column's numbers from the rows that are data."""

    def __init__(self, body: Body, labels: Mapping[int, Label]) -> None:
        self._body, self._labels = body, labels
        self._found: dict[int, Summary] = {}
        self._data: dict[int, list[float]] = {k: [] for k in body.columns}
        self._reached = 0  # rows before this are in `_data`, or are summaries
        self._blocks = [(0, dict.fromkeys(body.columns, 0))]  # where each run of data begins, in rows and in `_data`
        self._last_datum = -1

    def summaries(self) -> dict[int, Summary]:
        for position in self._positions():
            self._take_data(position)
            if summary := self._judge(position):
                self._found[position] = summary
                if summary.is_sure and position - 1 in self._found:  # as a mean is, above a standard deviation
                    self._found[position - 1] = self._found[position - 1]._replace(is_sure=True)
                self._reached = position + 1
        self._take_data(len(self._body.rows))
        if 0 not in self._found and len(self._body.rows) > 2 and (summary := self._judge_top()):
            self._found[0] = summary
        return self._found

    def _positions(self) -> Iterator[int]:
        """Every row that is near the last summary or the end, and those further off that show a sign."""
        body, misses, last = self._body, 0, 0
        marked = {
            *self._labels,
            *(k for k, row in enumerate(body.rows if body.formulas else ()) if row in body.formulas),
        }
        marked.update(range(max(0, len(body.rows) - _FOOT), len(body.rows)))
        position = 0
        for mark in sorted(marked):
            while position <= mark:
                if position > last + SAMPLE_ROWS:
                    position = mark
                is_heeded = misses < SAMPLE_ROWS or mark >= len(body.rows) - _FOOT or body.rows[mark] in body.formulas
                if (position < mark or is_heeded) and body.rows[position] not in body.kept:
                    yield position
                    last = position if position in self._found else last
                    misses += position == mark and position not in self._found
                position += 1

    def _take_data(self, end: int) -> None:
        if self._reached < end:
            if self._reached - 1 in self._found:
                self._blocks.append((self._reached, {k: len(data) for k, data in self._data.items()}))
            for k, data in self._data.items():
                data += [value for value in self._body.columns[k][self._reached : end] if type(value) is float]
            self._reached, self._last_datum = end, end - 1

    def _judge(self, position: int) -> Summary | None:
        body, label = self._body, self._labels.get(position)
        if formula := body.formulas.get(body.rows[position]):
            return Summary(position, f"has the formula {formula[0][:60]}", formula[1] or label is not None)
        if self._last_datum < 0:
            return None
        first, starts = self._blocks[-1]
        from_end, follows = len(body.rows) - position, position - 1 in self._found
        if not (label or follows or from_end <= _FOOT or self._is_near(position, starts)):
            return None
        is_odd = self._is_odd(position, range(max(first, self._last_datum - SAMPLE_ROWS), self._last_datum + 1))
        prior = self._prior(position, is_odd) * (_GAP if body.rows[position] > body.rows[position - 1] + 1 else 1)
        if not label:
            prior *= from_end if from_end <= _FOOT else _FOOT if is_odd else min(len(body.rows), SAMPLE_ROWS)
        is_wide = label or follows or from_end <= _FOOT
        for first, starts in [*self._blocks[: -_NESTING - 1 : -1], *self._blocks[: len(self._blocks) > _NESTING]]:
            rows = body.rows[first], body.rows[self._last_datum]
            if summary := self._compare(position, starts, rows, prior, bool(label or is_odd)):
                return summary
            if not is_wide:
                break
        return None

    def _judge_top(self) -> Summary | None:
        body = self._body
        if body.rows[0] in body.kept:
            return None
        starts = {k: int(type(values[0]) is float) for k, values in body.columns.items()}
        is_odd = self._is_odd(0, [k for k in range(1, min(len(body.rows), SAMPLE_ROWS)) if k not in self._found])
        # Few tables begin with their total, and many with the largest of a falling series.
        prior = self._prior(0, is_odd) * (1 if 0 in self._labels else _FOOT)
        return self._compare(0, starts, (body.rows[1], body.rows[self._last_datum]), prior, 0 in self._labels)

    def _prior(self, position: int, is_odd: bool) -> float:
        label, follows = self._labels.get(position), position - 1 in self._found
        in_a_run = follows or position + 1 in self._labels
        if label and label.is_whole and (label.kind != Kind.OTHER or in_a_run):
            return _WHOLE_LABEL
        return _SIGN ** (bool(label) + is_odd + follows)

    def _is_near(self, position: int, starts: Mapping[int, int]) -> bool:
        near = far = 0
        for k, data in self._data.items():
            if type(value := self._body.columns[k][position]) is float and len(data) > starts[k]:
                total = sum(data[starts[k] :])
                is_near = min(abs(value - total), abs(value - total / (len(data) - starts[k]))) <= _NEAR * abs(value)
                near, far = near + is_near, far + (not is_near)
        return near >= max(far, 1)

    def _is_odd(self, position: int, others: Sequence[int]) -> bool:
        """Whether it has no cell, or no number, where all the other rows have one."""
        cells, columns = self._body.cells, self._body.columns
        row = cells[position]
        for k in range(min(len(cells[others[0]]), SAMPLE_ROWS)) if others else ():
            if k in columns:
                if type(columns[k][position]) is not float and all(type(columns[k][i]) is float for i in others):
                    return True
            elif row[k : k + 1] in ([], [""]) and all(cells[i][k : k + 1] not in ([], [""]) for i in others):
                return True
        return False

    def _compare(
        self, position: int, starts: Mapping[int, int], rows: tuple[int, int], prior: float, is_suspect: bool
    ) -> Summary | None:
        values = {k: v for k, column in self._body.columns.items() if type(v := column[position]) is float}
        label = self._labels.get(position)
        statistics = _MEANT[label.kind] if label else STATISTICS if position - 1 in self._found else SUM_OR_MEAN
        matches = [best_match(v, self._data[k][starts[k] :], is_suspect, statistics) for k, v in values.items()]
        agreeing = sorted(filter(None, matches))
        if not agreeing:
            return None
        is_named, is_total = bool(label and prior <= _WHOLE_LABEL), bool(label and label.kind == Kind.TOTAL)
        # A row of totals often has a ratio or a weighted mean among its sums.
        chance = prior * (1 if is_named and is_total else _DISAGREEMENT ** matches.count(None))
        for each in {f"{match.chance:.6g}" for match in agreeing}:  # columns in proportion count once
            chance *= float(each)
        if rows[0] == rows[1]:  # the subtotal of one row
            chance = 0.0 if is_total and self._found and None not in matches else 1.0
        if chance >= _DOUBTFUL or (agreeing[0].chance == 1 and chance):
            return None
        reason = f"has the {agreeing[0].statistic} of rows {rows[0]} to {rows[1]}"
        return Summary(position, reason, is_named or chance < _SURE)
