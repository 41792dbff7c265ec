"""Time 45 solves of small Pyomo models in one process, with npasa_cli.pyomo_solver and with Ipopt if it is on PATH."""

import argparse
import math
import sys
import time

import pyomo.environ as pyo
from bench import real_ipopt

import npasa_cli.pyomo_solver  # noqa: F401

SIZES = (5, 10, 20, 50, 100)
VARIANTS = (1.0, 1.5, 2.0)


def cascade(n, load):
    """A square system, as in initialising a flowsheet: stirred tanks in series with a second-order reaction."""
    m = pyo.ConcreteModel()
    m.c = pyo.Var(range(n), bounds=(0, None), initialize=load / 2)
    m.balance = pyo.Constraint(range(n), rule=lambda m, i: (m.c[i - 1] if i else load) - m.c[i] == 3 / n * m.c[i] ** 2)
    return m


def mixture(n, load):
    """Chemical equilibrium: the least free energy under linear balances."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(n), bounds=(1e-9, None), initialize=1)
    m.energy = pyo.Objective(expr=sum(m.x[i] * (math.sin(i) + pyo.log(m.x[i])) for i in range(n)))
    m.atoms = pyo.Constraint(range(2), rule=lambda m, k: sum((1 + (i + k) % 3) * m.x[i] for i in range(n)) == load * n)
    return m


def valley(n, load):
    """Rosenbrock's chain inside a ball, with bounds."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(n), bounds=(0, 2), initialize=0.3)
    m.cost = pyo.Objective(expr=sum(10 * (m.x[i + 1] - m.x[i] ** 2) ** 2 + (1 - m.x[i]) ** 2 for i in range(n - 1)))
    m.ball = pyo.Constraint(expr=sum(m.x[i] ** 2 for i in range(n)) <= load)
    return m


FAMILIES = (cascade, mixture, valley)


def timed_solve(name, model):
    """The seconds from asking for the solver to the loaded solution, and the variables."""
    began = time.perf_counter()
    results = pyo.SolverFactory(name).solve(model)
    seconds = time.perf_counter() - began
    if not pyo.check_optimal_termination(results):
        sys.exit(f"{name} did not solve a model: {results.solver.message}")
    return seconds, [variable.value for variable in model.component_data_objects(pyo.Var)]


def race(solvers, repeats):
    """Seconds by solver and family. The solvers take turns, and each model's fastest solve counts."""
    totals = {name: dict.fromkeys(FAMILIES, 0.0) for name in solvers}
    for family, n, load in ((family, n, load) for family in FAMILIES for n in SIZES for load in VARIANTS):
        rounds = [[timed_solve(name, family(n, load)) for name in solvers] for _ in range(repeats)]
        if math.dist(rounds[0][0][1], rounds[0][-1][1]) > 1e-3:
            sys.exit(f"the answers to {family.__name__}({n}, {load}) differ")
        for name, runs in zip(solvers, zip(*rounds, strict=True), strict=True):
            totals[name][family] += min(seconds for seconds, _ in runs)
    return totals


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=3, help="solves of each model, of which the fastest counts")
    solvers = ["npasa", "ipopt"] if real_ipopt() else ["npasa"]
    totals = race(solvers, max(1, parser.parse_args().repeats))
    rows = {family.__name__: [totals[name][family] for name in solvers] for family in FAMILIES}
    rows["all 45"] = [sum(totals[name].values()) for name in solvers]
    print(f"\nSeconds for Pyomo models of {SIZES[0]} to {SIZES[-1]} variables, in one process")
    print(f"{'models':11}" + "".join(f"{name:>9}" for name in solvers) + "    ratio" * (len(solvers) > 1))
    for label, seconds in rows.items():
        ratio = f"{seconds[0] / seconds[1]:9.2f}" if len(solvers) > 1 else ""
        print(f"{label:11}" + "".join(f"{value:9.3f}" for value in seconds) + ratio)


if __name__ == "__main__":
    main()
