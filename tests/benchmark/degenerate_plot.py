"""Draw the distance to the solution by iteration, for npasa and Ipopt, on a model without strict complementarity.

`ipopt` must be on PATH. Both solvers get the same .nl file and the same tolerance.
"""

import argparse
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from npasa_cli import read, solve
from npasa_cli.model.observer import Observer

# The solution is 0. There the bound on c and the second row are active, and their multipliers are zero.
SPEC = """
variables:
  a: {start: 1}
  b: {start: 1}
  c: {start: 1, lower: 0}
  d: {start: 1}
minimize: b * c / 2 - a - b
constraints:
  - exp(a) + b + b^2 + c^2 + d^2 == 1
  - sin(d) + b^2 - a / 2 <= 0
"""
TOL = 1e-14
LEAST_SHOWN = 1e-16
MAX_ITERATIONS = 60


class Distances(Observer):
    """With the iterations that belong to accepted local steps."""

    def __init__(self, start):
        self.values, self.local, self._step_began = [np.linalg.norm(start)], [], 1

    def iteration(self, number, x, objective, violation):
        self.values.append(np.linalg.norm(x))

    def step(self, step):
        if step.phase == 2 and step.accepted:
            self.local += range(self._step_began, len(self.values))
        self._step_began = len(self.values)


def npasa_distances(model, subsolver):
    problem = read(model)
    distances = Distances(problem.x0)
    result = solve(problem, tol=TOL, subsolver=subsolver, observer=distances)
    if result.status != "solved":
        sys.exit(f"npasa did not solve the model: {result.message}")
    return distances


def ipopt_distances(ipopt, model):
    """Ipopt writes only its last iterate, so it is run once for each iteration limit."""
    distances, n = [], len(read(model).x0)
    for limit in range(MAX_ITERATIONS):
        # With relaxed bounds it would converge to another point.
        options = [f"max_iter={limit}", f"tol={TOL}", "bound_relax_factor=0"]
        subprocess.run([ipopt, model.stem, "-AMPL", *options], cwd=model.parent, check=True, capture_output=True)
        values, _, ending = model.with_suffix(".sol").read_text().partition("objno")
        distances.append(np.linalg.norm(np.array(values.split()[-n:], float)))
        if int(ending.split()[1]) != 400:
            break
    return distances


def draw(npasa_runs, ipopt_run):
    from matplotlib.figure import Figure
    from matplotlib.ticker import MaxNLocator

    figure = Figure(figsize=(7, 4.2), layout="constrained")
    axes = figure.subplots()
    axes.semilogy(ipopt_run, "s-", color="#d55e00", markersize=4, markerfacecolor="white", label="Ipopt")
    for (label, run), colour, marker in zip(npasa_runs.items(), ("#0072b2", "#009e73"), "o^", strict=True):
        shown = np.maximum(run.values, LEAST_SHOWN)
        axes.semilogy(shown, marker=marker, color=colour, markerfacecolor="white", label=label)
        axes.semilogy(run.local, shown[run.local], marker, color=colour)
    axes.plot([], [], "o", color="0.3", label="filled: in a local step")
    axes.set(xlabel="iteration, inner ones included", ylabel=f"‖x − x*‖, shown down to {LEAST_SHOWN:g}")
    axes.set_title(f"A minimum without strict complementarity, at tol={TOL:g}")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.grid(color="0.9")
    axes.legend(loc="lower left")
    return figure


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("picture", type=Path, help="a .png, .svg or .pdf file")
    picture = parser.parse_args().picture
    if not (ipopt := shutil.which("ipopt")):
        parser.error("ipopt is not on PATH")
    with tempfile.TemporaryDirectory() as folder:
        spec, model = Path(folder, "degenerate.yaml"), Path(folder, "degenerate.nl")
        spec.write_text(SPEC)
        subprocess.run([sys.executable, "-m", "npasa_cli", "convert", spec, model], check=True, capture_output=True)
        ipopt_run = ipopt_distances(Path(ipopt).absolute(), model)
        runs = {
            "npasa": npasa_distances(model, "auto"),
            "npasa, subsolver=active-set": npasa_distances(model, "active-set"),
        }
    draw(runs, ipopt_run).savefig(picture, dpi=130)
    for label, values in (*((label, run.values) for label, run in runs.items()), ("Ipopt", ipopt_run)):
        print(f"{label}: {values[-1]:.1e} from the solution after {len(values) - 1} iterations")


if __name__ == "__main__":
    main()
