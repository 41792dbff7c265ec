"""Small Pyomo models with known answers."""

import pyomo.environ as pyo
import pytest


def nearest_point(sign=1):
    """The optimum is (1, 2, 0), with the multipliers -1 for the disc, -2 for x <= 1 and 2 for z >= 0, times `sign`."""
    m = pyo.ConcreteModel("my model")
    m.x, m.y, m.z = pyo.Var(bounds=(-3, 1)), pyo.Var(initialize=1), pyo.Var(bounds=(0, None))
    distance = (m.x - 3) ** 2 + (m.y - 4) ** 2 + (m.z + 1) ** 2
    m.goal = pyo.Objective(expr=sign * distance, sense=pyo.minimize if sign > 0 else pyo.maximize)
    m.disc = pyo.Constraint(expr=m.x**2 + m.y**2 <= 5)
    return m


def infeasible():
    m = nearest_point()
    m.far = pyo.Constraint(expr=m.y >= 3)
    return m


def unbounded():
    m = nearest_point()
    m.goal.expr = m.x**2 - m.z
    return m


def with_suffixes(m, *names, direction=pyo.Suffix.IMPORT):
    for name in names:
        m.add_component(name, pyo.Suffix(direction=direction))
    return m


def near(*values):
    return pytest.approx(values, abs=1e-6)


def with_imported_functions(library):
    """The optimum is (9, 2). The first full step takes x below 0, where `root` complains."""
    m = pyo.ConcreteModel()
    m.root, m.product = (pyo.ExternalFunction(library=library, function=name) for name in ("root", "product"))
    m.x, m.y = pyo.Var(initialize=400), pyo.Var(initialize=1)
    m.goal = pyo.Objective(expr=m.x - 6 * m.root(m.x))
    m.level = pyo.Constraint(expr=m.product(m.y, "a b", m.x) == 54)
    return m
