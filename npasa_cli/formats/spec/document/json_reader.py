"""JSON to a tree. The standard library's reader gives no places, and hides repeated keys.

Comments and trailing commas, which editors allow and which cannot be misread, are accepted.
"""

from __future__ import annotations

import re

from npasa_cli.formats.spec.document.number_lists import LONG_LIST, numbers_in
from npasa_cli.formats.spec.document.tree import Item, Mapping, Scalar, Sequence, check_depth
from npasa_cli.formats.spec.mistakes import At, Mistake, quote

_TOKEN = re.compile(
    r"""(?:[\s\u200b\ufeff]++|//[^\n]*+|/\*.*?\*/)*+
    (?: (?P<word>[-+−]?(?:\.?[0-9][-+−\w.]*+|Infinity\b)|(?:true|false|null)\b)
      | (?P<string>"(?:[^"\\\n]++|\\.)*+")
      | (?P<other>\w+|.|\Z))""",
    re.VERBOSE | re.DOTALL,
)


def read_json(text: str) -> Item:
    reader = _Reader(text)
    if not reader.token:
        return Scalar(0, "")
    document = reader.value(depth=1)
    if reader.token:
        raise reader.unexpected("the end of the file")
    return document


class _Reader:
    def __init__(self, text: str) -> None:
        self._text = text
        self._matches = _TOKEN.finditer(text)
        self._advance()

    def _advance(self) -> None:
        match = next(self._matches)
        self.kind = kind = match.lastgroup or "other"
        self.token = match[kind]
        self.start = match.start(kind)

    def value(self, depth: int) -> Item:
        if self.kind != "other":
            return self._scalar()
        if self.token not in ("[", "{"):
            raise self.unexpected("a value")
        check_depth(depth, self.start)
        if self.token == "{":
            return self._mapping(depth)
        if (match := LONG_LIST.match(self._text, self.start)) and (numbers := numbers_in(match)):
            self._matches = _TOKEN.finditer(self._text, numbers.end)
            self._advance()
            return numbers
        return self._sequence(depth)

    def _scalar(self) -> Scalar:
        scalar = Scalar(self.start, self.token) if self.kind == "word" else Scalar(self.start, self._unquoted(), '"')
        self._advance()
        return scalar

    def _unquoted(self) -> str:
        if "\\" not in self.token:
            return self.token[1:-1]
        import json

        try:
            text: str = json.loads(self.token, strict=False)
            text.encode()
        except ValueError:
            raise Mistake(At(self.start), "this string has an invalid escape. Write a backslash as \\\\") from None
        return text

    def _sequence(self, depth: int) -> Sequence:
        sequence = Sequence(self.start)
        self._advance()
        while self.token != "]":
            sequence.items.append(self.value(depth + 1))
            self._separator("]")
        self._advance()
        return sequence

    def _mapping(self, depth: int) -> Mapping:
        mapping = Mapping(self.start)
        self._advance()
        while self.token != "}":
            if self.kind != "string":
                raise self.unexpected("a key in double quotes")
            key = self._scalar()
            if self.token != ":":
                raise self.unexpected("':'")
            self._advance()
            mapping.pairs.append((key, self.value(depth + 1)))
            self._separator("}")
        self._advance()
        return mapping

    def _separator(self, closer: str) -> None:
        if self.token == ",":
            self._advance()
        elif self.token != closer:
            raise self.unexpected(f"',' or '{closer}'")

    def unexpected(self, wanted: str) -> Mistake:
        if not self.token:
            return Mistake(At(len(self._text.rstrip())), f"the file ends where JSON needs {wanted}")
        return Mistake(At(self.start), f"expected {wanted}, found {quote(self.token)}{self._cause()}")

    def _cause(self) -> str:
        if self.token == '"':
            return ". This string is not closed on its line"
        if self.token in "'‘’“”„":
            return '. JSON needs straight double quotes (")'
        if self.token == "#":
            return ". A comment starts with // here"
        if re.fullmatch("[0-9],[0-9]", self._text[max(self.start - 2, 0) : self.start + 1]):
            return ". If that is a decimal comma, write a point"
        return ""
