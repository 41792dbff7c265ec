"""Why a model is infeasible, and what would mend it. Amounts are in the units of their own row or variable."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Literal, NamedTuple, TypeAlias

Kind: TypeAlias = Literal["constraint", "bound"]


class Member(NamedTuple):
    """A row or a bound of a conflict."""

    kind: Kind
    number: int  # of the row or the variable
    side: str  # "lower", "upper" or "both"
    name: str
    text: str  # its relation, as the user wrote it where that is known
    share: float  # of the conflict's terms. The larger it is, the more a change of one per cent gains
    shortfall: float | None  # by how much it is missed while the others hold


class Family(NamedTuple):
    """Members of one kind, side and rule, whose names differ only in their indices."""

    name: str
    text: str
    members: list[int]  # their places in `Conflict.members`


class Change(NamedTuple):
    """A bound or a right-hand side that moves outwards."""

    kind: Kind
    number: int
    side: str  # "both" for an equality or a fixed variable
    name: str
    text: str  # the relation afterwards
    old: float
    new: float


class Repair(NamedTuple):
    """The changes with the least sum of relative sizes that make the whole model feasible."""

    changes: list[Change]
    within_conflict: bool  # False if the model has further conflicts, so that other rows and bounds must move too


class _Sides(NamedTuple):
    constraints: dict[int, str]
    bounds: dict[int, str]
    minimal: bool  # False if time ran out while pruning, or a member's part could not be settled


class Conflict(_Sides):
    """Rows and bounds that cannot hold together: each index with its side, "lower", "upper" or "both".

    It unpacks into those and `minimal`. The rest are attributes only.
    """

    members: Sequence[Member] = ()  # those that matter most come first
    families: Sequence[Family] = ()
    repair: Repair | None = None  # None if time ran out, or none was found

    @property
    def lead(self) -> Member | None:
        """The member in whose units the shortfall is given: the first row, if there is one."""
        return min(self.members, key=lambda member: member.kind != "constraint", default=None)

    @property
    def shortfall(self) -> float | None:
        return self.lead.shortfall if self.lead else None
