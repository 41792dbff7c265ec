"""Solvers for pyomo.contrib.solver. They are its Ipopt class, with the step that starts a process replaced."""

from __future__ import annotations

import datetime
import inspect
import os
from typing import Any

from pyomo.common import Executable
from pyomo.common.config import ConfigList
from pyomo.common.tempfiles import TempfileManager
from pyomo.common.timing import HierarchicalTimer, default_timer
from pyomo.contrib.solver.common.results import Results, SolutionStatus, TerminationCondition
from pyomo.contrib.solver.common.util import NoOptimalSolutionError, NoSolutionError
from pyomo.contrib.solver.solvers.asl_sol_reader import (
    ASLSolFileData,
    asl_solve_code_to_solution_status,
    parse_asl_sol_file,
)
from pyomo.contrib.solver.solvers.ipopt import Ipopt, IpoptSolutionLoader, LegacyIpoptSolver
from pyomo.core.staleflag import StaleFlagManager
from pyomo.repn.plugins.nl_writer import NLWriterInfo, ScalingFactors
from pyomo.solvers.amplfunc_merge import amplfunc_merge

from npasa_cli.clients.pyomo import version_of
from npasa_cli.model.status import Code

# AMPL's codes leave these limits to the solver, so Pyomo calls each of them an iteration limit.
_CONDITIONS = {Code.TIME_LIMIT: TerminationCondition.maxTimeLimit}
# An older Pyomo loads solutions in another way, so there every solve goes through its writer.
_CAN_SOLVE_AGAIN = "pyomo_model" in inspect.signature(IpoptSolutionLoader.__init__).parameters


class Npasa(Ipopt):
    """npasa, in this process unless the user has named an `executable`."""

    name = program = "npasa"

    def version(self) -> Any:
        return super().version() if _names_executable(self.config) else version_of(self.program)

    def solve(self, model: Any, **keywords: Any) -> Any:
        """Solve a model. If only its numbers have changed since its last solve, it is not written again."""
        from npasa_cli.clients.pyomo.memory import recall, remember

        survey, memory = recall(model) if _CAN_SOLVE_AGAIN else (None, None)
        if memory is not None:
            config = self.config(value=keywords, preserve_implicit=True)
            wants_files = config.working_dir is not None or _names_executable(config)
            if not wants_files and (again := memory.again(model, survey, _form(config))):
                return self._solve_again(model, config, memory, again)
        results = super().solve(model, **keywords)
        if (ran := getattr(results.solution_loader, "npasa_run", None)) is not None:
            info = results.solution_loader._nl_info
            variables = info.variables + [variable for variable, _ in info.eliminated_vars]
            remember(
                model,
                survey,
                _form(results.solver_config),
                ran,
                variables,
                info.constraints,
                is_scaled=info.scaling is not None,
            )
            results.solution_loader.npasa_run = None  # or the results would keep the tape alive
        return results

    def _solve_again(self, model: Any, config: Any, memory: Any, again: Any) -> Any:
        began, results, live = default_timer(), Results(), memory.live
        results.timing_info.start_timestamp = datetime.datetime.now(datetime.UTC)
        timer = config.timer = config.timer or HierarchicalTimer()
        results.solver_name, results.solver_config, results.timing_info.timer = self.name, config, timer
        scaling = ScalingFactors(*(part.tolist() for part in live.factors)) if live.is_scaled else None
        info = NLWriterInfo(live.variables, live.rows, live.objectives, scaling=scaling)
        StaleFlagManager.mark_all_as_stale()
        with TempfileManager.new_context() as files:
            results.extra_info.base_file_name = basename = os.path.join(files.mkdtemp(), "model")
            ran = self._run(results, config, info, basename, timer, [model], again)
        memory.keep(model, ran.result)

        status, loader = results.solution_status, results.solution_loader
        if config.raise_exception_on_nonoptimal_result and status != SolutionStatus.optimal:
            raise NoOptimalSolutionError
        if config.load_solutions:
            if status == SolutionStatus.noSolution:
                raise NoSolutionError
            loader.load_solution()
        if live.objectives and status in (SolutionStatus.feasible, SolutionStatus.optimal):
            results.incumbent_objective = ran.result.objective / float(live.factors[2][0])
        results.timing_info.wall_time = default_timer() - began
        return results

    def _run_ipopt(self, results: Any, config: Any, nl_info: Any, basename: str, timer: Any, *model: Any) -> None:
        if _names_executable(config):
            return super()._run_ipopt(results, config, nl_info, basename, timer, *model)
        ran = self._run(results, config, nl_info, basename, timer, model)
        results.solution_loader.npasa_run = ran

    def _run(
        self, results: Any, config: Any, nl_info: Any, basename: str, timer: Any, model: Any, again: Any = None
    ) -> Any:
        from npasa_cli.clients.pyomo.in_process import run

        arguments = self._process_options(basename + ".opt", config.solver_options.value())
        environment = {**os.environ, "AMPLFUNC": amplfunc_merge(os.environ, *nl_info.external_function_libraries)}
        timer.start("solve")
        try:
            ran = run(self.program, basename + ".nl", arguments, environment, config.tee, config.time_limit, again)
        finally:
            timer.stop("solve")
        results.solver_version, results.solver_log = version_of(self.program), ran.log
        results.extra_info.return_code = ran.status
        if ran.log:
            self._add_log(results, self._parse_ipopt_output(ran.log))
        results.extra_info.iteration_count = ran.result.counts.iterations if ran.result else 0

        solution = _read_solution(basename + ".sol")
        if again is not None:
            _drop_idle_variables(solution, len(nl_info.variables))
        results.solution_loader = IpoptSolutionLoader(solution, nl_info, *model)
        asl_solve_code_to_solution_status(solution, results)
        results.termination_condition = _CONDITIONS.get(solution.solve_code, results.termination_condition)
        if (result := ran.result) is not None:
            if result.bound is not None and nl_info.objectives:
                results.objective_bound = result.bound / (nl_info.scaling.objectives[0] if nl_info.scaling else 1)
            if result.status == "limit" and result.stages and result.has_point:
                results.solution_status = SolutionStatus.feasible
        if ran.status:
            results.extra_info.solver_message = ran.log.splitlines()[-1]
        return ran

    @staticmethod
    def _add_log(results: Any, parsed: dict[str, Any]) -> None:
        parsed.pop("iters", None)
        results.timing_info.update(parsed.pop("cpu_seconds", {}))
        if "iteration_log" in parsed:
            results.extra_info.add("iteration_log", ConfigList(parsed.pop("iteration_log")))
        results.extra_info.update(parsed)


class NpasaAsIpopt(Npasa):
    """npasa, in this process and in Ipopt's place."""

    name = program = "ipopt"


class LegacyNpasa(LegacyIpoptSolver, Npasa):
    """`Npasa` behind the classic interface."""


class LegacyNpasaAsIpopt(LegacyIpoptSolver, NpasaAsIpopt):
    """`NpasaAsIpopt` behind the classic interface."""


def _names_executable(config: Any) -> bool:
    return config.executable is not Executable("ipopt")  # the default of the base class


def _form(config: Any) -> Any:
    from npasa_cli.clients.pyomo.memory import Form

    return Form(f"contrib, scale_model={config.writer_config.scale_model}", config.symbolic_solver_labels)


def _drop_idle_variables(solution: Any, count: int) -> None:
    solution.primals = solution.primals and solution.primals[:count]
    for name, values in solution.var_suffixes.items():
        solution.var_suffixes[name] = {j: value for j, value in values.items() if j < count}


def _read_solution(path: str) -> Any:
    if not os.path.isfile(path):
        return ASLSolFileData()
    with open(path, encoding="utf-8") as file:
        return parse_asl_sol_file(file)
