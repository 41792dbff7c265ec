"""Printing names and messages that come from a user's files."""

from __future__ import annotations

import contextlib
from collections.abc import Iterable
from typing import TextIO


def escaped(text: str) -> str:
    """One line of plain text: a control character in a name must not move the cursor or start a new line."""
    if text.isprintable():
        return text
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)


def print_lines(stream: TextIO, lines: Iterable[str]) -> None:
    """A narrow encoding or a closed pipe must not cost the work that is being described."""
    text, encoding = "".join(escaped(line) + "\n" for line in lines), stream.encoding or "utf-8"
    with contextlib.suppress(OSError):
        stream.write(text.encode(encoding, "backslashreplace").decode(encoding))
        stream.flush()
