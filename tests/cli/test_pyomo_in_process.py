"""`npasa_cli.pyomo_solver`: both of Pyomo's interfaces, with no process started."""

import io
import logging
import os
import signal
import subprocess
import sys
import tempfile
import tomllib
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pyomo.environ as pyo
import pytest
from imported_library import library
from pyomo.common.errors import ApplicationError
from pyomo.contrib.solver.common.factory import SolverFactory as ContribFactory
from pyomo.contrib.solver.common.results import TerminationCondition as Modern
from pyomo.opt import TerminationCondition as Classic
from pyomo_models import infeasible, near, nearest_point, with_imported_functions, with_suffixes

LENIENT = {"load_solutions": False, "raise_exception_on_nonoptimal_result": False}


@pytest.fixture(autouse=True)
def plugin(monkeypatch, tmp_path):
    """Imports it anew, forbids processes, and afterwards leaves Pyomo's factories as they were."""
    library()
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    monkeypatch.setattr(subprocess, "Popen", None)
    monkeypatch.setenv("PYOMO_AMPLFUNC", "")
    monkeypatch.delitem(sys.modules, "npasa_cli.pyomo_solver", raising=False)
    before = [(factory._cls, dict(factory._cls)) for factory in (pyo.SolverFactory, ContribFactory)]
    import npasa_cli.pyomo_solver

    yield npasa_cli.pyomo_solver
    for classes, content in before:
        classes.clear()
        classes.update(content)


@pytest.mark.parametrize("name", ["npasa", "npasa_v2", "ipopt", "ipopt_v2"])
@pytest.mark.parametrize("sign", [1, -1], ids=["minimize", "maximize"])
def test_classic_values_and_multipliers(plugin, name, sign, capsys):
    plugin.replace_ipopt()
    m, solver = with_suffixes(nearest_point(sign), "dual", "rc"), pyo.SolverFactory(name)
    assert solver.available() and (solver.version()[:2] == (3, 14)) == ("ipopt" in name)
    assert pyo.check_optimal_termination(solver.solve(m, tee=sign > 0, options={"subsolver": "interior"}))
    assert (m.x(), m.y(), m.z()) == near(1, 2, 0)
    assert (m.dual[m.disc], m.rc[m.x], m.rc[m.z]) == near(-sign, -2 * sign, 2 * sign)
    out = capsys.readouterr().out
    assert ("npasa" in out, "EXIT: Optimal" in out) == (sign > 0, sign > 0 and "ipopt" in name)


@pytest.mark.parametrize("name", ["npasa", "ipopt"])
def test_contrib_values_multipliers_and_log(plugin, name, caplog):
    plugin.replace_ipopt()
    m, shown = nearest_point(), io.StringIO()
    results = ContribFactory(name).solve(m, tee=[shown], solver_options={"theta": 0.4, "linear_solver": "ma57"})
    duals, costs = results.solution_loader.get_duals(), results.solution_loader.get_reduced_costs()
    assert (results.incumbent_objective, duals[m.disc], costs[m.x], costs[m.z]) == near(9, -1, -2, 2)
    assert "theta=0.4" in shown.getvalue() == results.solver_log and results.extra_info.iteration_count > 0
    assert "only apply to Ipopt: linear_solver" in results.extra_info.solver_message
    assert not [record for record in caplog.records if record.levelno >= logging.WARNING]


def test_ipopt_is_left_alone_until_it_is_replaced(plugin):
    class Wrapper:
        """As IDAES registers one, to add its default options."""

        solver = pyo.SolverFactory.get_class("ipopt")

    assert Wrapper.solver.__module__.startswith("pyomo.") and type(ContribFactory("ipopt")).__name__ == "Ipopt"
    pyo.SolverFactory.register("ipopt")(wrapper := Wrapper())
    plugin.replace_ipopt()
    assert pyo.SolverFactory.get_class("ipopt") is wrapper and wrapper.solver.__module__.startswith("npasa_cli.")


def test_time_limits():
    results = pyo.SolverFactory("npasa").solve(nearest_point(), timelimit=0, options={"max_cpu_time": 99})
    assert results.solver.id == 401
    results = ContribFactory("npasa").solve(nearest_point(), time_limit=0, **LENIENT)
    assert results.termination_condition == Modern.maxTimeLimit


def test_a_warm_start_from_the_last_solves_suffixes():
    m = with_suffixes(nearest_point(), "ipopt_zL_out", "ipopt_zU_out")
    with_suffixes(m, "dual", "ipopt_zL_in", "ipopt_zU_in", direction=pyo.Suffix.IMPORT_EXPORT)
    solver = pyo.SolverFactory("npasa")
    solver.solve(m)
    assert (m.ipopt_zU_out[m.x], m.ipopt_zL_out[m.z]) == near(-2, 2)
    m.ipopt_zL_in.update(m.ipopt_zL_out), m.ipopt_zU_in.update(m.ipopt_zU_out)
    m.x.setub(1.01)
    solver.solve(m, warmstart=True, logfile="run.log")
    assert (m.x(),) == near(1.01) and "starting from the point and multipliers" in Path("run.log").read_text()


def test_a_conflict_a_refusal_and_a_bad_option(caplog):
    solver, m = pyo.SolverFactory("npasa"), with_suffixes(infeasible(), "iis")
    assert solver.solve(m).solver.termination_condition == Classic.infeasible
    assert sorted(member.name for member in m.iis) == ["disc", "far"]
    m.sos = pyo.Suffix(direction=pyo.Suffix.EXPORT, datatype=pyo.Suffix.INT)
    m.sos[m.y] = 1
    assert "ordered set of y" in solver.solve(m, load_solutions=False, symbolic_solver_labels=True).solver.message
    with pytest.raises(ApplicationError):
        solver.solve(m, options={"max_itr": 1})
    results = ContribFactory("npasa").solve(m, solver_options={"max_itr": 1}, **LENIENT)
    assert "Did you mean 'max_iter'" in caplog.text and "Did you mean 'max_iter'" in results.extra_info.solver_message


@pytest.mark.parametrize("factory", [pyo.SolverFactory, ContribFactory], ids=["classic", "contrib"])
def test_ctrl_c_reaches_the_caller_and_leaves_nothing_behind(factory, monkeypatch, request):
    class Keyboard(io.StringIO):
        def write(self, text):
            if "iter" in text:
                signal.raise_signal(signal.SIGINT)
            return super().write(text)

    before = signal.signal(signal.SIGINT, signal.default_int_handler)  # a job in the background ignores it
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, before))
    m, solver = nearest_point(), factory("npasa")
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(sys, "stdout", Keyboard())
        solver.solve(m, tee=True)
    assert (m.y(), os.listdir()) == (1, [])
    with ThreadPoolExecutor() as pool:
        pool.submit(solver.solve, m).result()
    assert (m.y(),) == near(2)


@pytest.mark.parametrize("factory", [pyo.SolverFactory, ContribFactory], ids=["classic", "contrib"])
def test_external_functions(factory):
    m = with_imported_functions(library())
    factory("npasa").solve(m)
    assert (m.x(), m.y()) == near(9, 2)


@pytest.mark.parametrize("factory", [pyo.SolverFactory, ContribFactory], ids=["classic", "contrib"])
def test_an_executable_that_the_user_names_is_run(factory, executable, monkeypatch):
    class Started(Exception):
        pass

    def start(command, **_):
        raise Started(command[0])

    monkeypatch.setattr(subprocess, "run", start)
    with pytest.raises(Started, match="npasa"):
        factory("npasa", executable=executable).solve(nearest_point())


def test_the_entry_point_names_this_module_which_does_not_load_the_solver(monkeypatch):
    monkeypatch.undo()
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text())["project"]
    (module,) = project["entry-points"]["pyomo.command"].values()
    script = f"import sys, {module}, pyomo.environ as p; print(type(p.SolverFactory('npasa')).__name__, *sys.modules)"
    solver, *modules = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert solver == "Npasa" and "npasa_cli.driver" not in modules
