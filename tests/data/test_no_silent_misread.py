"""A table gives the clean file's numbers with no warning, or a message that names the place and the cause."""

import io
import random
import re
import statistics
import threading
import warnings
import zipfile

import pytest
from table_support import LEVELS, RUNS, TIMES, Formula, Styled, damaged, text_file, values, workbook

from npasa_cli import InputError
from npasa_cli.formats.tables.layout import Layout
from npasa_cli.formats.tables.reader import read_table

pytestmark = pytest.mark.usefixtures("fresh_folder")
either_format = pytest.mark.parametrize("save", [text_file, workbook])


def said(*arguments, **keywords):
    try:
        return values(*arguments, **keywords)[1]
    except InputError as error:
        return str(error).split("\n")[0]


def with_column(heading, cell, at=2, rows=RUNS):
    return [[*row[:at], cell if k else heading, *row[at:]] for k, row in enumerate(rows)]


def headed(*headings):
    return [["time", *headings], *([t, level, 0.1][: 1 + len(headings)] for t, level in RUNS[1:])]


@either_format
@pytest.mark.parametrize("other", ["± level", "level ±", "level %", "+/- level", "level (sd)", "√level", "level'"])
def test_a_symbol_is_part_of_a_heading(save, other):
    assert values(save(headed("Level (mg/l)", other))) == (LEVELS, "")
    assert values(save(headed("Level (mg/l)", other)), f'r["{other.upper()}"] for r in t') == ([0.1] * 8, "")


@pytest.mark.parametrize(
    ("headings", "expression", "message"),
    [
        (["level %"], "t.level", ""),
        (["Level €", "level %"], "t.level", ""),
        (["level", "Level (mg/l)"], "t.level", ""),
        (["c (mg/l)", "C (K)"], "t.c", ""),
        (["Level", "level (raw)"], "t.level", "row 1: 'level' is taken for the column 'level (raw)', but it also fits"),
        (["± level"], "t.level", "'level' is taken for the column '± level', which may be another quantity"),
        (["level (a)", "level (b)"], "t.level", "'level' fits the columns 2"),
        (["level"], "t['± level']", "there is no column '± level'"),
        (["cost ($)"], "t['cost (€)']", "there is no column 'cost (€)'"),
    ],
)
def test_two_candidates_for_a_name_are_a_doubt(headings, expression, message):
    found = said(text_file(headed(*headings)), f"sum({expression})")
    assert message in found and bool(found) == bool(message)


def aligned(rows):
    return "".join("".join(f"{cell!s:>10}" for cell in row).rstrip() + "\n" for row in rows)


def changed(rows, row, cells):
    return [*rows[: row - 1], cells, *rows[row:]]


WIDE = with_column("ph", 7, 3, with_column("temp", 20, 1))
NOTED = [[*RUNS[0], "note"], *RUNS[1:]]
CLEAN = {
    "gap": aligned(changed(WIDE, 4, [1, "", 7.12, 7])),
    "gap at the end": aligned(changed(WIDE, 4, [1, 20, 7.12])),
    "gap at the start": aligned(changed(with_column("id", 5, 0), 4, ["", 1, 7.12])),
    "units after blanks": text_file(changed(WIDE, 1, ["time (h)", "temp [deg C]", "level / mg", "ph"]), " "),
    "bare units": text_file(changed(WIDE, 1, ["time h", "temp °C", "level", "ph"]), " "),
    "two words": aligned(changed(WIDE, 1, ["time", "air temp", "level", "ph"])),
    "comma in a unit": text_file(changed(WIDE, 1, ["time", "temp (air, C)", "level", "ph"])),
    "no notes": text_file(NOTED),
    "one note": text_file(changed(NOTED, 4, [1, 7.12, "spilt"])),
    "last cell left off": text_file(changed(WIDE, 4, [1, 20, 7.12])).replace(",7\n", ",700\n"),
    "trailing commas": text_file([RUNS[0], *([*row, ""] for row in RUNS[1:])]),
    "narrow under a long heading": "   time (h)  air temp  level\n"
    + "".join(f"0 {t:9} {20:9} {y:6}\n" for t, y in RUNS[1:]),
    "r with decimal commas": '"time" "level"\n'
    + text_file([f'"{k}"', *row] for k, row in enumerate(RUNS[1:])).replace(",", " ").replace(".", ","),
    "pandas printed": aligned([["", *RUNS[0]], *([k, *row] for k, row in enumerate(RUNS[1:]))]),
    **{
        f"r with {delimiter!r} and {mark!r}": text_file(
            [[mark + h + mark for h in RUNS[0]], *([f"{mark}{k}{mark}", *row] for k, row in enumerate(RUNS[1:], 1))],
            delimiter,
        )
        for delimiter in " \t,;"
        for mark in ('"', "")
    },
    "units with a dash": text_file([["id", *RUNS[0]], ["-", "h", "–"], *(["a", *row] for row in RUNS[1:])]),
    "no units at all": text_file([RUNS[0], ["-", "-"], *RUNS[1:]]),
    "units in a workbook": workbook([RUNS[0], ["[-]", "mg/l"], *RUNS[1:]]),
    "far formatting": workbook(RUNS + [[]] * 700, in_each_row='<c r="XFD{}" s="1"/>'),
    "notes": workbook([["About"], ["time", "hours since the dose"], ["level", "mg/l"], ["Year", 2020]], RUNS, []),
    "other figures": workbook(RUNS, [["bottle", "lot"], [1, 77], [2, 78]]),
    "saved formulas": workbook(
        [RUNS[0], *([Formula("1*1", t), Formula("2*2", y)] for t, y in RUNS[1:])], calculated=False
    ),
    "unused formulas": workbook([*with_column("twice", Formula("B2*2")), ["", "", Formula("B10*2")]]),
    "formulas that give nothing": workbook([*RUNS, [Formula('""', ""), Formula('""', "")]]),
    "a filled gap": workbook(changed(RUNS, 4, [1, Formula("AVERAGE(B3,B5)", 7.12)])),
    "a recurrence": workbook([*RUNS[:3], *([t, Formula(f"B{k}+B{k + 1}", y)] for k, (t, y) in enumerate(RUNS[3:], 2))]),
    "invisible characters": workbook(
        [["\ufefftime", "le\xadvel\u200b"], *([t, f"\u200e{y}\xa0"] for t, y in RUNS[1:])]
    ),
    "three decimals": text_file([RUNS[0], *([t, f"{y:.3f}"] for t, y in RUNS[1:])], "\t"),
}


@pytest.mark.parametrize("content", CLEAN.values(), ids=CLEAN)
def test_the_clean_numbers_and_no_warning(content):
    assert values(content) == (LEVELS, "")


DOUBTFUL = {
    "missing cell": (text_file(changed(WIDE, 4, [1, 7.12, 7])), "row 4: .* wrong columns: 3 cells, but 4 columns"),
    "missing before a note": (text_file(changed(with_column("note", "ok", 4, WIDE), 4, [1, 7.12, 7, "ok"])), "row 4: "),
    "missing among blanks": (text_file(changed(WIDE, 4, [1, 7.12, 7]), " "), "row 4: .* 3 cells, but 4"),
    "heading of two words": (text_file(changed(WIDE, 1, ["time", "air temp", "level", "ph"]), " "), "4 cells, but 5"),
    "gap that is used": (aligned(changed(WIDE, 4, [1, 20, "", 7])), "row 4, column 'level': this cell is empty"),
    "comma into a note": (text_file(changed(NOTED, 4, [1, 7, 12])), "row 4: .*'7,12' may be one number"),
    "comma past the end": (text_file(changed(with_column("who", ""), 4, [1, 7, 12, ""])), "row 4: .*'7,12' may be"),
    "comma into a short row": (text_file(changed(with_column("temp", 20), 4, [1, 7, 12])), "row 4: .*'7,12' may be"),
    "commas beside points": ("time,level,note\n0.5,7,12\n1.5,5,35\n", "rows 2 and 3: .* decimal comma"),
    "commas by their zeros": ("time,level,who\n1,7,35\n2,5,05\n", "rows 2 and 3: .* decimal comma"),
    "commas throughout": ("time,level,note\n1,7,12\n2,5,35\n", "rows 2 and 3: .* decimal comma"),
    "commas like r": ("time,level\n1,7,12\n2,5,35\n", "row 2: 3 cells, but 2 columns"),
    "heading missing like r": ("time level\n1 7.1 20\n2 5.3 20\n", "row 1: the header is one cell short"),
    "unsaved": (workbook(changed(RUNS, 4, [1, Formula("B3-1")])), "row 4, column 'level': the formula =B3-1 has no"),
    "unsaved row": (workbook(changed(RUNS, 4, [Formula("1"), Formula("7")])), "row 4, column 'level': the formula"),
    "unsaved throughout": (workbook([RUNS[0], [Formula("1"), Formula("7")]]), "row 2, column 'level': the formula"),
    "placeholder": (workbook(changed(RUNS, 4, [1, Formula("7", 0)]), calculated=False), "row 4, .* no saved value"),
    "hidden": (workbook(RUNS, hidden=[3, 4]), r"rows 3 and 4: hidden .* 'skip: \[3, 4\]' or 'keep: \[3, 4\]'"),
    "two sheets": (workbook(RUNS, RUNS), "several sheets hold data"),
}


@pytest.mark.parametrize(("content", "message"), DOUBTFUL.values(), ids=DOUBTFUL)
def test_a_doubt_is_named(content, message):
    assert re.search(message, said(content))


def test_a_damaged_table_of_any_of_these_kinds_loads_or_is_refused_by_name():
    chance = random.Random(2)
    files = [*CLEAN.values(), *(content for content, _ in DOUBTFUL.values()), *map(text_file, TOTALS.values())]
    files.append(workbook([*RUNS, [Styled(0.5, "h:mm"), Formula("SUM(B2:B9)", 0)]], merged=["A2:A3"], calculated=False))
    for content in chance.choices(files, k=250):
        if isinstance(content, str):
            mutant = damaged(content.encode(), chance)
        else:
            book = zipfile.ZipFile(io.BytesIO(content))
            victim = chance.choice([*book.namelist(), "xl/0.xml", "xl/0.xml"])
            with zipfile.ZipFile(saved := io.BytesIO(), "w") as copy:
                for name in book.namelist():
                    copy.writestr(name, damaged(book.read(name), chance) if name == victim else book.read(name))
            mutant = saved.getvalue()
        message = said(mutant, keys=chance.choice(["", "key: 0", "key: [time, level]"]), expression="sum(t.level)")
        assert not message or "t.dat" in message or message.startswith("model.yaml:"), mutant


def test_a_workbook_may_not_declare_entities():
    content = workbook(RUNS)
    with zipfile.ZipFile(saved := io.BytesIO(), "w") as copy, zipfile.ZipFile(io.BytesIO(content)) as book:
        for name in book.namelist():
            copy.writestr(name, b'<!DOCTYPE a [<!ENTITY b "c">]>' + book.read(name))
    assert "declares a document type" in said(saved.getvalue())


def test_keep_settles_a_doubt_about_a_row():
    assert values(workbook(RUNS, hidden=[3]), keys="keep: 3") == (LEVELS, "")
    assert values(DOUBTFUL["missing cell"][0], keys="keep: 4")[1] == ""
    assert values(DOUBTFUL["missing cell"][0], "r.time for r in t if r.time > 1", "skip: 4") == (TIMES[3:], "")
    assert values(text_file([*RUNS, [41.5, 37.01]]), keys="keep: 10") == ([*LEVELS, 37.01], "")


def test_a_test_for_empty_cells_does_not_pass_over_a_formula():
    assert "formula" in said(DOUBTFUL["unsaved"][0], 'r.level for r in t if r.level != ""')
    assert values(workbook(changed(RUNS, 4, [1, Formula("0*1", 0)])))[0][2] == 0


@pytest.mark.parametrize(
    ("content", "numbers", "message"),
    [
        (
            "time\tlevel\n1\t2.800\n2\t3.125\n",
            [2.8, 3.125],
            "row 2, column 'level': '2.800' is read as 2.8, but is 2800",
        ),
        ("time level\n1 2.800\n2 3.125\n", [2.8, 3.125], "thousands"),
        ("time\tlevel\tversion\n1\t2.800\t1.2\n", [2.8], "thousands"),
        ("time;level;docks\n1;2,800;1,2\n", [2.8], "thousands"),
        ('time,level,docks\n1,"2,800","1,2"\n', [2.8], "thousands"),
        ("time,level\n1,950\n2,2.812\n", [950, 2.812], "row 3, column 'level'"),
        (workbook([RUNS[0], [1, 3900], [2, "2.800"]]), [3900, 2.8], "row 3, column 'level': the text '2.800' is read"),
        (workbook([RUNS[0], ["1.5", 3900], [2, "2.812"]]), [3900, 2.812], "thousands"),
        ("time,level\n1,2.800\n2,3.125\n", [2.8, 3.125], ""),
        ("time,level\n1,300\n2,307.273\n", [300, 307.273], ""),
        ("time\tlevel\n1.5\t2.800\n", [2.8], ""),
        ("time;level\n1,5;2,800\n", [2.8], ""),
        ("time\tlevel\n1\t2.800\n2\t1.234,5\n", [2800, 1234.5], ""),
    ],
)
def test_a_factor_of_a_thousand_is_not_decided_in_silence(content, numbers, message):
    found, warning = values(content)
    assert found == numbers and message in warning and bool(warning) == bool(message)
    assert not message or values(content, keys="decimal: point")[1] == ""


NAMED = [["id", *RUNS[0]], *([f"s{k}", *row] for k, row in enumerate(RUNS[1:]))]
TOTALS = {
    "bare sum": [*RUNS, [41.5, 37.01]],
    "bare mean": [*RUNS, [5.1875, 4.626]],
    "sum of one column": [*RUNS, ["", 37.01]],
    "label in a column of numbers": [*RUNS, ["Итого", 37.01]],
    "unknown label": [*NAMED, ["Samtals", 41.5, 37.01]],
    "sum of rounded numbers": [*NAMED, ["Summe", "", 37.02]],
    "statistics": [*NAMED, [], ["Moyenne", 5.2, 4.63], ["Écart-type", 5.8, 3.6], ["n", 8, 8], ["CV", 1.1, 0.77]],
    "median": [*NAMED, ["Median", 3, 4.22]],
    "bare statistics": [*RUNS, [5.19, 4.63], [5.76, round(statistics.stdev(LEVELS), 2)]],
    "extremes": [*NAMED, ["Min", 0, 0.58], ["Max", 16, 9.81]],
    "on top": [NAMED[0], ["Total", 41.5, 37.01], *NAMED[1:]],
    "subtotals": [*NAMED[:5], ["Early total", 3.5, 30.75], *NAMED[5:], ["Late total", 38, 6.26], ["All", 41.5, 37.01]],
    "bare subtotals": [*NAMED[:5], ["", 3.5, 30.75], *NAMED[5:], ["", 38, 6.26]],
    "means of groups": [*NAMED[:5], ["Mean", 0.875, 7.69], *NAMED[5:], ["Mean", 9.5, 1.565]],
}


@either_format
@pytest.mark.parametrize("rows", TOTALS.values(), ids=TOTALS)
def test_a_summary_is_left_out_with_a_warning(save, rows):
    found, warning = values(save(rows))
    assert found == LEVELS
    assert re.search("left out. .* totals? or summar", warning) and "\n" not in warning


@pytest.mark.parametrize(
    "formula", ["SUM(B2:B9)", "ROUND(_xlfn.STDEV.S($B$2:$B$9),1)", "B2+B3", "SUBTOTAL(109,T[level])"]
)
@pytest.mark.parametrize("value", [None, 12])
def test_a_formula_shows_a_summary(formula, value):
    found, warning = values(workbook([*RUNS, ["", Formula(formula, value)]]))
    assert found == LEVELS and "row 10: this row is left out" in warning and f"formula ={formula}" in warning


def test_a_total_far_down_a_long_table():
    rows = [[k, k * k % 97 + 0.25] for k in range(1000)]
    parts = [sum(y for _, y in part) for part in (rows[:600], rows[600:], rows)]
    table = [RUNS[0], *rows[:600], ["Subtotal", parts[0]], *rows[600:], ["Subtotal", parts[1]], [499500, parts[2]]]
    found, warning = values(text_file(table))
    assert len(found) == 1000 and "rows 602, 1003 and 1004" in warning


def test_a_summary_in_doubt_or_in_use_stays():
    found, warning = values(text_file([*NAMED, ["Total", 1, 2]]))
    assert found == [*LEVELS, 2] and "row 10: the row 'Total' is read as data" in warning
    assert values(text_file([*NAMED, ["Total", 41.5, 37.01]]), 't["Total"].level', "key: id")[0] == [37.01]
    assert values("name,v\ntotal,100\nrate,2\n", 't["total"].v', "key: name") == ([100], "")


@pytest.mark.parametrize("rest", ["flag\n1,20,0\n2,30,1", "well\n1,20,007\n2,30,041", "month\n1,20,12\n2,30,01"])
def test_whole_numbers_side_by_side_are_no_decimal_comma(rest):
    assert values("time,level," + rest) == ([20, 30], "")


@pytest.mark.parametrize(
    "rows",
    [
        [[k, 2.5 * k] for k in range(4)],
        [[t, y] for t, y in zip([1, 2, 3, 6], [9.8, 7.7, 6.1, 3.2], strict=True)],
        [[k, 0.125 * 2**k] for k in range(16)],
        [[k, 4096 / 2 ** min(k, 11)] for k in range(13)],
        [[1.23, 40.7], [4.57, 40.7], [1.23, 55.9], [4.57, 55.9], [2.9, 48.3]],
        [[k, 5] for k in range(9)],
        [[-1, -3], [-3, -5], [-2, -4]],
        [[3, 7, "Total fat"], [4, 9, "Sumatra"], [8, 2, "Max"], [1, 12, "n"]],
        [[3, 7, "good"], [4, 9, "average"], [5, 2, "poor"], [1, 6, "average"], [9, 9, "average"]],
    ],
)
def test_data_that_only_resemble_a_summary(rows):
    assert values(text_file([["time", "level", "kind"][: len(rows[0])], *rows])) == ([row[1] for row in rows], "")


def test_random_tables_are_hardly_ever_taken_for_summaries(tmp_path):
    chance, warned = random.Random(3), 0
    for _ in range(300):
        digits = [(10 ** chance.randint(1, 3), chance.randint(0, 2)) for _ in range(chance.randint(1, 4))]
        rows = [[round(chance.uniform(0, top), places) for top, places in digits] for _ in range(chance.randint(2, 30))]
        (path := tmp_path / "t.csv").write_text(text_file([list("abcd")[: len(digits)], *rows]))
        sheet = read_table(str(path), Layout())
        assert len(sheet.rows) == len(rows)
        warned += bool(sheet.warnings)
    assert warned <= 1


ROUTES = [
    ["plant", "market", "cost"],
    *([p, m, 3 * k + j + 1] for k, p in enumerate(["Seattle", "Reno"]) for j, m in enumerate("ABC")),
]
OUTLINE = [[row[0] if row[1] in ("market", "A") else "", *row[1:]] for row in ROUTES]
BY_PLANT = "sum(t[k, m].cost for k, m in t if k == p) for p in plants"
PLANTS = {"keys": "key: [plant, market]", "more": "sets: {plants: [Seattle, Reno], markets: [A, B, C]}"}


def test_merged_keys():
    assert values(workbook(OUTLINE, merged=["A2:A4", "A5:A7"]), BY_PLANT, **PLANTS) == ([6, 15], "")
    assert values(text_file(OUTLINE), BY_PLANT, **PLANTS) == ([6, 15], "")
    assert values(
        workbook(OUTLINE, merged=["A2:A4"]), 'r.cost for r in t if r.plant != "" and r.plant == "Seattle"'
    ) == ([1, 2, 3], "")
    assert "empty, but it is part of the key" in said(text_file(changed(ROUTES, 4, ["", "C", 3])), BY_PLANT, **PLANTS)
    amounts = workbook(changed(ROUTES, 3, ["Seattle", "B"]), merged=["C2:C3"])
    assert "row 3, column 'cost': this cell is empty" in said(amounts, "sum(t.cost)")


@either_format
@pytest.mark.parametrize(
    "slip", ["Seatle", "Saettle", "Seattle.", "Séattle", "Seattke", "Sea ttle", "**Seattle**", "Seattle (HQ)"]
)
@pytest.mark.parametrize(
    "expression",
    [
        BY_PLANT,
        "t[p, m].cost for p in plants for m in markets if (p, m) in t",
        "t[p, m].cost for p, m in t if p in plants",
        't[p, m].cost for p, m in t if p != "Seattle"',
    ],
)
def test_a_mistyped_key(save, slip, expression):
    warning = said(save(changed(ROUTES, 3, [slip, "B", 2])), expression, **PLANTS)
    assert f"row 3, column 'plant': {slip!r} matches nothing" in warning and "Did you mean 'Seattle'?" in warning


def test_a_mistyped_name_in_the_spec():
    warning = said(text_file(ROUTES), 'sum(r.cost for r in t if r.plant == "Seatle")')
    assert warning.startswith("model.yaml:9:") and "'Seattle'" in warning and "'Seatle'" in warning


@pytest.mark.parametrize(
    ("listed", "other"),
    [
        ("Plant 1", "Plant 2"),
        ("Plant A", "Plant B"),
        ("lineA", "lineB"),
        ("slow", "low"),
        ("female", "male"),
        ("ABC", "ABD"),
        ("Northeast", "Northwest"),
        ("Phase I", "Phase II"),
    ],
)
def test_names_that_differ_on_purpose(listed, other):
    content = text_file([["name", "v"], [listed, 1], [listed, 2], [other, 9]])
    expression = "sum(r.v for r in t if r.name == n) for n in s"
    assert values(content, expression, more=f"sets: {{s: [{listed}]}}") == ([3], "")


def test_names_that_are_both_listed_are_both_meant():
    content, expression = "to,v\nIran,1\nIran,2\n", "sum(r.v for r in t if r.to == n) for n in s"
    assert values(content, expression, more="sets: {s: [Iran, Iraq]}") == ([3, 0], "")
    assert values("to,v\nIran,1\nIraq,2\n", 'r.v for r in t if r.to == "Iran"') == ([1], "")


@either_format
def test_invisible_characters_make_no_other_name(save):
    content = save(changed(changed(ROUTES, 3, ["Seattle\u200b", "B", 2]), 4, ["\u200eSeat\xadtle", "C", 3]))
    assert values(content, BY_PLANT, **PLANTS) == ([6, 15], "")


@either_format
@pytest.mark.parametrize(
    ("cells", "test", "found"),
    [
        (["INF", "MAT"], 'r.at == "INF"', [0]),
        (["inf", "7", "8"], '"INF" == r.at', [0]),
        (["INF", "MAT"], 'r.at in ["INF", "BIO"]', [0]),
        (["1E2", "100", "10E1"], 'r.at == "1E2"', [0]),
        (["1E2", "100"], 'r.at == "100"', [1]),
        (["1.1", "1.10"], 'r.at == "1.10"', [1]),
        (["1.1", "1.10"], 'r.at == "1.1"', [0]),
        (["07", "007", "7"], 'r.at == "007"', [1]),
        (["5%", "10%"], 'r.at == "5%"', [0]),
        (["2023", "2024"], 'r.at == "2024" and r.at in ["2024"]', [1]),
        (["1e2", "inf"], "r.at == 100 or r.at > 1e300", [0, 1]),
        (["8:00", "08:00:00", "8:00 PM"], 'r.at == "08:00"', [0, 1]),
        (["8:00", "9:30", "10:00"], 'r.at >= "09:30"', [1, 2]),
    ],
)
def test_text_that_looks_like_a_number_or_a_time(save, cells, test, found):
    content = save([["at", "v"], *([cell, k] for k, cell in enumerate(cells))])
    assert values(content, f"r.v for r in t if {test}") == (found, "")


def test_keys_that_look_like_numbers():
    content, sets = "at,v\nINF,1\n1E2,2\nA1,3\nB1,4\n", "sets: {s: [A1, 1E2, INF]}"
    assert values(content, "t[k].v for k in s", "key: at", sets) == ([3, 2, 1], "")
    assert values(content, "sum(r.v for r in t if r.at == k) for k in s", "", sets) == ([3, 2, 1], "")
    assert "the number 100 would" in said("at,v\n100,1\n", 'sum(r.v for r in t if r.at == "1E2")')


def test_a_workbooks_times_and_dates():
    stamp = "yyyy\\-mm\\-dd hh:mm"
    cells = [Styled(1 / 3, "h:mm"), Styled(45306 + 1 / 3, stamp), Styled(45306, stamp)]
    content = workbook([["at", "v"], *([cell, k] for k, cell in enumerate(cells))])
    for k, name in enumerate(["08:00", "2024-01-15T08:00", "2024-01-15"]):
        assert values(content, f'r.v for r in t if r.at == "{name}"') == ([k], "")
    assert "'15.01.2024'" in said(content, 'sum(r.v for r in t if r.at == "15.01.2024")')


@pytest.mark.parametrize(
    ("heading", "cell", "number"),
    [
        ("time", Styled(1.0625, "[h]:mm:ss"), 25.5),
        ("time", Styled(1.0625, "h:mm"), 25.5),
        ("time (min)", Styled(0.0625, "h:mm"), 90),
        ("time", Styled(90 / 86400, "mm:ss"), 1.5),
        ("time", Styled(1.5, '0.0" days"'), 1.5),
        ("time", "1:30", 1.5),
        ("time [s]", "0:01:30.5", 90.5),
        ("time (h)", "1 days 01:30:00", 25.5),
    ],
)
def test_a_duration_is_a_number(heading, cell, number):
    assert values(workbook([[heading], [cell]]), "r.time for r in t") == ([number], "")


def test_what_is_no_duration():
    assert "row 4, column 'time': '01:00' seems to be on the next day" in said(
        "time\n22:00\n23:30\n01:00\n", "sum(t.time)"
    )
    assert "'1:10' is not a number. If it is a duration" in said("mix,v\n1:10,1\n", "sum(t.mix)")
    assert "'1:10' may be hours and minutes" in said("time (min),v\n1:10,1\n", "sum(t.time)")


@pytest.mark.parametrize(
    "content",
    [
        ",A,B\nA,4,1\nB,2,9\n",
        '"A" "B"\n"A" 4 1\n"B" 2 9\n',
        "   A  B\nA  4  1\nB  2  9\n",
        workbook([[], ["", "", "A", "B"], ["", "A", 4, 1], ["", "B", 2, 9]]),
    ],
    ids=["pandas", "r", "printed", "workbook"],
)
def test_a_matrix_with_a_blank_corner(content):
    assert values(content, "t[i][j] for i in t for j in t", "key: 0") == ([4, 1, 2, 9], "")
    assert values(content, 't["B"][j] for j in t', "key: 0") == ([2, 9], "")


def test_a_key_by_position_gives_way_to_a_heading():
    assert values("name,0\na,5\n", "k for k in t", "key: 0") == ([5], "")
    assert values(",2020,2021\na,5,6\n", "t['a'][2021]", "key: 0") == ([6], "")
    assert "there is no column '7'" in said("name,v\na,5\n", "sum(t.v)", "key: 7")


def test_reading_workbooks_in_threads_leaves_the_warning_filters_alone(tmp_path, monkeypatch):
    (path := tmp_path / "t.xlsx").write_bytes(workbook(RUNS))
    monkeypatch.setattr(warnings, "catch_warnings", None)  # which no thread may use
    sheets = []
    threads = [threading.Thread(target=lambda: sheets.append(read_table(str(path), Layout()))) for _ in range(2)]
    for act in (threading.Thread.start, threading.Thread.join):
        list(map(act, threads))
    monkeypatch.undo()
    assert [sheet.column(1) for sheet in sheets] == [LEVELS, LEVELS]
