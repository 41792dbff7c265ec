"""Reading AMPL's .nl files, text and binary."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from npasa_cli.exceptions import InputError, UnsupportedModel
from npasa_cli.formats.nl.header import Header, parse_header
from npasa_cli.formats.nl.libraries import Libraries
from npasa_cli.formats.nl.names import Names
from npasa_cli.formats.nl.problem import NlProblem, too_dense
from npasa_cli.formats.text import decode, read_bytes
from npasa_cli.native import _tape

__all__ = ["Header", "NlProblem", "parse_nl", "read_header", "read_nl"]

# The tape numbers its nodes with 32 bits, and no byte of a file makes more than one.
MAX_FILE_BYTES = 1_000_000_000
INFINITE_BOUND = 1e19  # files written for Ipopt rely on a bound this large counting as none


def read_nl(
    path: str | os.PathLike[str],
    *,
    relax_integers: bool = False,
    libraries: Sequence[str | os.PathLike[str]] = (),
    environment: Mapping[str, str] = os.environ,
    picklable: bool = False,
) -> NlProblem:
    """Read a model. Its .row and .col files are read when a name is first needed.

    Imported functions come from `libraries`, and then from those that `environment` names.
    A `picklable` problem keeps the file's bytes.
    """
    source = os.fspath(path)
    data = _read_file(source)
    header = parse_header(data, source)
    stub = source[:-3] if source.lower().endswith(".nl") else source
    file = _File(data, source, header, Libraries(libraries, environment))
    problem = _build(file, Names(header, stub), relax_integers, picklable)
    problem.infinite_bound = INFINITE_BOUND
    return problem


def parse_nl(
    data: bytes,
    source: str,
    *,
    relax_integers: bool = False,
    variable_names: Sequence[str] | None = None,
    constraint_names: Sequence[str] | None = None,
) -> NlProblem:
    """Read a model from memory. `source` names it in messages."""
    _check_size(len(data), source)
    data = _as_plain_bytes(bytes(data), source)
    header = parse_header(data, source)
    names = Names(header, None, variable_names, constraint_names)
    return _build(_File(data, source, header, Libraries((), os.environ)), names, relax_integers, True)


def read_header(path: str | os.PathLike[str]) -> Header:
    """The header alone, which is all that a .sol file for a refused model needs."""
    source = os.fspath(path)
    return parse_header(_read_file(source), source)


def _read_file(source: str) -> bytes:
    if os.path.isfile(source):
        _check_size(os.path.getsize(source), source)
    data = read_bytes(source)
    _check_size(len(data), source)
    return _as_plain_bytes(data, source)


def _check_size(size: int, source: str) -> None:
    if size > MAX_FILE_BYTES:
        raise InputError(f"{source}: the model takes {size:,} bytes, and the limit is {MAX_FILE_BYTES:,}")


def _as_plain_bytes(data: bytes, source: str) -> bytes:
    """Undo what an editor may have done to a text file. The native reader copes with CRLF itself."""
    start = data[:1000]
    is_wide = 0 in start[:2] or start.startswith((b"\xff\xfe", b"\xfe\xff"))
    is_text = start.removeprefix(b"\xef\xbb\xbf").lstrip()[:1] in (b"g", b"G")
    ends_lines_with_cr = b"\r" in start and b"\n" not in start
    if not is_wide and not (is_text and (ends_lines_with_cr or not data.isascii())):
        return data
    return decode(data, source).replace("−", "-").replace("\xa0", " ").encode()


class _File(NamedTuple):
    data: bytes
    source: str
    header: Header
    libraries: Libraries

    def evaluator(self, contents: _tape.Contents | None = None) -> _tape.Evaluator:
        contents = contents or _read_segments(self.data, self.header)
        return contents.evaluator(self.libraries.supply(contents.calls, self.source))


def _build(file: _File, names: Names, relax_integers: bool, picklable: bool) -> NlProblem:
    data, source, header, _ = file
    try:
        contents = _read_segments(data, header)
        problem = NlProblem(file.evaluator(contents), file if picklable else None, header, names, source)
        problem.load(contents)
    except _tape.Malformed as error:
        raise InputError(f"{source}, {error}") from None
    except _tape.TooDense as error:
        raise too_dense(source, str(error)) from None
    except _tape.Unsupported as error:
        what, row = error.args
        place = f" in {names.place(row)}" if row >= 0 else ""
        raise UnsupportedModel(f"{source}: the model has {what}{place}, which npasa does not support") from None
    except MemoryError:
        raise InputError(f"{source}: there is not enough memory to read the model") from None
    if not relax_integers and (
        header.integers or any(problem.suffix("variables", name) is not None for name in ("sosno", "sos"))
    ):
        from npasa_cli.formats.nl.discrete import read_discrete

        problem.discrete = read_discrete(problem, source)
    return problem


def _read_segments(data: bytes, header: Header) -> _tape.Contents:
    return _tape.read(
        data,
        start=header.start,
        format=header.format,
        swap_bytes=header.swap_bytes,
        variables=header.n,
        rows=header.m,
        objectives=header.objectives,
        logical_rows=header.logical_rows,
        defined_variables=header.defined_variables,
        jacobian_entries=header.jacobian_entries,
        gradient_entries=header.gradient_entries,
    )
