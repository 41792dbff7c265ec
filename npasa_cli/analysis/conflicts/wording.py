"""The members of a conflict and the changes of a repair, in the user's names and words."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

from npasa_cli.analysis.conflicts.repair import Move
from npasa_cli.analysis.conflicts.sides import Side
from npasa_cli.formats.models import recipe_of
from npasa_cli.model.conflict import Change, Family, Kind, Member
from npasa_cli.model.problem import Problem, constraint_name, variable_name

if TYPE_CHECKING:
    from npasa_cli.formats.spec.row_text import RowText

LEAST_FAMILY = 3  # two members take no more room than their summary
_INDICES = re.compile(r"\[.*\]")
_SIGNS = {"lower": ">=", "upper": "<=", "both": "=="}


class Wording:
    def __init__(self, problem: Problem, sides: Iterable[Side]) -> None:
        self._problem = problem
        self._written: dict[int, RowText] = {}
        if recipe := recipe_of(problem):
            from npasa_cli.formats.spec.row_text import row_texts

            self._written = row_texts(problem, recipe, {side.number for side in sides if side.is_row})

    def member(self, side: Side, share: float, shortfall: float | None) -> Member:
        written = self._written_as(side)
        text = written.with_values() if written else self._relation(self._name(side), side)
        return Member(_kind(side), side.number, side.side, self._name(side), text, share, shortfall)

    def change(self, move: Move) -> Change:
        side, old, written = move.side, move.side.bound(self._problem), self._written_as(move.side)
        lower, upper = side.limits(self._problem)
        side = side._replace(side="both") if lower == upper else side
        plain = f"{self._name(side)} {_SIGNS[side.side]} {old + move.by:.12g}"
        text = written.moved(move.by) if written else plain
        return Change(_kind(side), side.number, side.side, self._name(side), text, old, old + move.by)

    def families(self, sides: Sequence[Side]) -> list[Family]:
        """`sides` are the members, in their order."""
        groups: dict[tuple[object, ...], list[int]] = {}
        for place, side in enumerate(sides):
            written, stem = self._written_as(side), _INDICES.sub("[*]", self._name(side))
            groups.setdefault((stem, side.is_row, side.side, written and written.rule), []).append(place)
        return [
            Family(str(stem), str(rule or self._common_relation(str(stem), [sides[k] for k in places])), places)
            for (stem, _, _, rule), places in groups.items()
            if len(places) >= LEAST_FAMILY
        ]

    def _common_relation(self, stem: str, sides: list[Side]) -> str:
        bounds = [side.bound(self._problem) for side in sides]
        if min(bounds) == max(bounds):
            return self._relation(stem, sides[0])
        return f"{stem} {_SIGNS[sides[0].side]} values from {min(bounds):.10g} to {max(bounds):.10g}"

    def _written_as(self, side: Side) -> RowText | None:
        return self._written.get(side.number) if side.is_row else None

    def _name(self, side: Side) -> str:
        return (constraint_name if side.is_row else variable_name)(self._problem, side.number)

    def _relation(self, name: str, side: Side) -> str:
        lower, upper = side.limits(self._problem)
        if lower == upper:
            return f"{name} == {lower:.10g}"
        sides = {"lower": f"{name} >= {lower:.10g}", "upper": f"{name} <= {upper:.10g}"}
        return sides.get(side.side) or " and ".join(sides.values())


def _kind(side: Side) -> Kind:
    return "constraint" if side.is_row else "bound"
