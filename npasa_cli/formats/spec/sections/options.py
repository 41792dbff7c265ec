"""The options, as they were written. Their names and ranges are checked where all options are."""

from __future__ import annotations

import re

from npasa_cli.formats.spec.document.keys import named_pairs
from npasa_cli.formats.spec.document.tree import Item, Scalar, is_blank
from npasa_cli.formats.spec.expressions.tokens import plain_typography
from npasa_cli.formats.spec.mistakes import Mistake, comma_in_number, quote


def read_options(section: Item | None) -> list[tuple[Scalar, object]]:
    pairs = named_pairs(section, "the options", lambda key: key.strip().lower().replace("-", "_"))
    return [(key, _value(key, value)) for key, value in pairs]


def _value(key: Scalar, item: Item) -> object:
    if not isinstance(item, Scalar) or is_blank(item):
        raise Mistake(key, f"the option {quote(key.text)} needs one value")
    text = plain_typography(item.text.strip())
    if re.fullmatch(r"[-+]?[0-9.]+,[0-9][-+0-9.eE]*", text):
        raise Mistake(item, comma_in_number(text))
    if re.fullmatch(r"[-+]?[0-9]{1,18}", text):
        return int(text)
    if re.fullmatch(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?", text):
        return float(text)
    return {"true": True, "false": False}.get(text.lower(), item.text)
