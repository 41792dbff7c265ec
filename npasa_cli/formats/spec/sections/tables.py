"""The tables: where each file is, how it is laid out, and which columns are its key."""

from __future__ import annotations

import codecs
import os
import re
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

from npasa_cli.exceptions import InputError
from npasa_cli.formats.spec.document.keys import fields, text_of
from npasa_cli.formats.spec.document.tree import Item, Mapping, Numbers, Scalar, Sequence, is_blank
from npasa_cli.formats.spec.expressions.algebra import Undefined
from npasa_cli.formats.spec.expressions.names import Spellings
from npasa_cli.formats.spec.expressions.records import DataTable
from npasa_cli.formats.spec.mistakes import Mistake, quote
from npasa_cli.formats.spec.sections.declarations import Declaration
from npasa_cli.formats.tables.layout import Layout

if TYPE_CHECKING:
    from npasa_cli.formats.tables.sheet import Sheet

Sheets: TypeAlias = "dict[tuple[str, Layout], Sheet]"  # those read so far, so that a sweep reads each file once

TABLE_KEYS = (
    *("file", "sheet", "key", "header", "columns", "skip", "keep"),
    *("delimiter", "decimal", "encoding", "description"),
)
_DECIMALS = {"point": ".", "dot": ".", ".": ".", "comma": ",", ",": ","}
_DELIMITERS = {"comma": ",", "semicolon": ";", "tab": "\t", "\\t": "\t", "space": " "}
_COMMENT = re.compile(r"(?<!\S)#.*")
_COLUMN = re.compile(r"""[\w\]]\.([^\W\d]\w*)|\[\\?["']([^"'\\\n]+)""")
_STRING = r"""\\?["'][^"'\\\n]{1,60}\\?["']"""
_COMPARED = re.compile(rf"=\s*{_STRING}|{_STRING}\s*(?:[!=]=|in\b|not\b)|(?:[\w\]]\[|\bin\s*[(\[])[^\[\]\n]{{1,999}}")
_QUOTED = re.compile(r"""(["'])([^"'\\\n]+)\\?\1""")
_EXPONENT = re.compile(r"[0-9.]+e[-+]?[0-9]+")
_POSITION_DIGITS = 2  # a key with more is a heading, such as a year


class TableEntry(NamedTuple):
    name: str
    item: Item
    path: str
    layout: Layout


def table_entry(declaration: Declaration, folder: str) -> TableEntry:
    name, _, item = declaration
    what = f"the table {quote(name)}"
    given = fields(item, what, TABLE_KEYS) if isinstance(item, Mapping) else {"file": item}
    if is_blank(given.get("file")):
        raise Mistake(item, f"{what} needs a file, as in {{file: {name}.csv}}")
    path = os.path.join(folder, os.path.expanduser(text_of(given["file"], f"the file of {what}").replace("\\", "/")))
    headers = _row_numbers(given.get("header"), "header")
    if len(headers) > 1:
        raise Mistake(given["header"], "the header is one row")
    layout = Layout(
        text_of(given["sheet"], "a sheet's name") if "sheet" in given else None,
        _delimiter(given.get("delimiter")),
        _decimal(given.get("decimal")),
        _encoding(given.get("encoding")),
        headers[0] if headers else None,
        tuple(_texts(given.get("columns"), "a column's name")),
        frozenset(_row_numbers(given.get("skip"), "skip")),
        frozenset(_row_numbers(given.get("keep"), "keep")),
        tuple(_texts(given.get("key"), "a key column's name")),
    )
    return TableEntry(name, item, path, layout)


def read_sheets(entries: list[TableEntry], spec_text: str, sheets: Sheets, spellings: Spellings) -> list[Sheet]:
    """What the spec's text cites is only roughly known here. That helps to find a header, or to leave a cell a name."""
    if not entries:
        return []
    from npasa_cli.formats.tables.reader import read_table

    text = _COMMENT.sub("", spec_text)
    cited = frozenset(map("".join, _COLUMN.findall(text)))
    compared = {name.lower() for place in _COMPARED.finditer(text) for _, name in _QUOTED.findall(place[0])}
    found = []
    for entry in entries:
        names = (name for name in entry.layout.key if not name.isdigit() or len(name) > _POSITION_DIGITS)
        layout = entry.layout._replace(wanted=cited.union(names), spec=text)
        try:
            if (entry.path, layout) not in sheets:
                sheets[entry.path, layout] = read_table(entry.path, layout)
        except InputError as problem:
            raise Mistake(entry.item, str(problem)) from None
        found.append(sheets[entry.path, layout])
        spellings.verbatim |= found[-1].numerals_like(compared)
    spellings.verbatim |= {name for name in compared if _EXPONENT.fullmatch(name)}
    return found


def data_table(entry: TableEntry, sheet: Sheet, spellings: Spellings) -> DataTable:
    try:
        return DataTable(entry.name, sheet, entry.layout.key, spellings)
    except Undefined as problem:
        raise Mistake(entry.item, str(problem)) from None


def _texts(item: Item | None, what: str) -> list[str]:
    if item is None or is_blank(item):
        return []
    if isinstance(item, Numbers):
        return [f"{value:.15g}" for value in item.values]
    return [text_of(part, what) for part in (item.items if isinstance(item, Sequence) else [item])]


def _row_numbers(item: Item | None, key: str) -> list[int]:
    texts = _texts(item, f"a row under '{key}'")
    if item is not None and not all(re.fullmatch("[1-9][0-9]{0,8}", text) for text in texts):
        hint = ". A file without a header takes 'columns'" if key == "header" else ""
        raise Mistake(item, f"'{key}' takes the number of a row in the file, counted from 1{hint}")
    return list(map(int, texts))


def _delimiter(item: Item | None) -> str | None:
    if item is None:
        return None
    text = _DELIMITERS.get(item.text.lower(), item.text) if isinstance(item, Scalar) else ""
    if len(text) != 1 or text in '"\n\r':
        raise Mistake(item, "a delimiter is comma, semicolon, tab, space, or one character in quotes")
    return text


def _decimal(item: Item | None) -> str | None:
    if item is None:
        return None
    if not isinstance(item, Scalar) or item.text.lower() not in _DECIMALS:
        raise Mistake(item, "the decimal mark is point or comma")
    return _DECIMALS[item.text.lower()]


def _encoding(item: Item | None) -> str | None:
    if item is None:
        return None
    try:
        return codecs.lookup(text_of(item, "an encoding")).name
    except LookupError:
        raise Mistake(item, "unknown encoding. Give a name such as cp1251, shift_jis or mac_roman") from None
