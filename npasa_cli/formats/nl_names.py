"""The names of an .nl model's variables and rows, from the .col and .row files beside it."""

from __future__ import annotations

import contextlib
import os
from collections.abc import Sequence
from functools import cached_property

from npasa_cli.exceptions import InputError
from npasa_cli.formats.nl_header import Header
from npasa_cli.formats.text import read_text


class Names:
    """Given names, or else those in the files of `stub`, read on first use. AMPL's own stand in for missing ones."""

    def __init__(
        self,
        header: Header,
        stub: str | None = None,
        variables: Sequence[str] | None = None,
        constraints: Sequence[str] | None = None,
    ) -> None:
        self._header = header
        self._stub = stub and os.path.abspath(stub)
        self._variables, self._constraints = variables, constraints

    @cached_property
    def variables(self) -> Sequence[str]:
        known = self._read(".col") if self._variables is None else self._variables
        return _completed(known, self._header.n, "_svar")

    @cached_property
    def constraints(self) -> Sequence[str]:
        return _completed(self._rows, self._header.m, "_scon")

    def place(self, row: int) -> str:
        """Where line `row` of the .row file points: constraints come first, then logical ones, then objectives."""
        m = self._header.m
        if row >= m + self._header.logical_rows:
            return "the objective"
        fallback = f"_scon[{row + 1}]" if row < m else f"_slogcon[{row - m + 1}]"
        return f"row {self._rows[row] if row < len(self._rows) and self._rows[row] else fallback}"

    @cached_property
    def _rows(self) -> Sequence[str]:
        return self._read(".row") if self._constraints is None else self._constraints

    def _read(self, extension: str) -> list[str]:
        if self._stub is None:
            return []
        for path in (self._stub + extension, self._stub + extension.upper()):
            if os.path.isfile(path):
                # Names are often first needed for the answer, which an unreadable file of them must not cost.
                with contextlib.suppress(InputError):
                    return [line.strip() for line in read_text(path).strip("\n\x1a").split("\n")]
        return []


def _completed(known: Sequence[str], count: int, prefix: str) -> Sequence[str]:
    if len(known) == count and all(known):
        return known
    names = [name or f"{prefix}[{i}]" for i, name in enumerate(known[:count], start=1)]
    return names + [f"{prefix}[{i}]" for i in range(len(names) + 1, count + 1)]
