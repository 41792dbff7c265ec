"""Each of the paper's parameters does what the paper says."""

import functools
import itertools
import math

import numpy as np
import pytest
from conftest import ROOT
from maths_support import KNOWN, Endless, Path, model, point_at, workspace

import npasa_cli
from npasa_cli.algorithm import npasa
from npasa_cli.algorithm.errors import e_c, e_m1, with_best_bound_multipliers
from npasa_cli.algorithm.local_step import constraint_step, multiplier_step
from npasa_cli.methods.one_factor import OneFactor
from npasa_cli.methods.workspace import Rejected
from npasa_cli.model.result import WarmStart
from npasa_cli.model.standard_form import Iterate
from npasa_cli.options.parameters import Parameters

# The closed forms below are in the models' own units.
solve = functools.partial(npasa_cli.solve, nlp_scaling_method="none")

SUBSOLVERS = ("interior", "active-set")
# L_q is least at x = (4q − λ̄)/(2q + 2), and the solution is x = 2 with λ = −4. The cube hides that the row is linear.
PULLED = "{variables: [x], minimize: x^2, constraints: [x + 1e-30 * x^3 == 2]}"
CIRCLE = "{variables: [x, y], minimize: -x, constraints: [x^2 + y^2 == 1]}"


def begun(text, z, lam=0.0):
    """The local step's solver, and an iterate for it."""
    work = workspace(model(text))
    start, solver = with_best_bound_multipliers(work.form, point_at(work.form, z), np.array([lam])), OneFactor(work)
    solver.begin(start, None, 0.0)
    return solver, start


def first_constraint_pass(row, start, upper=".inf", **parameters):
    """The objective makes the step's length Euclidean."""
    solver, w = begun(
        f"{{variables: {{x: {{upper: {upper}}}}}, minimize: (x - {start})^2 / 2, constraints: [{row}]}}", [start]
    )
    constraint_step(solver, w, Parameters(**parameters), Endless(0.9995 * math.sqrt(e_c(w.point))))
    return solver.work.monitor.points[0].z[0]


def multiplier_step_on_the_circle(angle, least_error=1e-10, centre=0.5, **parameters):
    solver, w = begun(CIRCLE, [math.cos(angle), math.sin(angle)], centre)
    end = multiplier_step(solver, w, Parameters(**parameters), Endless(least_error), must_move=True)
    return end, e_m1(solver.work.form, end) / e_m1(solver.work.form, w)


@pytest.mark.parametrize(("theta", "accepted"), [(0.31, True), (0.29, False)])
def test_theta_is_the_factor_by_which_a_local_step_must_lower_e1(monkeypatch, theta, accepted):
    def remove_seven_tenths(solver, current, *_):
        return current._replace(point=point_at(solver.work.form, 0.3 * current.point.z))

    monkeypatch.setattr(npasa, "local_step", remove_seven_tenths)
    result = solve(model("{variables: [x], minimize: x^2}"), warm_start=WarmStart(np.ones(1), np.zeros(0)), theta=theta)
    assert (result.steps[0].phase, result.steps[0].accepted) == (2, accepted)
    assert result.status == "solved"


@pytest.mark.parametrize(("theta", "phase"), [(0.26, 2), (0.24, 1)])
def test_theta_is_the_ratio_of_em1_to_the_last_ec_at_which_phase_one_branches(monkeypatch, theta, phase):
    real_step = npasa.global_step

    def spoil_the_first_step(subsolver, current, q, parameters):
        monkeypatch.setattr(npasa, "global_step", real_step)
        following, q = real_step(subsolver, current, q, parameters)
        return following._replace(lam=1 - 2 * following.point.z), q

    monkeypatch.setattr(npasa, "global_step", spoil_the_first_step)
    steps = solve(model(PULLED), subsolver="active-set", theta=theta).steps
    assert steps[0].em1 == pytest.approx(1)  # and E_c is 4 at the start
    assert steps[1].phase == phase


def test_theta_sets_how_far_the_constraint_step_goes():
    violations = []
    for theta in (0.5, 1e-3, 1e-9):
        solver, start = begun("{variables: [x], minimize: x, constraints: [exp(x) == 1]}", [0.5], -0.2)
        end = constraint_step(solver, start, Parameters(theta=theta), Endless(1e-13))
        violations.append(e_c(end.point))
        assert violations[-1] <= theta * e_m1(solver.work.form, start)
    assert violations[0] > violations[1] > violations[2]


@pytest.mark.parametrize(("only_mends", "y"), [(True, 0.9), (False, 1.0)])
def test_a_constraint_step_that_only_mends_follows_no_slight_slope(only_mends, y):
    text = "{variables: [x, y], minimize: x + 1e-2*(y - 1)^2, constraints: [x^2 == 4]}"
    solver, start = begun(text, [-2.1, 0.9], 1 / 4.2)
    end = constraint_step(solver, start, Parameters(), Endless(1e-13), only_mends)
    assert end.point.z == pytest.approx([-2, y], abs=1e-3)


def test_theta_sets_how_exactly_the_active_set_method_minimises():
    problem = model("{variables: {x: {}, y: {start: 2}}, minimize: x^2 + y^4, constraints: [exp(x) == 2]}")
    loose, tight = (solve(problem, subsolver="active-set", q0=1, theta=theta).steps[0] for theta in (0.5, 1e-9))
    assert tight.em1 <= 1e-9 * tight.ec < loose.em1 <= 0.5 * loose.ec


def test_theta_sets_how_far_the_multiplier_step_goes():
    errors = []
    for theta in (0.5, 1e-9):
        solver, w = begun("{variables: [x, y], minimize: cosh(y), constraints: [sin(x) == 0]}", [0.3, 0.5])
        errors.append(e_m1(solver.work.form, multiplier_step(solver, w, Parameters(theta=theta), Endless(), False)))
        assert errors[-1] <= theta * e_c(w.point)
    assert errors[0] > errors[1]


def test_alpha_is_the_least_share_of_h_that_the_linearised_step_must_remove():
    # From 1, Newton's step is 1.5 long, and the bound leaves room for a fifth of it.
    assert first_constraint_pass("x^2 == 4", 1, upper=1.3, alpha=0.19, beta=10) == 1.3
    with pytest.raises(Rejected, match="α test"):
        first_constraint_pass("x^2 == 4", 1, upper=1.3, alpha=0.21, beta=10)


@pytest.mark.parametrize(("beta", "start", "penalty"), [(1, 1.7, 1), (3, 1.7, 9), (1, 1.9, 1 / 0.39**2), (9, 1.9, 81)])
def test_beta_squared_is_the_least_penalty_of_the_constraint_step(beta, start, penalty):
    h, slope = start**2 - 4, 2 * start
    expected = start - slope * h / (slope**2 + 1 / penalty)
    reached = first_constraint_pass("x^2 == 4", start, beta=beta)
    assert reached == pytest.approx(expected, rel=1e-6)  # the step is damped


@pytest.mark.parametrize(
    ("tau", "sigma", "length"), [(0.05, 0.5, 1), (0.07, 0.5, 0.5), (0.07, 0.2, 0.2), (0.5, 0.9, 0.9**3)]
)
def test_tau_decides_whether_a_constraint_step_is_shortened_and_sigma_by_how_much(monkeypatch, tau, sigma, length):
    # Newton's whole step overshoots, and removes only 6% of the violation.
    monkeypatch.setattr("npasa_cli.algorithm.local_step.MOST_CORRECTIONS", 0)
    newton = -math.atan(1.3) * (1 + 1.3**2) / 10
    reached = first_constraint_pass("atan(10 * x) == 0", 0.13, tau=tau, sigma=sigma)
    assert reached == pytest.approx(0.13 + length * newton, abs=1e-6)


def test_delta_is_the_factor_by_which_a_multiplier_pass_must_lower_em1():
    _, share = multiplier_step_on_the_circle(0.2, least_error=1)  # so that one pass is enough
    assert multiplier_step_on_the_circle(0.2, 1, delta=1.1 * share)[1] == share
    with pytest.raises(Rejected, match="δ test"):
        multiplier_step_on_the_circle(0.2, 1, delta=0.9 * share)


@pytest.mark.parametrize("gamma", [1e-9, 0.01, 0.1])
def test_gamma_pulls_the_multiplier_estimate_towards_the_last_one(gamma):
    # At (1, 0), with a curvature of 2·3, it minimises (2ν − 1)²/6 + γ(ν − 3)².
    estimate, _ = multiplier_step_on_the_circle(0, least_error=100, centre=3.0, gamma=gamma)
    assert estimate.lam[0] == pytest.approx((2 + 18 * gamma) / (4 + 6 * gamma), rel=1e-3)


def test_p_holds_a_shortened_multiplier_step_to_the_level_of_h():
    drifts = []
    for p in (1, 1e2, 1e4):
        solver, w = begun(CIRCLE, [0, 1], 0.01)
        drifts.append(abs(solver.tangent_minimum(w, e_m1(solver.work.form, w), p, 1e-14).point.h[0]))
    assert drifts[0] > 5 * drifts[1] > 25 * drifts[2]


EXTREMES = {"theta": 1e-9, "alpha": 1, "beta": 1, "tau": 1 - 1e-9, "delta": 1e-12, "gamma": 0.5}


@pytest.mark.parametrize("name", EXTREMES)
def test_each_flag_changes_a_run_with_default_options_and_not_its_answer(name):
    problem = npasa_cli.read(ROOT / "problems" / "hs071.nl")
    first = npasa_cli.solve(problem)
    problem.c_lower[:] *= 1.1
    problem.c_upper[:] *= 1.1
    usual, extreme = (npasa_cli.solve(problem, warm_start=first, **given) for given in ({}, {name: EXTREMES[name]}))
    assert [step.e1 for step in usual.steps] != [step.e1 for step in extreme.steps]
    assert extreme.code == 0 and extreme.x == pytest.approx(usual.x, rel=1e-5)  # phase one alone may have to finish


@pytest.mark.parametrize("subsolver", SUBSOLVERS)
@pytest.mark.parametrize("q0", [1, 50, 1e4])
def test_q0_is_the_penalty_of_the_first_global_step(subsolver, q0):
    path = Path()
    first = solve(model(PULLED), subsolver=subsolver, q0=q0, observer=path).steps[0]
    assert first.q == q0
    assert path.iterates[first.iterations - 1][0] == pytest.approx(4 * q0 / (2 * q0 + 2))


@pytest.fixture
def global_steps_only(monkeypatch):
    def reject(*_):
        raise Rejected("switched off")

    monkeypatch.setattr(npasa, "local_step", reject)
    return lambda *args, **options: [step for step in solve(*args, **options).steps if step.phase == 1]


@pytest.mark.parametrize("subsolver", SUBSOLVERS)
@pytest.mark.parametrize("phi", [300, 1e4])
def test_phi_is_the_factor_by_which_the_penalty_grows(global_steps_only, subsolver, phi):
    first, second, *_ = global_steps_only(model(PULLED), subsolver=subsolver, q0=1, phi=phi)
    assert second.q == phi * first.q


def test_the_penalty_grows_by_the_inverse_of_the_error_if_that_exceeds_phi(global_steps_only):
    problem = model(PULLED.replace("== 2", "== 0.2"))
    first, second, *_ = global_steps_only(problem, subsolver="active-set", q0=1, phi=2)
    assert second.q == pytest.approx(first.q / first.e1)


@pytest.mark.parametrize("subsolver", SUBSOLVERS)
@pytest.mark.parametrize(("lambda_max", "lam_bar"), [(1e20, -2), (0.5, -0.5)])
def test_lambda_max_bounds_the_updated_multiplier_that_the_next_global_step_uses(
    global_steps_only, subsolver, lambda_max, lam_bar
):
    # The first step ends at x = 1, so λ becomes 0 + 2q·h = −2.
    _, second, *_ = global_steps_only(model(PULLED), subsolver=subsolver, q0=1, lambda_max=lambda_max)
    assert math.sqrt(second.ec) == pytest.approx(2 - (4 * second.q - lam_bar) / (2 * second.q + 2))


@pytest.mark.parametrize("subsolver", SUBSOLVERS)
def test_lambda_max_holds_when_phase_two_hands_back_another_iterate(monkeypatch, subsolver):
    real_step = npasa.global_step
    monkeypatch.setattr(npasa, "global_step", lambda own, current, *rest: real_step(own, Iterate(*current), *rest))
    monkeypatch.setattr(npasa.Npasa, "phase_two", lambda *_: None)
    _, second, *_ = solve(model(PULLED), subsolver=subsolver, q0=1, lambda_max=0.5).steps
    assert math.sqrt(second.ec) == pytest.approx(2 - (4 * second.q + 0.5) / (2 * second.q + 2))


@pytest.mark.parametrize("subsolver", SUBSOLVERS)
def test_a_lambda_max_below_the_true_multiplier_does_not_stop_convergence(subsolver):
    result = solve(model(KNOWN["degenerate bound"].text), subsolver=subsolver, lambda_max=0.01)
    assert result.status == "solved"
    assert result.duals == pytest.approx([-1])


def test_global_steps_alone_converge_by_updating_the_multiplier(global_steps_only):
    steps = global_steps_only(model(PULLED), subsolver="active-set", q0=100)
    for before, after in itertools.pairwise(steps[:3]):
        assert math.sqrt(after.ec / before.ec) == pytest.approx(1 / (1 + after.q), rel=1e-3)
    assert len(steps) >= 3


def test_a_global_step_mends_a_miss_that_shows_if_no_local_step_can(global_steps_only):
    row = "1e5*(x^2 + y^2) == 1e5*z^2"
    variables = "{x: {start: -2}, y: {start: -1}, z: {lower: 1.4, upper: 1.4}}"
    problem = model(f"{{variables: {variables}, minimize: x + 2*y, constraints: [{row}]}}")
    assert abs(solve(problem).constraints[0]) < 1e-8
