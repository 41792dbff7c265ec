"""Integers through the command, a spec, .nl files and Pyomo."""

import json
import re
from pathlib import Path

import numpy as np
import pyomo.environ as pyo
import pytest
from nl_models import Model
from pyomo.contrib.solver.common.factory import SolverFactory as ContribFactory

import npasa_cli.pyomo_solver  # noqa: F401  (registers the solvers)
from npasa_cli import InputError, read, solve
from npasa_cli.formats.nl import parse_nl
from npasa_cli.formats.sol.reader import read_sol
from npasa_cli.formats.sol.writer import write_sol
from npasa_cli.formats.spec import parse_spec

SPEC = """
parameters: {need: 7.3, sizes: [0.5, 1.5, 4]}
variables:
  trucks: {integer: true, lower: 1}
  hire: {binary: true}
  crates: {integer: true, lower: 0}
  size: {values: sizes}
  extra: {lower: 0}
minimize: trucks^2 + 2 * hire + 1.9 * crates + size^2 + 10 * extra
constraints: {enough: 2 * trucks + 3 * hire + crates + size + extra >= need}
"""
OPTIMUM = 6.25  # two trucks, the hire and the smallest size


@pytest.fixture
def spec(spec_file):
    return spec_file(SPEC)


def test_the_log_the_report_the_sol_and_the_plot(command, spec):
    ran = command("solve", spec, "--json", "r.json", "--plot", "p.svg")
    assert ran.status == 0 and re.search(r"^better .* 6\.250000000e\+00 ", ran.out, re.M)
    report = json.loads(Path("r.json").read_text())
    assert report["optimality"] == "global" and report["counts"]["nodes"] > 1 and report["gap"] <= 1e-4
    assert report["variables"]["values"] == [2, 1, 0, 0.5, 0] and report["bound"] == pytest.approx(OPTIMUM, rel=1e-4)
    suffixes = {(each.name, each.target): each.values for each in read_sol("model.sol").suffixes}
    assert suffixes["bestbound", 2] == suffixes["bestbound", 3] == [report["bound"]] and ("absmipgap", 2) in suffixes
    assert "proved bound" in Path("p.svg").read_text()


def test_a_limit_without_an_answer_writes_no_values(command, spec):
    assert command("solve", spec, "--max-nodes", "0", "--table", "t.csv", "--json", "r.json", "--plot", "p.svg").status
    solution = read_sol("model.sol")
    assert (solution.code, solution.x, solution.duals) == (470, None, None)


def test_check_fixes_the_integers_and_finds_fractions(command, spec):
    command("solve", spec)
    assert command("check", spec).status == 0
    solution = read_sol("model.sol")
    write_sol(Path("zeros.sol"), solution._replace(duals=solution.duals + 1, suffixes=()))
    assert command("check", spec, "zeros.sol").status == 0
    command("solve", spec, "--relax-integers")
    ran = command("check", spec)
    assert ran.status == 1 and "nearest that it may be" in ran.out
    assert command("check", spec, "--relax-integers").status == 0


def test_a_converted_spec_has_the_same_answer(command, spec):
    assert command("convert", spec, "out.nl").status == 0
    problem = read("out.nl")
    whole = {problem.variable_names[j] for j in problem.discrete.integers}
    assert whole == {"trucks", "hire", "crates", "size is 0.5", "size is 1.5", "size is 4.0"}
    assert solve(problem).objective == pytest.approx(OPTIMUM)


def test_sweep_batch_and_sensitivity(command, spec):
    assert command("sweep", spec, "--vary", "need=1,7.3", "--table", "s.csv").status == 0
    assert ",1.25," in (table := Path("s.csv").read_text()) and ",6.25," in table
    assert command("batch", spec, "--jobs", "1").status == 0
    problem = read(spec, parameters={"need": 5.55})
    assert solve(problem, sensitivity="need").sensitivity["need"].objective == pytest.approx(10)


def test_values_follow_their_parameter(spec):
    for relax, size in ((False, 0.75), (True, 0.95)):
        (problem := read(spec, relax_integers=relax)).set(sizes=[0.75, 2.0], need=7.75)
        assert solve(problem)["size"] == pytest.approx(size)


@pytest.mark.parametrize(
    ("keys", "complaint"),
    [
        ("integer: 3", "true or false"),
        ("values: []", "list of finite numbers"),
        ("values: 2", "list of finite numbers"),
        ("values: [1, [2]]", "list of finite numbers"),
        ("values: [1], binary: true", "in place of"),
        ("binary: true, lower: 2", "none of the values of x"),
    ],
)
def test_mistakes_in_a_spec(keys, complaint):
    with pytest.raises(InputError, match=rf"spec:1:\d+: .*{complaint}"):
        parse_spec(f"variables: {{x: {{{keys}}}}}")


@pytest.mark.parametrize("form", "gb")
def test_the_suffixes_of_an_nl_file(form):
    suffixes = {"sosno": {0: -2, 1: -2, 2: -2, 3: 7}, "ref": {0: 3.0, 1: 1.0, 2: 2.0}, "priority": {4: 9}}
    file = Model(5, "v0", discrete="1 0 0 0 0", suffixes={("variables", key): at for key, at in suffixes.items()})
    discrete = parse_nl(file.encode(form), "m.nl").discrete
    assert [(each.members.tolist(), each.width) for each in discrete.sets] == [([1, 2, 0], 2), ([3], 1)]
    assert np.array_equal(discrete.priority, [0, 0, 0, 0, 9]) and discrete.integers.tolist() == [4]


def pyomo_model():
    m = pyo.ConcreteModel()
    m.n, m.x = pyo.Var(domain=pyo.Integers), pyo.Var([0, 1], bounds=(0, 5))
    m.one = pyo.SOSConstraint(var=m.x, sos=1)
    m.gain = pyo.Objective(expr=m.x[0] + 2 * m.x[1] - (m.n - 2.3) ** 2, sense=pyo.maximize)
    return m


def test_pyomos_classic_interface():
    results = pyo.SolverFactory("npasa").solve(m := pyomo_model())
    assert (m.n(), m.x[0](), m.x[1]()) == (2, 0, 5)
    assert results.problem.lower_bound == pytest.approx(9.91) and 9.9 < results.problem.upper_bound < 9.912


def test_pyomos_newer_interface():
    results = ContribFactory("npasa").solve(m := pyomo_model())
    assert (m.n(), m.x[0](), m.x[1]()) == (2, 0, 5)
    assert results.incumbent_objective == pytest.approx(9.91) and 9.9 < results.objective_bound < 9.912
