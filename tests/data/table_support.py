"""One table as a text file or as a workbook, and what a spec then reads from it."""

import io
import warnings
import zipfile
from typing import NamedTuple
from xml.sax.saxutils import escape

from data_support import read

TIMES = [0, 0.5, 1, 2, 4, 7, 11, 16]
LEVELS = [9.81, 8.47, 7.12, 5.35, 3.09, 1.66, 0.93, 0.58]
RUNS = [["time", "level"], *map(list, zip(TIMES, LEVELS, strict=True))]
_STYLES = ["General", "h:mm", "[h]:mm:ss", "mm:ss", "yyyy\\-mm\\-dd hh:mm", '0.0" days"']


class Formula(NamedTuple):
    text: str
    value: object = None


class Styled(NamedTuple):
    value: object
    style: str


def text_file(rows, delimiter=","):
    return "".join(delimiter.join(map(str, row)) + "\n" for row in rows)


def _cell(cell, place):
    style = formula = ""
    if isinstance(cell, Styled):
        cell, style = cell.value, f' s="{_STYLES.index(cell.style)}"'
    if isinstance(cell, Formula):
        formula, cell = f"<f>{escape(cell.text)}</f>", cell.value
    if isinstance(cell, str) and not formula:
        return f'<c r="{place}" t="inlineStr"><is><t>{escape(cell)}</t></is></c>'
    kind = ' t="str"' * isinstance(cell, str)
    return f'<c r="{place}"{style}{kind}>{formula}<v>{"" if cell is None else cell}</v></c>'


def _sheet(rows, hidden, merged, in_each_row):
    lines = (
        f'<row r="{r}" hidden="{int(r in hidden)}">'
        + "".join(_cell(cell, f"{chr(65 + k)}{r}") for k, cell in enumerate(row))
        + in_each_row.format(r)
        + "</row>"
        for r, row in enumerate(rows, 1)
    )
    merges = "".join(f'<mergeCell ref="{area}"/>' for area in merged)
    return f"<worksheet><sheetData>{''.join(lines)}</sheetData><mergeCells>{merges}</mergeCells></worksheet>"


def workbook(*sheets, hidden=(), merged=(), calculated=True, in_each_row=""):
    """Written out by hand, since openpyxl cannot save a formula with its value."""

    def relations(*targets):
        each = (f'<Relationship Id="r{k}" Type="/{kind}" Target="{name}"/>' for k, (kind, name) in enumerate(targets))
        return f"<Relationships>{''.join(each)}</Relationships>"

    numbers = range(len(sheets))
    tabs = "".join(f'<sheet name="S{k}" r:id="r{k}"/>' for k in numbers)
    codes = "".join(f"<numFmt numFmtId='{200 + k}' formatCode='{code}'/>" for k, code in enumerate(_STYLES))
    styles = "".join(f'<xf numFmtId="{200 + k}"/>' for k in range(len(_STYLES)))
    parts = {
        "_rels/.rels": relations(("officeDocument", "xl/book.xml")),
        "xl/_rels/book.xml.rels": relations(*(("worksheet", f"{k}.xml") for k in numbers), ("styles", "styles.xml")),
        "xl/book.xml": f'<workbook><sheets>{tabs}</sheets><calcPr fullCalcOnLoad="{int(not calculated)}"/></workbook>',
        "xl/styles.xml": f"<styleSheet><numFmts>{codes}</numFmts><cellXfs>{styles}</cellXfs></styleSheet>",
        **{f"xl/{k}.xml": _sheet(rows, hidden, merged, in_each_row) for k, rows in enumerate(sheets)},
    }
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        for name, text in parts.items():
            archive.writestr(name, text)
    return content.getvalue()


def told(spec, files):
    """The starts of the spec's variables, and its warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        problem = read(spec, files)
    return list(problem.x0), "\n".join(str(each.message) for each in caught)


def spec_of(expression, keys="", more=""):
    variable = f"variables:\n  x:\n    size: len(v)\n    start: v\nparameters:\n  v: >-\n    {expression}\n"
    return f"tables: {{t: {{file: t.dat, {keys}}}}}\n{more}\n{variable}"


def values(content, expression="r.level + 0 * r.time for r in t", keys="", more=""):
    return told(spec_of(f"[{expression}]", keys, more), {"t.dat": content})


def damaged(content, chance):
    scraps = [b",", b";", b'"', b"\n", b"\t", b" ", b".", b"e", b"-", b"%", b"\0", b"\xff", b"9" * 400, b"<", b""]
    for _ in range(chance.randint(1, 4)):
        at = chance.randrange(len(content) + 1)
        content = content[:at] + chance.choice(scraps) + content[at + chance.choice([0, 1, 1, 5]) :]
    return content
