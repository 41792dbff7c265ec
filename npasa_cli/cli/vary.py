"""The values that --vary gives: FIRST:LAST:COUNT, a,b,c, or a table's files."""

from __future__ import annotations

import math
import os
from decimal import Decimal

from npasa_cli.exceptions import InputError
from npasa_cli.options.checks import checked_value, option_name
from npasa_cli.options.run_options import DECLARATIONS

MOST_VALUES = 1_000_000


def varied(vary: tuple[str, ...]) -> tuple[str, list[float | str]]:
    name, _, text = (part.strip() for part in vary[0].replace("−", "-").partition("="))
    if len(vary) > 1 or not name or not text:
        raise InputError("--vary takes one parameter or option, as in freight=80:100:21 or freight=80,90,95")
    if ":" not in text or any(letter in text for letter in "/\\"):
        words = [word.strip() for word in text.removeprefix("[").removesuffix("]").split(",")]
        values = [word if (number := _number(word)) is None else number for word in words]
        for value in values:
            if isinstance(value, str) and not os.path.isfile(os.path.expanduser(value)):
                raise InputError(f"--vary {name}: {value!r} is neither a number nor a table's file")
        return name, values
    first, last, count = (*map(_number, text.split(":")), None, None)[:3]
    if text.count(":") != 2 or first is None or last is None or count is None or not math.isfinite(last - first):
        raise InputError(f"--vary {name}: a range is FIRST:LAST:COUNT, as in 80:100:21, not {text!r}")
    if not count.is_integer() or not (1 if first == last else 2) <= count <= MOST_VALUES:
        raise InputError(f"--vary {name}: a range ends in its count of values, from 2 to {MOST_VALUES:,}, not a step")
    start, span = Decimal(repr(first)), Decimal(repr(last)) - Decimal(repr(first))  # so that 0.1:0.5:5 has 0.3
    return name, [float(start + span * k / max(int(count) - 1, 1)) for k in range(int(count))]


def numeric_option(name: str) -> str | None:
    """The declared name of the option that `name` stands for, if it takes a number."""
    try:
        option = option_name(name)
    except InputError:
        return None
    return option if option in DECLARATIONS and DECLARATIONS[option].kind in (int, float) else None


def option_values(option: str, values: list[float | str]) -> list[float]:
    return [checked_value(option, value, DECLARATIONS[option]) for value in values]


def _number(word: str) -> float | None:
    try:
        return None if math.isnan(number := float(word)) else number
    except ValueError:
        return None
