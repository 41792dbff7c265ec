import control_loop
import numpy as np


def test_every_controller_applies_the_same_controls(monkeypatch):
    monkeypatch.setattr(control_loop, "TARGETS", [335, 335, 335, 325, 325])
    controllers = (
        control_loop.from_spec(6),
        control_loop.from_pyomo(6, "npasa"),
        control_loop.from_casadi(6, 1e-6, True),
    )
    controls = np.array([control_loop.closed_loop(control)[2] for control in controllers])
    assert np.ptp(controls, axis=0).max() < 1e-3 < np.ptp(controls[0])
