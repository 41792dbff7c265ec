"""A result as the content of a .sol file: the message, the values and the suffixes that clients look for."""

from __future__ import annotations

from itertools import islice

import numpy as np

from npasa_cli.formats.nl.header import Header
from npasa_cli.formats.sol.solution import CONSTRAINTS, VARIABLES, Solution, Suffix
from npasa_cli.model.problem import Problem, constraint_name, extra, variable_name
from npasa_cli.model.result import Conflict, Result
from npasa_cli.model.status import Code
from npasa_cli.version import __version__

# AMPL's codes for membership of an irreducible infeasible subset: certain, and possible.
_IIS_BOUND = {"lower": (1, 6), "upper": (3, 7), "both": (2, 5)}
_IIS_ROW = (4, 5)

_FEASIBLE = 1e-6
_MOST_NAMES = 6


def answer(problem: Problem, result: Result) -> Solution:
    suffixes = _bound_suffixes(problem, result) + (_iis_suffixes(result.conflict) if result.conflict else [])
    n, m = len(result.x), len(result.duals)
    solution = Solution(solve_message(problem, result), int(result.code), n, m, result.x, result.duals, suffixes)
    header = getattr(problem, "header", None)
    if not isinstance(header, Header):
        return solution
    if header.format != "g":  # only AMPL writes binary, and rc is a built-in suffix there
        suffixes = [suffix for suffix in suffixes if suffix.name != "rc"]
    return solution._replace(suffixes=suffixes, options=header.options, vbtol=header.vbtol)


def refusal(reason: str, header: Header) -> Solution:
    message = f"npasa {__version__}: failed\nrefused after 0 iterations, 0 objective evaluations\n{reason}"
    return Solution(message, int(Code.REFUSED), header.n, header.m, options=header.options, vbtol=header.vbtol)


def solve_message(problem: Problem, result: Result) -> str:
    counts = f"{result.counts.iterations} iterations, {result.counts.evaluations} objective evaluations"
    lines = [f"npasa {__version__}: {result.status}", f"objective {result.objective:.12g} after {counts}"]
    lines.append(result.message)
    if result.conflict is not None:
        lines.append(_conflict_in_brief(problem, result.conflict))
    if result.code == Code.TIME_LIMIT and result.errors.feasibility <= _FEASIBLE:
        lines.append("time limit, feasible solution")  # the words by which JuMP knows that it may use the point
    return "\n".join(filter(None, lines))


def _conflict_in_brief(problem: Problem, conflict: Conflict) -> str:
    names = [constraint_name(problem, i) for i in islice(conflict.constraints, _MOST_NAMES)]
    names += [f"a bound on {variable_name(problem, j)}" for j in islice(conflict.bounds, _MOST_NAMES - len(names))]
    more = len(conflict.constraints) + len(conflict.bounds) - len(names)
    return f"in conflict: {', '.join(names)}" + (f" and {more} more, listed in the iis suffix" if more else "")


def _bound_suffixes(problem: Problem, result: Result) -> list[Suffix]:
    """Every finite bound is listed, as Ipopt lists it: Pyomo raises KeyError for an entry that was left out."""
    z = result.bound_duals
    on_lower = z < 0 if extra(problem, "maximize") else z > 0
    z_lower, z_upper = np.where(on_lower, z, 0.0), np.where(on_lower, 0.0, z)
    has_lower, has_upper = np.isfinite(problem.x_lower), np.isfinite(problem.x_upper)
    columns = [
        ("ipopt_zL_out", z_lower, has_lower),
        ("ipopt_zU_out", z_upper, has_upper),
        ("rc", z, has_lower | has_upper),
    ]
    return [Suffix(name, VARIABLES, np.flatnonzero(listed), values[listed]) for name, values, listed in columns]


def _iis_suffixes(conflict: Conflict) -> list[Suffix]:
    doubt = int(not conflict.minimal)
    members = {
        VARIABLES: [(index, _IIS_BOUND[side][doubt]) for index, side in sorted(conflict.bounds.items())],
        CONSTRAINTS: [(index, _IIS_ROW[doubt]) for index in sorted(conflict.constraints)],
    }
    return [Suffix("iis", target, *np.array(pairs).T) for target, pairs in members.items() if pairs]
