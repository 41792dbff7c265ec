"""Checking options, and the manual that is made from their declarations."""

import math
from dataclasses import asdict
from pathlib import Path

import pytest

from npasa_cli.cli.manual import options_page
from npasa_cli.exceptions import InputError
from npasa_cli.options.checks import make_options
from npasa_cli.options.ipopt_names import is_ignored
from npasa_cli.options.run_options import DECLARATIONS, DEFAULTS


@pytest.mark.parametrize(
    ("key", "raw", "name", "value"),
    [
        ("TOL", "1d-6", "tol", 1e-6),
        ("max-iter", "1e3", "max_iter", 1000),
        ("maxit", 7.0, "max_iter", 7),
        ("max_cpu_time", "2.5", "time_limit", 2.5),
        ("max_wall_time", ".inf", "time_limit", math.inf),
        ("subsolver", "Active_Set", "subsolver", "active-set"),
        ("relax_integers", "YES", "relax_integers", True),
        ("warm_start_init_point", 0, "warm_start_init_point", False),
        ("output_file", "a b.txt", "log", Path("a b.txt")),
    ],
)
def test_spellings(key, raw, name, value):
    assert getattr(make_options({key: raw}), name) == value


def test_later_layers_win_across_aliases():
    options = make_options({"time_limit": 1, "tol": 1e-3}, {"max_cpu_time": 2, "tol": None})
    assert (options.time_limit, options.tol) == (2, 1e-3)


@pytest.mark.parametrize(
    ("key", "raw", "words"),
    [
        ("theta", 1, "theta must be a number above 0 and below 1, not 1"),
        ("tol", "nan", "tol must be a number"),
        ("tol", "1,5e-8", "not '1,5e-8'"),
        ("max_iter", 2.5, "a whole number"),
        ("max_iter", True, "a whole number"),
        ("quiet", "maybe", "yes or no"),
        ("subsolver", "interor", "Did you mean 'interior'"),
        ("sol", 3, "a file name"),
        ("sol", "-", "Only json can be -"),
        ("max_itr", 1, "unknown option 'max_itr'. Did you mean 'max_iter'"),
        ("tolerance", 1, "Did you mean 'tol'"),
        ("linear_slover", "ma27", "Did you mean 'linear_solver'"),
        ("ignored", "x", "unknown option"),
    ],
)
def test_mistakes(key, raw, words):
    with pytest.raises(InputError, match=words):
        make_options({key: raw})


@pytest.mark.parametrize("name", DECLARATIONS)
def test_each_default_is_allowed_and_each_limit_is_enforced(name):
    declared = DECLARATIONS[name]
    assert asdict(make_options({name: getattr(DEFAULTS, name)})) == asdict(DEFAULTS)
    outside = [declared.above, declared.below]
    outside += [
        limit + side * (1 + abs(limit))
        for limit, side in ((declared.at_least, -1), (declared.at_most, 1))
        if limit is not None
    ]
    for value in (value for value in outside if value is not None):
        with pytest.raises(InputError, match=name):
            make_options({name: value})


def test_ipopts_other_options_are_noted():
    assert make_options({"Linear_Solver": "ma57", "ma57_pivtol": 1e-6}).ignored == ("linear_solver", "ma57_pivtol")


def test_no_option_is_listed_as_both_honoured_and_ignored():
    assert not [name for name in DECLARATIONS if is_ignored(name)]


def test_the_manual_is_current():
    page = (Path(__file__).parents[2] / "docs" / "options.md").read_text(encoding="utf-8")
    assert page == options_page(), "run: python -m npasa_cli.cli.manual > docs/options.md"
