"""The search for integers, against enumeration and at its limits."""

import itertools
import threading

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from npasa_cli import Code, Discrete, InputError, Observer, Solver, solve
from npasa_cli.formats.spec import parse_spec
from npasa_cli.integer import search, tree
from npasa_cli.integer.subproblems import Subproblems
from npasa_cli.model.discrete import OrderedSet

SEEDED = settings(
    max_examples=8, deadline=None, derandomize=True, suppress_health_check=[HealthCheck.function_scoped_fixture]
)


def model(text):
    return parse_spec(text).problem


def lattice(seed, objective, n=4):
    """A small model in whole numbers, and its optimum by enumeration."""
    rng = np.random.default_rng(seed)
    a, b = rng.integers(-3, 4, (n, n)).tolist(), rng.uniform(-3, 3, n).round(2).tolist()
    problem = model(f"""
parameters: {{a: {a}, b: {b}}}
variables: {{x: {{size: {n}, integer: true, lower: -1.5, upper: 2}}}}
{objective}
constraints: ["sum(v^2 for v in x) <= 7.5", "dot(b, x) <= 0.7"]""")
    points = map(np.array, itertools.product([-1.0, 0.0, 1.0, 2.0], repeat=n))
    values = [problem.objective(x) for x in points if (problem.constraints(x) <= problem.c_upper).all()]
    return problem, (max if problem.maximize else min)(values)


SQUARES = "sum((dot(row, x) - c)^2 for row, c in zip(a, b))"
CONVEX = [f'minimize: "{SQUARES} + exp(x[0])"', f'maximize: "log(2 + x[1]) - {SQUARES} + x[0]*x[2] - x[0]^2 - x[2]^2"']
OTHERS = [f'maximize: "{SQUARES}"', 'minimize: "x[0]*x[1]*x[2] + x[3] / (x[0] + 2) + dot(a[0], x) - exp(x[2] / 2)"']


@pytest.fixture(params=["tree", "master"])
def strategy(request, monkeypatch):
    """Leaves all but the root to one of them."""
    monkeypatch.setattr(search, "HEAD_START", 1e9 if request.param == "tree" else -1e9)


@SEEDED
@given(st.integers(0, 10**6), st.sampled_from(CONVEX))
def test_a_convex_model_is_proved_to_the_gap(strategy, seed, objective):
    problem, optimum = lattice(seed, objective)
    result, sense = solve(problem), -1 if problem.maximize else 1
    assert (result.code, result.optimality) == (0, "global") and result.gap <= 1e-4
    assert result.objective == pytest.approx(optimum, rel=1e-4) and (result.x % 1 == 0).all()
    assert all(sense * (stage.bound - optimum) <= 1e-7 for stage in result.stages if stage.bound is not None)


@settings(SEEDED, max_examples=4)
@given(st.integers(0, 10**6), st.sampled_from(OTHERS))
def test_any_other_is_searched_and_claims_no_bound(seed, objective):
    problem, optimum = lattice(seed, objective)
    result = solve(problem)
    assert (result.code, result.optimality, result.bound, result.gap) == (0, "local", None, None)
    assert result.objective == pytest.approx(optimum, rel=1e-4)


PLANTS = """
variables: {made: {size: 3, lower: 0}, open: {size: 3, binary: true}}
minimize: dot([500, 130, 400], open) + sum(m^2 for m in made) / 10
constraints:
  demand: sum(made) == 30
  link: {for: i in range(3), rule: "made[i] <= 1e9 * open[i]"}
"""


def test_nothing_leaks_through_a_big_m_and_the_duals_are_those_of_the_fixed_model(strategy):
    result = solve(model(PLANTS))
    assert result.x.tolist() == pytest.approx([0, 30, 0, 0, 1, 0], rel=1e-9, abs=0) and result.optimality == "global"
    assert result.duals[0] == pytest.approx(6)


@settings(SEEDED, max_examples=5)
@given(st.integers(0, 10**6))
def test_the_master_agrees_with_enumeration_where_switches_turn_flows_off(monkeypatch, seed):
    costs, rates = np.random.default_rng(seed).uniform(0.5, 3, (2, 4)).round(2).tolist()
    problem = model(f"""
variables: {{on: {{size: 4, binary: true}}, x: {{size: 4, lower: 0}}}}
minimize: dot({costs}, on) + sum(r * v^2 - log(1 + 2 * v) + exp(v / 2) for r, v in zip({rates}, x))
constraints:
  ["sum(x) >= 2.5", "x[0] <= 3 * on[0]", "x[1] <= 2 * on[1]", "x[2] <= 4 * on[2]", "x[3] <= 3 - 3 * on[3]"]""")
    monkeypatch.setattr(search, "HEAD_START", -1e9)
    result, values = solve(problem), []
    for problem.x_lower[:4] in itertools.product([0, 1], repeat=4):
        problem.x_upper[:4] = problem.x_lower[:4]
        values.append(solve(problem, relax_integers=True, conflict=False))
    optimum = min(each.objective for each in values if each.code == 0)
    assert result.objective == pytest.approx(optimum, rel=1e-4) and result.optimality == "global"
    assert result.bound <= optimum + 1e-7


@pytest.mark.parametrize(
    ("text", "code", "objective"),
    [
        ("variables: {n: {integer: true}}\nminimize: (n - 1234567.3)^2", 0, 0.09),
        ("variables: {n: {integer: true, lower: 0, upper: 9}}\nmaximize: log(n - 2.5) - n", 0, np.log(1.5) - 4),
        ("variables: {n: {integer: true, lower: 0}}\nminimize: 1e-12 * (n - 2.4)^2", 0, 1.6e-13),
        ("variables: {d: {values: [0.4, 0.1, 0.25]}}\nminimize: (d - 0.3)^2", 0, 0.0025),
        ("variables: {n: {integer: true, lower: 0.2, upper: 0.8}}\nminimize: n", 201, np.nan),
        ("variables: {b: {size: 3, binary: true}}\nconstraints: [sum(b) == 1.5]", 201, np.nan),
        ("variables: {n: {integer: true}}\nminimize: n", 300, None),
        ("variables: {b: {binary: true}, x: {}}\nminimize: b - x", 300, None),
        ("variables: {b: {binary: true}}\nminimize: log(b * (1 - b))^2", 500, np.nan),
    ],
)
def test_the_ways_to_end(text, code, objective):
    result = solve(model(text))
    assert result.code == code, result.message
    assert objective is None or result.objective == pytest.approx(objective, rel=1e-6, abs=0, nan_ok=True)


def test_lists_of_values_are_proved_too(strategy):
    sizes, costs = [0.1, 0.15, 0.2, 0.3], [9, 4, 7, 3, 6]
    problem = model(f"""
variables: {{d: {{size: 5, values: {sizes}}}}}
minimize: sum(c * v^1.5 for c, v in zip({costs}, d))
constraints: ["sum((k + 2) / d[k]^2 for k in range(5)) <= 610"]""")
    points = map(np.array, itertools.product(sizes, repeat=5))
    optimum = min(problem.objective(x) for x in points if problem.constraints(x)[0] <= 610)
    result = solve(problem)
    assert result.objective == pytest.approx(optimum, rel=1e-4) and result.optimality == "global"
    assert set(result.x) <= set(sizes) and result.bound <= optimum + 1e-9


def test_an_infeasible_relaxation_has_its_conflict():
    result = solve(model("variables: {b: {size: 2, binary: true}}\nconstraints: {many: sum(b) >= 3}"))
    assert result.code == 201 and list(result.conflict.constraints) == [0]


def test_a_node_that_fails_is_not_taken_for_infeasible(monkeypatch):
    problem, optimum = lattice(3, CONVEX[0])
    best, relax = solve(problem).x, Subproblems.relax

    def failing(self, box, *arguments):
        result = relax(self, box, *arguments)
        result.code = Code.STALLED if (box.clip(best) == best).all() else result.code
        return result

    monkeypatch.setattr(Subproblems, "relax", failing)
    monkeypatch.setattr(search._Search, "_master_steps", lambda self: (step for step in ()))
    result = solve(problem)
    assert result.bound is None or result.bound <= optimum + 1e-7
    assert result.optimality == "local" or result.objective == pytest.approx(optimum)


@pytest.mark.parametrize(("width", "x"), [(1, [0, 0, 0, 3]), (2, [0, 2.5, 0, 3])])
def test_ordered_sets(width, x):
    problem = model("variables: {x: {size: 4}}\nminimize: (x[0] - 2)^2 + (x[1] - 2.5)^2 + (x[2] - 2)^2 + (x[3] - 3)^2")
    problem.discrete = Discrete(sets=[OrderedSet(np.array([3, 1, 2, 0]), width)])
    result = solve(problem)
    assert result.x == pytest.approx(x) and result.optimality == "global"


def test_priority_and_direction_choose_the_first_branch(monkeypatch):
    problem = model("variables: {x: {size: 2, binary: true, start: 0.5}}\nminimize: (x[0] - 0.5)^2 + (x[1] - 0.4)^2")
    boxes, relax = [], Subproblems.relax
    monkeypatch.setattr(Subproblems, "relax", lambda self, box, *more: boxes.append(box) or relax(self, box, *more))
    problem.discrete = Discrete([0, 1], priority=np.array([0, 5]), direction=np.array([0, 1]))
    solve(problem)
    assert boxes[1].lower.tolist() == [0, 1] and boxes[1].upper.tolist() == [1, 1]


def test_limits_give_the_best_answer_or_none(strategy):
    problem, optimum = lattice(5, CONVEX[0], n=5)
    result = solve(problem, max_nodes=1)
    assert result.code == Code.NODE_LIMIT and result.counts.nodes == 1 and result.optimality == "local"
    assert result.bound <= optimum <= result.objective
    result = solve(problem, time_limit=0)
    assert result.code == Code.LIMIT_WITHOUT_ANSWER and np.isnan(result.x).all()


def test_an_interruption_keeps_the_answer_and_leaves_no_thread(strategy):
    class AtTheSecond(Observer):
        answers = 0

        def stage(self, stage):
            self.answers += bool(stage.origin)

        def interrupted(self):
            return self.answers >= 2

    threads = set(threading.enumerate())
    result = solve(lattice(5, CONVEX[0], n=5)[0], observer=AtTheSecond())
    assert result.code == Code.INTERRUPTED and (result.x % 1 == 0).all()
    for thread in set(threading.enumerate()) - threads:
        thread.join(5)
        assert not thread.is_alive()


def test_a_run_repeats_and_a_full_memory_only_changes_its_order(strategy, monkeypatch):
    problem, optimum = lattice(5, CONVEX[0], n=5)
    first, second = solve(problem), solve(problem)
    assert (first.counts, first.x.tolist()) == (second.counts, second.x.tolist())
    monkeypatch.setattr(tree, "MOST_BYTES", 0)
    result = solve(problem)
    assert result.objective == pytest.approx(optimum) and result.optimality == "global"


def test_an_earlier_answer_is_the_first_one_of_the_next_solve():
    solver = Solver(model(PLANTS))
    first, second = solver.solve(), solver.solve()
    assert (second.stages[0].origin, second.stages[0].best) == ("the start", pytest.approx(first.objective))
    assert solver.solve(relax_integers=True).objective < 31


def test_bad_indices_are_refused():
    (problem := model(PLANTS)).discrete = Discrete([6])
    with pytest.raises(InputError, match=r"discrete\.integers"):
        solve(problem)
