"""Each mistake is reported at its place, which ‸ marks here, with its cause."""

import pytest
from spec_support import refusal

from npasa_cli.exceptions import InputError
from npasa_cli.formats.spec import read_spec

HEAD = "parameters: {größe: 2, cost: [1, 2, 3]}\nvariables: {radius: , x: {size: 3}}\n"

AFTER_HEAD = [
    ("minimize: größe * ‸radus", "unknown name 'radus'. Did you mean 'radius'?"),
    ("minimize: ‸Radius", "Did you mean 'radius'?"),
    ('minimize: "gr\\u00f6\\xdfe \\t * ‸radus"', "unknown name"),
    ("minimize: >  # radius\n  radius\n\n  + ‸radus", "unknown name"),
    ("minimize: radius\n  + 1\n  + ‸radus", "unknown name"),
    ("minimize: 1 if größe > 0 else ‸radus", "unknown name"),
    ("minimize: sum(x[‸j] for i in range(0))", "unknown name 'j'"),
    ("minimize: sum(x[i] for i in range(3)) + ‸i", "unknown name 'i'"),
    ("definitions: {unused: ‸radus}", "unknown name"),
    ("minimize: ‸sqr(radius)", "unknown function 'sqr'. Did you mean 'sqrt'?"),
    ("minimize: ‸x(1)", "'x' is a variable, not a function"),
    ("minimize: ‸sin", "is a function"),
    ("minimize: ‸atan2(radius)", "atan2 takes 2 arguments, not 1"),
    ("minimize: ‸x[3]", "index 3 is out of range: 'x' has 3 entries, from 0 to 2"),
    ("minimize: ‸x[-4]", "index -4 is out of range"),
    (
        "minimize: sum(‸x[i - 1] for i in range(3))",
        "index -1 is out of range: 'x' has 3 entries, from 0 to 2 (at i = 0)",
    ),
    ("minimize: sum(‸x[1:5])", "index 5 is out of range"),
    ("minimize: ‸x[1 / 2]", "must be a whole number, not 0.5"),
    ("minimize: ‸cost[radius]", "cannot depend on the variables"),
    ("minimize: ‸x[0, 1]", "'x' takes 1 index, not 2"),
    ("minimize: ‸radius[0]", "takes no index"),
    ("minimize: 2 * ‸x", "'x' has 3 entries, but one value is needed"),
    ("minimize: sum(i for i in ‸größe)", "a list or a range(...) is needed"),
    ("minimize: sum(a * b for a, b in ‸zip(x, [1, 2]))", "3 entries and 2 entries"),
    ("minimize: sum(a for ‸a, b in cost)", "lists of 2 entries"),
    ("minimize: sum(v for v in x if v ‸> 0)", "cannot depend on the variables"),
    ("minimize: 2‸radius", "Write products with '*'"),
    ("minimize: 2 * ‸(radius + 1", "never closed"),
    ("minimize: radius‸)", "found ')'"),
    ("minimize: radius +‸", "the expression ends"),
    ("minimize: radius ‸/ (größe - 2)", "division by zero"),
    ("minimize: radius + ‸log(-größe)", "log(-2) is undefined"),
    ("minimize: radius + 9‸^9^9", "too large"),
    ("minimize: radius ‸* inf", "infinite or undefined"),
    ("minimize: radius ‸<= 1", "not a comparison"),
    ("minimize: ‸x[i] for i in range(3)", "write sum(...)"),
    ("minimize: np‸.sin(radius)", "no prefix"),
    ("minimize: ‸- radius + 1", "put the value in quotes"),
    ("minimize: ‸'radius", "never closed"),
    ("minimize:‸", "a value is missing"),
    ("minimize: radius\nmaximize: ‸radius", "one objective"),
    ("minimize: radius\n‸Minimise: radius", "'Minimise' is repeated"),
    ("‸minimze: radius", "unknown key 'minimze' in the spec. Did you mean 'minimize'?"),
    ("‸subject to: []", "Did you mean 'constraints'?"),
    ("constraints:\n  a: radius >= 0\n  ‸a: radius <= 1", "'a' is repeated"),
    ("constraints:\n  - a: radius >= 0\n  - ‸a: radius <= 1", "'a' is repeated"),
    ("constraints:\n  - 0 <= radius ‸< 1", "Did you mean '<='?"),
    ("constraints:\n  - x[i] ‸> 0 for i in range(0)", "Did you mean '>='?"),
    ("constraints:\n  - radius ‸=< 1", "Did you mean '<='?"),
    ("constraints:\n  - radius ‸≠ 1", "only <=, >= or =="),
    ("constraints:\n  - ‸radius + 1", "must compare two sides"),
    ("constraints:\n  - 0 <= radius ‸>= 1", "the same way"),
    ("constraints:\n  - 2 ‸<= radius <= 1", "no value lies between"),
    ("constraints:\n  - radius >= 0 ‸and radius <= 1", "Write two constraints"),
    ("constraints:\n  - radius <= 1 ‸if größe > 1 else 2", "in parentheses"),
    ("constraints:\n  a: ‸{for: i in range(3)}", "needs a 'rule'"),
    ("constraints:\n  a: {for: i in range(3), ‸rules: radius >= i}", "Did you mean 'rule'?"),
    ("constraints:\n  a: {if: ‸größe > 1, rule: radius >= 0}", "has no 'for'"),
    ("constraints:\n  a: {for: i ‸= 1, rule: radius >= i}", "'i in range(n)'"),
    ("constraints:\n  a: {for: ‸i in range(1, 3), rule: radius >= i}", "Put the whole expression in quotes"),
    ("constraints:\n  a: {for: i in range(3), rule: x‸[i] >= 0}", "quotes"),
    ("constraints: [‸max(radius, 1) <= 2]", "Put the whole expression in quotes"),
    ("constraints:\n    a: radius >= 0\n  ‸b: radius <= 1", "indentation"),
    ("definitions: {a: 1 + ‸a}", "the definition 'a' refers to itself"),
    ("definitions: {a: b + 1, b: 2 * ‸c, c: sin(a)}", "refers to itself: c -> a -> b -> c"),
    ("definitions:\n  s: ‸s[i] + 1 for i in range(2)", "'s[0]' refers to itself"),
    ("definitions:\n  s: x[i] for i in range(1, 3)\nminimize: ‸s[0]", "s[0] is out of range"),
    ("definitions:\n  s: i for i in ‸[1, 1]", "s[1] twice"),
    ("definitions: {‸radius: 1}", "already a variable"),
    ("definitions: {a: radius ‸= 1}", "not a comparison"),
    ("definitions: {a: inf ‸- inf}", "undefined"),
    ("description:\n  ‸minimize: radius", "a description is text"),
    ("options: {‸tol: [1]}", "needs one value"),
    ("options: {max_iter: 1, ‸max-iter: 2}", "repeated"),
    ("options:\n  theta: ‸0,5", "decimal comma"),
    ("---\n‸minimize: radius", "a second document"),
    ("minimize: ‸*radius", "unknown YAML alias"),
    ("name: a‸\x07", "control character U+0007"),
]
WHOLE = [
    ("‸", "empty"),
    ("‸- x", "must be a mapping"),
    ("‸minimize: 1", "at least one variable"),
    ("variables: {x: {‸lowr: 0}}", "Did you mean 'lower'?"),
    ("variables: {x: {‸lb: 0}}", "Did you mean 'lower'?"),
    ("variables: {x: {‸lower:0}}", "a colon and a space"),
    ("variables: {x: {‸type: integer}}", "Write 'integer: true'"),
    ("variables: {x: {lower: 0, ‸lower: 1}}", "repeated"),
    ("variables:\n  x:\n  ‸x:", "repeated"),
    ("variables: [‸2x]", "cannot name a variable"),
    ("variables: [‸if]", "cannot name a variable"),
    ("variables: {x: ‸1}", "takes keys"),
    ("variables: {x: {size: 3, start: ‸[1, 2]}}", "has 2 entries, but the variable's size needs a list of 3"),
    ("variables: {x: {size: [2, 2], lower: ‸[[1, 2], [3]]}}", "row 1 of 'lower' of 'x' has 1 entry"),
    ("variables: {x: {size: [2, 2], lower: ‸[1, 2]}}", "a single value"),
    ("variables: {x: {start: ‸[1, 2]}}", "has no 'size'"),
    ("variables: {x: {size: ‸2.5}}", "whole number"),
    ("variables: {x: {size: ‸-1}}", "negative"),
    ("variables: {x: {size: ‸2, for: i in range(2)}}", "not both"),
    ("variables: {x: {lower: ‸2, upper: 1}}", "no value of x lies between"),
    ("variables: {x: {start: ‸inf}}", "must be finite"),
    ("variables: {x: , y: {upper: 2 * ‸x}}", "may only use parameters, but 'x' is a variable"),
    ("parameters: {a: ‸x}\nvariables: [x]", "may only use parameters"),
    ("parameters: {a: ‸a}\nvariables: [x]", "the parameter 'a' refers to itself"),
    ("variables:\n  ‸x:{lower: 0}", "a space after the colon"),
    ("variables:\n  x:\n    lower‸:0\n    upper: 1", "a space after this colon"),
    ("variables:\n  x: ‸{lower: 0\nminimize: x", "not closed"),
]
JSON = [
    ('{"variables": ["x"], ‸"variables": ["y"]}', "repeated"),
    ('{"variables": ["x"],\n "minimize": "x \\u2212 \\n ‸z"}', "unknown name 'z'"),
    ('{"variables": ["x"] ‸"minimize": "x"}', "expected ',' or '}'"),
    ("{‸'variables': ['x']}", "double quotes"),
    ('{"variables": {"x": {"start": 0,‸5}}}', "decimal comma"),
    ('{"variables": ["x"]‸\n', "the file ends"),
    ('{"variables": ["x"]} ‸{}', "the end of the file"),
    ('{"name": ‸"C:\\models"}', "invalid escape"),
]
CASES = [
    *((HEAD + text, cause, "m.yaml") for text, cause in AFTER_HEAD),
    *((text, cause, "m.yaml") for text, cause in WHOLE),
    *((text, cause, "m.json") for text, cause in JSON),
]


@pytest.mark.parametrize(("marked", "cause", "source"), CASES, ids=[text.removeprefix(HEAD) for text, *_ in CASES])
def test_a_mistake_has_its_place_and_cause(marked, cause, source):
    before = marked[: marked.index("‸")].split("\n")
    message = refusal(marked.replace("‸", ""), source)
    assert message.startswith(f"{source}:{len(before)}:{len(before[-1]) + 1}: ")
    assert cause in message.splitlines()[0]


def test_the_excerpt_of_a_long_line_is_short_and_points_at_the_text():
    _, excerpt, pointer = refusal("variables: [x]\nminimize: " + "x + " * 999 + "wrong" + " + x" * 999).splitlines()
    assert len(excerpt) < 120
    assert excerpt[pointer.index("^") :].startswith("wrong")


@pytest.mark.parametrize(
    "attempt", ["__import__('os').mkdir('{}')", "!!python/object/apply:os.mkdir ['{}']", "x.__class__", "exec(x)"]
)
def test_nothing_is_executed(tmp_path, attempt):
    refusal("variables: [x]\nminimize: " + attempt.format(tmp_path / "made"))
    assert not (tmp_path / "made").exists()


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(InputError, match=r"gone\.yaml: cannot read"):
        read_spec(tmp_path / "gone.yaml")
