"""Reading any solver's .sol file, text or binary."""

from __future__ import annotations

import os
import struct
from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np

from npasa_cli.arrays import Vector
from npasa_cli.exceptions import InputError
from npasa_cli.formats.sol.solution import CONSTRAINTS, REAL, VARIABLES, VBTOL_FOLLOWS, Solution, Suffix
from npasa_cli.formats.text import decode, read_bytes

_BINARY_MARKS = {b"\x06\0\0\0binary": "<", b"\0\0\0\x06binary": ">"}
_SUFFIX_MARK = b"\nSuffix\n"
_MOST_OPTIONS = 9

T = TypeVar("T")


def read_sol(path: str | os.PathLike[str], size: tuple[int, int] | None = None) -> Solution:
    """Read a .sol file. Given its model's (variables, constraints), refuse one of another size.

    A file without an Options block does not state its size, so it can only be read with `size`.
    """
    solution = parse_sol(read_bytes(path), os.fspath(path), size)
    if size is not None and (solution.n, solution.m) != size:
        raise InputError(
            f"{os.fspath(path)} is for a model with {solution.n} variables and {solution.m} constraints, "
            f"but this one has {size[0]} variables and {size[1]} constraints"
        )
    return solution


def parse_sol(data: bytes, source: str, size: tuple[int, int] | None) -> Solution:
    byte_order = _BINARY_MARKS.get(data[:10])
    reader = _BinaryReader(data, byte_order) if byte_order else _TextReader(decode(data, source))
    try:
        return _solution(reader, size)
    except _Malformed as error:
        raise InputError(f"{source}, {reader.place()}: not a valid .sol file: {error}") from None


class _Malformed(Exception):
    pass


def _solution(reader: _TextReader | _BinaryReader, size: tuple[int, int] | None) -> Solution:
    message = reader.message()
    if reader.has_options():
        options, (m, dual_count, n, primal_count), vbtol = _options_block(reader)
    elif size is not None:
        (n, m), options, vbtol = size, [], None
        dual_count, primal_count = reader.unstated_counts(n, m)
    else:
        raise _Malformed("expected the Options block")
    if min(n, m) < 0 or not 0 <= dual_count <= m or primal_count not in (0, n):
        raise _Malformed(f"it has {primal_count} values for {n} variables and {dual_count} duals for {m} constraints")
    duals, x = reader.vector(dual_count), reader.vector(primal_count)
    code = reader.code()
    suffixes = []
    while (suffix := reader.suffix()) is not None:
        limit = {VARIABLES: n, CONSTRAINTS: m}.get(suffix.target, np.inf)
        if np.any((suffix.indices < 0) | (suffix.indices >= limit)):
            raise _Malformed(f"suffix {suffix.name} has an index out of range")
        suffixes.append(suffix)
    return Solution(
        message, code, n, m, x if len(x) == n else None, duals if len(duals) == m else None, suffixes, options, vbtol
    )


def _options_block(reader: _TextReader | _BinaryReader) -> tuple[list[int], list[int], float | None]:
    count = reader.integer()
    if not 0 <= count <= _MOST_OPTIONS + 2:
        raise _Malformed(f"{count} is not a count of options")
    options = [reader.integer() for _ in range(min(count, 2))]
    has_vbtol = count >= 4 and options[1] == VBTOL_FOLLOWS  # which the count includes as two
    options += [reader.integer() for _ in range(count - len(options) - 2 * has_vbtol)]
    sizes = [reader.integer() for _ in range(4)]
    return options, sizes, reader.real() if has_vbtol else None


class _TextReader:
    def __init__(self, text: str) -> None:
        self.lines = text.rstrip().split("\n")
        self.taken = 0

    def place(self) -> str:
        return f"line {max(self.taken, 1)}"

    def message(self) -> str:
        """Up to the Options line, since some solvers put empty lines in the message; else up to an empty line."""
        end = next((i for i, line in enumerate(self.lines) if line.strip() == "Options"), None)
        if end is None:
            end = self.lines.index("") + 1 if "" in self.lines else len(self.lines)
        self.taken = end
        return "\n".join(line.rstrip() for line in self.lines[:end]).strip("\n\b ")

    def has_options(self) -> bool:
        found = self._next_word() == "Options"
        self.taken += found
        return found

    def unstated_counts(self, n: int, m: int) -> tuple[int, int]:
        rest = self.lines[self.taken :]
        count = next((i for i, line in enumerate(rest) if line.startswith("objno")), len(rest))
        if count not in (n, n + m):
            raise _Malformed(f"no Options block, and {count} values for {n} variables and {m} constraints")
        return count - n, n

    def integer(self) -> int:
        return self._parsed(1, int, "a whole number")[0]

    def real(self) -> float:
        return self._parsed(1, float, "a number")[0]

    def vector(self, count: int) -> Vector:
        return np.array(self._parsed(count, float, "a number"), dtype=float)

    def code(self) -> int | None:
        if self.taken == len(self.lines):
            return None
        numbers = self._headed("objno", (1, 2))
        return numbers[1] if len(numbers) == 2 else None

    def suffix(self) -> Suffix | None:
        while self.taken < len(self.lines) and not self._next_word():
            self.taken += 1
        if self._next_word() != "suffix":
            return None
        kind, count, _, _, table_lines = self._headed("suffix", (5,))
        name = self._parsed(1 + max(table_lines, 0), str.strip, "a suffix's name and table")[0]
        pairs = np.array(self._parsed(count, _pair, "an index and a value")).reshape(-1, 2)
        return Suffix(name, kind & 3, pairs[:, 0].astype(np.int64), pairs[:, 1])

    def _next_word(self) -> str:
        return self.lines[self.taken].strip().partition(" ")[0] if self.taken < len(self.lines) else ""

    def _headed(self, word: str, lengths: Sequence[int]) -> list[int]:
        def numbers(line: str) -> list[int]:
            first, *rest = line.split()
            if first != word or len(rest) not in lengths:
                raise ValueError
            return [int(field) for field in rest]

        return self._parsed(1, numbers, f"'{word}' and {lengths[-1]} whole numbers")[0]

    def _parsed(self, count: int, parse: Callable[[str], T], expected: str) -> list[T]:
        values: list[T] = []
        try:
            for line in self.lines[self.taken : self.taken + max(count, 0)]:
                self.taken += 1
                values.append(parse(line))
        except ValueError:
            raise _Malformed(f"expected {expected}, found {line[:40]!r}") from None
        if len(values) != count:
            raise _Malformed(f"the file ends where {expected} should follow")
        return values


def _pair(line: str) -> tuple[float, float]:
    index, value = line.split()
    if len(index) > 15:
        raise ValueError
    return int(index), float(value)


class _BinaryReader:
    """Records, each framed by its length."""

    def __init__(self, data: bytes, byte_order: str) -> None:
        self.data, self.byte_order = data, byte_order
        self.start = self.end = 0  # of the current record, with its frame
        self.unread = b""  # of its payload

    def place(self) -> str:
        return f"byte {self.start}"

    def message(self) -> str:
        self._next_record()
        parts = list(iter(self._next_record, b""))
        return b"\n".join(part.rstrip() for part in parts).decode(errors="replace").strip("\n\b ")

    def has_options(self) -> bool:
        found = self.data.startswith(b"Options", self.end + 4)
        if found:
            self.unread = self._next_record().removeprefix(b"Options")
        return found

    def unstated_counts(self, n: int, m: int) -> tuple[int, int]:
        return (0 if self.data.startswith(bytes(4), self.end) else m), n

    def integer(self) -> int:
        return int(self._take("i4", 1)[0])

    def real(self) -> float:
        return float(self._take("f8", 1)[0])

    def vector(self, count: int) -> Vector:
        if len(self._next_record()) != 8 * count:
            raise _Malformed(f"expected {count} values")
        return self._take("f8", count).astype(float)

    def code(self) -> int | None:
        if self.end == len(self.data) or len(self._next_record()) < 8:
            return None
        return int(self._take("i4", 2)[1])

    def suffix(self) -> Suffix | None:
        if self.end == len(self.data) or not self._next_record().startswith(_SUFFIX_MARK):
            return None
        self.unread = self.unread.removeprefix(_SUFFIX_MARK)
        kind, count, name_length, table_length = self._take("i4", 4).tolist()
        name = self._take("u1", name_length).tobytes().rstrip(b"\0").decode(errors="replace")
        self._take("u1", table_length)
        pairs = self._take("i4,f8" if kind & REAL else "i4,i4", count)
        return Suffix(name, kind & 3, pairs["f0"].astype(np.int64), pairs["f1"].astype(float))

    def _next_record(self) -> bytes:
        self.start = self.end
        frame = self.data[self.start : self.start + 4]
        length = struct.unpack(self.byte_order + "I", frame)[0] if len(frame) == 4 else 0
        self.end = self.start + length + 8
        if self.end > len(self.data) or self.data[self.end - 4 : self.end] != frame:
            raise _Malformed("a record is cut short")
        self.unread = self.data[self.start + 4 : self.end - 4]
        return self.unread

    def _take(self, layout: str, count: int) -> np.ndarray:
        dtype = np.dtype(layout).newbyteorder("<" if self.byte_order == "<" else ">")
        length = count * dtype.itemsize
        if not 0 <= length <= len(self.unread):
            raise _Malformed("a record is shorter than its content")
        taken, self.unread = self.unread[:length], self.unread[length:]
        return np.frombuffer(taken, dtype)
