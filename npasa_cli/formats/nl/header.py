"""The ten text lines that start every .nl file."""

from __future__ import annotations

import re
import sys
from typing import NamedTuple

from npasa_cli.exceptions import InputError

MAX_OPTIONS = 9
# What lines 2 to 10 hold, how many of their numbers must be there, and how many may be.
_COUNT_LINES = (
    ("the numbers of variables, constraints and objectives", 3, 6),
    ("the numbers of nonlinear constraints and objectives", 2, 6),
    ("the numbers of network constraints", 2, 2),
    ("the numbers of nonlinear variables", 2, 3),
    ("the numbers of network variables and imported functions", 2, 4),
    ("the numbers of integer variables", 2, 5),
    ("the numbers of nonzeros", 2, 2),
    ("the lengths of the longest names", 2, 2),
    ("the numbers of defined variables", 3, 5),
)
_CONTENT = re.compile(rb"^[ \t\r]*+([^#\n]{1,1000})", re.MULTILINE)
_MAX_DIGITS = 18
_OTHER_FILES = (
    (b"\x1f\x8b", "it is compressed with gzip: unpack it first"),
    (b"PK\x03\x04", "it is a zip archive: unpack it first"),
    (b"version https://git-lfs", "it is a Git LFS pointer: run 'git lfs pull'"),
)


class Header(NamedTuple):
    n: int
    m: int
    options: tuple[int, ...]  # a .sol file repeats these, and vbtol
    vbtol: float | None
    flags: int
    format: str  # g for text; b, z or h for binary
    swap_bytes: bool
    objectives: int
    logical_rows: int
    defined_variables: int
    jacobian_entries: int
    gradient_entries: int
    integers: tuple[range, ...]  # the indices of the integer variables
    start: int  # the first byte after the header


def parse_header(data: bytes, source: str) -> Header:
    """Read the header of a whole file, and check its counts against the size of that file."""
    _check_signature(data, source)
    lines = _Lines(data, source)
    letter, options, vbtol = _read_first_line(lines)
    sizes, _, _, nonlinear, features, discrete, nonzeros, _, defined = (
        lines.counts(*description) for description in _COUNT_LINES
    )
    n, m, objectives, _, _, logical_rows = sizes
    arithmetic, flags = features[2:]

    # In any format, a variable takes a byte or more, and each of the other things at least four.
    room = len(data) - lines.position
    for line, count, size, things in (
        (2, n, 1, "variables"),
        (2, m + logical_rows, 4, "constraints"),
        (2, objectives, 4, "objectives"),
        (8, sum(nonzeros), 4, "nonzeros"),
        (10, sum(defined), 4, "defined variables"),
    ):
        if count * size > room:
            cause = f"the header declares {count} {things}, but only {room} bytes follow it; the file may be truncated"
            raise lines.error(cause, line)
    if letter != "g" and arithmetic > 2:
        raise lines.error(f"its numbers are not in an IEEE format (arithmetic kind {arithmetic})", 6)
    if sum(discrete) > n:
        raise lines.error(f"the header declares {sum(discrete)} integer variables among {n}", 7)

    swap_bytes = arithmetic == (2 if sys.byteorder == "little" else 1)
    return Header(
        n=n,
        m=m,
        options=options,
        vbtol=vbtol,
        flags=flags,
        format=letter,
        swap_bytes=swap_bytes,
        objectives=objectives,
        logical_rows=logical_rows,
        defined_variables=sum(defined),
        jacobian_entries=nonzeros[0],
        gradient_entries=nonzeros[1],
        integers=_integer_ranges(n, nonlinear, discrete),
        start=lines.position,
    )


def _check_signature(data: bytes, source: str) -> None:
    if not data or data.isspace():
        raise InputError(f"{source}, line 1: the file is empty")
    for signature, advice in _OTHER_FILES:
        if data.startswith(signature):
            raise InputError(f"{source}, byte 0: not an .nl file; {advice}")


def _read_first_line(lines: _Lines) -> tuple[str, tuple[int, ...], float | None]:
    text = lines.next()
    letter, fields = text[:1].lower(), text[1:].split()
    try:
        count = int(fields[0]) if fields else 0
        options = tuple(int(field) for field in fields[1 : count + 1])
        has_vbtol = options[1:2] == (3,)
        vbtol = (float(fields[count + 1]) if len(fields) > count + 1 else 0.0) if has_vbtol else None
    except ValueError:
        count = -1
    if letter not in (b"g", b"b", b"z", b"h") or not 0 <= count <= MAX_OPTIONS:
        raise lines.error(f"not an .nl file, whose first line is like 'g3 1 1 0': {_quoted(text)}")
    return letter.decode(), options + (0,) * (count - len(options)), vbtol


def _integer_ranges(n: int, nonlinear: list[int], discrete: list[int]) -> tuple[range, ...]:
    """AMPL puts the integer variables last in each of its groups."""
    in_constraints, in_objectives, in_both = nonlinear
    binary, integer, *nonlinear_integers = discrete
    ends = (in_both, in_constraints, max(in_constraints, in_objectives), n)
    groups = zip(ends, (*nonlinear_integers, binary + integer), strict=True)
    return tuple(range(max(min(end, n), count) - count, max(min(end, n), count)) for end, count in groups if count)


def _quoted(text: bytes) -> str:
    return repr(text[:40].decode("utf-8", errors="replace"))


class _Lines:
    def __init__(self, data: bytes, source: str) -> None:
        self.data, self.source = data, source
        self.position = 0
        self.starts: list[int] = []

    def next(self) -> bytes:
        """The next line that is not empty, without its comment."""
        content = _CONTENT.search(self.data, self.position)
        self.starts.append(content.start() if content else len(self.data))
        if content is None:
            raise self.error("the file ends inside its header; it may be truncated")
        self.position = self.data.find(b"\n", content.start()) + 1 or len(self.data)
        return content[1].strip()

    def counts(self, meaning: str, required: int, width: int) -> list[int]:
        text = self.next()
        fields = text.split()[:width]
        if len(fields) < required or not all(field.isdigit() and len(field) <= _MAX_DIGITS for field in fields):
            raise self.error(f"expected {meaning}: {_quoted(text)}")
        return [int(field) for field in fields] + [0] * (width - len(fields))

    def error(self, cause: str, header_line: int | None = None) -> InputError:
        """An error in one of the ten lines, counted from 1, or in the latest."""
        start = self.starts[header_line - 1 if header_line else -1]
        number = self.data.count(b"\n", 0, start) + 1
        return InputError(f"{self.source}, line {number}: {cause}")
