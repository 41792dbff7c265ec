"""A battery over a year of hours: the processor time of `npasa solve` with lookups, over that at a constant efficiency.

python tests/benchmark/battery.py
"""

import resource
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

HOURS, REPEATS = 8760, 3
SPEC = """\
parameters:
  price: {prices}
  power: [0, 10, 25, 50, 80, 100]
  stored: [0, 9.6, 23.5, 45.5, 70, 84]
  hump: [0.82, 0.89, 0.94, 0.95, 0.93, 0.9]
  wavy: [0.7, 0.75, 0.9, 0.93, 0.88, 0.87]
variables:
  c: {{size: len(price), lower: 0, upper: 100}}
  d: {{size: len(price), lower: 0, upper: 100}}
  level: {{size: len(price) + 1, lower: 0, upper: 400}}
maximize: dot(price, d) - dot(price, c)
constraints:
  first: level[0] == 0
  balance: level[t + 1] == level[t] + {change} for t in range(len(price))
"""
CHANGES = {
    "constant": "0.9 * c[t] - d[t] / 0.9",
    "concave energy": "interp(c[t], power, stored) - d[t] / 0.9",
    "concave efficiency": "c[t] * interp(c[t], power, hump) - d[t] / 0.9",
    "wavy efficiency": "c[t] * interp(c[t], power, wavy) - d[t] / 0.9",
    "both ways": "c[t] * interp(c[t], power, hump) - d[t] / interp(d[t], power, hump)",
}


def seconds_to_solve(path):
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    subprocess.run([sys.executable, "-m", "npasa_cli", "solve", path, "--quiet"], check=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def main():
    turns = 2 * np.pi * np.arange(HOURS)
    waves = 25 * np.sin((turns - 18 * np.pi) / 24) + 10 * np.sin(turns / 12) + 10 * np.sin(turns / HOURS)
    prices = np.maximum(1, 50 + waves + np.random.default_rng(1).normal(0, 4, HOURS)).round(2).tolist()
    with tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder, f"{k}.yaml") for k in range(len(CHANGES))]
        for path, change in zip(paths, CHANGES.values(), strict=True):
            path.write_text(SPEC.format(prices=prices, change=change))
        seconds = np.min([list(map(seconds_to_solve, paths)) for _ in range(REPEATS)], axis=0)
    for name, own in zip(CHANGES, seconds, strict=True):
        print(f"{name:20} {own:6.2f} s {own / seconds[0]:6.2f}")


if __name__ == "__main__":
    main()
