"""Reading any solver's .sol file, text or binary, and writing ours."""

from __future__ import annotations

import io
import os
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from npasa_cli.arrays import Indices, Vector
from npasa_cli.exceptions import InputError
from npasa_cli.formats.files import write_atomically

VARIABLES, CONSTRAINTS, OBJECTIVES, PROBLEM = range(4)  # what a suffix is on
REAL = 4  # added to that if its values are not integers
USUAL_OPTIONS = (1, 1, 0)
VBTOL_FOLLOWS = 3  # as the second option integer

_BOUND_DUAL_SUFFIXES = (
    ("ipopt_zL_out", "ipopt_zU_out"),
    ("lower_bound_duals", "upper_bound_duals"),
    ("rc",),
)
_CHUNK = 8192  # values formatted at a time, so that a large model's never all exist as Python objects


class Suffix(NamedTuple):
    name: str
    target: int
    indices: Indices
    values: Vector | Indices


class Solution(NamedTuple):
    """The content of a .sol file. What the solver left out is None."""

    message: str
    code: int | None
    n: int
    m: int
    x: Vector | None = None
    duals: Vector | None = None
    suffixes: Sequence[Suffix] = ()
    options: Sequence[int] = USUAL_OPTIONS  # the integers on the first line of the .nl file
    vbtol: float | None = None

    def suffix(self, name: str, target: int = VARIABLES) -> Vector | None:
        """A suffix on the variables or the constraints, with a value for each."""
        for suffix in self.suffixes:
            if (suffix.name, suffix.target) == (name, target):
                dense = np.zeros(self.n if target == VARIABLES else self.m)
                dense[suffix.indices] = suffix.values
                return dense
        return None

    @property
    def bound_duals(self) -> Vector | None:
        """zL + zU, under whichever names the solver gave them."""
        for names in _BOUND_DUAL_SUFFIXES:
            if sides := [values for name in names if (values := self.suffix(name)) is not None]:
                return np.sum(sides, axis=0)
        return None


def read_sol(path: str | os.PathLike[str], size: tuple[int, int] | None = None) -> Solution:
    """Read a .sol file. Given its model's (variables, constraints), refuse one of another size.

    A file without an Options block does not state its size, so it can only be read with `size`.
    """
    from npasa_cli.formats.sol_parser import parse_sol
    from npasa_cli.formats.text import read_bytes

    solution = parse_sol(read_bytes(path), os.fspath(path), size)
    if size is not None and (solution.n, solution.m) != size:
        raise InputError(
            f"{os.fspath(path)} is for a model with {solution.n} variables and {solution.m} constraints, "
            f"but this one has {size[0]} variables and {size[1]} constraints"
        )
    return solution


def write_sol(path: Path, solution: Solution) -> None:
    """Write the text form, which is the only one that Pyomo and JuMP read."""
    content = io.BytesIO()
    content.writelines(piece.encode(errors="backslashreplace") for piece in _pieces(solution))
    write_atomically(path, content.getvalue())


def _pieces(solution: Solution) -> Iterator[str]:
    for line in solution.message.splitlines():
        # An empty line would end the message, and Pyomo takes the word Options for its end too.
        yield f"> {line}\n" if line.lstrip().startswith("Options") else f"{line or ' '}\n"
    yield "\nOptions\n"
    yield "".join(f"{number}\n" for number in _options_block(solution))
    for values in (solution.duals, solution.x):
        if values is not None:
            for start in range(0, len(values), _CHUNK):
                yield "\n".join(map(repr, values[start : start + _CHUNK].tolist())) + "\n"
    if solution.code is not None:
        yield f"objno 0 {solution.code:d}\n"
    for suffix in solution.suffixes:
        yield from _suffix_pieces(suffix)


def _options_block(solution: Solution) -> list[float]:
    options = solution.options if len(solution.options) >= len(USUAL_OPTIONS) else USUAL_OPTIONS
    sizes = [solution.m, solution.m * (solution.duals is not None), solution.n, solution.n * (solution.x is not None)]
    if options[1] == VBTOL_FOLLOWS:
        return [len(options) + 2, *options, *sizes, solution.vbtol or 0.0]
    return [len(options), *options, *sizes]


def _suffix_pieces(suffix: Suffix) -> Iterator[str]:
    kind = suffix.target + REAL * (suffix.values.dtype.kind == "f")
    yield f"suffix {kind} {len(suffix.indices)} {len(suffix.name) + 1} 0 0\n{suffix.name}\n"
    for start in range(0, len(suffix.indices), _CHUNK):
        part = slice(start, start + _CHUNK)
        pairs = zip(suffix.indices[part].tolist(), suffix.values[part].tolist(), strict=True)
        yield "".join([f"{index} {value or 0}\n" for index, value in pairs])
