"""Each mistake is reported with its place and its cause, and the new words take no name from older specs."""

import json
import random
import re
from importlib.resources import files

import pytest
from dynamics_support import PROBLEMS, SPRINT, STEER, model, solved

from npasa_cli import InputError, solve
from npasa_cli.dynamics import limits
from npasa_cli.dynamics.quantities import CONTROL_KEYS, STATE_KEYS
from npasa_cli.dynamics.transcription import TIME_KEYS

BASE = "time: {to: 2}\nstates: {x: {initial: 1, rate: -x}}\n"


@pytest.mark.parametrize(
    ("text", "says"),
    [
        ("states:\n  x: {initial: 1}", "2:3: the state 'x' has no 'rate'"),
        ("states: {x: -x}", "takes keys, as in {initial: 1, rate: -k * x}"),
        ("states: {x: {initial: 1, rate: -x}}", "the horizon has no end"),
        ("time: 5\nstates: {x: {rate: 1}}", "1:7: 'time' takes keys"),
        ("time: {from: 3, to: 2}\nstates: {x: {rate: 1}}", "must end after it starts"),
        ("time: {to: x}\nstates: {x: {rate: 1}}", "1:12: the horizon may only use parameters and variables"),
        (BASE + "minimize: x(3)", "3:11: the time 3 is outside the horizon, which is from 0 to 2"),
        (BASE + "minimize: x(1) + x", "3:18: the state 'x' varies with time, so it needs one here"),
        (BASE + "minimize: t", "3:11: the time 't' has no one value here"),
        (BASE + "definitions: {y: 2 * x}\nminimize: y", "4:11: the definition 'y' varies with time"),
        (BASE + "constraints: [x <= 1]", "goes under 'always'"),
        (BASE + "fit: {predict: x, observed: 1}", "3:16: the state 'x' varies with time"),
        (BASE + "minimize: x(1, 2)", "takes one time"),
        (BASE + "minimize: integral(x, 0, 1)", "integral takes 1 argument"),
        (BASE + "parameters: {p: x(1)}", "may only use parameters, but 'x' is a state"),
        (BASE + "parameters: {p: integral(1)}", "data, bounds and the horizon cannot use an integral"),
        (BASE.replace("-x", "'p[floor(t)]'") + "parameters: {p: [1, 2]}", "an index cannot vary with time"),
        (BASE + "constraints: [{always: x <= 1 if t > 1 else x <= 2}]", "this test cannot vary with time"),
        (BASE + "constraints: [{always: x <= 1, rule: x(1) <= 1}]", "not both"),
        (BASE.replace("-x", "-x(t - 1)"), "no equations with delays"),
        (BASE.replace("initial: 1", "initial: x"), "2:23: the state 'x' varies with time"),
        (BASE.replace("initial: 1", "initial: 1, upper: 0"), "the initial value of x, 1, is outside its bounds"),
        (BASE.replace("-x", "1 if t < s else 0") + "variables: [s]", "2:32: this jumps in time"),
        ("variables: [x]\nminimize: integral(x)", "needs 'time' or 'states'"),
        ("variables: [x]\nconstraints: {a: {always: x <= 1}}", "needs 'time' or 'states'"),
        ("variables: {x: {size: 2}}\nminimize: x[0](1)", "an operator is missing before '('"),
    ],
)
def test_a_mistake_has_its_place_and_cause(text, says):
    with pytest.raises(InputError) as caught:
        model(text)
    assert says in str(caught.value)


def test_no_change_of_one_word_ends_in_a_traceback():
    words = ["t", "x", "u", "0", "inf", "null", "[]", "x(0)", "x(t)", "integral(x)", "always", "final", "size", "0/0"]
    rng, refused = random.Random(0), 0
    for _ in range(150):
        text = rng.choice([STEER, SPRINT + "constraints: [{always: v <= 1 + t}]"])
        word = rng.choice(list(re.finditer(r"[\w.]+", text)))
        try:
            solve(model(text[: word.start()] + rng.choice(words) + text[word.end() :]), max_iter=2, conflict=False)
        except InputError:
            refused += 1
    assert 50 < refused < 150


def test_a_spec_without_time_may_use_the_new_words_as_names():
    result = solved("""
        parameters: {t: 2, time: 3, states: 1}
        variables: [controls, always]
        functions: {integral(a): a^2}
        minimize: integral(controls - t) + integral(always - time)
        constraints:
          - always: always <= states
    """)
    assert (result["controls"], result["always"]) == pytest.approx((2, 1))


def test_a_spec_with_time_keeps_its_own_t():
    assert solved("parameters: {t: 5}\nstates: {x: {initial: 0, rate: t}}\nminimize: x(2)").objective == pytest.approx(
        10
    )


def test_the_schema_and_the_page_have_the_keys_and_the_limits():
    schema = json.loads((files("npasa_cli.formats.spec") / "schema.json").read_text())
    parts = schema["definitions"]["state"], schema["definitions"]["control"], schema["properties"]["time"]
    assert [set(part["properties"]) for part in parts] == list(map(set, (STATE_KEYS, CONTROL_KEYS, TIME_KEYS)))
    page = (PROBLEMS.parent / "docs" / "dynamics.md").read_text(encoding="utf-8")
    assert all(f"| {limit:,}" in page for name, limit in vars(limits).items() if name.isupper())
