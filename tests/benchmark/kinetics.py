"""Time a fit of two rate constants to batches, with npasa and with SciPy's least_squares over solve_ivp.

npasa's time includes reading the spec and the standard errors. SciPy is tried with several integrators and
tolerances, with a system for each batch and with one for all, and its fastest run that is accurate enough counts.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
from scipy.integrate import solve_ivp
from scipy.optimize import least_squares

SAMPLES, ACCURACY = 9, 1e-6
SPEC = """
parameters: {{dose: {doses}, times: {times}, measured: {measured}}}
variables: {{k1: {{start: 1, lower: 0}}, k2: {{start: 1, lower: 0}}}}
states:
  A: {{for: b in range(len(dose)), initial: "dose[b]", rate: "-k1 * A[b]^2"}}
  B: {{for: b in range(len(dose)), initial: 0, rate: "k1 * A[b]^2 - k2 * B[b]"}}
fit: {{for: "b in range(len(dose)), j in range({samples})", predict: "B[b](times[b, j])", observed: "measured[b, j]"}}
"""


def rates(_, y, k1, k2):
    a, b = y.reshape(2, -1)
    return np.concatenate([-k1 * a * a, k1 * a * a - k2 * b])


def single_rates(_, y, k1, k2):
    made = k1 * y[0] * y[0]
    return -made, made - k2 * y[1]


def predicted(k, doses, times, method, tolerance, together):
    integrate = partial(solve_ivp, args=tuple(k), method=method, rtol=tolerance, atol=tolerance / 100)
    if not together:
        runs = zip(doses, times, strict=True)
        return np.array([integrate(single_rates, (0, own[-1]), [dose, 0], t_eval=own).y[1] for dose, own in runs])
    every, places = np.unique(times, return_inverse=True)
    values = integrate(rates, (0, every[-1]), np.append(doses, 0 * doses), t_eval=every).y[len(doses) :]
    return np.take_along_axis(values, places.reshape(times.shape), axis=1)


def with_scipy(doses, times, measured, *settings, **more):
    def residuals(k):
        return (predicted(k, doses, times, *settings) - measured).ravel()

    return least_squares(residuals, [1, 1], bounds=(0, np.inf), **more).x


def spec_of(doses, times, measured):
    return SPEC.format(doses=doses.tolist(), times=times.tolist(), measured=measured.tolist(), samples=SAMPLES)


def with_npasa(*data):
    from npasa_cli import solve  # here, so that SciPy's command does not pay for it
    from npasa_cli.formats.spec import parse_spec

    return solve(parse_spec(spec_of(*data)).problem).x[:2]


def as_commands(data, settings, repeats):
    """The least CPU time of a whole process, for npasa and for SciPy."""
    script = f"from kinetics import *; with_scipy(*map(np.array, {[part.tolist() for part in data]}), *{settings})"
    with tempfile.TemporaryDirectory() as folder:
        (spec := Path(folder, "fit.yaml")).write_text(spec_of(*data))
        for words in (["-m", "npasa_cli", "solve", spec, "-q"], ["-c", script]):
            spent = [sum(os.times()[2:4])]
            for _ in range(repeats):
                subprocess.run([sys.executable, *words], cwd=Path(__file__).parent, check=True)
                spent.append(sum(os.times()[2:4]))
            yield np.diff(spent).min()


def timed(fit, best, repeats):
    """The least CPU time, or infinity for an answer that is not accurate enough."""
    if abs(fit() / best - 1).max() > ACCURACY:
        return np.inf
    seconds = []
    for _ in range(repeats):
        began = time.process_time()
        fit()
        seconds.append(time.process_time() - began)
    return min(seconds)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("batches", type=int, nargs="*", default=[2, 20, 200])
    parser.add_argument("--repeats", type=int, default=3)
    arguments, rng = parser.parse_args(), np.random.default_rng(0)
    print("batches  npasa ms  SciPy ms, by batch      SciPy ms, as one system  as commands: npasa, SciPy")
    for count in arguments.batches:
        doses, times = np.linspace(1, 2.5, count), np.sort(rng.uniform(0.2, 8, (count, SAMPLES)))
        exact = "DOP853", 1e-12, True
        data = doses, times, predicted((1.2, 0.3), doses, times, *exact) + rng.normal(0, 0.004, times.shape)
        best = with_scipy(*data, *exact, xtol=1e-12, ftol=1e-14, gtol=1e-14)
        line = f"{count:7d} {1e3 * timed(partial(with_npasa, *data), best, arguments.repeats):9.1f}"
        for together in (False, True):
            tried = product(("RK45", "DOP853", "LSODA"), (1e-6, 1e-7, 1e-8)) if together or count <= 20 else ()
            runs = [(timed(partial(with_scipy, *data, *how, together), best, arguments.repeats), *how) for how in tried]
            seconds, method, tolerance = min(runs, default=(np.nan, "", np.nan))
            line += f" {1e3 * seconds:9.1f} {method:<7}{tolerance:7.0e}"
        commands = as_commands(data, (method, tolerance, True), arguments.repeats)
        print(line, *(f"{1e3 * seconds:9.0f}" for seconds in commands), flush=True)


if __name__ == "__main__":
    main()
