"""CasADi's `nlpsol` with the plugin "ampl", which runs the real executable."""

import casadi
import pytest


def test_values_and_multipliers(executable, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    x = casadi.SX.sym("x", 2)
    model = {"x": x, "f": (x[0] - 3) ** 2 + (x[1] - 4) ** 2, "g": casadi.vertcat(x[0] ** 2 + x[1] ** 2, x[0] * x[1])}
    solver = casadi.nlpsol("nearest", "ampl", model, {"solver": executable})
    found = solver(x0=[0, 1], ubx=[1, casadi.inf], ubg=[5, 9])
    assert found["x"].elements() + found["lam_g"].elements() == pytest.approx([1, 2, 1, 0], abs=1e-6)
