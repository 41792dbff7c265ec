"""Printing names and messages that come from a user's files."""

from __future__ import annotations

import contextlib
import sys
from collections.abc import Iterable
from typing import TextIO

from npasa_cli.formats.text import escaped

__all__ = ["escaped", "print_lines", "print_warnings"]


def print_lines(stream: TextIO, lines: Iterable[str]) -> None:
    """A narrow encoding or a closed pipe must not cost the work that is being described."""
    text, encoding = "".join(escaped(line) + "\n" for line in lines), stream.encoding or "utf-8"
    with contextlib.suppress(OSError):
        stream.write(text.encode(encoding, "backslashreplace").decode(encoding))
        stream.flush()


def print_warnings(warnings: Iterable[str], stream: TextIO | None = None) -> None:
    print_lines(stream or sys.stderr, (f"npasa: warning: {warning}" for warning in warnings))
