"""The way into the algorithm: a problem goes in, and a result in the user's units comes out."""

from __future__ import annotations

import time

import numpy as np

from npasa_cli.model.observer import Observer
from npasa_cli.model.problem import Problem, may_be_nonsmooth
from npasa_cli.model.result import Result, WarmStart
from npasa_cli.options.parameters import Parameters
from npasa_cli.strategy.ledger import Ledger
from npasa_cli.strategy.smooth import solve_smooth
from npasa_cli.views.as_meant import as_meant


def run(
    problem: Problem, parameters: Parameters, start: WarmStart | None = None, observer: Observer | None = None
) -> Result:
    problem, ledger = as_meant(problem, parameters), Ledger(parameters, observer or Observer())
    with np.errstate(all="ignore"), ledger.in_force():  # what is not finite is dealt with where it arises
        if may_be_nonsmooth(problem):
            from npasa_cli.strategy.nonsmooth import solve_nonsmooth

            result = solve_nonsmooth(problem, ledger, start or WarmStart(problem.x0))
        else:
            result = solve_smooth(problem, ledger, start or WarmStart(problem.x0))
    result.counts, result.steps, result.seconds = ledger.counts, ledger.steps, time.monotonic() - ledger.started
    return result
