"""What it costs to learn that a moved bound has made a model infeasible, against a cold solve of the unchanged model.

    python tests/benchmark/infeasible_again.py FOLDER [--moves N]

For each .nl file of 8 to 150 variables, one variable's bound at a time moves 10% past its value in the solution, and
a kept `Solver` solves again. Each verdict of "infeasible" is then put to a cold solve, which must find no point.
"""

from __future__ import annotations

import argparse
import statistics
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

import npasa_cli
from npasa_cli import Result, Solver

SIZES = range(8, 151)
PAST = 0.1
SECONDS = 2.0  # for one solve


class Move(NamedTuple):
    model: str
    variable: int
    code: int
    ratio: float
    refuted: bool


def timed(solve: Callable[[], Result]) -> tuple[Result, float]:
    began = time.process_time()
    return solve(), time.process_time() - began


def moves_of(path: Path, count: int) -> Iterator[Move]:
    problem = npasa_cli.read(path)
    if len(problem.x0) not in SIZES:
        return

    def cold() -> Result:
        return npasa_cli.solve(problem, conflict=False, time_limit=SECONDS)

    solver = Solver(problem, conflict=False, time_limit=SECONDS)
    if (answer := solver.solve()).code != 0:
        return
    cold_seconds, random = timed(cold)[1], np.random.default_rng(0)
    for j in random.permutation(len(answer.x))[:count].tolist():
        lower, upper, step = problem.x_lower[j], problem.x_upper[j], PAST * (abs(answer.x[j]) or 1)
        ways = [way for way in (-step, step) if lower <= answer.x[j] + way <= upper]
        if not ways:
            continue
        way = random.choice(ways)
        (problem.x_lower if way > 0 else problem.x_upper)[j] = answer.x[j] + way
        result, seconds = timed(lambda: solver.solve(warm_start=answer))
        refuted = result.status == "infeasible" and cold().status == "solved"
        problem.x_lower[j], problem.x_upper[j] = lower, upper
        yield Move(path.stem, j, result.code, seconds / cold_seconds, refuted)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--moves", type=int, default=3, help="for each model")
    arguments = parser.parse_args()
    moves = [move for path in sorted(arguments.folder.glob("*.nl")) for move in moves_of(path, arguments.moves)]
    for label, codes in (("solved", range(200)), ("infeasible", (200, 201)), ("  proved", (201,)), ("  local", (200,))):
        if ratios := [move.ratio for move in moves if move.code in codes]:
            print(f"{label:12}{len(ratios):5} of {len(moves)} moves, median {statistics.median(ratios):.2f} of cold")
    for move in (refuted := [move for move in moves if move.refuted]):
        print(f"false: {move.model} got code {move.code:d} after variable {move.variable} moved")
    return 1 if refuted else 0


if __name__ == "__main__":
    sys.exit(main())
