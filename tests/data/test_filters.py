"""A loop that looks its turns up gives those that trying each would, at a cost in step with the data."""

import warnings

import pytest
from data_support import read
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from npasa_cli import InputError
from npasa_cli.formats.spec import limits
from npasa_cli.formats.spec.expressions.filters import Filters

pytestmark = pytest.mark.usefixtures("fresh_folder")

SPEC = """
sets: {plants: rows.a, markets: rows.b}
tables: {routes: {file: r.csv, key: [a, b]}, rows: r.csv}
parameters:
  served: {for: p in plants, rule: "[m for k, m in routes if k == p]"}
  names: "[m for m in markets]"
variables:
  x:
    for: p in plants
    start: >-
      sum(%s)
"""


@pytest.mark.parametrize(
    "loop",
    [
        "1 for m in markets if (p, m) in routes",
        "1 for m in names if (p, m) in routes",
        "1 for m in markets if m in served[p]",
        "1 for k, m in routes if routes[k, m].v > 0 and k == p",
        "1 for k, m in routes if m != 'none' if p == k",
        "1 for r in rows if r.kind == 'all' and r.a == p",
        "1 for r in rows if r.w != '' and r.w == p or r.a == p",
        "1 for k, m in routes if k == p or m == p",
        "1 for m in served[p] for r in rows if r.b == m and r.a == p",
    ],
)
def test_the_cost_is_in_step_with_the_routes(monkeypatch, loop):
    size = 300
    monkeypatch.setattr(limits, "TERMS", size**2)  # trying every row would take several times that
    rows = "".join(f"p{i},m{(i + j) % size},1,all,\n" for i in range(size) for j in range(2))
    assert list(read(SPEC % loop, {"r.csv": "a,b,v,kind,w\n" + rows}).x0) == [2] * size


_CELL = st.sampled_from(["1", "01", "2", "a", "A", "b", "TRUE", "8:00", "08:00:00", "1E2", "100", ""])
_ATOM = st.sampled_from(
    [
        *("r.a == p", "p == r.b", "r.b == q", "r.a != ''", "r.b != ''", "r.a != p", "r.a == r.b", "r.a == 'a'"),
        *("(p, r.b) in pairs", "(r.a, r.b) in pairs", "r.a in [p, q]", "r.b not in s", "p != 1"),
    ]
)
_TEST = st.recursive(
    _ATOM, lambda part: st.builds("({} {} {})".format, part, st.sampled_from(["and", "or"]), part), max_leaves=4
)


@settings(max_examples=40, derandomize=True, deadline=None, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.lists(st.tuples(_CELL, _CELL), min_size=1, max_size=6), _TEST)
def test_a_lookup_changes_no_result(monkeypatch, rows, test):
    table = "a,b,v\n" + "".join(f"{a},{b},{3**k}\n" for k, (a, b) in enumerate(rows))
    text = f"""
sets: {{s: [1, 01, a, "TRUE", "08:00", 1E2], pairs: [[1, a], [a, 1], [a, b], [01, 2]]}}
tables: {{t: {{file: t.csv, header: 1, keep: [2, 3, 4, 5, 6, 7]}}}}
variables: {{x: {{for: "p in s, q in s", start: "sum(r.v for r in t if {test})"}}}}"""

    def starts():
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return list(read(text, {"t.csv": table}).x0)

    with monkeypatch.context() as patch:
        patch.setattr(Filters, "candidates", lambda *_: None)
        try:
            tried = starts()
        except InputError:  # an empty cell, which a lookup may never come to
            return
    assert starts() == tried
