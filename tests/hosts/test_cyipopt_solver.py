"""cyipopt's `Problem` and `minimize_ipopt`, and CVXPY over them."""

import re
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

from npasa_cli import InputError
from npasa_cli.cyipopt_solver import CyIpoptEvaluationError, Problem, minimize_ipopt, replace_cyipopt


class Disc:
    """The nearest point to (3, 4) with x·x ≤ 5 and x[0] ≤ 1 is (1, 2). As in CVXPY, derivatives do not read x."""

    def objective(self, x):
        self.x = x
        return ((x - [3, 4]) ** 2).sum()

    def gradient(self, _):
        return 2 * (self.x - [3, 4])

    def constraints(self, x):
        return [x @ x]

    def jacobian(self, _):
        return 2 * self.x


class Curved(Disc):
    def hessianstructure(self):
        return [0, 1], [0, 1]

    def hessian(self, x, lagrange, obj_factor):
        return np.full(2, 2 * obj_factor + 2 * lagrange[0])


def posed(callbacks, **options):
    problem = Problem(n=2, m=1, problem_obj=callbacks, ub=[1, 2e19], cu=[5])
    for name, value in ({"print_level": 0, "mu_strategy": "adaptive"} | options).items():
        problem.add_option(name, value)
    return problem


@pytest.fixture(autouse=True)
def away_from_any_option_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    ("callbacks", "options"), [(Curved, {}), (Disc, {}), (Disc, {"hessian_approximation": b"limited-memory"})]
)
def test_the_answer_has_ipopts_signs(callbacks, options):
    x, info = posed(callbacks(), **options).solve([0, 0])
    assert info["status"] == 0 and (b"curvature was not checked" in info["status_msg"]) == bool(options)
    found = np.concatenate([x, *(info[key] for key in ("g", "mult_g", "mult_x_L", "mult_x_U")), [info["obj_val"]]])
    assert_allclose(found, [1, 2, 5, 1, 0, 0, 2, 0, 8], atol=1e-7)


def test_multipliers_warm_a_start_on_request():
    x, info = posed(Curved()).solve([0, 0])
    _, again = posed(Curved(), warm_start_init_point="yes").solve(x, info["mult_g"], info["mult_x_L"], info["mult_x_U"])
    assert (again["status"], again["result"].counts.iterations) == (0, 0)


def test_a_subclass_sees_the_start_each_iterate_and_the_answer():
    class Watched(Curved, Problem):
        def intermediate(self, mode, count, objective, violation, slope, *_):
            seen.append((count, objective, slope, self.get_current_iterate(), self.get_current_violations()))

    seen, problem = [], Watched(2, 1, ub=[1, np.inf], cu=[5])
    x, info = problem.solve([0, 0])
    counts, objectives, slopes, iterates, violations = zip(*seen, strict=True)
    assert counts == tuple(range(len(seen))) and (objectives[0], objectives[-1]) == (25, info["obj_val"])
    assert np.array_equal(iterates[-1]["x"], x) and slopes[-1] < 1e-8 < slopes[0]
    assert iterates[-3]["mult_g"] == pytest.approx([1], abs=0.1)
    assert max(abs(each).max() for each in violations[-1].values()) < 1e-8
    with pytest.raises(RuntimeError, match="during a call to solve"):
        problem.get_current_iterate()


def test_rows_that_are_declared_constant_are_linear(capsys):
    class Line(Disc):
        def constraints(self, x):
            return [x.sum()]

        def jacobian(self, x):
            return [1, 1]

    assert_allclose(posed(Line(), jac_d_constant="yes", print_level=3).solve([0, 0])[0], [1, 4])
    assert "1 linear" in capsys.readouterr().out


def test_each_ending_has_ipopts_code(tmp_path):
    stopped = Curved()
    stopped.intermediate = lambda *_: False
    assert posed(stopped).solve([0, 0])[1]["status"] == 5
    assert posed(Curved(), max_wall_time=0.0).solve([0, 0])[1]["status"] == -5
    assert Problem(2, 1, Curved(), lb=[3, 3], cu=[5]).solve([4, 4])[1]["status"] == 2
    (tmp_path / "ipopt.opt").write_text("max_iter 1\n")
    assert posed(Curved(), max_iter=99).solve([0, 0])[1]["status"] == -1


@pytest.mark.parametrize("error", [CyIpoptEvaluationError, KeyError])
def test_an_evaluation_error_is_an_undefined_point_and_any_other_is_the_callers(error):
    class Holed(Curved):
        def constraints(self, x):
            if x[1] > 2.1 or not x.any():
                raise error
            return [x @ x]

    if error is KeyError:
        with pytest.raises(KeyError):
            posed(Holed()).solve([0, 0])
    else:
        assert_allclose(posed(Holed()).solve([0, 0])[0], [1, 2])


def test_mistakes_are_named():
    with pytest.raises(TypeError, match="Did you mean 'max_iter'"):
        posed(Disc(), max_itr=3)
    with pytest.raises(ValueError, match="lb has 1 entries, but 2"):
        Problem(2, 0, Disc(), lb=[0])
    with pytest.raises(ValueError, match="lacks the callback objective and gradient"):
        Problem(2, 0)
    wrong = Curved()
    wrong.jacobianstructure = lambda: ([0, 1], [0, 1])
    with pytest.raises(InputError, match=r"each row in jacobianstructure\(\)"):
        posed(wrong).solve([0, 0])


@pytest.mark.parametrize("derivatives", [0, 1, 2])
def test_minimize_ipopt(derivatives):
    def distance(x, a, b):
        value = ((x - [a, b]) ** 2).sum()
        return (value, 2 * (x - [a, b])) if derivatives else value

    row = {"type": "ineq", "fun": lambda x, size: size - x @ x, "kwargs": {"size": 5}}
    row |= {"jac": lambda x, size: sparse.coo_array([-2 * x])} if derivatives else {}
    row |= {"hess": lambda x, y, size: -2 * y[0] * np.eye(2)} if derivatives == 2 else {}
    found = minimize_ipopt(
        distance,
        [0, 0],
        args=(3,),
        kwargs={"b": 4},
        jac=bool(derivatives),
        hess=(lambda x, a, b: 2 * np.eye(2)) if derivatives == 2 else None,
        bounds=[(None, 1), (None, None)],
        constraints=row,
        options={"maxiter": 50, b"linear_solver": b"ma57"},
    )
    assert (found.success, found.status) == (True, 0)
    assert_allclose([*found.x, *found.info["mult_g"], *found.info["mult_x_U"]], [1, 2, -1, 2, 0], atol=1e-6)


def test_minimize_ipopt_takes_products_and_a_callback_but_no_method():
    seen, call = [], {"fun": lambda x: x @ x, "x0": [1, 2], "jac": lambda x: 2 * x, "options": {"eps": 1e-3}}
    found = minimize_ipopt(**call, hessp=lambda x, p: 2 * p, callback=seen.append)
    assert found.success and found.nhev and len(seen) == found.nit > 0
    with pytest.raises(ValueError, match="no method 'SLSQP'"):
        minimize_ipopt(**call, method="SLSQP")


@pytest.fixture
def cyipopt_put_back(monkeypatch):
    for name in ("cyipopt", "cyipopt.exceptions"):
        monkeypatch.setitem(sys.modules, name, None)


def test_the_examples_in_the_manual(cyipopt_put_back, request):
    pytest.importorskip("cvxpy"), pytest.importorskip("casadi")
    page = (request.config.rootpath / "docs" / "hosts.md").read_text(encoding="utf-8")
    blocks = re.findall(r"^```python\n(.*?)^```", page, re.M | re.S)
    assert len(blocks) == 3
    for block in blocks:
        exec(block, {})


@pytest.mark.parametrize("options", [{}, {"hessian_approximation": "limited-memory"}])
def test_cvxpy_solves_with_nothing_else_installed(cyipopt_put_back, options):
    replace_cyipopt()
    cp = pytest.importorskip("cvxpy")
    x = cp.Variable(2)
    x.value = np.array([1.0, 0.5])
    problem = cp.Problem(cp.Maximize(x[0] * x[1]), [cp.sum_squares(x) == 8])
    problem.solve(nlp=True, **options)
    assert problem.status == "optimal"
    assert_allclose([*abs(x.value), problem.value], [2, 2, 4], rtol=1e-6)
