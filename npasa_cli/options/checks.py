"""The checks that turn what a user typed into `Options`."""

from __future__ import annotations

import math
import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from npasa_cli.exceptions import InputError
from npasa_cli.options import ipopt_names
from npasa_cli.options.declaration import Declaration
from npasa_cli.options.run_options import DECLARATIONS, STDOUT, Options

TRUTH = dict.fromkeys(("yes", "true", "on", "1"), True) | dict.fromkeys(("no", "false", "off", "0"), False)


_NAMES = {alias: name for name, declared in DECLARATIONS.items() for alias in (name, *declared.aliases)}
_NAMES.update(ipopt_names.RENAMED)


def make_options(*layers: Mapping[str, object]) -> Options:
    """Check and merge settings as the user gave them. Later layers win, and a value of None is no setting."""
    values: dict[str, Any] = {}
    ignored: dict[str, None] = {}
    time_limits: dict[str, float] = {}
    for layer in layers:
        for key, raw in layer.items():
            name = option_name(key)
            if raw is None:
                continue
            if name in DECLARATIONS:
                values[name] = checked_value(name, raw, DECLARATIONS[name])
                if name == "time_limit":
                    values[name] = _smallest_time_limit(time_limits, setting_name(key), values[name])
            else:
                ignored[name] = None
    return Options(**values, ignored=tuple(ignored))


def _smallest_time_limit(in_force: dict[str, float], name: str, seconds: float) -> float:
    """Ipopt's two limits hold side by side. `time_limit` replaces both, and either replaces it."""
    for replaced in ipopt_names.TIME_LIMITS if name == "time_limit" else ["time_limit"]:
        in_force.pop(replaced, None)
    in_force[name] = seconds
    return min(in_force.values())


def setting_name(key: str, others: Iterable[str] = ()) -> str:
    """As `option_name`, but Ipopt's two time limits keep their own names, since neither replaces the other."""
    return _plain(key) if _plain(key) in ipopt_names.TIME_LIMITS else option_name(key, others)


def _plain(key: str) -> str:
    return str(key).strip().lower().replace("-", "_")


def option_name(key: str, others: Iterable[str] = ()) -> str:
    """The declared name that `key` stands for, or its plain form if it is one of Ipopt's or of `others`."""
    name = _plain(key)
    if name in _NAMES:
        return _NAMES[name]
    if name in others or ipopt_names.is_ignored(name):
        return name
    hint = suggestion(name, [*_NAMES, *others]) or suggestion(name, ipopt_names.IGNORED)
    raise InputError(f"unknown option '{key}'." + (hint or " `npasa -=` lists the options."))


def suggestion(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest of `known`, or nothing if none is near."""
    from difflib import get_close_matches

    known = sorted(known)
    near = get_close_matches(word, known, n=1, cutoff=0.72) or [k for k in known if len(k) > 2 and word.startswith(k)]
    return f" Did you mean '{near[0]}'?" if near else ""


def checked_value(name: str, raw: object, declared: Declaration) -> Any:
    """`raw` as the declared type, if it is in the declared range."""
    value = _CONVERTERS[declared.kind](raw)
    if value is None or not _in_range(value, declared):
        hint = suggestion(str(raw).lower(), declared.choices) if declared.choices else ""
        raise InputError(f"option {name} must be {describe_range(declared)}, not {_quoted(raw)}.{hint}")
    if value == STDOUT and name != "json":
        raise InputError(f"option {name} must be a file name. Only json can be -, for standard output.")
    return value


def describe_range(declared: Declaration) -> str:
    """As in "a number above 0 and below 1"."""
    if declared.choices:
        return ", ".join(declared.choices[:-1]) + " or " + declared.choices[-1]
    noun = {float: "a number", int: "a whole number", bool: "yes or no", Path: "a file name", str: "a word"}
    limits = {
        "above": declared.above,
        "of at least": declared.at_least,
        "below": declared.below,
        "at most": declared.at_most,
    }
    words = " and ".join(f"{relation} {show_value(limit)}" for relation, limit in limits.items() if limit is not None)
    return f"{noun[declared.kind]} {words}".rstrip()


def show_value(value: object) -> str:
    """A value as it would be typed."""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{value:.12g}".replace("e+", "e").replace("e-0", "e-")
    return "unset" if value is None else str(value)


def _quoted(raw: object) -> str:
    text = repr(raw) if isinstance(raw, str) else str(raw)
    return text if len(text) <= 60 else text[:57] + "..."


def _in_range(value: Any, declared: Declaration) -> bool:
    return (
        (not declared.choices or value in declared.choices)
        and (declared.above is None or value > declared.above)
        and (declared.at_least is None or value >= declared.at_least)
        and (declared.below is None or value < declared.below)
        and (declared.at_most is None or value <= declared.at_most)
    )


def _to_float(raw: Any) -> float | None:
    if isinstance(raw, bool):
        return None
    if isinstance(raw, str):  # Fortran's 1d-8, YAML's .inf and a pasted minus sign
        raw = raw.lower().replace("d", "e").replace(".inf", "inf").replace("−", "-")
    try:
        value = float(raw)
    except (TypeError, ValueError, OverflowError):
        return None
    return None if math.isnan(value) else value


def _to_int(raw: object) -> int | None:
    if type(raw) is int:
        return raw
    value = _to_float(raw)
    return int(value) if value is not None and value.is_integer() else None


def _to_bool(raw: object) -> bool | None:
    return TRUTH.get(str(raw).strip().lower())


def _to_word(raw: object) -> str | None:
    return raw.strip().lower().replace("_", "-") if isinstance(raw, str) else None


def _to_path(raw: object) -> Path | None:
    if not isinstance(raw, str | os.PathLike) or not (text := os.fspath(raw)) or "\0" in text:
        return None
    return Path(os.path.expanduser(text))


_CONVERTERS: dict[type, Any] = {float: _to_float, int: _to_int, bool: _to_bool, str: _to_word, Path: _to_path}
