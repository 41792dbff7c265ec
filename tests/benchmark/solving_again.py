"""Time a re-solve against a cold solve, side by side, on the .nl files in a folder.

`bound` moves one variable's bound 10% past its value in the answer, for models of 8 to 150 variables.
`sides` changes every row's bounds by 1%. Only re-solves that end solved count.
"""

import argparse
import statistics
import time
from pathlib import Path

import numpy as np

import npasa_cli

MOVES = 3  # for each model


def timed(solve):
    began = time.process_time()
    result = solve()
    return time.process_time() - began, result


def bound_moves(problem, x, rng):
    """Functions that each change a problem."""

    def move(j):
        def change(problem):
            step = 0.1 * abs(x[j]) or 0.1
            if x[j] - step >= problem.x_lower[j]:
                problem.x_upper[j] = x[j] - step
            else:
                problem.x_lower[j] = min(x[j] + step, problem.x_upper[j])

        return change

    free = np.flatnonzero(problem.x_lower < problem.x_upper) if 8 <= len(x) <= 150 else []
    return [move(j) for j in rng.permutation(free)[:MOVES]]


def side_moves(problem, x, rng):
    def change(problem):
        problem.c_lower *= 0.99
        problem.c_upper *= 0.99

    return [change] if np.nan_to_num(np.append(problem.c_lower, problem.c_upper), posinf=0, neginf=0).any() else []


def ratios(path, moves, repeats):
    """For each move: the share of a cold solve's time, and whether phase two sufficed."""
    problem = npasa_cli.read(path)
    if (first := npasa_cli.solve(problem, conflict=False, time_limit=30)).code != 0:
        return
    for change in moves(problem, first.x, np.random.default_rng(0)):
        colds, warms = [], []
        for _ in range(repeats):
            solver = npasa_cli.Solver(changed := npasa_cli.read(path), conflict=False, time_limit=30)
            colds.append(timed(solver.solve)[0])
            change(changed)
            seconds, again = timed(solver.solve)
            if again.status != "solved":
                break
            warms.append(seconds)
        else:
            yield min(warms) / min(colds), all(step.phase == 2 for step in again.steps), again.counts


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("change", choices=["bound", "sides"])
    parser.add_argument("models", type=Path, nargs="+", help=".nl files, or folders of them")
    parser.add_argument("--repeats", type=int, default=2, help="of which the fastest counts")
    given = parser.parse_args()
    moves, found = bound_moves if given.change == "bound" else side_moves, []
    for path in (
        each for named in given.models for each in (sorted(named.glob("*.nl")) if named.is_dir() else [named])
    ):
        if given.change == "bound" and not 8 <= len(npasa_cli.read(path).x0) <= 150:
            continue
        for ratio, is_local, counts in ratios(path, moves, given.repeats):
            print(f"{path.stem:28}{ratio:6.2f}{counts.iterations:5} iterations{counts.factorizations:5} factorisations")
            found.append((ratio, is_local))
    shares, local = zip(*found, strict=True)
    print(f"{len(found)} re-solves, {sum(local)} by phase two alone. Against a cold solve:")
    print(f"median {statistics.median(shares):.2f}, geometric mean {statistics.geometric_mean(shares):.2f}")


if __name__ == "__main__":
    main()
