"""Time npasa on generated models, beside Ipopt if it is on PATH, and show where npasa's time goes."""

import argparse
import json
import math
import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

from bench_models import MODELS
from time_split import PARTS

NPASA = str(Path(sys.executable).with_name("npasa"))
ONE_THREAD = {**os.environ, "OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}


def parse_arguments():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", nargs="*", metavar="MODEL", help=f"any of {', '.join(MODELS)}; all by default")
    parser.add_argument("--scale", type=float, default=1, help="multiplies each model's size")
    parser.add_argument("--repeats", type=int, default=3, help="runs of each solver, of which the fastest counts")
    parser.add_argument("--limit", type=float, default=120, help="seconds for one run")
    parser.add_argument("--out", type=Path, default=Path("build/bench"), help="for the models and rows.jsonl")
    arguments = parser.parse_args()
    if unknown := set(arguments.models) - set(MODELS):
        parser.error(f"no model is called {min(unknown)}")
    if min(arguments.scale, arguments.repeats, arguments.limit) <= 0:
        parser.error("--scale, --repeats and --limit must be positive")
    return arguments


def real_ipopt():
    """The ipopt on PATH, unless that is a link to npasa."""
    path = shutil.which("ipopt")
    return path if path and b"npasa" not in subprocess.run([path, "--version"], capture_output=True).stdout else None


def generate(name, scale, folder):
    """An .nl file without names, so that both solvers read just the same."""
    spec, model = folder / f"{name}.json", folder / f"{name}.nl"
    spec.write_text(json.dumps(MODELS[name](scale)))
    subprocess.run([NPASA, "convert", spec, model], check=True, stdout=subprocess.DEVNULL)
    for extension in (".row", ".col"):
        model.with_suffix(extension).unlink()
    return model


def run_seconds(command, limit):
    """The wall time of a whole process, or None if it fails or overruns."""
    began = time.perf_counter()
    try:
        # Reading its output to the end notices the exit at once, where waiting with a timeout would poll.
        subprocess.run(command, check=True, timeout=limit, env=ONE_THREAD, capture_output=True)
    except subprocess.SubprocessError:
        return None
    return time.perf_counter() - began


def race(solvers, model, repeats, limit):
    """A row for each solver. They take turns, so that a change in the machine's load touches both."""
    rows = {name: {"solver": name, "set": "bench", "name": model.stem, "seconds": limit} for name in solvers}
    for _ in range(repeats):
        for name, executable in solvers.items():
            row = rows[name]
            if row.get("solved") is False:
                continue
            model.with_suffix(".sol").unlink(missing_ok=True)
            seconds = run_seconds([executable, model, "-AMPL"], limit)
            if seconds is None:
                row["solved"] = False
                continue
            row["seconds"] = min(row["seconds"], seconds)
            if "solved" not in row:
                row.update(checked_answer(model))
    return rows


def checked_answer(model):
    check = subprocess.run([NPASA, "check", model, "--json", "-"], capture_output=True, text=True)
    report = json.loads(check.stdout) if check.stdout else {}
    return {"solved": report.get("kkt", False), "objective": report.get("objective")}


def time_split(model, limit):
    """Seconds in each of PARTS, from one more run under a sampling profiler."""
    samples = model.with_suffix(".split")
    script = Path(__file__).with_name("time_split.py")
    seconds = run_seconds([sys.executable, script, samples, model, "-AMPL"], limit)
    if seconds is None:
        return None
    split = json.loads(samples.read_text())
    split["start-up"] += seconds - sum(split.values())  # the interpreter's own start and exit
    return split


def describe(row):
    if not row["solved"]:
        return f"{'not solved':>26}"
    return f"{row['seconds']:9.3f} {row['objective']:16.9g}"


def sizes(model):
    with model.open("rb") as file:
        file.readline()
        return [int(word) for word in file.readline().split()[:2]]


def print_splits(splits):
    print(f"\nWhere npasa's time goes\n{'model':11}{'seconds':>8}" + "".join(f"{part:>13}" for part in PARTS))
    for name, split in splits.items():
        total = sum(split.values())
        print(f"{name:11}{total:8.3f}" + "".join(f"{split[part] / total:13.0%}" for part in PARTS))


def main():
    arguments = parse_arguments()
    arguments.out.mkdir(parents=True, exist_ok=True)
    solvers = {"npasa": NPASA}
    if ipopt := real_ipopt():
        solvers["ipopt"] = ipopt
    else:
        print("ipopt is not on PATH, so npasa runs alone.")
    print(f"Whole processes on one thread, the fastest of {arguments.repeats}. `npasa check` judges each answer.\n")
    headings = "".join(f"{name + ' s':>10} {'objective':>16}" for name in solvers)
    print(f"{'model':11}{'variables':>10}{'rows':>8}{headings}{'  ratio' if ipopt else ''}")

    all_rows, ratios, splits = [], {}, {}
    for name in arguments.models or MODELS:
        model = generate(name, arguments.scale, arguments.out)
        rows = race(solvers, model, arguments.repeats, arguments.limit)
        all_rows += rows.values()
        line = "{:11}{:10}{:8} ".format(name, *sizes(model)) + " ".join(map(describe, rows.values()))
        if ipopt and all(row["solved"] for row in rows.values()):
            ratios[name] = rows["npasa"]["seconds"] / rows["ipopt"]["seconds"]
            line += f"{ratios[name]:7.2f}"
        print(line, flush=True)
        if rows["npasa"]["solved"] and (split := time_split(model, arguments.limit)):
            splits[name] = split

    if logs := [math.log(ratio) for name, ratio in ratios.items() if name != "tiny"]:
        mean = math.exp(sum(logs) / len(logs))
        print(f"\nnpasa / Ipopt, geometric mean over the {len(logs)} scalable models that both solve: {mean:.2f}")
    print_splits(splits)
    (arguments.out / "rows.jsonl").write_text("".join(json.dumps(row) + "\n" for row in all_rows))
    return 0 if all(row["solved"] for row in all_rows if row["solver"] == "npasa") else 1


if __name__ == "__main__":
    sys.exit(main())
