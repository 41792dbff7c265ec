"""A conflict and its repair, for the log."""

from __future__ import annotations

from collections.abc import Iterator
from statistics import median

from npasa_cli.formats.text import escaped
from npasa_cli.model.conflict import Conflict, Family, Member, Repair

SHORT = 10  # members, up to which no family is folded
MOST_LINES, MOST_CHANGES = 30, 10
STANDS_OUT, MOST_STANDING_OUT = 2.0, 5  # a member with so many times its family's usual share keeps its own line


def describe_conflict(conflict: Conflict) -> Iterator[str]:
    yield ""
    if conflict.minimal:
        yield "Conflict: these cannot hold together, and can once any one of them is dropped."
    else:
        yield "Conflict: these cannot hold together. Time ran out, or a part is unsettled: it is not yet minimal."
    lines = _lines(conflict)
    yield from (text for _, text in lines[:MOST_LINES])
    if rest := sum(count for count, _ in lines[MOST_LINES:]):
        yield f"  and {rest} more, which the report and the iis suffix list"
    if shortfall := shortfall_in_words(conflict):
        yield f"Shortfall: {escaped(shortfall)}."
    if conflict.repair:
        yield from _repair(conflict.repair)


def shortfall_in_words(conflict: Conflict) -> str:
    if conflict.lead is None or conflict.shortfall is None:
        return ""
    others = " while the others hold" * (len(conflict.members) > 1)
    return f"{conflict.lead.name} is short by {conflict.shortfall:.7g}{others}"


def _lines(conflict: Conflict) -> list[tuple[int, str]]:
    """Each with the number of members that it stands for, in the order of the first of them."""
    members = conflict.members
    lines = {place: (1, _line(member.kind, member.name, member.text)) for place, member in enumerate(members)}
    for family in conflict.families if len(members) > SHORT else ():
        usual = median(members[place].share for place in family.members)
        few = [place for place in family.members[:MOST_STANDING_OUT] if members[place].share > STANDS_OUT * usual]
        folded = family.members[len(few) :]
        for place in folded[1:]:
            del lines[place]
        lines[folded[0]] = len(folded), _folded(family, [members[place] for place in folded], bool(few))
    return list(lines.values())


def _folded(family: Family, members: list[Member], further: bool) -> str:
    first, last = (pick(members, key=lambda member: member.number).name for pick in (min, max))
    count = f"{len(members)}{' more' * further}, from {first} to {last}"
    return f"{_line(members[0].kind + 's', family.name, family.text)}  ({escaped(count)})"


def _line(kind: str, name: str, text: str) -> str:
    """Where only the name and the bound are known, the text has the name already."""
    is_named = kind.startswith("bound") or text.startswith(f"{name} ")
    return f"  {kind:<11} {escaped(text if is_named else f'{name}: {text}')}"


def _repair(repair: Repair) -> Iterator[str]:
    if repair.within_conflict:
        yield "Repair: the smallest change of these that makes the model feasible."
    else:
        yield "Repair: changing these alone was not enough. This is the smallest change that makes the model feasible."
    for change in repair.changes[:MOST_CHANGES]:
        yield f"{_line(change.kind, change.name, change.text)}  (moved by {change.new - change.old:+.7g})"
    if len(repair.changes) > MOST_CHANGES:
        yield f"  and {len(repair.changes) - MOST_CHANGES} more, which the report lists"
