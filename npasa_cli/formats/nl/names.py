"""The names of an .nl model's variables and rows, from the .col and .row files beside it."""

from __future__ import annotations

import contextlib
import os
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

from npasa_cli.exceptions import InputError
from npasa_cli.formats.nl.header import Header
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
    return known if len(known) == count and all(known) else _Completed(known, count, prefix)


class _Completed(Sequence[str]):
    """Makes each missing name on demand: a large model without names rarely needs more than a few."""

    def __init__(self, known: Sequence[str], count: int, prefix: str) -> None:
        self._known, self._indices, self._prefix = known, range(count), prefix
        self.are_all_made_up = not any(known)

    def __len__(self) -> int:
        return len(self._indices)

    def __getitem__(self, index: Any) -> Any:
        chosen = self._indices[index]
        return list(map(self._name, chosen)) if isinstance(chosen, range) else self._name(chosen)

    def __iter__(self) -> Iterator[str]:
        return map(self._name, self._indices)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, list | _Completed) and list(self) == list(other)

    def __repr__(self) -> str:
        return repr(list(self))

    def _name(self, index: int) -> str:
        return (index < len(self._known) and self._known[index]) or f"{self._prefix}[{index + 1}]"
