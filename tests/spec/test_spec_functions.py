"""The functions of statistics, and a spec's own."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special
from spec_support import model, refusal

import npasa_cli

ROOT_TWO = math.sqrt(2)
REFERENCES = {
    "erf(x)": special.erf,
    "erfc(x)": special.erfc,
    "normcdf(x)": special.ndtr,
    "log(normcdf(x))": special.log_ndtr,
    "log(1 - normcdf(x))": lambda x: special.log_ndtr(-x),
    "log(erfc(x))": lambda x: math.log(2) + special.log_ndtr(-ROOT_TWO * x),
    "log(logistic(x))": special.log_expit,
    "log(1 - logistic(x))": lambda x: special.log_expit(-x),
    "lgamma(x)": special.gammaln,
    "log1p(x^2)": lambda x: np.log1p(x * x),
    "expm1(x)": np.expm1,
    "softplus(x)": lambda x: np.logaddexp(x, 0),
    "logsumexp(x, 2 * x, 1, -3)": lambda x: special.logsumexp([x, 2 * x, 1, -3]),
    "hypot(x, 3)": lambda x: np.hypot(x, 3),
}


def derivatives(problem, x):
    point = np.array([x])
    return problem.objective(point), problem.gradient(point)[0], problem.hessian(point, 1.0, np.zeros(0)).sum()


@pytest.mark.parametrize("text", REFERENCES)
@settings(max_examples=15, derandomize=True, deadline=None)
@given(st.floats(-45, 45).filter(lambda x: x > 0.1 or abs(x - round(x)) > 0.1))
def test_values_are_scipys_and_derivatives_are_their_slopes(text, x):
    problem, h = model(f"variables: [x]\nminimize: {text}"), 1e-5
    value, slope, bend = derivatives(problem, x)
    assert value == pytest.approx(REFERENCES[text](x), rel=1e-11, abs=1e-300 if "erfc" not in text else 1e-15)
    constant = model(f"parameters: {{x: {x!r}}}\nvariables: [y]\nminimize: {text}")
    assert constant.objective(np.zeros(1)) == pytest.approx(value, rel=1e-11, abs=1e-15)
    differences = np.subtract(derivatives(problem, x + h), derivatives(problem, x - h))[:2] / (2 * h)
    assert (slope, bend) == pytest.approx(differences, rel=1e-5, abs=1e-9 * max(1, abs(value)))


@pytest.mark.parametrize("x", [1e-3, 0.7, 15.9, 16.1, 1e7, -2.3])
def test_the_slopes_of_lgamma_have_every_digit(x):
    found = derivatives(model("variables: [x]\nminimize: lgamma(x)"), x)
    assert found[1:] == pytest.approx((special.digamma(x), float(special.polygamma(1, x))), rel=1e-13)


def test_the_tails_stay_finite_through_definitions_and_functions():
    text = "variables: [x]\nfunctions: {chance(a): normcdf(a) / 2}\ndefinitions: {p: chance(x)}\nminimize: log(p)"
    assert derivatives(model(text), -1e6) == pytest.approx((special.log_ndtr(-1e6) - math.log(2), 1e6, -1), rel=1e-11)
    assert derivatives(model("variables: [x]\nminimize: logsumexp(x, x + 1)"), 1e4)[:2] == pytest.approx(
        (1e4 + math.log(1 + math.e), 1)
    )


@pytest.mark.parametrize("x", [-2.5, -0.26, 0.0, 0.5, 1.5, 1234.567])
def test_sign_and_round_are_pythons(x):
    wanted = np.sign(x) + 10 * round(x) + 100 * round(x, 1) + round(x, -2)
    for head in ("variables: [x]", f"parameters: {{x: {x}}}\nvariables: [y]"):
        problem = model(f"{head}\nminimize: sign(x) + 10 * round(x) + 100 * round(x, 1) + round(x, -2)")
        assert problem.objective(np.array([x])) == pytest.approx(wanted)


def test_own_functions_take_lists_and_see_the_specs_names_but_not_the_callers():
    problem = model("""
        parameters: {i: 10, twice: double(i)}
        functions:
          total(values, by): sum(shifted(v) * by for v in values)
          shifted(a): a + i
          double(a): 2 * a
          weight(): x[0]
        variables: {x: {for: k in range(2), start: double(k)}}
        minimize: sum(total(x, i) for i in range(3)) + twice + weight()
    """)
    assert list(problem.x0) == [0, 2]
    assert problem.objective(np.array([1.0, 2.0])) == 3 * 23 + 20 + 1
    problem.set(i=0)
    assert problem.objective(np.array([1.0, 2.0])) == 3 * 3 + 1


def test_a_specs_own_names_win():
    problem = model("""
        parameters: {interp: 2, functions: 1}
        functions: {"softplus(a, b)": a - b}
        variables: [sign, round]
        minimize: sign(sign) * interp + softplus(round, functions)
    """)
    assert problem.objective(np.array([-3.0, 7.0])) == 4


@pytest.mark.parametrize(
    ("functions", "objective", "told"),
    [
        ("f(a): f(a - 1)", "f(x)", "spec:3:9: the function 'f' calls itself"),
        ("f(a): g(a)\n  g(a): 1 + f(a)", "x", "calls itself: "),
        ("f(a): a", "f(x, 1)", "spec:4:11: f(a) takes 1 argument, not 2"),
        ("f(a): a + b", "x", "spec:3:13: unknown name 'b'"),
        ("f(a, a): a", "x", "the parameter 'a' is repeated"),
        ("f: 1", "x", "spec:3:3: 'f' cannot name a function"),
        ("x(a): a", "x", "it is already a variable"),
        ("f(a): a", "f + x", "'f' is a function. Write f(...)"),
        ("area(a): a", "arae(x)", "Did you mean 'area'?"),
        ("f(a): log(a)", "x + sum(f(k) for k in range(2))", "(at a = 0), in a call of f (at k = 0)"),
        ("f(a): a * x\nparameters: {p: f(1)}", "x", "may only use parameters, but 'x' is a variable"),
        ("\n  ".join(f"f{k}(a): f{k + 1}(a) * f{k + 1}(a)" for k in range(40)) + "\n  f40(a): a", "x", "limit of"),
        ("\n  ".join(f"f{k}(a): f{k + 1}(a)" for k in range(400)) + "\n  f400(a): a", "x", "nested past"),
        ("f(n): sum(g(n) for i in range(n))\n  g(n): sum(x * k for k in range(n))", "f(10^5)", "limit of"),
        ("f(a): a", "gammaln(x)", "Write lgamma(a)"),
        ("f(a): a", "sqtr(x)", "Did you mean 'sqrt'?"),
        ("f(a): a", "erfinv(x)", "A spec can define its own"),
        ("f(a): a", "log1m(x) + log3(x)", "unknown function 'log1m'. Did you mean 'log1p'?"),
        ("f(a): a", "x + lgamma(0)", "lgamma(0) is undefined"),
        ("f(a): a", "round(x, x)", "cannot depend on the variables"),
    ],
    ids=lambda text: text[:20],
)
def test_misuse_is_told(functions, objective, told):
    assert told in refusal(f"variables: [x]\nfunctions:\n  {functions}\nminimize: {objective}")


def test_convert_spells_out_what_it_can_and_names_the_rest(command, tmp_path):
    table = "[0, 1, 3, 4], [1, 0, 2, 5]"
    lookups = f"interp(x + y, {table}) + pchip(x, {table}) * spline(y^2, {table})"
    others = "log1p(x^2) + expm1(y) + softplus(x * y) * logsumexp(x, y, 1) + sign(x - y) + round(y, 1)"
    (tmp_path / "m.yaml").write_text(f"variables: [x, y]\nminimize: {lookups} + {others}")
    assert command("convert", "m.yaml", "m.nl").status == 0
    assert not any(line[0] == "o" and int(line[1:]) > 78 for line in (tmp_path / "m.nl").read_text().splitlines())
    spec, converted = npasa_cli.read("m.yaml"), npasa_cli.read("m.nl")
    for x in np.random.default_rng(0).uniform(-1, 4, (20, 2)):
        assert converted.objective(x) == pytest.approx(spec.objective(x))
        assert converted.gradient(x) == pytest.approx(spec.gradient(x))
    (tmp_path / "m.yaml").write_text("variables: [x]\nminimize: lgamma(x) + erf(1)")
    ran = command("convert", "m.yaml", "other.nl")
    assert (ran.status, (tmp_path / "other.nl").exists()) == (2, False)
    assert "m.yaml: cannot convert: an .nl file has no lgamma," in ran.err
