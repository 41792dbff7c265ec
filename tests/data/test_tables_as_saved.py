"""However a table was saved, it gives the same numbers, or a message that names the cell and the cause."""

import datetime
import io
import random
import zipfile

import openpyxl
import pytest
from data_support import PROBLEMS, read, refusal
from hypothesis import given, settings
from hypothesis import strategies as st
from table_support import damaged

from npasa_cli import InputError
from npasa_cli.formats.tables import limits
from npasa_cli.formats.tables.numbers import readings

pytestmark = pytest.mark.usefixtures("fresh_folder")

CLEAN = "site,cost,size\nZürich,1234.5,3\nNew York,-0.25,40\n"
EXPECTED = {"x[Zürich]": (1234.5, 3), "x[New York]": (-0.25, 40)}


def spec(keys="", file="t.csv"):
    table = f"tables: {{t: {{file: {file}, key: site, {keys}}}}}\n"
    return "sets: {sites: [Zürich, New York]}\n" + table + "variables: {x: {for: s in t, start: t.cost, upper: t.size}}"


def loaded(content, keys="", file="t.csv"):
    problem = read(spec(keys, file), {file: content})
    return dict(zip(problem.variable_names, zip(problem.x0, problem.x_upper, strict=True), strict=True))


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(content := io.BytesIO())
    return content.getvalue()


SHEET = [["site", "cost", "size"], ["Zürich", 1234.5, 3], ["New York", "-0.25", 40]]
SAVED = {
    "clean": CLEAN,
    "semicolons": CLEAN.replace(",", ";").replace(".", ","),
    "semicolons with points": CLEAN.replace(",", ";"),
    "tabs": CLEAN.replace(",", "\t").replace(".", ","),
    "bars": CLEAN.replace(",", "|"),
    "declared": "sep=;\n" + CLEAN.replace(",", ";"),
    "aligned": 'site        cost    size\nZürich      1234.5  3\n"New York"  -0.25   40\n',
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "code page": CLEAN.encode("cp1252"),
    "old mac": CLEAN.replace("\n", "\r"),
    "quoted": '"site" , "cost","size"\n"Zürich" , "1,234.5","3"\n"New York","-0.25","40"',
    "spaces": CLEAN.replace(",", " , "),
    "title": "Costs, as of May\n\n" + CLEAN,
    "padded title": "Costs,,\n,,\n" + CLEAN + ",,\n",
    "empty rows and columns": ",site,,cost,size,\n\n,Zürich,,1234.5,3,\n,,,,,\n,New York,,-0.25,40,\n",
    "units": CLEAN.replace("cost,size", "cost (€/t),size [m²]"),
    "case": CLEAN.upper(),
    "dressed": "site;cost;size\nZürich;1.234,50 €;3\nNew  York;−25 %;4E+01\n",
    "row of units": CLEAN.replace("size\n", "size\n-,€/t,m2\n"),
    "aligned names": "site       cost (€)  size\nZürich       1234.5     3\nNew York      -0.25    40\n",
    "r": '"site" "cost" "size"\n"1" "Zürich" 1234.5 3\n"2" "New York" -0.25 40\n',
    "comment": "# " + CLEAN,
    "fenced": f"```csv\n{CLEAN}```\n",
    "unused junk": "site,cost,size,note\nZürich,1234.5,3,#REF!\nNew York,-0.25,40\n",
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("content", SAVED.values(), ids=SAVED)
def test_the_same_as_a_clean_file(content):
    assert loaded(content) == EXPECTED


@pytest.mark.parametrize(
    ("content", "message", "keys"),
    [
        ('site,cost,size\nA,"1,234",3\n', "row 2, column 'cost': '1,234' may be 1234 or 1.234", "decimal: point"),
        ("site;cost;size\nA;1.234;3\n", "row 2, column 'cost': '1.234' may be 1.234 or 1234", "decimal: comma"),
        ("1,1234,3\n", "no row names the columns", "columns: [site, cost, size]"),
        ("site,cost,size\nA,1234,3\nB,,\n", "row 3, column 'size': this cell is empty", "skip: 3"),
        ("site:cost:size\nA:1234:3\n", "there is no column 'site'", "delimiter: ':'"),
    ],
)
def test_a_key_settles_a_doubt(content, message, keys):
    assert message in refusal(spec(), {"t.csv": content})
    assert list(loaded(content, keys).values()) == [(1234, 3)]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("-0.25", "n/a", "t.csv, row 3, column 'cost': 'n/a' is not a number"),
        ("-0.25", "nan", "t.csv, row 3, column 'cost': 'nan' is not a number"),
        ("-0.25", "2024-01-15", "row 3, column 'cost': '2024-01-15' is not a number"),
        ("-0.25", "", "t.csv, row 3, column 'cost': this cell is empty"),
        ("-0.25", "-0,25", "t.csv, row 3: 4 cells, but 3 columns"),
        ("New York", "Zürich", "t.csv, row 3, column 'site': the key [Zürich] is repeated from row 2"),
        ("New York", "", "row 3, column 'site': this cell is empty, but it is part of the key"),
        ("New York", '"New York', "t.csv, row 3: a quote is not closed"),
        ("cost", "costs", "t.csv, row 1: there is no column 'cost'. Did you mean 'costs'?"),
        ("cost,size", "size,size", "'size' fits the columns 2 ('size') and 3 ('size')"),
        (CLEAN, "site,cost,size", "no rows below its header"),
        (CLEAN, "\n", "this table is empty"),
    ],
)
def test_a_fault_is_named_with_its_place(old, new, message):
    assert message in refusal(spec(), {"t.csv": CLEAN.replace(old, new)})


@pytest.mark.parametrize(
    ("content", "warning"),
    [
        (CLEAN.replace("size\n", "size\n,each,crates\n"), "row 2: left out, as it seems to give units"),
        ("A,1,2\n" + CLEAN, "row 1: left out, as the header is row 2"),
        (CLEAN + "Total,1234.25,43\n", "row 4: the row 'Total' is left out"),
        (CLEAN.replace("Zürich", "Москва").encode("cp1251"), "row 2: not UTF-8"),
    ],
)
def test_a_doubtful_row_gets_a_warning(content, warning):
    with pytest.warns(UserWarning, match=warning):
        assert loaded(content)["x[New York]"] == (-0.25, 40)


def test_another_code_page_can_be_named():
    assert "x[Москва]" in loaded(CLEAN.replace("Zürich", "Москва").encode("cp1251"), "encoding: cp1251")


@pytest.mark.parametrize("content", ["y\n1,5\n2,5\n", "Readings\ny\n1.5\n\n2.5\n", "t y\n1,0 1,5\n2,0 2,5\n"])
def test_a_narrow_table(content):
    assert list(read("tables: {t: t.txt}\nvariables: {x: {size: 2, start: t.y}}", {"t.txt": content}).x0) == [1.5, 2.5]


def test_columns_that_differ_in_case_or_unit_stay_apart():
    cells = '[d[0].t, d[0]["T"], d[0]["p (bar)"], d[0].flow_rate]'
    text = f"tables: {{d: d.csv}}\nvariables: {{x: {{size: 4, start: '{cells}'}}}}"
    assert list(read(text, {"d.csv": "T,t,p (psi),P (bar),Flow rate\n1,2,3,4,5\n"}).x0) == [2, 1, 4, 5]
    assert "no column 'p (bar)'" in refusal(text, {"d.csv": "T,t,p (psi),flow_rate\n1,2,3,5\n"})


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.integers(-(10**12), 10**12), st.sampled_from([".,", ",.", ", ", ".'", ",\u202f"]))
def test_a_formatted_number_reads_back(cents, marks):
    text = f"{cents / 100:,.2f}".translate(str.maketrans(".,", marks))
    assert readings(text) == {marks[0]: cents / 100}


def test_a_workbook():
    assert loaded(workbook(Blank=[], Data=[["Costs"], [], *SHEET]), file="t.xlsx") == EXPECTED
    both = workbook(Old=SHEET[:2], Data=SHEET)
    assert loaded(both, "sheet: data", "t.xlsx") == EXPECTED
    assert "name one with the key 'sheet'. The sheets are 'Old', 'Data'" in refusal(
        spec("", "t.xlsx"), {"t.xlsx": both}
    )
    dated = workbook(Data=[SHEET[0], ["A", datetime.datetime(2024, 1, 15), 1]])
    message = "t.xlsx, sheet 'Data', row 2, column 'cost': '2024-01-15' is not a number"
    assert message in refusal(spec("", "t.xlsx"), {"t.xlsx": dated})


@pytest.mark.parametrize("limit", ["FILE_BYTES", "ROWS", "CELLS", "UNZIPPED_BYTES", "OTHER_PART_BYTES"])
def test_a_table_past_a_limit_is_refused(limit, monkeypatch):
    rows = [SHEET[0]] + [[f"s{k}", 1, 2] for k in range(400)]
    monkeypatch.setattr(limits, limit, 100)
    assert "limit of" in refusal(spec("", "t.xlsx"), {"t.xlsx": workbook(Data=rows)})
    if limit in ("FILE_BYTES", "ROWS", "CELLS"):
        assert "limit of 100" in refusal(spec(), {"t.csv": "\n".join(",".join(map(str, row)) for row in rows)})


def test_the_limits_are_all_stated():
    page = (PROBLEMS.parent / "docs" / "data.md").read_text(encoding="utf-8")
    assert [name for name, limit in vars(limits).items() if name.isupper() and f" {limit:,} " not in page] == []


@pytest.mark.filterwarnings("ignore")
def test_a_damaged_table_loads_or_is_refused_by_name():
    chance, book = random.Random(1), zipfile.ZipFile(io.BytesIO(workbook(Data=SHEET)))
    texts = [each.encode() if isinstance(each, str) else each for each in SAVED.values()]
    mutants = [damaged(chance.choice(texts), chance) for _ in range(300)]
    for victim in book.namelist() * 3:
        with zipfile.ZipFile(content := io.BytesIO(), "w") as copy:
            for name in book.namelist():
                copy.writestr(name, damaged(book.read(name), chance) if name == victim else book.read(name))
        mutants += [content.getvalue(), damaged(content.getvalue(), chance)]
    for mutant in mutants:
        try:
            assert loaded(mutant)
        except InputError as error:
            assert str(error).startswith("model.yaml:"), mutant
