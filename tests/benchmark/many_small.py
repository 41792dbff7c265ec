"""Time `npasa batch --jobs 1` on a folder of small .nl files, beside a shell loop over another solver."""

import argparse
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

LOOP = 'for model in *.nl; do "$0" "${model%.nl}" -AMPL; done'


def seconds_of(command, models, expected):
    """In a fresh folder, so that neither finds the files of an earlier run."""
    with tempfile.TemporaryDirectory() as folder:
        for model in models:
            shutil.copy(model, folder)
        began = time.perf_counter()
        subprocess.run(command, cwd=folder, stdout=subprocess.DEVNULL)
        seconds = time.perf_counter() - began
        if (written := len(list(Path(folder).glob(expected)))) != len(models):
            sys.exit(f"{written} .sol files for {len(models)} models, by {' '.join(command)}")
    return seconds


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--pattern", default="hs*.nl")
    parser.add_argument("--other", default="ipopt", help="a solver that takes STUB -AMPL")
    parser.add_argument("--repeats", type=int, default=7)
    given = parser.parse_args()
    models, other = sorted(given.folder.glob(given.pattern)), shutil.which(given.other)
    if not models or not other:
        parser.error(f"there is no program {given.other}" if models else f"{given.folder} has no {given.pattern}")
    batch = [sys.executable, "-m", "npasa_cli", "batch", ".", "--jobs", "1", "--out", "out"]
    loop = ["sh", "-c", LOOP, str(Path(other).absolute())]
    pairs = [(seconds_of(batch, models, "out/*.sol"), seconds_of(loop, models, "*.sol")) for _ in range(given.repeats)]
    ours, theirs = map(statistics.median, zip(*pairs, strict=True))
    ratio = statistics.median(first / second for first, second in pairs)
    print(f"{len(models)} models: batch {ours:.2f} s, loop {theirs:.2f} s, median ratio {ratio:.2f}")


if __name__ == "__main__":
    main()
