"""Solvers for Pyomo's classic interface. Pyomo writes the .nl file and reads the .sol as it always does."""

from __future__ import annotations

import sys
import time
from typing import Any

from pyomo.common.tempfiles import TempfileManager
from pyomo.solvers.plugins.solvers.ASL import ASL
from pyomo.solvers.plugins.solvers.IPOPT import IPOPT

from npasa_cli.clients.pyomo import version_of


class _InProcess:
    """Replaces the one step that starts a process, unless the user has named an `executable`."""

    program: str
    _user_executable: str | None
    _timelimit: float | None
    _tee: bool

    def solve(self: Any, *arguments: Any, **keywords: Any) -> Any:
        """Solve a model. The variables' values are always the start, so `warmstart` changes nothing."""
        keywords.pop("warmstart", None)
        depth = len(TempfileManager._context_stack)
        try:
            return super().solve(*arguments, **keywords)  # type: ignore[misc]
        except BaseException:  # after Ctrl-C or an error, Pyomo would leave the files of this solve behind
            while len(TempfileManager._context_stack) > depth:
                TempfileManager.pop(remove=not self._keepfiles)
            raise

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
        ran = run(self.program, model, arguments, command.env, [sys.stdout] if self._tee else [], self._timelimit)
        self._last_solve_time = time.monotonic() - began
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
