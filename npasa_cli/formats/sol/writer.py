"""Writing a .sol file."""

from __future__ import annotations

import io
from collections.abc import Iterator
from pathlib import Path

from npasa_cli.formats.files import write_atomically
from npasa_cli.formats.sol.solution import REAL, USUAL_OPTIONS, VBTOL_FOLLOWS, Solution, Suffix
from npasa_cli.native._kernels import indexed_lines_of, lines_of

_CHUNK = 8192  # values formatted at a time, so that a large model's text exists only once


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
                yield lines_of(values[start : start + _CHUNK])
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
    table = "".join(f"{line}\n" for line in suffix.table)  # its last line end stands for the closing NUL
    yield f"suffix {kind} {len(suffix.indices)} {len(suffix.name) + 1} {len(table)} {len(suffix.table)}\n"
    yield f"{suffix.name}\n{table}"
    for start in range(0, len(suffix.indices), _CHUNK):
        part = slice(start, start + _CHUNK)
        yield indexed_lines_of(suffix.indices[part], suffix.values[part], not kind & REAL)
