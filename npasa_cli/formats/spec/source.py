"""A spec's text, with the name by which messages call it."""

from __future__ import annotations

import os
from typing import NamedTuple

from npasa_cli.exceptions import InputError
from npasa_cli.formats.spec import limits
from npasa_cli.formats.spec.mistakes import Mistake
from npasa_cli.formats.text import decode, is_in_a_code_page

_EXCERPT_WIDTH = 100
_CODE_PAGE_NOTE = "\nThe file is not UTF-8, so it was read as Windows-1252. If this line looks wrong, save it as UTF-8."


class Source(NamedTuple):
    text: str
    name: str
    guessed_encoding: bool = False

    def locate(self, offset: int) -> str:
        line = self.text.count("\n", 0, offset) + 1
        column = offset - self.text.rfind("\n", 0, offset)
        return f"{self.name}:{line}:{column}"

    def report(self, mistake: Mistake) -> InputError:
        offset = mistake.place.position(self.text)
        excerpt = self._excerpt(offset)
        note = _CODE_PAGE_NOTE if self.guessed_encoding and not excerpt.isascii() else ""
        return InputError(f"{self.locate(offset)}: {mistake.message}{excerpt}{note}")

    def warning(self, doubt: Mistake) -> str:
        return f"{self.locate(doubt.place.position(self.text))}: {doubt.message}"

    def _excerpt(self, offset: int) -> str:
        start = max(self.text.rfind("\n", 0, offset) + 1, offset - _EXCERPT_WIDTH * 3 // 4)
        line = self.text[start : start + _EXCERPT_WIDTH].partition("\n")[0]
        if not line.strip():
            return ""
        shown = "".join(character if character.isprintable() else " " for character in line)
        return f"\n    {shown}\n    {' ' * (offset - start)}^"


def from_text(text: str, name: str) -> Source:
    _check_length(len(text), name)
    return Source(text.removeprefix("\ufeff").replace("\r\n", "\n").replace("\r", "\n"), name)


def from_file(path: str | os.PathLike[str]) -> Source:
    name = os.fspath(path)
    try:
        with open(path, "rb") as file:
            _check_length(os.fstat(file.fileno()).st_size, name)
            data = file.read(limits.FILE_BYTES + 1)  # a pipe has no size
    except OSError as error:
        raise InputError(f"{name}: cannot read: {error.strerror or error}") from None
    _check_length(len(data), name)
    return from_text(decode(data, name), name)._replace(guessed_encoding=is_in_a_code_page(data))


def _check_length(length: int, name: str) -> None:
    if length > limits.FILE_BYTES:
        raise InputError(f"{name}: this spec is larger than the limit of {limits.FILE_BYTES:,} bytes")
