"""Solving a Pyomo model again: without its writer while only numbers change, and never with a stale answer."""

import gc
import io
import logging
import pickle
import weakref
from pathlib import Path

import pyomo.environ as pyo
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from imported_library import library
from pyomo.common.errors import InfeasibleConstraintException
from pyomo.contrib.solver.common.factory import SolverFactory as ContribFactory
from pyomo.mpec import Complementarity, complements
from pyomo.repn.plugins.nl_writer import NLWriter
from pyomo_models import near, nearest_point, with_imported_functions, with_suffixes
from test_pyomo_in_process import plugin  # noqa: F401

each_interface = pytest.mark.parametrize("name", ["npasa", "npasa_v2"])
WARM = "starting from the point and multipliers"


@pytest.fixture
def written(monkeypatch):
    """The models that Pyomo's writer has been given."""
    models, write = [], NLWriter.write
    monkeypatch.setattr(NLWriter, "write", lambda self, m, *a, **k: models.append(m.name) or write(self, m, *a, **k))
    return models


def solve(m, name="npasa", **keywords):
    assert pyo.check_optimal_termination(pyo.SolverFactory(name).solve(m, **keywords))


def log_of(m, **keywords):
    solve(m, logfile="run.log", **keywords)
    return Path("run.log").read_text()


def plant():
    """Strictly convex and feasible whatever the edits below do, so that the answer is one and the same."""
    m = with_suffixes(pyo.ConcreteModel("plant"), "dual")
    m.p = pyo.Param(range(5), mutable=True, initialize=1.0)
    m.x = pyo.Var(range(4), bounds=(-4, 4), initialize=0.5)
    m.extra, m.setting = pyo.Var(bounds=(-1, 2), initialize=0.25), pyo.Var(initialize=1)
    m.mode = pyo.Var(initialize=1)
    m.setting.fix(), m.mode.fix()
    m.gap = pyo.Expression(expr=m.x[0] - m.p[0] * m.setting)
    rest = sum((m.x[i] - i) ** 2 for i in range(1, 4)) + m.p[1] * (m.extra - 1) ** 2 + (m.setting - 1) ** 2
    m.cost = pyo.Objective(expr=m.gap**2 + m.x[0] ** 2 + rest + pyo.exp(m.x[1] / (1 + m.p[2])))
    m.other = pyo.Objective(expr=-sum((m.x[i] + 1) ** 2 for i in range(4)) - m.setting**2, sense=pyo.maximize)
    m.other.deactivate()
    m.ball = pyo.Constraint(expr=m.x[2] ** 2 + m.x[3] ** 2 <= 2 + m.p[3])
    m.unit = pyo.Block()
    m.unit.link = pyo.Constraint(expr=m.x[1] + m.p[4] * m.x[2] == pyo.sqrt(m.p[0]) / 2)
    m.unit.band = pyo.Constraint(
        expr=(-m.p[2] - 3, m.x[3] - pyo.Expr_if(m.p[3] * m.mode >= 1, m.x[2], 0.1), 0.3 + m.p[2])
    )
    m.cuts = pyo.ConstraintList()
    m.x[0].setub(0.2 + m.p[3])
    return m


def toggle(component):
    (component.deactivate if component.active else component.activate)()


def replace_ball(m, a):
    m.del_component(m.ball)
    m.ball = pyo.Constraint(expr=m.x[2] ** 2 + 2 * m.x[3] ** 2 <= 2 + a)


def scale(m, a):
    if m.component("scaling_factor") is None:
        with_suffixes(m, "scaling_factor", direction=pyo.Suffix.EXPORT)
    m.scaling_factor.update([(m.x, 1 + a), (m.unit.link, 3 - a), (m.cost, 0.5 + a)])


NUMBERS = [
    *(lambda m, a, k=k: m.p[k].set_value(a) for k in range(5)),
    lambda m, a: m.setting.set_value(a),
    lambda m, a: m.x[3].setub(0.3 + a),
    lambda m, a: m.x[1].setlb(None if a else -3),
    lambda m, a: m.x[1].set_value(a),
    lambda m, a: setattr(m.x[0], "domain", pyo.NonPositiveReals if a >= 1 else pyo.Reals),
]
STRUCTURE = [
    lambda m, a: m.x[2].unfix() if m.x[2].fixed else m.x[2].fix(a / 4),
    lambda m, a: m.setting.unfix() if m.setting.fixed else m.setting.fix(a),
    lambda m, a: toggle(m.ball),
    lambda m, a: toggle(m.unit),
    lambda m, a: (toggle(m.cost), toggle(m.other)),
    lambda m, a: m.gap.set_value(2 * m.x[0] + a),
    lambda m, a: m.ball.set_value(m.x[2] ** 2 + m.x[3] ** 4 <= 2 + a),
    lambda m, a: m.cost.set_value(m.cost.expr + a * m.x[3]),
    lambda m, a: m.cuts.add(m.x[0] + 0.1 * m.x[3] ** 2 <= -0.1 * len(m.cuts) - a / 7),
    replace_ball,
    scale,
]
edits = st.tuples(st.sampled_from(NUMBERS * 2 + STRUCTURE), st.sampled_from([0.0, 0.4, 1.0, 1.7]))


@each_interface
@settings(max_examples=20, deadline=None, derandomize=True, suppress_health_check=list(HealthCheck))
@given(rounds=st.lists(st.lists(edits, min_size=1, max_size=2), min_size=3, max_size=6))
def test_any_edits_give_the_answer_of_a_fresh_solve(name, rounds, caplog):
    caplog.set_level(logging.ERROR, "pyomo")
    keywords = {"writer_config": {"linear_presolve": False}} if name == "npasa_v2" else {}  # which spoils the duals

    def answer(model):
        solve(model, name, **keywords)
        variables = list(model.component_data_objects(pyo.Var))
        duals = {row.name: dual for row, dual in model.dual.items()}
        return [each.stale for each in variables], [each.value for each in variables], duals

    answer(m := plant())
    for changes in rounds:
        for edit, amount in changes:
            edit(m, amount)
        fresh = m.clone()
        ours, theirs = answer(m), answer(fresh)
        assert ours[0] == theirs[0]
        assert ours[1] == pytest.approx(theirs[1], abs=1e-4) and ours[2] == pytest.approx(theirs[2], abs=1e-3)


@each_interface
@pytest.mark.parametrize("is_scaled", [False, True])
def test_new_numbers_need_no_writer(name, is_scaled, written):
    m = plant()
    if is_scaled:
        scale(m, 1.0)
    solve(m, name)
    for edit in NUMBERS:
        edit(m, 1.7)
        solve(m, name)
    assert written == ["plant"]
    fresh = m.clone()
    solve(fresh, name)
    assert tuple(m.x[:].value) == near(*fresh.x[:].value) and len(written) == 2


@each_interface
@pytest.mark.parametrize("solves", [1, 2])
@pytest.mark.parametrize("edit", STRUCTURE[:5] + STRUCTURE[8:])
def test_a_new_structure_is_written_once(name, solves, edit, written):
    m = plant()
    for _ in range(solves):
        solve(m, name)
    edit(m, 1.0)
    for _ in range(2):
        solve(m, name)
    assert len(written) == 2


def test_a_variable_that_a_zero_keeps_out_is_left_alone(written):
    m = plant()
    m.p[1], m.extra.value = 0, 7
    solve(m), solve(m), solve(m, "npasa_v2"), solve(m, "npasa_v2")
    assert (m.extra.value, len(written)) == (7, 2)
    m.p[1] = 2
    solve(m, "npasa_v2")
    assert (m.extra.value,) == near(1)


def test_when_the_last_multipliers_are_used():
    m = nearest_point()
    assert WARM not in log_of(m)
    m.x.setub(1.01)
    assert WARM in log_of(m) and (m.x(),) == near(1.01)
    assert WARM not in log_of(m, options={"warm_start_init_point": "no"})
    for asked in ({}, {"warmstart": True}, {"options": {"warm_start_init_point": "yes"}}):
        m.y.value = 1.5
        assert (WARM in log_of(m, **asked)) == bool(asked)


@each_interface
def test_new_starting_values_choose_the_minimum(name):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(-2, 2))
    m.wells = pyo.Objective(expr=(m.x**2 - 1) ** 2)
    for start in (0.8, -0.8, 0.8, -0.8):
        m.x.value = start
        solve(m, name)
        assert (m.x(),) == near(start / 0.8)


def test_multipliers_in_suffixes_win(written):
    m = with_suffixes(nearest_point(), "dual", direction=pyo.Suffix.IMPORT_EXPORT)
    solve(m)
    m.y.value = 1.9
    assert WARM in log_of(m) and (m.dual[m.disc],) == near(-1) and len(written) == 1


def test_results_that_are_not_loaded_stay_what_they_were():
    m, solver = plant(), pyo.SolverFactory("npasa")
    kept = []
    for m.p[3] in (0.1, 0.2, 0.3):
        kept.append(solver.solve(m, load_solutions=False))
    assert m.x[0].value == 0.5
    for bound, results in zip((0.3, 0.4, 0.5), kept, strict=True):
        m.solutions.load_from(results)
        assert (m.x[0](),) == near(bound)


def test_contribs_results_are_complete(written):
    m, solver, shown = nearest_point(-1), ContribFactory("npasa"), io.StringIO()
    solver.solve(m)
    m.x.setub(0.5)
    results = solver.solve(m, tee=[shown], load_solutions=False, solver_options={"theta": 0.4})
    values, costs = results.solution_loader.get_vars(), results.solution_loader.get_reduced_costs()
    assert (m.x(), values[m.x], costs[m.z]) == near(1, 0.5, -2) and len(written) == 1
    assert (results.incumbent_objective,) == near(-(2.5**2 + (4.75**0.5 - 4) ** 2 + 1))
    assert WARM in results.solver_log == shown.getvalue() and results.timing_info.wall_time > 0


def test_what_pyomo_refuses_is_still_refused():
    def solved_twice():
        m = plant()
        solve(m), solve(m)
        return m

    (m := solved_twice()).setting.setub(0.5)
    with pytest.raises(InfeasibleConstraintException):
        solve(m)
    (m := solved_twice()).x[1].domain = pyo.Integers
    pyo.SolverFactory("npasa").solve(m)
    assert m.x[1].value % 1 == 0
    (m := solved_twice()).logic = pyo.LogicalConstraint(expr=pyo.atleast(1, m.x[0] >= 1))
    with pytest.raises(ValueError, match="does not know how to process"):
        solve(m)


def test_pairs_that_are_added_later_count():
    m = nearest_point()
    solve(m), solve(m)
    m.pair = Complementarity(expr=complements(m.z >= 0, 1.5 - m.y >= 0))
    solve(m)
    assert (m.y(),) == near(1.5)


def test_a_conflict_has_its_names(written):
    m, solver = with_suffixes(nearest_point(), "iis"), pyo.SolverFactory("npasa")
    m.least = pyo.Param(mutable=True, initialize=0)
    m.far = pyo.Constraint(expr=m.y >= m.least)
    solve(m, symbolic_solver_labels=True)
    m.least = 3
    assert "far is short" in solver.solve(m, symbolic_solver_labels=True).solver.message and len(m.iis) == 2
    m.least = 0
    solve(m, symbolic_solver_labels=True)
    assert (m.y(),) == near(2) and len(written) == 1


@each_interface
def test_imported_functions(name, written):
    m = with_imported_functions(library())
    m.p = pyo.Param(mutable=True, initialize=36)
    m.goal.expr = m.x - m.root(m.p) * m.root(m.x)
    solve(m, name)
    solve(nearest_point(), name)  # after which Pyomo has forgotten the library
    m.p = 16
    solve(m, name)
    assert (m.x(), m.y()) == near(4, 4.5) and len(written) == 2


def test_kept_files_are_real():
    m, solver = nearest_point(), pyo.SolverFactory("npasa")
    solver.solve(m), solver.solve(m, keepfiles=True)
    assert Path(solver._problem_files[0]).read_text().startswith("g3")


def test_the_model_can_still_be_pickled_and_freed():
    m = nearest_point()
    solve(m), solve(m)
    assert b"npasa_cli" not in pickle.dumps(m)
    m.loop = pyo.Constraint(rule=(lambda model: lambda _: model.y <= 9)(m))
    solve(m), solve(m)
    alive, m = weakref.ref(m), None
    gc.collect()
    assert alive() is None
