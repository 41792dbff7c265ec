"""`npasa check`: recheck any solver's answer against the model."""

from __future__ import annotations

import math
import sys
from pathlib import Path

import click

from npasa_cli.analysis.audit import Audit, audit
from npasa_cli.analysis.verification import FEASIBILITY_TOL, OPTIMALITY_TOL, check_tolerances
from npasa_cli.cli.changes import set_flag
from npasa_cli.cli.library_flag import library_flag
from npasa_cli.exceptions import InputError
from npasa_cli.formats.files import identity, require_writable, write_atomically, write_standard_output
from npasa_cli.formats.models import find_model, input_files, read_model, warnings_of
from npasa_cli.formats.sol.reader import read_sol
from npasa_cli.formats.sol.solution import MESH, Solution
from npasa_cli.formats.text import escaped, read_text
from npasa_cli.model.listing import system_of
from npasa_cli.model.problem import Problem, extra
from npasa_cli.report.check_report import check_json, describe_check
from npasa_cli.report.terminal import print_lines, print_warnings
from npasa_cli.verdict.tolerances import Tolerances


def _positive(context: click.Context, flag: click.Parameter, value: float) -> float:
    if not 0 < value < math.inf:
        raise click.BadParameter("must be a number above 0")
    return value


@click.command(context_settings={"show_default": True})
@click.argument("model", type=click.Path(path_type=Path))
@click.argument("sol", type=click.Path(path_type=Path), required=False)
@click.option(
    "--feasibility-tol",
    default=FEASIBILITY_TOL,
    metavar="X",
    callback=_positive,
    help="The largest violation accepted, relative to a row's terms. In the row's own units it is 100 times this.",
)
@click.option(
    "--optimality-tol",
    default=OPTIMALITY_TOL,
    metavar="X",
    callback=_positive,
    help="The largest error accepted in stationarity and complementarity, relative to a slope's terms.",
)
@click.option("--relax-integers", is_flag=True, help="Treat integer variables as continuous.")
@set_flag
@library_flag
@click.option("--json", "json_path", metavar="FILE", help="Write the findings as JSON here; - is standard output.")
@click.option("-q", "--quiet", is_flag=True, help="Print nothing but errors.")
def check(
    model: Path,
    sol: Path | None,
    feasibility_tol: float,
    optimality_tol: float,
    relax_integers: bool,
    changes: dict[str, str],
    libraries: tuple[str, ...],
    json_path: str | None,
    quiet: bool,
) -> int:
    """Recheck any solver's answer against the model.

    SOL is a text or binary .sol file, by default the one beside MODEL. The exit status is 0 if its point is a
    local optimum, and 1 if it is infeasible, not stationary, a saddle, on a plateau or beside a
    better point, whatever the file claims.
    """
    model = find_model(model)
    problem, settings = read_model(model, relax_integers, libraries=libraries, changes=changes)
    print_warnings(warnings_of(problem))
    sol = sol or model.with_suffix(".sol")
    if json_path and json_path != "-":
        require_writable(json_path)
        if identity(json_path) in [identity(sol), *map(identity, input_files(problem))]:
            raise InputError(f"{json_path}: --json would replace a file that is being checked")
    if system_of(problem):
        from npasa_cli.dynamics.stored import error_in_words, put_on_mesh_of

        put_on_mesh_of(read_sol(sol), problem, sol, settings)
    solution = read_sol(sol, (len(problem.x0), len(problem.c_lower)))
    verdict = _judge_in_either_order(problem, solution, sol, check_tolerances(feasibility_tol, optimality_tol))
    if system_of(problem) and solution.x is not None and solution.suffix(MESH) is not None:
        verdict.notes.append(error_in_words(problem, solution.x))

    if json_path == "-":
        write_standard_output(check_json(problem, solution, verdict))
    elif json_path:
        write_atomically(json_path, check_json(problem, solution, verdict))
    if not quiet and json_path != "-":
        heading = [f"{'Model':16}{model}", f"{'Answer':16}{sol}"]
        print_lines(sys.stdout, [*heading, *describe_check(problem, solution, verdict)])
    return 0 if verdict.holds else 1


def _judge_in_either_order(problem: Problem, solution: Solution, sol: Path, tolerances: Tolerances) -> Audit:
    """Converting a spec reorders it, so an answer to the .nl is in the order of the .col and .row files beside it."""
    verdict = audit(problem, solution, tolerances)
    if verdict.is_kkt_point:
        return verdict
    columns = _positions(extra(problem, "variable_names"), sol.with_suffix(".col"))
    rows = _positions(extra(problem, "constraint_names"), sol.with_suffix(".row"))
    if columns is None or rows is None or (columns == sorted(columns) and rows == sorted(rows)):
        return verdict
    other = audit(problem, _reordered(solution, columns, rows), tolerances)
    other.notes.append(f"The values were taken in the order of {sol.with_suffix('.col')}.")
    if other.measured is None or (verdict.measured and max(verdict.measured.errors) <= max(other.measured.errors)):
        return verdict
    return other


def _positions(names: list[str] | None, listing: Path) -> list[int] | None:
    """The line of `listing` that has each name. None unless they are just its first lines."""
    if names is None or not listing.is_file():
        return None
    names = list(map(escaped, names))
    lines = {name: number for number, name in enumerate(read_text(listing).split("\n")[: len(names)])}
    return [lines[name] for name in names] if set(names) == set(lines) else None


def _reordered(solution: Solution, columns: list[int], rows: list[int]) -> Solution:
    return solution._replace(
        x=None if solution.x is None else solution.x[columns],
        duals=None if solution.duals is None else solution.duals[rows],
        suffixes=(),
    )
