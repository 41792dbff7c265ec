"""Imported functions: their derivatives, their complaints, and which libraries are loaded."""

import math
import random

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from imported_library import library
from nl_models import Model, dense_hessian, dense_jacobian, mutate
from numpy.testing import assert_allclose

from npasa_cli.exceptions import InputError, UnsupportedModel
from npasa_cli.formats.nl import parse_nl, read_nl

NAMES = ["mixed", "product", "root", "calls", "dice", "absent"]


@pytest.fixture(scope="module", autouse=True)
def named_in_the_environment():
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("AMPLFUNC", library())
        yield


def parse(objective, rows=(), form="g", n=3):
    return parse_nl(Model(n, objective, list(rows), functions=NAMES).encode(form), "m.nl")


def extend(operands):
    """Pairs of equal expressions: one with imported functions, and one without."""

    def mixed(x, y, z):
        return f"o41 f0,3 {x[0]} {y[0]} {z[0]}", f"o41 o0 o2 o77 {x[1]} {y[1]} o44 o2 {y[1]} {z[1]}"

    def product(x, y):
        return f"o49 f1,3 o44 {x[0]} hab o44 {y[0]}", f"o49 o2 n2 o2 o44 {x[1]} o44 {y[1]}"

    def builtin(code, x, y):
        return f"o37 {code} {x[0]} {y[0]}", f"o37 {code} {x[1]} {y[1]}"

    codes = st.sampled_from(["o0", "o1", "o2"])
    two = (operands, operands)
    return st.builds(mixed, operands, *two) | st.builds(product, *two) | st.builds(builtin, codes, *two)


LEAVES = st.sampled_from(["v0", "v1", "v2", "n0.7", "o1 v0 v2"]).map(lambda leaf: (leaf, leaf))
TWINS = extend(st.recursive(LEAVES, extend, max_leaves=5))


@settings(max_examples=120, derandomize=True, deadline=None)
@given(st.lists(TWINS, min_size=3, max_size=3), st.integers(0, 99))
def test_values_and_derivatives_are_those_of_the_same_formula(twins, seed):
    x, multipliers = np.split(np.random.default_rng(seed).uniform(-1, 1, 5), [3])
    imported, written = (parse(objective, rows) for objective, *rows in zip(*twins, strict=True))
    for measure in (
        lambda problem: [problem.objective(x), *problem.constraints(x), *problem.gradient(x)],
        lambda problem: dense_jacobian(problem, x),
        lambda problem: dense_hessian(problem, x, 0.5, multipliers),
    ):
        assert_allclose(measure(imported), measure(written), rtol=1e-8, atol=1e-10)


@pytest.mark.parametrize("form", "gbzh")
def test_strings_keep_their_bytes_and_their_places(form):
    problem = parse("o0 f1,4 ha~#|b v0 hé f1,2 v1 hxyz f1,0", form=form)
    assert problem.objective([2.0, 7.0, 0.0]) == 5 * 2 * 2 * (7 * 3) + 1


def test_a_repeated_call_is_made_once_for_each_point():
    problem = parse("f3,1 v0", ["f3,1 v0", "o2 n2 f3,1 v0"])
    for x in np.eye(3):
        count = problem.objective(x)
        problem.jacobian(x), problem.hessian(x, 1, [1, 1])
        assert problem.constraints(x).tolist() == [count, 2 * count]
    assert problem.objective(np.ones(3)) == count + 1


@pytest.mark.parametrize(
    ("x", "finite", "explanation"),
    [
        (-2, 0, "root(-2) in the objective (-2 is negative)"),
        (0, 1, "the slope of root(0) in the objective (too steep)"),
        (1, 2, "the curvature of root(1) in the objective (not known here)"),
        (4, 3, None),
    ],
)
def test_a_complaint_makes_only_its_own_order_undefined(x, finite, explanation):
    problem, point = parse("f2,1 v0", n=1), [float(x)]
    found = [problem.objective(point), *problem.gradient(point), *problem.hessian(point, 1, [])]
    assert found[:finite] == [math.sqrt(abs(x)), 0.5 / math.sqrt(abs(x) or 1), -1 / 32][:finite]
    assert np.isnan(found[finite:]).all() and problem.explain_undefined(point) == explanation


def test_a_complaint_in_an_untaken_branch_is_harmless():
    problem = parse("o35 o29 v0 n0 f2,1 v0 o77 v0", n=1)
    assert (problem.objective([-3.0]), *problem.gradient([-3.0]), *problem.hessian([-3.0], 1, [])) == (9, -6, 2)


def test_an_undefined_argument_is_blamed_and_not_passed_on():
    assert parse("f3,1 o43 v0", n=1).explain_undefined([-1.0]) == "log of -1 in the objective"


@pytest.mark.parametrize(
    ("expression", "words"),
    [
        ("f0,1 v0", "'mixed' takes 3 arguments, but the model gives it 1"),
        ("f2,2 v0 v1", "'root' takes 1 argument, but the model gives it 2"),
        ("f3,0", "'calls' takes at least 1 argument,"),
        ("f2,1 hx", "'root' takes no strings"),
        ("f4,1 v0", "'dice' is random"),
        ("f5,1 v0", "'absent', which is not in .*my functions.so"),
    ],
)
def test_a_call_that_the_library_cannot_take_is_refused(expression, words):
    with pytest.raises(UnsupportedModel, match=words):
        parse(expression)


@pytest.fixture
def product_nl(tmp_path):
    path = tmp_path / "m.nl"
    path.write_bytes(Model(1, "f1,1 v0", functions=NAMES).encode())
    return path


def test_given_libraries_come_first_and_then_each_variable(product_nl):
    def factor(*given, **environment):
        return read_nl(product_nl, libraries=given, environment=environment).objective([1.0])

    one, two = library(), library("-DFACTOR=2")
    assert (factor(two, one, ampl_funclibs=one), factor(ampl_funclibs=two, AMPLFUNC=one)) == (2, 2)
    assert factor(AMPLFUNC=f"gone.so\n{one}\n{two}") == 1


def test_a_library_that_cannot_be_used_is_named(product_nl):
    for path, words in [
        ("gone/f.so", "cannot load the library gone/f.so: no such file"),
        (product_nl, "cannot load the library .*m.nl: "),
        (library("-Dfuncadd_ASL=other"), "it has no funcadd_ASL"),
    ]:
        with pytest.raises(InputError, match=words):
            read_nl(product_nl, libraries=[path])
        with pytest.raises(UnsupportedModel, match=f"function 'product'; .*{words}"):
            read_nl(product_nl, environment={"AMPLFUNC": str(path)})


@pytest.mark.parametrize("form", "gbh")
def test_mutated_calls_are_read_or_refused(form):
    model = Model(3, "f1,4 habc v0 f0,3 v0 n2 f2,1 v1 h", ["o2 f1,0 f1,2 v2 v2"], functions=NAMES[:3])
    rng, original, read = random.Random(form), model.encode(form), 0
    for _ in range(1500):
        try:
            problem = parse_nl(mutate(original, rng), "m.nl", relax_integers=True)
        except InputError as error:
            assert str(error).startswith("m.nl")
            continue
        read += 1
        x = problem.x0 + 2
        assert problem.hessian(x, 1.0, problem.constraints(x)).shape == problem.hessian_pattern[0].shape
        assert np.isfinite(problem.objective(x)) or problem.explain_undefined(x)
    assert read > 20
