"""Solvers for Pyomo's classic interface. Pyomo writes the .nl file, unless only numbers have changed."""

from __future__ import annotations

import sys
import time
from typing import Any

from pyomo.common.tempfiles import TempfileManager
from pyomo.core import SymbolMap
from pyomo.opt.solver import SystemCallSolver
from pyomo.solvers.plugins.solvers.ASL import ASL
from pyomo.solvers.plugins.solvers.IPOPT import IPOPT

from npasa_cli.clients.pyomo import version_of

# The keywords of `solve` that change nothing in the model that is written.
_LEAVE_THE_MODEL_ALONE = {
    *("tee", "logfile", "solnfile", "keepfiles", "timelimit", "report_timing", "use_signal_handling", "available"),
    *("load_solutions", "select", "suffixes", "symbolic_solver_labels", "file_determinism"),
}


class _InProcess:
    """Replaces the one step that starts a process, unless the user has named an `executable`."""

    program: str
    _user_executable: str | None
    _timelimit: float | None
    _tee: bool
    _again: Any = None
    _result: Any = None

    def solve(self: Any, *arguments: Any, **keywords: Any) -> Any:
        """Solve a model. The variables' values are always the start. `warmstart` adds the last solve's multipliers."""
        self._wants_warm_start = bool(keywords.pop("warmstart", False))
        depth = len(TempfileManager._context_stack)
        try:
            return super().solve(*arguments, **keywords)  # type: ignore[misc]
        except BaseException:  # after Ctrl-C or an error, Pyomo would leave the files of this solve behind
            while len(TempfileManager._context_stack) > depth:
                TempfileManager.pop(remove=not self._keepfiles)
            raise
        finally:
            self._block = self._survey = self._memory = self._again = self._result = None

    def _presolve(self: Any, *arguments: Any, **keywords: Any) -> None:
        from npasa_cli.clients.pyomo.memory import Form, recall

        self._block, self._form = arguments[0], Form("classic", bool(keywords.get("symbolic_solver_labels")))
        self._survey, self._memory = recall(self._block)
        if self._user_executable is not None or not keywords.keys() <= _LEAVE_THE_MODEL_ALONE:
            self._survey = None
        if self._memory and not keywords.get("keepfiles"):
            self._again = self._memory.again(self._block, self._survey, self._form, self._wants_warm_start)
        if self._again is None:
            return super()._presolve(*arguments, **keywords)  # type: ignore[misc]
        self._instance = None
        SystemCallSolver._presolve(self, *arguments, **keywords)  # without the search for complementarity rows

    def _convert_problem(self: Any, *arguments: Any, **keywords: Any) -> Any:
        """A model that is solved again gets an empty file, which only gives the .sol its name."""
        if self._again is None:
            return super()._convert_problem(*arguments, **keywords)  # type: ignore[misc]
        memory = self._memory
        if memory.symbols is None:
            memory.symbols = SymbolMap()
            for letter, part in zip(
                "vco", (memory.live.variables, memory.live.rows, memory.live.objectives), strict=True
            ):
                memory.symbols.addSymbols((each, f"{letter}{k}") for k, each in enumerate(part))
        self._block.solutions.add_symbol_map(memory.symbols)
        return (TempfileManager.create_tempfile(suffix=".pyomo.nl"),), self._problem_format, id(memory.symbols)

    def _remember(self: Any, ran: Any) -> None:
        from npasa_cli.clients.pyomo.memory import remember

        if self._again is not None:
            self._memory.keep(self._block, ran.result)
        elif self._survey is not None:
            symbols = self._block.solutions.symbol_map[self._smap_id].bySymbol
            variables, rows = ([each for name, each in symbols.items() if name[0] == letter] for letter in "vc")
            remember(self._block, self._survey, self._form, ran, variables, rows)

    def _postsolve(self: Any) -> Any:
        """Pyomo's reader of the .sol knows of no bounds on the objective."""
        results, result = super()._postsolve(), self._result  # type: ignore[misc]
        if result is not None:
            has_answer = result.status == "solved" or (result.stages and result.stages[-1].best is not None)
            sides = ("upper_bound", "lower_bound") if self._maximizes else ("lower_bound", "upper_bound")
            for side, value in zip(sides, (result.bound, result.objective if has_answer else None), strict=True):
                if value is not None:
                    setattr(results.problem, side, value)
        return results

    def warm_start_capable(self) -> bool:
        return True

    def _default_executable(self) -> str:
        return self.program

    def _get_version(self) -> Any:
        if self._user_executable is not None:
            return super()._get_version()  # type: ignore[misc]
        return (*version_of(self.program), 0)

    def _execute_command(self, command: Any) -> Any:
        if self._user_executable is not None:
            return super()._execute_command(command)  # type: ignore[misc]
        from npasa_cli.clients.pyomo.in_process import run

        began = time.monotonic()
        model, _, *arguments = command.cmd[command.cmd.index("-AMPL") - 1 :]
        streams = [sys.stdout] if self._tee else []
        ran = run(self.program, model, arguments, command.env, streams, self._timelimit, self._again)
        self._last_solve_time = time.monotonic() - began
        self._remember(ran)
        self._result, self._maximizes = ran.result, ran.problem is not None and ran.problem.maximize
        return [ran.status, ran.log]


class Npasa(_InProcess, ASL):
    """npasa, in this process."""

    program = "npasa"

    def __init__(self, **keywords: Any) -> None:
        super().__init__(**{"name": "npasa", **keywords})
        self.options.solver = self.program


class NpasaAsIpopt(_InProcess, IPOPT):
    """npasa, in this process and in Ipopt's place."""

    program = "ipopt"
