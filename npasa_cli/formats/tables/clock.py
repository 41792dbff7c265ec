"""Times of day and durations, which are names however they are spelt, and may be numbers too."""

from __future__ import annotations

import re
from collections.abc import Iterable
from itertools import pairwise
from typing import NamedTuple

HOUR, MINUTE, DAY = 3600, 60, 86400
_DATE = re.compile(r"[0-9]{4}-[0-9]{2}-[0-9]{2}")
_TIME = re.compile(
    rf"(?:(?P<date>{_DATE.pattern})[ t]|(?P<days>[0-9]{{1,6}}) days?,? )?"
    r"(?P<hours>[0-9]{1,6}):(?P<minutes>[0-5][0-9])(?::(?P<seconds>[0-5][0-9](?:[.,][0-9]{1,9})?))?"
    r"(?: ?(?P<half>[ap])\.?m\.?)?",
    re.IGNORECASE,
)
_UNITS = {
    **dict.fromkeys(("d", "day", "days"), DAY),
    **dict.fromkeys(("h", "hr", "hrs", "hour", "hours"), HOUR),
    **dict.fromkeys(("min", "mins", "minute", "minutes"), MINUTE),
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1),
}
_OF_TIME = re.compile(r"time|duration|elapsed|dauer|zeit|durée|tiempo|tempo|^t$|[hm]:[ms]", re.IGNORECASE)


class Clock(str):
    """A workbook's time or duration."""

    unit: int = HOUR  # the first that its format shows


class Moment(NamedTuple):
    date: str  # empty for a time alone
    seconds: float


def moment(text: str) -> Moment | None:
    """The same for 8:00, 08:00:00 and 8:00 AM, and in the order of time."""
    if (match := _TIME.fullmatch(text)) is None:
        return Moment(text, 0.0) if _DATE.fullmatch(text) else None
    hours = int(match["hours"])
    if match["half"]:
        hours = hours % 12 + 12 * (match["half"] in "pP")
    seconds = float((match["seconds"] or "0").replace(",", "."))
    return Moment(
        match["date"] or "", int(match["days"] or 0) * DAY + hours * HOUR + int(match["minutes"]) * MINUTE + seconds
    )


def past_midnight(texts: Iterable[str]) -> list[str]:
    """In a log such as 22:00, 23:30, 01:00, the times that belong to the next day."""
    times = {text: found.seconds for text in texts if (found := moment(text)) and not found.date}
    first = next(iter(times.values()), 0)
    wraps = any(before - after > DAY / 2 and after < first for before, after in pairwise(times.values()))
    return [text for text, seconds in times.items() if seconds < first] if wraps and max(times.values()) < DAY else []


def duration(text: str, heading: str) -> tuple[float | None, str]:
    """Its number, in the unit that the heading ends with or else in that of its first field. Or why it has none."""
    match, found = _TIME.fullmatch(text), moment(text)
    if match is None or found is None or found.date or match["half"]:
        return None, ""
    last = re.findall(r"[\w:]+", heading.replace("_", " ").casefold())[-1:]
    unit = _UNITS.get("".join(last))
    if not match["seconds"] and unit != HOUR:
        if unit:
            return None, "may be hours and minutes, or minutes and seconds. Write it as h:mm:ss"
        if not _OF_TIME.search(heading):  # it may as well be a ratio or a score
            return None, "is not a number. If it is a duration, put a unit in the heading, as in 'time (h)'"
    return found.seconds / (unit or (text.unit if isinstance(text, Clock) else HOUR)), ""
