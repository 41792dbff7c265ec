"""Pasted data that would pass for arithmetic: [1 -2 -3], a column without commas, a date, or 5% + 1."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator

from npasa_cli.formats.spec.document.keys import keyword
from npasa_cli.formats.spec.document.tree import Item, Mapping, Scalar, Sequence
from npasa_cli.formats.spec.expressions.tokens import Token, plain_typography
from npasa_cli.formats.spec.mistakes import Mistake, quote

_NUMBER = r"(?:[0-9]++\.?+[0-9]*+|\.[0-9]++)(?:[eE][-+]?[0-9]++)?+"
# Only a spec that has a suspect pays for compiling the other patterns.
_SUSPECT = re.compile(r"^[-+0-9.eE]*+[\s/][-+/\s0-9.eE]*$|^[0-9]+-[-0-9]+$|%|[0-9.]\s++[-+][0-9.]")
_SIGNED_RUN = rf"[-+]?{_NUMBER}(?:\s++[-+]{_NUMBER})++"
_RUN_IN_BRACKETS = rf"(?<![\w\])])\[\s*({_SIGNED_RUN})\s*\]"
_ONLY_SUMS = rf"[-+]?\s*{_NUMBER}(?:\s*+[-+]\s*+{_NUMBER})++"
_ONE_NUMBER = rf"\s*(?:-\s+)?[-+]?{_NUMBER}\s*"
_DAY, _MONTH, _YEAR = "(?:0?[1-9]|[12][0-9]|3[01])", "(?:0?[1-9]|1[0-2])", "(?:1[6-9]|2[01])[0-9]{2}"
_DATE = "|".join(
    (
        rf"{_YEAR}([-/]){_MONTH}\1{_DAY}",
        rf"{_DAY}([-/]){_DAY}\2(?:{_YEAR}|[0-9]{{2}})",
        rf"{_YEAR}-(?:0[1-9]|1[0-2])|0[1-9]/{_YEAR}",
    )
)
_PERCENT = rf"(?<![\w.])({_NUMBER})(?: ?%\s*(?:\+|-\s)|(?P<doubtful>%(?:\s|-)))"
_NOT_ARITHMETIC = ("description", "name")
_SHOWN = 4


def misreadings(sections: Iterable[Item], text: str) -> list[Mistake]:
    """Raises what can only be data, and returns what could also be meant as arithmetic."""
    doubts = []
    for scalar, in_list in _scalars(sections):
        for mistake, certain in _suspicions(scalar, in_list, text):
            if certain:
                raise mistake
            doubts.append(mistake)
    return doubts


def _scalars(items: Iterable[Item], in_list: bool = False) -> Iterator[tuple[Scalar, bool]]:
    for item in items:
        if isinstance(item, Scalar):
            yield item, in_list
        elif isinstance(item, Sequence):
            yield from _scalars(item.items, True)
        elif isinstance(item, Mapping):
            yield from _scalars(value for key, value in item.pairs if keyword(key.text) not in _NOT_ARITHMETIC)


def _suspicions(scalar: Scalar, in_list: bool, text: str) -> Iterator[tuple[Mistake, bool]]:
    written = plain_typography(scalar.text).rstrip()
    if not _SUSPECT.search(written):
        return
    if re.fullmatch(_DATE, written):
        padded = bool(re.search(r"\b0[0-9]", written))
        advice = "Write it as a number, such as days since the first date. If it is arithmetic, put spaces round"
        message = f"{quote(written)} looks like a date, but reads as arithmetic. {advice} its operators"
        yield Mistake(scalar, message), padded or (in_list and len(written) == len("2024-11-15"))
    elif re.fullmatch(_ONLY_SUMS, written) and (lines := _column(scalar, text)):
        signs_attached = bool(re.fullmatch(_SIGNED_RUN, written))
        numbers = [line.strip().removeprefix("- ").strip() for line in lines]
        yield _without_commas(scalar, "a column", numbers), signs_attached and (in_list or len(lines) > 2)
    elif re.fullmatch(_SIGNED_RUN, written):
        yield _without_commas(scalar, "a row", written.split()), in_list and len(written.split()) > 2
    elif "[" in written and (run := re.search(_RUN_IN_BRACKETS, written)):
        place = Token("other", "", scalar, run.start(1))
        yield _without_commas(place, "a row", run[1].split()), len(run[1].split()) > 2
    if "%" in written and (percent := re.search(_PERCENT, written)):
        advice = f"Write {float(percent[1]) / 100:.15g} for a percentage, or a % (b) for a remainder"
        place = Token("other", "", scalar, percent.start())
        yield Mistake(place, f"'%' is the remainder of a division, not per cent. {advice}"), not percent["doubtful"]


def _column(scalar: Scalar, text: str) -> list[str]:
    """The lines that YAML folded into this scalar, if there are several and each is one number."""
    start, end = (scalar.position_within(text, offset) for offset in (0, len(scalar.text)))
    lines = [line for line in plain_typography(text[start:end]).split("\n") if line.strip()]
    return lines if len(lines) > 1 and all(re.fullmatch(_ONE_NUMBER, line) for line in lines) else []


def _without_commas(place: Scalar | Token, shape: str, numbers: list[str]) -> Mistake:
    listed = ", ".join(numbers[:_SHOWN]) + ", ..." * (len(numbers) > _SHOWN)
    advice = f"Write [{listed}] for a list, or a sum on one line with spaces round its operators"
    return Mistake(place, f"this looks like {shape} of numbers without commas, but reads as their sum. {advice}")
