"""The fast path for data: a long list of plain numbers in brackets is read in one step, with no node for each."""

from __future__ import annotations

import re

from npasa_cli.formats.spec.document.tree import Numbers

LONG_LIST = re.compile(r"\[[-+0-9.eE, \n]{100,}+\]")
_TIGHT_COMMA = re.compile(",[0-9]")
_SPACED_OR_PADDED = re.compile(r",\s|,0[0-9]")


def numbers_in(match: re.Match[str]) -> Numbers | None:
    """None leaves the list to the slow path, which can point at an item: it is odd, or may have decimal commas."""
    text = match[0][1:-1]
    if "." not in text and _TIGHT_COMMA.search(text) and _SPACED_OR_PADDED.search(text):
        return None
    try:
        return Numbers(match.start(), match.end(), list(map(float, text.split(","))))
    except ValueError:
        return None
