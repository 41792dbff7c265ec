"""A result as the content of a .sol file: the message, the values and the suffixes that clients look for."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from npasa_cli.formats.nl.header import Header
from npasa_cli.formats.sol.solution import (
    CONSTRAINTS,
    MESH,
    OBJECTIVES,
    PROBLEM,
    STOPPED_AT,
    VARIABLES,
    Solution,
    Suffix,
)
from npasa_cli.model.conflict import Conflict
from npasa_cli.model.problem import Problem, extra
from npasa_cli.model.result import Result, WarmStart
from npasa_cli.model.status import Code
from npasa_cli.report.ipopt_words import sol_ending
from npasa_cli.report.terminal import escaped
from npasa_cli.version import __version__

# AMPL's codes for membership of an irreducible infeasible subset: certain, and possible.
_IIS_BOUND = {"lower": (1, 6), "upper": (3, 7), "both": (2, 5)}
_IIS_ROW = (4, 5)
_IIS_TABLE = (
    "0\tnon\toutside the conflict",
    "1\tlow\tits lower bound is in the conflict",
    "2\tfix\tboth of its bounds are in the conflict",
    "3\tupp\tits upper bound is in the conflict",
    "4\tmem\tin the conflict",
    "5\tpmem\tperhaps in the conflict",
    "6\tplow\tits lower bound is perhaps in the conflict",
    "7\tpupp\tits upper bound is perhaps in the conflict",
)
_IPOPT_ACCEPTABLE = 1

_FEASIBLE = 1e-6
_MOST_NAMES = 6


def answer(problem: Problem, result: Result, ignored: Sequence[str] = (), client: str = "") -> Solution:
    """`ignored` and `client` are as in `Options`."""
    header = getattr(problem, "header", None)
    header = header if isinstance(header, Header) else None
    suffixes = _bound_suffixes(problem, result) if result.has_point else []
    if result.stages and result.bound is not None:
        suffixes += _gap_suffixes(result, result.bound, not header or header.objectives > 0)
    if result.stopped_at:
        suffixes += _stop_suffixes(result.stopped_at)
    if result.trajectories and len(mesh := result.trajectories.mesh) <= len(result.x):
        suffixes.append(Suffix(MESH, VARIABLES, np.arange(len(mesh)), mesh))
    if result.conflict:
        # Only AMPL writes binary, and only it can be sent a table: JuMP and classic Pyomo misread one.
        suffixes += _iis_suffixes(result.conflict, _IIS_TABLE if header and header.format != "g" else ())
    message, n, m = solve_message(problem, result, ignored), len(result.x), len(result.duals)
    x, duals = (result.x, result.duals) if result.has_point else (None, None)
    return _for_client(Solution(message, int(result.code), n, m, x, duals, suffixes), header, client)


def refusal(reason: str, header: Header, client: str = "") -> Solution:
    message = f"npasa {__version__}: failed\nrefused after 0 iterations, 0 objective evaluations\n{escaped(reason)}"
    return _for_client(Solution(message, int(Code.REFUSED), header.n, header.m), header, client)


def solve_message(problem: Problem, result: Result, ignored: Sequence[str] = ()) -> str:
    counts = f"{result.counts.iterations} iterations, {result.counts.evaluations} objective evaluations"
    lines = [f"npasa {__version__}: {result.status}", f"objective {result.objective:.12g} after {counts}"]
    lines.append(result.message)
    if result.conflict is not None:
        from npasa_cli.report.conflict import shortfall_in_words

        lines += shortfall_in_words(result.conflict), _conflict_in_brief(result.conflict)
    if result.code == Code.TIME_LIMIT and result.errors.feasibility <= _FEASIBLE:
        lines.append("time limit, feasible solution")  # the words by which JuMP knows that it may use the point
    if ignored:
        lines.append(f"ignoring options that only apply to Ipopt: {', '.join(ignored)}")
    return "\n".join(map(escaped, filter(None, lines)))


def _for_client(solution: Solution, header: Header | None, client: str) -> Solution:
    if client == "ipopt":
        solution = _as_ipopt_writes_it(solution)
    if header is None:
        return solution
    if client and not header.flags & 1:  # CasADi does not ask for them, and reads the values from the end of the file
        solution = solution._replace(code=None, suffixes=())
    return solution._replace(options=header.options, vbtol=header.vbtol)


def _as_ipopt_writes_it(solution: Solution) -> Solution:
    """APPSI counts lines: it needs a message of two, with the ending in the second, and then zU before zL."""
    assert solution.code is not None
    return solution._replace(
        message=solution.message.replace("\n", "; ") + "\n" + sol_ending(solution.code),
        code=_IPOPT_ACCEPTABLE if solution.code == Code.NEARLY_SOLVED else solution.code,
        suffixes=sorted(solution.suffixes, key=lambda suffix: suffix.name != "ipopt_zU_out"),
    )


def _conflict_in_brief(conflict: Conflict) -> str:
    foremost = sorted(conflict.members[:_MOST_NAMES], key=lambda member: member.kind == "bound")
    names = ["a bound on " * (member.kind == "bound") + member.name for member in foremost]
    more = len(conflict.members) - len(names)
    return f"in conflict: {', '.join(names)}" + (f" and {more} more, listed in the iis suffix" if more else "")


def _bound_suffixes(problem: Problem, result: Result) -> list[Suffix]:
    """Every finite bound is listed, as Ipopt lists it: Pyomo raises KeyError for an entry that was left out."""
    z = result.bound_duals
    # The nearer bound takes it, since a negative obj_scaling_factor turns the signs round. They only settle a tie.
    above, below = result.x - problem.x_lower, problem.x_upper - result.x
    on_lower = np.where(above == below, z < 0 if extra(problem, "maximize") else z > 0, above < below)
    z_lower, z_upper = np.where(on_lower, z, 0.0), np.where(on_lower, 0.0, z)
    has_lower, has_upper = np.isfinite(problem.x_lower), np.isfinite(problem.x_upper)
    columns = [
        ("ipopt_zL_out", z_lower, has_lower),
        ("ipopt_zU_out", z_upper, has_upper),
        ("rc", z, has_lower | has_upper),
    ]
    return [Suffix(name, VARIABLES, np.flatnonzero(listed), values[listed]) for name, values, listed in columns]


def _gap_suffixes(result: Result, bound: float, has_objective: bool) -> list[Suffix]:
    values = {"bestbound": bound}
    if result.gap is not None:
        values |= {"relmipgap": result.gap, "absmipgap": abs(result.objective - bound)}
    targets = (OBJECTIVES, PROBLEM) if has_objective else (PROBLEM,)
    return [Suffix(name, on, np.zeros(1, int), np.array([value])) for name, value in values.items() for on in targets]


def _stop_suffixes(stopped_at: WarmStart) -> list[Suffix]:
    columns = (VARIABLES, stopped_at.x), (CONSTRAINTS, stopped_at.duals)
    return [
        Suffix(STOPPED_AT, on, np.arange(len(each)), each) for on, each in columns if each is not None and len(each)
    ]


def _iis_suffixes(conflict: Conflict, table: Sequence[str]) -> list[Suffix]:
    doubt = int(not conflict.minimal)
    members = {
        VARIABLES: [(index, _IIS_BOUND[side][doubt]) for index, side in sorted(conflict.bounds.items())],
        CONSTRAINTS: [(index, _IIS_ROW[doubt]) for index in sorted(conflict.constraints)],
    }
    columns = {target: np.array(pairs).T for target, pairs in members.items() if pairs}
    return [Suffix("iis", target, indices, values, table) for target, (indices, values) in columns.items()]
