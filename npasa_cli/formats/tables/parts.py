"""The XML parts of an .xlsx file, other than its sheets."""

from __future__ import annotations

import datetime
import posixpath
import re
import zipfile
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import NamedTuple
from xml.parsers import expat

from npasa_cli.formats.tables import limits
from npasa_cli.formats.tables.clock import DAY, HOUR, MINUTE, Clock
from npasa_cli.formats.tables.layout import BLANKS

Attributes = dict[str, str]

TRUE = ("1", "true")
_CHUNK = 1 << 16
_ESCAPE = re.compile(r"_x([0-9A-Fa-f]{4})_")
_LITERAL = re.compile(r'"[^"]*"|[\\_*].|\[(?![hms]+\])[^\]]*\]', re.IGNORECASE)  # what a format prints as it stands
_BUILT_IN = {
    **dict.fromkeys(("14", "15", "16", "17", "22"), "y"),
    **dict.fromkeys(("18", "19", "20", "21"), "h:mm"),
    **{"45": "mm:ss", "46": "[h]:mm", "47": "mm:ss"},
}
_DAYS_BEFORE_THE_FALSE_LEAP_DAY = 60  # Excel's calendar has 29 February 1900


class TooLarge(Exception):
    """A part passes a limit."""


class Tab(NamedTuple):
    title: str
    part: str
    is_visible: bool


class TimeFormat(NamedTuple):
    unit: int | None  # of its first field; None for a date
    is_elapsed: bool = False  # its hours go past 24


def parse(
    archive: zipfile.ZipFile,
    part: str,
    start: Callable[[str, Attributes], None],
    end: Callable[[str], None] | None = None,
    text: Callable[[str], None] | None = None,
) -> Iterator[None]:
    """Calls the handlers, and yields after each chunk so that the caller may stop."""

    def refuse(*_: object) -> None:
        raise ValueError(f"{part} declares a document type")  # whose entities could expand without bound

    parser = expat.ParserCreate()
    parser.buffer_text = True
    parser.StartDoctypeDeclHandler = refuse
    parser.StartElementHandler, parser.EndElementHandler, parser.CharacterDataHandler = start, end, text
    with archive.open(part) as stream:
        while chunk := stream.read(_CHUNK):
            parser.Parse(chunk)
            yield
    parser.Parse(b"", True)


def local(name: str) -> str:
    return name.rpartition(":")[2]


def cleaned(text: str) -> str:
    if "_x" in text:
        text = _ESCAPE.sub(lambda code: chr(int(code[1], 16)), text)
        text = text.encode("utf-16", "surrogatepass").decode("utf-16", "replace")
    return text.strip(BLANKS)


class Book:
    """What the sheets of one workbook share."""

    def __init__(self, archive: zipfile.ZipFile) -> None:
        self.archive = archive
        main = next((part for kind, part in self._relations("").values() if kind == "officeDocument"), None)
        if main is None:
            raise ValueError("it names no workbook")
        relations = self._relations(main)
        self._parts = dict(relations.values())
        self.tabs: list[Tab] = []
        self.awaits_calculation = False  # so say the programs that write formulas and cannot work them out
        self._epoch = datetime.datetime(1899, 12, 30)
        for name, given in self._elements(main):
            if name == "sheet":
                kind, part = relations.get(next((v for k, v in given.items() if local(k) == "id"), ""), ("", ""))
                if kind == "worksheet":
                    self.tabs.append(Tab(given["name"], part, given.get("state", "visible") == "visible"))
            elif name == "calcPr":
                self.awaits_calculation = given.get("fullCalcOnLoad") in TRUE
            elif name == "workbookPr" and given.get("date1904") in TRUE:
                self._epoch = datetime.datetime(1904, 1, 1)

    def _require_size(self, part: str, limit: int) -> None:
        """zipfile gives no more of a part than the size that the archive states."""
        if self.archive.getinfo(part).file_size > limit:
            raise TooLarge(f"unzipped, its part {part} passes the limit of {limit:,} bytes")

    def _elements(self, part: str) -> list[tuple[str, Attributes]]:
        self._require_size(part, limits.OTHER_PART_BYTES)
        found: list[tuple[str, Attributes]] = []
        list(parse(self.archive, part, lambda name, given: found.append((local(name), given))))
        return found

    def _relations(self, owner: str) -> dict[str, tuple[str, str]]:
        """The kind and the name of each part that `owner` cites."""
        folder, name = posixpath.split(owner)
        return {
            given["Id"]: (
                posixpath.basename(given["Type"]),
                posixpath.normpath(posixpath.join(folder, given["Target"])).lstrip("/"),
            )
            for tag, given in self._elements(posixpath.join(folder, "_rels", f"{name}.rels"))
            if tag == "Relationship"
        }

    def _part(self, kind: str) -> str | None:
        return part if (part := self._parts.get(kind)) in self.archive.namelist() else None

    @cached_property
    def strings(self) -> list[str]:
        strings: list[str] = []
        pieces: list[str] = []
        runs: list[str] = []

        def end(name: str) -> None:
            name = local(name)
            if name == "t":
                runs.append("".join(pieces))
            elif name == "rPh":  # how to pronounce it
                runs.pop()
            elif name == "si":
                strings.append(cleaned("".join(runs)))
                runs.clear()

        if part := self._part("sharedStrings"):
            self._require_size(part, limits.SHARED_TEXT_BYTES)
            list(parse(self.archive, part, lambda name, given: pieces.clear(), end, pieces.append))
        return strings

    @cached_property
    def time_formats(self) -> dict[str, TimeFormat]:
        """By the number of the style, for those that show a date or a time."""
        codes, section = dict(_BUILT_IN), ""
        styles: list[str] = []
        for name, given in self._elements(part) if (part := self._part("styles")) else ():
            if name in ("numFmts", "cellStyleXfs", "cellXfs", "dxfs"):
                section = name
            elif (section, name) == ("numFmts", "numFmt"):
                codes[given["numFmtId"]] = given["formatCode"]
            elif (section, name) == ("cellXfs", "xf"):
                styles.append(given.get("numFmtId", ""))
        formats = {number: _time_format(code) for number, code in codes.items()}
        return {str(k): found for k, number in enumerate(styles) if (found := formats.get(number))}

    def time_text(self, days: float, shown: TimeFormat) -> str:
        try:
            span = datetime.timedelta(milliseconds=round(days * DAY * 1000))
            if shown.unit is None and span.days:
                early = self._epoch.year < 1900 and 0 < days < _DAYS_BEFORE_THE_FALSE_LEAP_DAY
                return str(self._epoch + span + datetime.timedelta(days=early)).removesuffix(" 00:00:00")
        except OverflowError:
            return "#VALUE!"
        clock = Clock(span if shown.is_elapsed or span.days else (datetime.datetime.min + span).time())
        clock.unit = shown.unit or HOUR
        return clock


def _time_format(code: str) -> TimeFormat | None:
    code = _LITERAL.sub("", code[:255]).partition(";")[0].lower().replace("am/pm", "")  # Excel allows no longer one
    if not (fields := re.findall("[ydhms]", code)):
        return None
    if "y" in fields or "d" in fields or (set(fields) == {"m"} and "[" not in code):
        return TimeFormat(None)
    return TimeFormat({"h": HOUR, "m": MINUTE, "s": 1}[fields[0]], "[" in code)
