"""Both of Pyomo's interfaces, with the real executable."""

import logging

import pyomo.environ as pyo
import pytest
from pyomo.contrib.solver.common.results import TerminationCondition as Modern
from pyomo.contrib.solver.solvers.ipopt import Ipopt
from pyomo.opt import TerminationCondition as Classic


def nearest_point(sign=1):
    """The optimum is (1, 2, 0), with the multipliers -1 for the disc, -2 for x <= 1 and 2 for z >= 0, times `sign`."""
    m = pyo.ConcreteModel("my model")
    m.x, m.y, m.z = pyo.Var(bounds=(-3, 1)), pyo.Var(initialize=1), pyo.Var(bounds=(0, None))
    distance = (m.x - 3) ** 2 + (m.y - 4) ** 2 + (m.z + 1) ** 2
    m.goal = pyo.Objective(expr=sign * distance, sense=pyo.minimize if sign > 0 else pyo.maximize)
    m.disc = pyo.Constraint(expr=m.x**2 + m.y**2 <= 5)
    return m


def infeasible():
    m = nearest_point()
    m.far = pyo.Constraint(expr=m.y >= 3)
    return m


def unbounded():
    m = nearest_point()
    m.goal.expr = m.x**2 - m.z
    return m


def with_suffixes(m, *names, direction=pyo.Suffix.IMPORT):
    for name in names:
        m.add_component(name, pyo.Suffix(direction=direction))
    return m


def near(*values):
    return pytest.approx(values, abs=1e-6)


@pytest.mark.parametrize("sign", [1, -1], ids=["minimize", "maximize"])
def test_classic_values_and_multipliers(sign, tmp_path):
    m = with_suffixes(nearest_point(sign), "dual", "rc", "ipopt_zL_out", "ipopt_zU_out")
    log = tmp_path / "my run.log"
    results = pyo.SolverFactory("npasa").solve(m, options={"tol": 1e-9, "output_file": str(log), "mu_init": 0.1})
    assert results.solver.termination_condition == Classic.optimal
    assert (m.x(), m.y(), m.z()) == near(1, 2, 0)
    assert (m.dual[m.disc], m.rc[m.x], m.rc[m.z]) == near(-sign, -2 * sign, 2 * sign)
    assert (m.ipopt_zU_out[m.x], m.ipopt_zL_out[m.x], m.ipopt_zL_out[m.z]) == near(-2 * sign, 0, 2 * sign)
    assert "Status: solved" in log.read_text()


@pytest.mark.parametrize("sign", [1, -1], ids=["minimize", "maximize"])
def test_modern_values_and_multipliers(sign, executable, caplog):
    m = nearest_point(sign)
    options = {"theta": 0.4, "subsolver": "interior", "linear_solver": "mumps", "print_level": 6}
    results = Ipopt(executable=executable).solve(m, solver_options=options, time_limit=60, symbolic_solver_labels=True)
    assert results.termination_condition == Modern.convergenceCriteriaSatisfied
    assert (m.x(), m.y(), m.z(), results.incumbent_objective) == near(1, 2, 0, 9 * sign)
    duals, costs = results.solution_loader.get_duals(), results.solution_loader.get_reduced_costs()
    assert (duals[m.disc], costs[m.x], costs[m.z]) == near(-sign, -2 * sign, 2 * sign)
    assert "theta=0.4" in results.solver_log and results.extra_info.iteration_count > 0
    assert not [record for record in caplog.records if record.levelno >= logging.ERROR]


@pytest.mark.parametrize(
    ("model", "options", "classic", "modern"),
    [
        (infeasible, {}, Classic.infeasible, Modern.locallyInfeasible),
        (unbounded, {}, Classic.unbounded, Modern.unbounded),
        (nearest_point, {"max_iter": 1}, Classic.maxIterations, Modern.iterationLimit),
    ],
)
def test_statuses(model, options, classic, modern, executable):
    results = pyo.SolverFactory("npasa").solve(model(), options=options, load_solutions=False)
    assert results.solver.termination_condition == classic
    results = Ipopt(executable=executable).solve(
        model(), solver_options=options, load_solutions=False, raise_exception_on_nonoptimal_result=False
    )
    assert results.termination_condition == modern


def test_the_conflict_arrives_as_a_suffix():
    m = with_suffixes(infeasible(), "iis")
    pyo.SolverFactory("npasa").solve(m)
    assert sorted(member.name for member in m.iis) == ["disc", "far"]


def test_an_integer_model_is_refused_by_name():
    m = nearest_point()
    m.y.domain = pyo.Integers
    results = pyo.SolverFactory("npasa").solve(m, load_solutions=False, symbolic_solver_labels=True)
    assert results.solver.termination_condition == Classic.internalSolverError
    assert "integer variable (y)" in results.solver.message


def test_exported_multipliers_are_a_warm_start(command):
    m = with_suffixes(nearest_point(), "dual", "ipopt_zL_in", "ipopt_zU_in", direction=pyo.Suffix.EXPORT)
    m.x.value, m.y.value, m.z.value = 1, 2.001, 0
    m.dual[m.disc], m.ipopt_zU_in[m.x], m.ipopt_zL_in[m.z] = -1, -2, 2
    m.write("warm.nl")
    for keywords, is_warm in ([], True), (["warm_start_init_point=yes"], True), (["warm_start_init_point=no"], False):
        log = command("warm", "-AMPL", *keywords).out
        assert ("\nglobal" not in log, "Status: solved" in log) == (is_warm, True)


def test_scaling_factors_leave_the_answer_in_the_users_units():
    m = with_suffixes(with_suffixes(nearest_point(), "dual"), "scaling_factor", direction=pyo.Suffix.EXPORT)
    m.scaling_factor.update([(m.goal, 0.01), (m.disc, 50), (m.x, 8), (m.y, 0.1)])
    pyo.SolverFactory("npasa").solve(m, options={"nlp_scaling_method": "user-scaling"})
    assert (m.x(), m.y(), m.dual[m.disc]) == near(1, 2, -1)
