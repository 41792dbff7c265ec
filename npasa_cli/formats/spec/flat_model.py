"""A spec with every loop written out: what an .nl file holds."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

from npasa_cli.formats.spec.expressions.algebra import Form, Term


class Columns(NamedTuple):
    names: list[str]
    lower: list[float]
    upper: list[float]
    start: list[float]
    choices: dict[int, tuple[float, ...]]  # of each discrete variable: its values, or none for any whole number

    def append(self, name: str, lower: float, upper: float) -> int:
        """One more variable, which starts as near to 0 as it can."""
        self.names.append(name)
        self.lower.append(lower)
        self.upper.append(upper)
        self.start.append(min(max(0.0, lower), upper))
        return len(self.names) - 1

    def reordered(self, order: list[int]) -> Columns:
        choices = {new: self.choices[old] for new, old in enumerate(order) if old in self.choices}
        return Columns._make([*([column[j] for j in order] for column in self[:4]), choices])


class Partner(NamedTuple):
    """What a row complements: a variable, or the row just before it."""

    variable: int | None


@dataclass(slots=True)
class Row:
    name: str
    lower: float
    body: Form
    upper: float
    partner: Partner | None = None
    moving_bounds: tuple[Term, ...] = ()  # the lower and the upper, if either depends on inputs
    keeps_constant: bool = False  # in its value, where others move theirs to the bounds


class FlatModel(NamedTuple):
    """The linear parts of the rows and the objective cite variables only, and no defined variables."""

    columns: Columns
    defined: list[Form]  # numbered on from the variables; each cites only earlier ones
    rows: list[Row]
    objective: Form | None
    maximize: bool
