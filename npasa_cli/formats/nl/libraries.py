"""Finding a model's imported functions in the libraries that the user has named.

A library is code. So neither a name in the model nor a file that lies in the folder is ever loaded,
nor a name in a pickle that some other program made.
"""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from npasa_cli.exceptions import InputError, UnsupportedModel
from npasa_cli.native import _tape

VARIABLES = ("ampl_funclibs", "AMPLFUNC")  # each holds one library on a line
_ENTRY = "funcadd_ASL"
_LONGEST_NAME = 200

Library = str | os.PathLike[str]

_registered: dict[int, list[_tape.Function]] = {}  # by the address of the entry, which is called only once


class Libraries:
    """Those that were given, and after them those of the environment. The first definition of a name counts."""

    def __init__(self, given: Library | Iterable[Library], environment: Mapping[str, str]) -> None:
        given = [given] if isinstance(given, str | os.PathLike) else given
        self._given = [line for library in given for line in _lines(os.fspath(library))]
        self._inherited = [line for variable in VARIABLES for line in _lines(environment.get(variable, ""))]
        self._used: list[str] = []

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpickled, (self._used, _signature(self._used))

    def supply(self, calls: Sequence[tuple[str, int, int]], source: str) -> dict[str, _tape.Function]:
        """The functions by name. The environment's libraries are loaded only as far as `calls` need them."""
        needed = dict.fromkeys(name for name, _, _ in calls)
        found: dict[str, _tape.Function] = {}
        searched, failures = [], []
        for library in dict.fromkeys(self._given + self._inherited):
            if library not in self._given and needed.keys() <= found.keys():
                break
            try:
                for function in _load(library):
                    found.setdefault(function.name, function)
                searched.append(library)
            except InputError as error:
                if library in self._given:
                    raise
                failures.append(str(error))  # a later one may still have all that this model needs
        if missing := [name for name in needed if name not in found]:
            raise UnsupportedModel(f"{source}: {_describe_missing(missing, searched, failures)}")
        for name, count, strings in calls:
            if mistake := _mistake(found[name], count, strings):
                raise UnsupportedModel(f"{source}: the imported function '{name}' {mistake}")
        self._used = [_anchored(library) for library in searched] if needed else []
        return found


def _anchored(library: str) -> str:
    path = os.path.abspath(os.path.expanduser(library))
    return path if os.path.isfile(path) else library


def _signature(libraries: list[str]) -> bytes:
    """By the secret that a process shares only with the workers that it starts."""
    import hmac
    import multiprocessing

    return hmac.digest(multiprocessing.current_process().authkey, os.fsencode("\n".join(libraries)), "sha256")


def _unpickled(used: list[str], signature: bytes) -> Libraries:
    return Libraries(used if signature == _signature(used) else (), os.environ)


def _lines(text: str) -> list[str]:
    return [name for line in text.splitlines() if (name := line.strip().strip('"'))]


def _load(library: str) -> list[_tape.Function]:
    import atexit
    import ctypes

    path = os.path.abspath(os.path.expanduser(library))
    is_file = os.path.isfile(path)
    try:
        # A bare name that is not a file here is left to the system's search path.
        entry = ctypes.CDLL(path if is_file or os.path.dirname(library) else library)[_ENTRY]
    except (OSError, ValueError) as error:
        cause = str(error).removeprefix(f"{path}: ") if is_file else "no such file"
        raise InputError(f"cannot load the library {library}: {cause}") from None
    except AttributeError:
        raise InputError(f"{library} is not a library of imported functions: it has no {_ENTRY}") from None
    address = ctypes.cast(entry, ctypes.c_void_p).value
    assert address is not None
    if not _registered:
        atexit.register(_tape.finish_libraries)
    if address not in _registered:
        _registered[address] = _tape.register_functions(address)
    return _registered[address]


def _describe_missing(missing: list[str], searched: list[str], failures: list[str]) -> str:
    names = ", ".join(repr(name[:_LONGEST_NAME]) for name in missing[:5]) + ", ..." * (len(missing) > 5)
    what = f"the model has the imported function{'s' * (len(missing) > 1)} {names}"
    if not searched and not failures:
        return f"{what}, and no library is named. Name one with -i LIBRARY, or in $AMPLFUNC"
    where = f", which {'are' if len(missing) > 1 else 'is'} not in {' or '.join(searched)}" if searched else ""
    return "; ".join([what + where, *failures])


def _mistake(function: _tape.Function, count: int, strings: int) -> str | None:
    least = function.arity if function.arity >= 0 else -1 - function.arity
    if not function.is_real_valued:
        return "is random or gives a string, which npasa does not support"
    if count < least or count > function.arity >= 0:
        takes = f"{'at least ' * (function.arity < 0)}{least} argument{'s' * (least != 1)}"
        return f"takes {takes}, but the model gives it {count}"
    if strings and not function.takes_strings:
        return "takes no strings, but the model gives it one"
    return None
