"""Both of Pyomo's interfaces, with the real executable."""

import logging

import pyomo.environ as pyo
import pytest
from imported_library import library
from pyomo.contrib.solver.common.results import TerminationCondition as Modern
from pyomo.contrib.solver.solvers.ipopt import Ipopt
from pyomo.opt import TerminationCondition as Classic
from pyomo_models import infeasible, near, nearest_point, unbounded, with_imported_functions, with_suffixes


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


def test_subsolver_arrives_under_pyomos_name_for_it_and_ignored_options_are_in_the_message():
    results = pyo.SolverFactory("npasa").solve(nearest_point(), options={"subsolver": "interior", "sigma_max": 9})
    assert pyo.check_optimal_termination(results) and "only apply to Ipopt" in results.solver.message


def test_external_functions(executable, monkeypatch):
    monkeypatch.setenv("PYOMO_AMPLFUNC", "")
    for solver in Ipopt(executable=executable), pyo.SolverFactory("npasa"):
        m = with_imported_functions(library())
        solver.solve(m)
        assert (m.x(), m.y()) == near(9, 2)


def test_a_negative_obj_scaling_factor_maximises_and_each_bound_keeps_its_multiplier():
    m = with_suffixes(nearest_point(-1), "ipopt_zL_out", "ipopt_zU_out")
    m.goal.sense = pyo.minimize
    pyo.SolverFactory("npasa").solve(m, options={"obj_scaling_factor": -1})
    assert (m.x(), m.y(), m.ipopt_zU_out[m.x], m.ipopt_zL_out[m.x], m.ipopt_zL_out[m.z]) == near(1, 2, 2, 0, -2)
