"""Files as people save and type them give the same model as a clean one."""

import json
import unicodedata

import pytest
import yaml
from spec_support import SAMPLES, by_name, model, refusal

import npasa_cli
from npasa_cli.exceptions import InputError
from npasa_cli.formats.spec import parse_spec, read_spec

CLEAN = """\
parameters:
  größe: [2.5, -1]
variables:
  x: {lower: -3, upper: inf, start: 1}
  y: {start: 0.5}
minimize: größe[0] * x^2 - y / pi
constraints:
  für: x * y >= größe[1]
  most: x - y <= 4
"""


def replacing(*pairs):
    def change(text):
        for old, new in zip(pairs[::2], pairs[1::2], strict=True):
            assert old in text
            text = text.replace(old, new)
        return text

    return change


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_encodings_and_line_endings(tmp_path, encoding, newline):
    as_json = json.dumps(yaml.safe_load(CLEAN), indent="\t", ensure_ascii=False)
    folder = tmp_path / "my models"
    folder.mkdir()
    for name, text in [("MODEL.YAML", CLEAN), ("Model.Json", as_json)]:
        (folder / name).write_bytes(text.replace("\n", newline).encode(encoding))
        assert by_name(npasa_cli.read(folder / name)) == by_name(model(CLEAN))


TYPINGS = {
    "capitals": replacing("minimize", "Minimize", "variables", "VARIABLES", "lower", "Lower"),
    "british": replacing("minimize", "minimise"),
    "pasted signs": replacing("-", "−", ">=", "≥", "<=", "≤", "*", "×", " / ", "÷", "pi", "π", "inf", "∞", "^2", "²"),
    "word processor": replacing("-", "–", " * ", "·", "  ", "\xa0\xa0", " / ", "\u200b/\u202f"),
    "full width": replacing(">=", "＞＝", "4", "４", "x^2", "（x＾2）"),
    "quoted numbers": replacing("2.5", '"2.5"', "-3", "' -3 '", "0.5", '"5e-1"', "inf", '".inf"'),
    "other numbers": replacing("2.5", "25e-1", "start: 1", "start: +1.", "0.5", ".5", "inf", ".Inf", "<= 4", "<= 04"),
    "folded": replacing("minimize: größe[0] * x^2 -", "minimize: |\n  größe[0] * x^2  # cost\n  -"),
    "markers": lambda text: f"\ufeff%YAML 1.1\n---\n{text}...\n---\n",
    "stray tabs": replacing("variables:\n", "variables:\t\n\t\n\t# note\n", "most: ", "most:\t"),
    "decomposed accents": replacing("minimize: größe", unicodedata.normalize("NFD", "minimize: größe")),
    "crlf text": replacing("\n", "\r\n"),
}


@pytest.mark.parametrize("change", TYPINGS.values(), ids=TYPINGS)
def test_ways_of_typing(change):
    assert by_name(parse_spec(change(CLEAN)).problem) == by_name(model(CLEAN))


@pytest.mark.parametrize(
    "name", ["y", "n", "no", "on", "null", "True", "lambda", "θ₁", "µ", "высота", "高さ", "ऊँचाई", "طول", "𝑥"]
)
def test_names_in_any_script_or_that_yaml_reserves(name):
    spec = {"variables": {name: {"start": 3}}, "minimize": f"{name}^2", "constraints": {name: f"{name}≥1"}}
    as_yaml = f"variables:\n  {name}: {{start: 3}}\nminimize: {name}^2\nconstraints:\n  {name}: {name}≥1"
    for text in (as_yaml, json.dumps(spec)):
        problem = parse_spec(text).problem
        assert [*problem.variable_names, *problem.constraint_names] == [name, name]
        assert problem.objective(problem.x0) == 9


def test_json_may_have_comments_trailing_commas_and_infinity():
    text = '// note\n{"variables": {"x": {"lower": -Infinity, "upper": null, /* guess */ "start": 2,},},}'
    assert by_name(parse_spec(text, "a.json").problem) == by_name(model("variables: {x: {start: 2}}"))


@pytest.mark.parametrize("path", SAMPLES, ids=lambda path: path.name)
def test_a_sample_is_the_same_after_a_round_trip_through_other_writers(path):
    data = yaml.safe_load(path.read_text(encoding="utf-8"))
    expected = by_name(read_spec(path).problem)
    for text in (json.dumps(data), yaml.safe_dump(data, width=30), yaml.safe_dump(data, default_flow_style=True)):
        assert by_name(parse_spec(text, str(path.with_suffix(""))).problem) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("start: 0.5", "start: 0,5", "decimal comma"),
        ("start: 0.5", "start: '0,5'", "decimal comma"),
        ("<= 4", "<= 4,5", "decimal comma"),
        ("<= 4", "<= (4,5)", "decimal comma"),
        ("<= 4", "<= max(x, 4,5)", "decimal comma"),
        ("<= 4", "<= log(x + 4,5)", "decimal comma"),
        ("<= 4", "<= sum(0,5 * i for i in range(2))", "decimal comma"),
        ("<= 4", "<= sqrt(4,5)", "decimal comma"),
        ("<= 4", "<= 1.000,5", "thousands separator"),
        ("<= 4", "<= 1 000", "no spaces"),
        ("[2.5, -1]", "[2,5, -1]", "decimal comma"),
        ("[2.5, -1]", "[1,000]", "thousands separator"),
        ("[2.5, -1]", f"[{'2,5, ' * 40}1]", "decimal comma"),
        ("  y:", "\ty:", "indented with a tab"),
        ("  x:", "\tx:", "indented with a tab"),
        ("  most", "  \tmost", "indented with a tab"),
        ("x - y <= 4", "“x - y <= 4”", "straight quotes"),
        ("parameters:", "```yaml\nparameters:", "Markdown"),
    ],
)
def test_what_is_ambiguous_is_refused_with_its_cause(old, new, cause):
    assert cause in refusal(CLEAN.replace(old, new))


@pytest.mark.parametrize("written", ["[1,2,3]", "[1, 2, 3]", "[1.0,2, 3]"])
def test_a_list_without_spaces_is_not_taken_for_decimal_commas(written):
    assert list(model(f"variables: {{x: {{size: 3, start: {written}}}}}").x0) == [1, 2, 3]


def test_names_garbled_by_a_code_page_are_blamed_on_it(tmp_path):
    path = tmp_path / "model.yaml"
    path.write_bytes("variables: [точка]".encode("cp1251"))
    with pytest.raises(InputError, match="save it as UTF-8"):
        read_spec(path)
