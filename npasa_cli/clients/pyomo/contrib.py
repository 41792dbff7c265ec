"""Solvers for pyomo.contrib.solver. They are its Ipopt class, with the step that starts a process replaced."""

from __future__ import annotations

import os
from typing import Any

from pyomo.common import Executable
from pyomo.common.config import ConfigList
from pyomo.contrib.solver.common.results import TerminationCondition
from pyomo.contrib.solver.solvers.asl_sol_reader import (
    ASLSolFileData,
    asl_solve_code_to_solution_status,
    parse_asl_sol_file,
)
from pyomo.contrib.solver.solvers.ipopt import Ipopt, IpoptSolutionLoader, LegacyIpoptSolver
from pyomo.solvers.amplfunc_merge import amplfunc_merge

from npasa_cli.clients.pyomo import version_of
from npasa_cli.model.status import Code

# AMPL's codes leave these limits to the solver, so Pyomo calls each of them an iteration limit.
_CONDITIONS = {Code.TIME_LIMIT: TerminationCondition.maxTimeLimit}


class Npasa(Ipopt):
    """npasa, in this process unless the user has named an `executable`."""

    name = program = "npasa"

    def version(self) -> Any:
        return super().version() if _names_executable(self.config) else version_of(self.program)

    def _run_ipopt(self, results: Any, config: Any, nl_info: Any, basename: str, timer: Any, *model: Any) -> None:
        if _names_executable(config):
            return super()._run_ipopt(results, config, nl_info, basename, timer, *model)
        from npasa_cli.clients.pyomo.in_process import run

        arguments = self._process_options(basename + ".opt", config.solver_options.value())
        environment = {**os.environ, "AMPLFUNC": amplfunc_merge(os.environ, *nl_info.external_function_libraries)}
        timer.start("solve")
        try:
            ran = run(self.program, basename + ".nl", arguments, environment, config.tee, config.time_limit)
        finally:
            timer.stop("solve")
        results.solver_version, results.solver_log = version_of(self.program), ran.log
        results.extra_info.return_code = ran.status
        if ran.log:
            self._add_log(results, self._parse_ipopt_output(ran.log))
        results.extra_info.iteration_count = ran.result.counts.iterations if ran.result else 0

        solution = _read_solution(basename + ".sol")
        results.solution_loader = IpoptSolutionLoader(solution, nl_info, *model)
        asl_solve_code_to_solution_status(solution, results)
        results.termination_condition = _CONDITIONS.get(solution.solve_code, results.termination_condition)
        if ran.status:
            results.extra_info.solver_message = ran.log.splitlines()[-1]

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


def _read_solution(path: str) -> Any:
    if not os.path.isfile(path):
        return ASLSolFileData()
    with open(path, encoding="utf-8") as file:
        return parse_asl_sol_file(file)
