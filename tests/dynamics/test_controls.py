"""Optimal control, against closed forms and against COPS 3.0 (Dolan, Moré and Munson, 2004)."""

import math

import numpy as np
import pytest
from dynamics_support import PROBLEMS, SPRINT, STEER, model, solved

import npasa_cli


def test_a_switch_between_mesh_points_is_found():
    result = solved(SPRINT)
    assert result.objective == pytest.approx(math.sqrt(2 * (1 + 1 / 1.7)), rel=1e-6)
    assert (result["push"].min(), result["push"].max()) == pytest.approx((-1.7, 1))


def test_a_switch_just_beside_a_mesh_point_is_found():
    result = solved("""
        time: {to: 4.036}
        states: {x: {initial: 1, rate: u * x}}
        controls: {u: {lower: 0, upper: 1}}
        maximize: integral((1 - u) * x)
    """)
    assert result.objective == pytest.approx(math.exp(3.036), rel=1e-6)


def test_a_smooth_control_is_as_accurate_as_its_state():
    result = solved(STEER)
    time = result.trajectories.time
    assert result["x"] == pytest.approx(np.cosh(2 - time) / math.cosh(2), abs=1e-6)
    assert result["u"] == pytest.approx(-np.sinh(2 - time) / math.cosh(2), abs=1e-5)
    assert result["power"] == pytest.approx(result["u"] ** 2)


@pytest.mark.parametrize(("bound", "rule"), [(", upper: 0.13", ""), ("", "constraints: {wall: {always: x <= 0.13}}")])
def test_a_path_limit_holds_between_the_nodes(bound, rule):
    result = solved(f"""
        time: {{to: 1}}
        states: {{x: {{initial: 0, final: 0, rate: v{bound}}}, v: {{initial: 1, final: -1, rate: u}}}}
        controls: [u]
        minimize: integral(u^2 / 2)
        definitions: {{dense: "[x(k / 997) for k in range(998)]"}}
        {rule}
    """)
    assert result.objective == pytest.approx(4 / (9 * 0.13), rel=1e-6)  # Bryson and Denham's
    assert result["dense"].max() <= 0.13 * (1 + 1e-6)


def test_a_limit_on_a_control_may_be_a_constraint():
    text = SPRINT.replace("{push: {lower: -brake, upper: 1}}", "[push]\nconstraints: [{always: -brake <= push <= 1}]")
    assert solved(text).objective == pytest.approx(math.sqrt(2 * (1 + 1 / 1.7)), rel=1e-6)


def test_a_control_may_enter_an_algebraic_equation():
    text = STEER.replace("rate: u", "rate: z").replace("[u]", "[u, z]") + "constraints: [{always: z == u}]"
    assert solved(text).objective == pytest.approx(math.tanh(2), rel=1e-6)


def test_a_prescribed_path_gives_its_control():
    result = solved("""
        time: {from: 1, to: 3}
        states: {x: {initial: sin(1), rate: u - x}}
        controls: [u]
        constraints: {path: {always: x == sin(t)}}
        definitions: {needed: u(2.2)}
    """)
    assert result["needed"] == pytest.approx(math.sin(2.2) + math.cos(2.2), abs=1e-5)


def test_a_free_final_time_needs_no_start():
    result = solved("""
        variables: [finish]
        time: {to: finish}
        states:
          across: {initial: 0, final: pi, rate: speed * sin(angle)}
          down: {initial: 0, final: 2, rate: speed * cos(angle)}
          speed: {initial: 0, rate: 9.81 * cos(angle)}
        controls: [angle]
        minimize: finish
    """)
    assert result.objective == pytest.approx(math.pi / math.sqrt(9.81))  # half a cycloid


def test_a_time_may_be_a_variable():
    result = solved("""
        variables: {when: {lower: 0, upper: 5, start: 2}}
        time: {to: 5}
        states: {x: {initial: 0, rate: exp(-t) - x}}
        maximize: x(when)
    """)
    assert (result["when"], result.objective) == pytest.approx((1, 1 / math.e), rel=1e-5)


def test_a_time_that_leaves_the_horizon_is_no_answer():
    text = "variables: {s: {upper: 9}}\ntime: {to: 5}\nstates: {x: {initial: 0, rate: 1}}\nmaximize: x(s)"
    result = npasa_cli.solve(model(text))
    assert result.status == "failed"
    assert "the time 9 is outside the horizon" in result.message


def test_an_infeasible_model_is_repaired_without_its_rates_and_claims_no_proof():
    result = npasa_cli.solve(model(STEER.replace("rate: u", "final: 9, rate: u").replace("[u]", "{u: {upper: 1}}")))
    assert (result.code, result.optimality) == (200, "local")
    assert not any(".rate" in member.name for member in result.conflict.members)
    assert [(change.name, change.new) for change in result.conflict.repair.changes] == [("x.final", pytest.approx(3))]


def test_goddards_rocket():
    assert npasa_cli.solve(npasa_cli.read(PROBLEMS / "goddard.yaml")).objective == pytest.approx(1.01283, abs=1e-5)


def test_particle_steering():
    result = solved("""
        variables: {finish: {lower: 0, start: 1}}
        time: {to: finish}
        states:
          y: {initial: 0, final: 5, rate: vy}
          vx: {initial: 0, final: 45, rate: 100 * cos(u)}
          vy: {initial: 0, final: 0, rate: 100 * sin(u)}
        controls: {u: {lower: -pi / 2, upper: pi / 2}}
        minimize: finish
    """)
    assert result.objective == pytest.approx(0.554571, rel=1e-5)


def test_catalyst_mixing():
    result = solved("""
        states:
          a: {initial: 1, rate: u * (10 * b - a)}
          b: {initial: 0, rate: u * (a - 10 * b) - (1 - u) * b}
        controls: {u: {lower: 0, upper: 1}}
        minimize: -1 + a(1) + b(1)
        definitions: {singular: u(0.4)}
    """)
    assert result.objective == pytest.approx(-0.0480556, rel=1e-5)
    assert result["singular"] == pytest.approx(0.2271, abs=1e-3)
