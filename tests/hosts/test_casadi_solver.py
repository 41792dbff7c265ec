"""`nlpsol` and `Opti`, against the Ipopt that comes with CasADi."""

import shutil

import numpy as np
import pytest
from numpy.testing import assert_allclose

from npasa_cli import InputError, UnsupportedModel

casadi = pytest.importorskip("casadi")
from npasa_cli.casadi_solver import nlpsol, solve_opti  # noqa: E402

QUIET = {"print_time": False, "ipopt": {"print_level": 0, "sb": "yes"}}
CALL = {"x0": [1, 5, 5, 1], "p": [25, 1], "lbx": 1, "ubx": 5, "lbg": [0, 40], "ubg": [casadi.inf, 40]}


def hs071(symbols=casadi.SX):
    x, p = symbols.sym("x", 4), symbols.sym("p", 2)
    g = casadi.vertcat(x[0] * x[1] * x[2] * x[3] - p[0], casadi.sumsqr(x))
    return {"x": x, "p": p, "f": x[0] * x[3] * casadi.sum1(x[:3]) + p[1] * x[2], "g": g}


@pytest.mark.parametrize(
    ("symbols", "options"),
    [("SX", {}), ("MX", {}), ("MX", {"expand": True}), ("SX", {"ipopt.hessian_approximation": "limited-memory"})],
)
def test_every_result_is_ipopts(symbols, options):
    model = hs071(getattr(casadi, symbols))
    solver = nlpsol("s", "ipopt", model, QUIET | options)
    ours, theirs = solver(**CALL), casadi.nlpsol("s", "ipopt", model, QUIET)(**CALL)
    assert list(ours) == list(theirs)
    for key, expected in theirs.items():
        assert_allclose(ours[key].full(), expected.full(), atol=1e-5, err_msg=key)
    assert solver.stats()["success"] and solver.stats()["return_status"] == "Solve_Succeeded"


def test_a_model_may_have_only_variables_and_an_objective_or_be_a_function():
    x, p = casadi.MX.sym("x", 2, 2), casadi.MX.sym("p", 0)
    f = casadi.sumsqr(x - casadi.DM([[1, 2], [3, 4]]))
    for model in ({"x": x, "f": f}, casadi.Function("nlp", [x, p], [f, casadi.MX(0, 1)])):
        found = nlpsol("s", "npasa", model, QUIET)(ubx=np.array([[9, 0], [9, 9]]))
        assert_allclose(found["x"].full().ravel(), [1, 3, 0, 4])
        assert found["g"].shape == found["lam_p"].shape == (0, 1)


def test_the_functions_can_be_compiled_and_lam_p_left_out(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    compiler = shutil.which("gcc") or pytest.skip("there is no gcc")
    options = {"jit": True, "compiler": "shell", "jit_options": {"compiler": compiler}, "calc_lam_p": False}
    solver = nlpsol("s", "ipopt", hs071(), QUIET | options)
    found = solver(**CALL)
    assert float(found["f"]) == pytest.approx(17.0140173) and not found["lam_p"].full().any()
    assert list(tmp_path.glob("*.c"))


def test_repeated_calls_are_warm_unless_that_is_turned_off():
    def iterations(options):
        solver = nlpsol("s", "ipopt", hs071(), QUIET | options)
        solver(**CALL)
        return float(solver(**CALL | {"p": [25.1, 1]})["f"]), solver.stats()["iter_count"]

    (warm_f, warm), (cold_f, cold) = iterations({}), iterations({"ipopt.warm_start_init_point": "no"})
    assert warm_f == pytest.approx(cold_f) and warm < cold


def test_a_new_start_is_obeyed():
    x = casadi.SX.sym("x")
    solver = nlpsol("s", "ipopt", {"x": x, "f": (x**2 - 1) ** 2}, QUIET)
    assert [round(float(solver(x0=start)["x"])) for start in (2, -2, 3)] == [1, -1, 1]


def test_failure_is_a_status_or_on_request_an_error():
    call = CALL | {"p": [1000, 1]}
    (solver := nlpsol("s", "ipopt", hs071(), QUIET))(**call)
    assert (solver.stats()["success"], solver.stats()["return_status"]) == (False, "Infeasible_Problem_Detected")
    with pytest.raises(RuntimeError, match="Infeasible_Problem_Detected"):
        nlpsol("s", "ipopt", hs071(), QUIET | {"error_on_fail": True})(**call)


def test_an_evaluation_that_fails_is_an_undefined_point():
    x = casadi.MX.sym("x")
    f = x.attachAssert(x > 0, "outside") * 10 - casadi.log(x)
    assert float(nlpsol("s", "ipopt", {"x": x, "f": f}, QUIET)(x0=5)["x"]) == pytest.approx(0.1)


def test_mistakes_are_named():
    solver = nlpsol("s", "ipopt", hs071(), QUIET)
    with pytest.raises(InputError, match="lbx has 3 entries, but 4"):
        solver(lbx=[0, 0, 0])
    with pytest.raises(TypeError, match="no input 'lb'"):
        solver(lb=0)
    with pytest.raises(TypeError, match="symbolic"):
        solver(p=casadi.MX.sym("p", 2))
    with pytest.raises(InputError, match="Did you mean 'max_iter'"):
        nlpsol("s", "ipopt", hs071(), {"ipopt.max_itr": 3})
    with pytest.raises(UnsupportedModel):
        nlpsol("s", "ipopt", hs071(), {"discrete": [True, False, False, False]})
    with pytest.warns(UserWarning, match="iteration_callback"):
        nlpsol("s", "ipopt", hs071(), {"iteration_callback": None})


def disc(scaled=False):
    opti = casadi.Opti()
    x, radius = opti.variable(2, 2), opti.parameter()
    opti.minimize(casadi.sumsqr(x - casadi.DM([[1, 2], [3, 4]])))
    inside = casadi.sumsqr(x) <= radius**2
    opti.subject_to(inside, 10 if scaled else 1)
    opti.subject_to(opti.bounded(1, x[0, 0], radius))
    opti.set_value(radius, 2)
    opti.set_initial(x, 1)
    if scaled:
        opti.set_linear_scale(x, 4, 1)
        opti.minimize(opti.f, 3)
    return opti, x, radius, inside


@pytest.mark.parametrize("scaled", [False, True])
def test_an_opti_gets_ipopts_values_and_duals(scaled):
    opti, x, _, inside = disc(scaled)
    ours = solve_opti(opti, QUIET)
    assert_allclose(opti.value(x), ours.value(x))
    opti.solver("ipopt", QUIET)
    theirs = opti.solve()
    for expression in (x, opti.f, opti.lam_g, opti.dual(inside)):
        assert_allclose(ours.value(expression), theirs.value(expression), atol=1e-5)


def test_an_opti_is_solved_again_after_new_values_and_new_constraints():
    opti, x, radius, _ = disc()
    first = solve_opti(opti, {}, {"print_level": 0})
    opti.set_value(radius, 2.1)
    opti.set_initial(first.value_variables())
    opti.set_initial(opti.lam_g, first.value(opti.lam_g))
    second = solve_opti(opti, {}, {"print_level": 0})
    assert [np.linalg.norm(each.value(x)) for each in (first, second)] == pytest.approx([2, 2.1])
    assert second.stats()["iter_count"] < first.stats()["iter_count"]
    opti.subject_to(x[1, 1] == 0.5)
    assert solve_opti(opti, {}, {"print_level": 0}).value(x[1, 1]) == pytest.approx(0.5)


def test_an_opti_that_cannot_be_solved_raises():
    opti, x, *_ = disc()
    opti.subject_to(x[1, 1] >= 5)
    with pytest.raises(RuntimeError, match="Infeasible_Problem_Detected"):
        solve_opti(opti, QUIET)
    assert np.isfinite(opti.debug.value(x)).all()
    opti.subject_to(x[0, 1] >= opti.parameter())
    with pytest.raises(RuntimeError, match="has no value"):
        solve_opti(opti, QUIET)
    opti.set_domain(x, "integer")
    with pytest.raises(UnsupportedModel):
        solve_opti(opti, QUIET)
