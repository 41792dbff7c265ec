"""An expression's text as tokens, with pasted typography read as what it shows."""

from __future__ import annotations

import re
import unicodedata
from dataclasses import dataclass

from npasa_cli.formats.spec.document.tree import Item, Scalar
from npasa_cli.formats.spec.mistakes import Mistake, quote

KEYWORDS = frozenset(("if", "else", "for", "in", "and", "or", "not"))

# Each of these replaces one character by one, so that offsets stay true.
_LOOKALIKES = {
    **{code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)},  # full-width ASCII
    **dict.fromkeys(map(ord, "−–—‐‑‒﹣"), ord("-")),
    **dict.fromkeys(map(ord, "×·⋅∙∗✕"), ord("*")),
    **dict.fromkeys(map(ord, "÷∕⁄"), ord("/")),
    **dict.fromkeys(map(ord, "⩽≦"), ord("≤")),
    **dict.fromkeys(map(ord, "⩾≧"), ord("≥")),
    **dict.fromkeys(map(ord, "\u200b\u200e\u200f\u2060\ufeff"), ord(" ")),
}
_OPERATORS = {"**": "^", "=": "==", "≤": "<=", "≥": ">=", "≠": "!=", "∈": "in"}
_SUPERSCRIPTS = "⁰¹²³⁴⁵⁶⁷⁸⁹⁻"
_DIGITS = r"[0-9]+(?:_[0-9]+)*"
_TOKEN = re.compile(
    rf"""\s*+(?: (?P<word>[A-Za-z_][A-Za-z_0-9]*+(?![^\x00-\x7f]))
      | (?P<field>(?<=[\w\])])(?<!\belse)\.[^\W\d{_SUPERSCRIPTS}][^\W{_SUPERSCRIPTS}]*+)
      | (?P<string>(?<![0-9])(?:"[^"\n]*"|'[^'\n]*'))
      | (?P<number>(?:{_DIGITS}(?:\.(?:{_DIGITS})?)?|\.{_DIGITS})(?:[eE][-+]?[0-9]+)?|\.(?:inf|Inf|INF)\b|∞)
      | (?P<operator>\*\*|//|[<>=!]=|=[<>]|[-+*/%^()\[\],:<>=≤≥≠∈])
      | (?P<name>(?:\w(?<![{_SUPERSCRIPTS}])|[^\x00-\x7f\s≤≥≠∈{_SUPERSCRIPTS}])++)
      | (?P<superscript>⁻?[{_SUPERSCRIPTS[:-1]}]+)
      | (?P<comment>(?<!\S)\#[^\n]*)
      | (?P<other>\S))""",
    re.VERBOSE,
)
_ADVICE = {
    **dict.fromkeys("{}", "Use ( ) to group and [ ] to index"),
    **dict.fromkeys("“”‘’„", "Use straight quotes around a value"),
    **dict.fromkeys("'\"", "A name in quotes needs one at each end, and numbers have no separators"),
    "∑": "Write sum(... for i in range(n))",
    ".": "Functions need no prefix, and numbers have one point",
    "|": "Write abs(...), or 'or' in a test",
    "&": "Write 'and' in a test",
    "@": "Write sum(a[i] * x[i] for i in range(n))",
    "√": "Write sqrt(...)",
    ";": "Give each expression its own entry, and separate a list's items by commas",
}


@dataclass(slots=True)
class Token:
    kind: str  # "number", "name", "string", "field", "end", or the operator or keyword itself
    text: str
    origin: Item
    offset: int = 0

    def position(self, text: str) -> int:
        return self.origin.position_within(text, self.offset)


def canonical(name: str) -> str:
    """One spelling for names that look alike, as in Python: µ is μ, and é is é however it was composed."""
    return name if name.isascii() else unicodedata.normalize("NFKC", name)


def plain_typography(text: str) -> str:
    return text if text.isascii() else text.translate(_LOOKALIKES)


def is_name(text: str) -> bool:
    if text.isascii():
        return text.isidentifier()
    match = _TOKEN.fullmatch(plain_typography(text))
    return match is not None and match.lastgroup in ("word", "name") and canonical(text).isidentifier()


def tokenize(scalar: Scalar) -> list[Token]:
    tokens = []
    for match in _TOKEN.finditer(plain_typography(scalar.text).rstrip()):
        kind = match.lastgroup or ""
        text, offset = match[kind], match.start(kind)
        if kind == "word":  # the usual name, which needs no normalising
            tokens.append(Token(text if text in KEYWORDS else "name", text, scalar, offset))
        elif kind == "operator":
            tokens.append(Token(_OPERATORS.get(text, text), text, scalar, offset))
        elif kind == "number":
            tokens.append(Token("number", text if text[-1] in "0123456789." else "inf", scalar, offset))
        elif kind == "name" and (name := canonical(text)).isidentifier():
            tokens.append(Token(name if name in KEYWORDS else "name", name, scalar, offset))
        elif kind == "field":
            tokens.append(Token(kind, text[1:], scalar, offset + 1))
        elif kind == "string":
            tokens.append(Token(kind, scalar.text[offset + 1 : match.end() - 1], scalar, offset))
        elif kind == "superscript":
            exponent = plain_typography(canonical(text))
            tokens += Token("^", text, scalar, offset), Token("number", exponent, scalar, offset)
        elif kind != "comment":
            raise _stray_character(text, scalar, offset)
    tokens.append(Token("end", "", scalar, len(scalar.text)))
    return tokens


def _stray_character(text: str, scalar: Scalar, offset: int) -> Mistake:
    at = next((k for k, character in enumerate(text) if not canonical("x" + character).isidentifier()), 0)
    advice = f". {_ADVICE[text[at]]}" if text[at] in _ADVICE else ""
    return Mistake(Token("other", text, scalar, offset + at), f"unexpected character {quote(text[at])}{advice}")
