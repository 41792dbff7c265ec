"""Models in the units that people bring, where a test with absolute floors gives a false verdict."""

import math

import numpy as np
import pytest
from small_models import Recorder, Wrapped, model, var

from npasa_cli import Code, read, solve
from npasa_cli.model.problem import Scaling

DECAY = "min sum((a*exp(-k*t) - {}*exp(-0.4*t))^2 for t in range(8))"

ANSWERS = {
    "flat at a bound": (model("min (1000*exp(-0.01/tau) - 1000*exp(-1))^2", tau=var(0.02, 1e-6)), [0.01]),
    "started on the flat": (model("min (1000*exp(-0.01/tau) - 1000*exp(-1))^2", tau=var(1e-6, 1e-6)), [0.01]),
    "pure water": (model("", "h * oh == 1e-14", "h == oh", h=var(1e-3, 0), oh=var(1e-3, 0)), [1e-7, 1e-7]),
    "a fainter trace": (model("", "h * oh - 1e-30 == 0", "h == oh", h=var(1, 0), oh=var(1, 0)), [1e-15, 1e-15]),
    "a trace beside an objective": (
        model("min (y - 2)^2", "h * oh == 1e-14", "h == oh", h=var(1, 0), oh=var(1, 0), y=0),
        [1e-7, 1e-7, 2],
    ),
    "microvolts": (model(DECAY.format(5e-6), a=1, k=1), [5e-6, 0.4]),
    "picovolts": (model(DECAY.format(5e-12), a=1, k=1), [5e-12, 0.4]),
    "a slight slope with much room": (model("min (y - 2)^2 - 1e-9*x", x=var(1, 0, 1e9), y=1), [1e9, 2]),
    "a slight slope under a large constant": (model("min 1e6 + (y - 2)^2 - 1e-9*x", x=var(1, 0, 1e9), y=1), [1e9, 2]),
    "a tiny objective": (model("min 1e-12 * (k - 2)^2", k=1.5), [2]),
    "a tiny well that looks like a quartic": (model("min (x^2 - 1e-14)^2", x=var(1, 0)), [1e-7]),
    "terms of 1e13": (
        model("min (p - 3e6)^2", "p^2 - q^2 == 1.234567e12 + 0.1", p=2e6, q=var(1e6, 0)),
        [3e6, math.sqrt(9e12 - 1.234567e12 - 0.1)],
    ),
    "a rate factor of 1e13": (model("min (a*exp(-30) - 1.3)^2", a=1), [1.3 * math.exp(30)]),
}


@pytest.mark.parametrize("name", ANSWERS)
def test_the_answer_is_right_and_gets_code_0(name):
    problem, x = ANSWERS[name]
    result = solve(problem)
    assert result.code == Code.SOLVED, result.message
    assert result.x == pytest.approx(x, rel=1e-6, abs=0)


@pytest.mark.parametrize("name", ["flat at a bound", "pure water", "microvolts", "a slight slope with much room"])
def test_a_model_in_plain_python_fares_as_well(name):
    problem, x = ANSWERS[name]
    assert solve(Wrapped(problem)).x == pytest.approx(x, rel=1e-6, abs=0)


def test_a_slight_slope_without_a_bound_is_unbounded():
    assert solve(model("min (y - 2)^2 - 1e-9*x", x=var(1, 0), y=1)).code == Code.UNBOUNDED


def test_a_wave_is_not_unbounded_however_far_the_first_step_goes():
    assert solve(model("min 1e-6*sin(1e6*x) * cos(1e-3*y)", "4e6*x == 3e-3*y", x=0, y=0)).status == "solved"


@pytest.mark.parametrize(("cap", "short", "most"), [(3e8, 1, 1e-4), (3e8, 1e-3, 1e-4), (3e5, 1e-5, 1e-6)])
def test_a_miss_that_is_slight_against_its_terms_is_still_a_miss(cap, short, most):
    problem = model("min x^2", f"x + y == 2*{cap} + {short}", x=var(0, 0, cap), y=var(0, 0, cap))
    assert solve(problem, constr_viol_tol=most).status == "infeasible"


def test_constr_viol_tol_can_allow_such_a_miss():
    problem = model("min x^2", "x + y == 6e8 + 1", x=var(0, 0, 3e8), y=var(0, 0, 3e8))
    assert solve(problem, constr_viol_tol=10).code == Code.SOLVED


def test_tiny_rows_that_conflict_are_infeasible():
    problem = model("", "h * oh == 1e-14", "h + oh <= 1e-7", h=var(1e-3, 0), oh=var(1e-3, 0))
    assert solve(problem).status == "infeasible"


@pytest.mark.parametrize("subsolver", ["auto", "interior", "active-set"])
@pytest.mark.parametrize(
    ("problem", "x"),
    [
        (model("max 2*a + b", a=var(0, 0, 350), b=var(0, 0, 600)), [350, 600]),
        (model("min x^2 + y", x=var(1, 0), y=var(2, 0.1)), [0, 0.1]),
        (model("max sum(x)", x=var(0, 0, 0.7, size=300)), [0.7] * 300),
    ],
)
def test_a_variable_on_an_active_bound_is_exactly_on_it(problem, x, subsolver):
    assert solve(problem, subsolver=subsolver).x.tolist() == x


@pytest.fixture
def huge_bound(command, spec_file):
    command("convert", spec_file("{variables: {x: {lower: 0, upper: 1e20}}, maximize: x}"), "huge.nl")
    return read("huge.nl")


def test_in_an_nl_file_a_bound_of_1e19_or_more_is_none(huge_bound):
    assert solve(huge_bound).code == Code.UNBOUNDED
    assert solve(huge_bound, nlp_upper_bound_inf=1e21).x[0] == 1e20


def test_in_a_spec_it_is_a_bound_unless_the_option_says_otherwise():
    problem = model("max x", x=var(0, 0, 1e20))
    assert solve(problem).x[0] == 1e20
    assert solve(problem, nlp_upper_bound_inf=1e19).code == Code.UNBOUNDED


def test_a_step_function_is_named():
    result = solve(model("min (floor(x) - 4)^2", x=var(0, 0, 10)))
    assert result.code == Code.IN_DOUBT and "floor" in result.message


def test_a_plateau_at_infinity_is_not_called_a_minimum():
    result = solve(model("min 5 + exp(-x)", x=var(800, 0)))
    assert result.code == Code.IN_DOUBT and "plateau" in result.message


def test_a_variable_that_is_multiplied_by_zero_is_no_plateau():
    assert solve(model("min 5 + a + a^2 * exp(b)", a=var(1, 0), b=1)).code == Code.SOLVED


def test_no_answer_is_worse_than_a_feasible_point_that_was_seen():
    # The start is in a narrow well, which the barrier's first steps leave for a shallow one.
    problem, seen = model("min (x - 3)^2 / 20 - 2*exp(-1e6*(x - 1e-4)^2)", x=var(0, 0, 10)), Recorder()
    result = solve(problem, observer=seen)
    assert result.code == Code.SOLVED
    assert result.objective <= min(problem.objective(problem.x0), *(objective for objective, _ in seen.points)) + 1e-9


def test_the_users_scaling_factors_are_honoured_unless_the_option_says_otherwise():
    def first_error(factor, **options):
        problem = model("min cosh(x - 3) + y^2", "x + y^3 <= 1", x=0.5, y=0.5)
        problem.scaling = factor and Scaling(factor, np.ones(2), np.ones(1))
        result = solve(problem, **options)
        assert result.code == Code.SOLVED
        return result.steps[0].e1

    assert len({first_error(None), first_error(1.0), first_error(64.0)}) == 3
    assert first_error(64.0, nlp_scaling_method="gradient-based") == first_error(None)
    assert first_error(64.0, nlp_scaling_method="none") == first_error(1.0)
    assert first_error(1.0, obj_scaling_factor=64) == first_error(64.0)


def test_a_negative_factor_turns_the_objective_round():
    result = solve(model("min x * (4 - x)", x=var(1, 0, 3)), obj_scaling_factor=-1)
    assert (result.x[0], result.objective) == pytest.approx((2, 4))


def test_acceptable_iter_settles_for_code_100():
    class Rough(Wrapped):
        def gradient(self, x):
            slope = super().gradient(x)
            return slope + np.where(slope < 0, -2e-5, 2e-5)

    problem = Rough(model("min cosh(x - 1)", x=3))
    assert solve(problem).status == "failed"
    patient, hasty = (solve(problem, acceptable_tol=1e-3, acceptable_iter=count) for count in (0, 1))
    assert patient.code == hasty.code == Code.NEARLY_SOLVED
    assert hasty.counts.iterations < patient.counts.iterations
    assert solve(problem, acceptable_tol=1e-3, acceptable_dual_inf_tol=1e-6).status == "failed"
    assert solve(problem, tol=1e-3).code == Code.SOLVED
    assert solve(problem, tol=1e-3, dual_inf_tol=1e-6).code != Code.SOLVED


@pytest.mark.parametrize(
    ("spec", "x", "words"),
    [
        ("{variables: {k: {start: 1}}, minimize: 1e-12 * (k - 2)^2}", [1.5], "not optimal"),
        (
            "{variables: {x: {start: 1, lower: 0}, y: {start: 1}}, minimize: (y - 2)^2 - 1e-9*x}",
            [20137, 2],
            "not optimal",
        ),
        ("{variables: {t: {start: 0.02, lower: 1e-6}}, minimize: (exp(-0.01/t) - exp(-1))^2}", [1e-6], "better"),
        ("{variables: {h: {start: 1e-3}}, constraints: [h^2 == 1e-14]}", [0], "not feasible"),
        ("{variables: {x: {start: 1}, y: {start: 1}}, constraints: [x + y == 6e8 + 1]}", [3e8, 3e8], "not feasible"),
    ],
)
def test_check_sees_what_solve_sees(command, spec_file, spec, x, words):
    path = spec_file(spec)
    numbers = [3, 1, 1, 0, spec.count("=="), 0, len(x), len(x), *x]
    path.with_suffix(".sol").write_text("\n".join(map(str, ["Other\n\nOptions", *numbers, "objno 0 0\n"])))
    checked = command("check", path)
    assert checked.status == 1 and words in checked.out, checked.out


def test_starts_tell_tiny_minima_apart():
    result = solve(model("min 1e-12 * ((x*1e9)^2 - 1)^2 + 1e-4*x", x=var(1e-9, -3e-9, 3e-9)), starts=8)
    assert len(result.minima) == 2 and result.x[0] < 0


def test_rounding_in_terms_that_cancel_is_not_a_better_point():
    problem = model("min sum((x[i]^2 + y^2)^2 - 4*x[i] + 3 for i in range(500))", x=var(1, size=500), y=1)
    result = solve(problem)
    assert result.code == Code.SOLVED and result.counts.iterations < 30


def test_a_start_that_is_dust_from_an_earlier_solve_is_no_size():
    problem = model("min (y - 7)^2", "y - a == 2", "a - b == 0", y=var(2, 0), a=var(3e-26, 0), b=-7e-27)
    assert solve(problem).x == pytest.approx([7, 5, 5])


def test_a_bound_that_stands_in_for_zero_does_not_make_a_model_infeasible():
    problem = model("min (x - 2)^2 + a*log(a) + b", "a + b == 0", x=0, a=var(0.5, 1e-12), b=var(0.5, 1e-12))
    assert solve(problem).code == Code.SOLVED


@pytest.mark.parametrize(("a", "k"), [(1, 1), (2, 0.3), (1, 3), (10, 0.01)])
def test_a_fit_is_right_however_far_its_amplitude_is_below_the_start(a, k):
    for amplitude in (5 * 10.0**-e for e in range(3, 20)):
        result = solve(model(DECAY.format(amplitude), a=a, k=k))
        assert result.code == Code.SOLVED
        assert result.x == pytest.approx([amplitude, 0.4], rel=1e-6, abs=0)
