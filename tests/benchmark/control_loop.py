"""Time a receding-horizon controller for problems/reactor.yaml, with npasa and with a warm-started Ipopt.

Each controller runs its own closed loop against the same disturbed plant. Only its own work is timed: passing the
new numbers, solving, and fetching the control. Ipopt is tried with several settings, and its fastest counts.
"""

import argparse
import math
import random
import sys
import time
from functools import partial
from itertools import pairwise, product
from pathlib import Path

import casadi
import numpy as np
import pyomo.environ as pyo
from bench import real_ipopt

import npasa_cli.casadi_solver
import npasa_cli.pyomo_solver

SPEC = Path(__file__).parents[2] / "problems" / "reactor.yaml"
DT, START, COOLANT = 0.05, (0.877, 324.5), (285, 315)
TARGETS = [target for target in (335, 350, 340, 360) for _ in range(25)]
BARRIERS = (1e-4, 1e-6, 1e-8)


def reaction(conc, temp, exp):
    return 7.2e10 * exp(-8750 / temp) * conc


def slopes(conc, temp, rate, coolant, feed=350):
    return 1 - conc - rate, feed + 2.092 * coolant - 3.092 * temp + 209.2 * rate


def plant(state, coolant, feed):
    """One step later, by a hundred of Euler's."""
    for _ in range(100):
        change = slopes(*state, reaction(*state, math.exp), coolant, feed)
        state = tuple(value + DT / 100 * slope for value, slope in zip(state, change, strict=True))
    return state


def model_of(conc, temp, coolant, measured, applied, target, exp):
    """The spec's objective, and its rows as pairs of sides, in any library's symbols."""
    rates = [reaction(c, t, exp) for c, t in zip(conc, temp, strict=True)]
    rows = [(conc[0], measured[0]), (temp[0], measured[1])]
    for t, control in enumerate(coolant):
        change = slopes(*((each[t] + each[t + 1]) / 2 for each in (conc, temp, rates)), control)
        rows += [(state[t + 1], state[t] + DT * slope) for state, slope in zip((conc, temp), change, strict=True)]
    moves = sum((later - earlier) ** 2 for earlier, later in pairwise([applied, *coolant]))
    return sum((each - target) ** 2 for each in temp[1:]) + 0.05 * moves, rows


def warm_options(barrier):
    pushes = ("bound_push", "bound_frac", "slack_bound_push", "slack_bound_frac", "mult_bound_push")
    return {"warm_start_init_point": "yes", "mu_init": barrier} | {f"warm_start_{push}": 1e-9 for push in pushes}


def from_spec(n):
    solver = npasa_cli.Solver(problem := npasa_cli.read(SPEC, parameters={"n": n}))

    def control(measured, applied, target):
        problem.set(measured=measured, applied=applied, target=target)
        last = solver.solve()
        assert last.status == "solved", last.message
        return last["coolant[0]"], last.counts.factorizations

    return control


def from_casadi(n, barrier=None, shifts=False):
    """Without a `barrier` it is npasa, which needs neither a second solver nor the last answer to be warm."""
    x, p = casadi.SX.sym("x", 3 * n + 2), casadi.SX.sym("p", 4)
    symbols = casadi.vertsplit(x)
    conc, temp, coolant = (symbols[k::3] for k in range(3))
    cost, rows = model_of(conc, temp, coolant, p[:2], p[2], p[3], casadi.exp)
    model = {"x": x, "p": p, "f": cost, "g": casadi.vertcat(*(left - right for left, right in rows))}
    quiet = {"print_level": 0, "sb": "yes"}
    make = partial(casadi.nlpsol if barrier else npasa_cli.casadi_solver.nlpsol, "control", "ipopt", model)
    cold = make({"print_time": False, "calc_lam_p": False, "ipopt": quiet})
    warm = barrier and make({"print_time": False, "calc_lam_p": False, "ipopt": quiet | warm_options(barrier)})
    lower, upper, first = (
        casadi.DM(np.resize(stage, 3 * n + 2))
        for stage in ((0, 250, COOLANT[0]), (np.inf, np.inf, COOLANT[1]), (*START, 300))
    )
    start = {"x0": first}

    def shifted(values, width):
        values = values.full().ravel()
        return np.concatenate([values[width:], values[-width:]])

    def control(measured, applied, target):
        solver = warm if "lam_g0" in start else cold
        found = solver(p=[*measured, applied, target], lbx=lower, ubx=upper, lbg=0, ubg=0, **start)
        for key, width in (("x", 3), ("lam_x", 3), ("lam_g", 2)) if warm else ():
            start[f"{key}0"] = shifted(found[key], width) if shifts else found[key]
        return float(found["x"][2]), partial(iterations, solver)

    def iterations(solver):
        assert solver.stats()["success"]
        return solver.stats()["iter_count"] if warm else solver.stats()["result"].counts.factorizations

    return control


def from_pyomo(n, name, barrier=None, shifts=False):
    m, solver = pyo.ConcreteModel(), pyo.SolverFactory(name)
    m.given = pyo.Param(range(4), mutable=True, initialize=0)
    m.conc = pyo.Var(range(n + 1), bounds=(0, None), initialize=START[0])
    m.temp = pyo.Var(range(n + 1), bounds=(250, None), initialize=START[1])
    m.coolant = pyo.Var(range(n), bounds=COOLANT, initialize=300)
    given, series = list(m.given.values()), [list(each.values()) for each in (m.conc, m.temp, m.coolant)]
    cost, rows = model_of(*series, given[:2], *given[2:], pyo.exp)
    m.cost = pyo.Objective(expr=cost)
    m.rows = pyo.Constraint(range(len(rows)), rule=lambda m, i: rows[i][0] == rows[i][1])
    if barrier:
        m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT_EXPORT)
        m.ipopt_zL_out, m.ipopt_zU_out = (pyo.Suffix(direction=pyo.Suffix.IMPORT) for _ in range(2))
        m.ipopt_zL_in, m.ipopt_zU_in = (pyo.Suffix(direction=pyo.Suffix.EXPORT) for _ in range(2))
    solver.options["print_level"] = 0

    def pass_on():
        solver.options.update(warm_options(barrier))
        m.ipopt_zL_in.update(m.ipopt_zL_out), m.ipopt_zU_in.update(m.ipopt_zU_out)
        for earlier, later in (pair for each in series for pair in pairwise(each)) if shifts else ():
            earlier.set_value(later.value, skip_validation=True)
            for suffix in (m.ipopt_zL_in, m.ipopt_zU_in):
                if later in suffix:
                    suffix[earlier] = suffix[later]
        for i in range(len(rows) - 2) if shifts else ():
            m.dual[m.rows[i]] = m.dual[m.rows[i + 2]]

    def control(measured, applied, target):
        for parameter, value in zip(given, (*measured, applied, target), strict=True):
            parameter.value = value
        assert pyo.check_optimal_termination(solver.solve(m))
        first = m.coolant[0].value
        if barrier:
            pass_on()
        return first, math.nan

    return control


def closed_loop(control):
    """The seconds and the work of each step, and the controls that were applied."""
    noise, state, applied, record = random.Random(0), START, 300.0, []
    for target in TARGETS:
        began = time.perf_counter()
        applied, work = control(state, applied, target)
        record.append((time.perf_counter() - began, work() if callable(work) else work, applied))
        state = plant(state, applied, feed=350 + noise.gauss(0, 2))
    return np.array(record).T


def race(controllers, repeats):
    """The seconds and the work by name. All run once, and then npasa and the two fastest others take turns."""
    records = {name: closed_loop(make()) for name, make in controllers.items()}
    controls = np.array([record[2] for record in records.values()])
    if np.ptp(controls, axis=0).max() > 1e-2:
        sys.exit("the controllers disagree")
    bound = np.isclose(controls[0][:, None], COOLANT, rtol=0, atol=1e-4).any(axis=1)
    print(f"The control is on a bound in {bound.sum()} steps, and comes or goes {np.diff(bound).sum()} times.")
    own, *others = records
    finalists = [own, *sorted(others, key=lambda name: records[name][0].sum())[:2]]
    for name in finalists * (repeats - 1):
        np.minimum(records[name][0], closed_loop(controllers[name]())[0], out=records[name][0])
    return {name: (records[name][0].sum(), records[name][1].sum()) for name in finalists}


def report(title, own, ipopt, repeats):
    print(f"\n{title}")
    settings = product(BARRIERS, (False, True)) if ipopt else ()
    peers = {f"Ipopt, mu_init {mu:g}{', shifted' * shifts}": partial(ipopt, mu, shifts) for mu, shifts in settings}
    found = race({"npasa": own} | peers, repeats)
    for name, (seconds, work) in found.items():
        counted = "" if math.isnan(work) else f"{work:6.0f} {'factorisations' if name == 'npasa' else 'iterations'}"
        print(f"{name:32}{1000 * seconds / len(TARGETS):8.2f} ms a step{counted}")
    if peers:
        ours, *theirs = (seconds for seconds, _ in found.values())
        print(f"{'npasa over the fastest Ipopt':32}{ours / min(theirs):8.2f}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--horizon", type=int, default=50, help="steps that the controller looks ahead")
    parser.add_argument("--repeats", type=int, default=3, help="loops, among which each step's fastest time counts")
    parser.add_argument("--only", choices=["python", "casadi", "pyomo"], help="run one of the three comparisons")
    parser.add_argument("--alone", action="store_true", help="leave Ipopt out")
    given = parser.parse_args()
    n, repeats = given.horizon, max(1, given.repeats)
    size = f"{len(TARGETS)} steps of control, with {3 * n + 2} variables"
    ipopt = None if given.alone else partial(from_casadi, n)
    if given.only in (None, "python"):
        report(f"{size}: `set` and `Solver`, and Ipopt inside CasADi", partial(from_spec, n), ipopt, repeats)
    if given.only in (None, "casadi"):
        report(f"{size}: both from CasADi", partial(from_casadi, n), ipopt, repeats)
    if given.only in (None, "pyomo"):
        ipopt = partial(from_pyomo, n, "ipopt") if real_ipopt() and not given.alone else None
        report(f"{size}: both from Pyomo", partial(from_pyomo, n, "npasa"), ipopt, repeats)


if __name__ == "__main__":
    main()
