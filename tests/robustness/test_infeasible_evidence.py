"""What is, and what is not, enough to call a model infeasible."""

import numpy as np
import pytest
from small_models import Recorder, model, var

from npasa_cli import Code, Solver, solve
from npasa_cli.attempt.ledger import Ledger
from npasa_cli.feasibility.least_miss import Aim, least_violation
from npasa_cli.model.result import Counts
from npasa_cli.options.parameters import Parameters
from npasa_cli.verdict.candidate import scaled_form


@pytest.mark.parametrize(
    ("remainder", "status"),
    [
        (1.1 + 2.2 - 3.3, "solved"),
        (0.3 * (1.1 + 2.2 - 3.3), "solved"),
        (1e8 + 0.1 + 0.2 - 100000000.3 + 2.0**-26, "solved"),
        (1e-9, "infeasible"),
        (0.5, "infeasible"),
    ],
)
def test_a_row_of_folded_constants_holds_if_only_rounding_is_left(remainder, status):
    problem = model("min (x - 2)^2", "x - x == 0", x=0)
    problem.c_lower[0] = problem.c_upper[0] = remainder
    assert solve(problem).status == status


def test_bounds_that_cross_by_rounding_fix_their_variable():
    problem = model("min (x - y)^2", x=var(0, 0, 3.3), y=0)
    problem.x_lower[0] = 1.1 + 2.2
    assert solve(problem).x == pytest.approx([3.3, 3.3])


def test_an_objective_that_is_undefined_where_the_rows_hold_is_no_evidence():
    assert solve(model("min (1 - x)^2.5", "x^3 + y^2 >= 9", x=0.5, y=var(0, 0, 1)), max_iter=300).status != "infeasible"


def test_what_is_left_of_a_row_whose_terms_vanish_is_no_evidence():
    problem = model("", "exp(-x)*y == 0", x=var(1, 0, 60), y=var(1, 1, 2))
    with np.errstate(all="ignore"):
        form, ledger = scaled_form(problem, problem.x0, Counts()), Ledger(Parameters(), Recorder())
        assert least_violation(form, ledger, problem.x0, Aim(np.ones(1, bool))).feasible


@pytest.mark.parametrize("row", ["x*y >= 4", "x + y >= 4"])
def test_a_moved_bound_is_refuted_without_a_search_and_still_explained(row):
    problem, seen = (
        model("min exp(x) + y^2 + z", f"need: {row}", "z >= x^2", x=var(2, 0, 5), y=var(2, 0, 3), z=5),
        Recorder(),
    )
    solver = Solver(problem)
    assert solver.solve().code == Code.SOLVED
    problem.x_upper[0] = 0.5
    result = solver.solve(observer=seen)
    assert result.code == Code.PROVED_INFEASIBLE and "interval" in result.message
    assert not any("minimising" in note for note in seen.notes)
    assert result.conflict.minimal and result.conflict.constraints == {0: "lower"}
    assert result.conflict.bounds.keys() == {0, 1}
    assert result.conflict.repair is not None


def test_a_miss_that_the_tolerance_allows_is_never_refuted():
    problem = model("min x", "x^2 + y^2 <= 1", x=var(2, 1.0001, 3), y=0.5)
    assert solve(problem).code == Code.PROVED_INFEASIBLE
    assert solve(problem, tol=1e-3, constr_viol_tol=1e-2).code != Code.PROVED_INFEASIBLE


@pytest.mark.parametrize("keeps_linear", [False, True])
def test_a_search_misses_a_linear_row_only_where_it_may(keeps_linear):
    problem = model("", "x == 1", "x^3 >= 8", "x^2 >= 4", "x^4 >= 16", x=1.5)
    form, ledger = scaled_form(problem, problem.x0, Counts()), Ledger(Parameters(), Recorder())
    least = least_violation(form, ledger, problem.x0, Aim(np.ones(form.m, bool), keeps_linear=keeps_linear))
    assert least.x == pytest.approx([1 if keeps_linear else 2], abs=1e-5)
