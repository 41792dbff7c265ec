"""Small models and ways to run `npasa batch`, for the tests of batches."""

import json
import subprocess
import sys
import time
from pathlib import Path

NPASA = str(Path(sys.executable).with_name("npasa"))
PATIENCE = 120  # seconds; only a broken run waits this long

INFEASIBLE = "variables: {x: {}}\nminimize: x\nconstraints: [x >= 1, x <= 0]\n"
ENDLESS = "variables: {x: {start: 3}}\nminimize: (x - 1)^2\noptions: {starts: 1000000}\n"


def bowl(optimum, sense="minimize"):
    sign = "+" if sense == "minimize" else "-"
    return f"variables: {{x: {{start: 3}}}}\n{sense}: {optimum} {sign} (x - 1)^2\n"


def write(folder, files):
    for name, text in files.items():
        path = folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)


def batch(folder, *arguments):
    command = [NPASA, "batch", *arguments]
    run = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=PATIENCE)
    assert "Traceback" not in run.stderr
    return run


def start_batch(folder, *arguments):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    return subprocess.Popen([NPASA, "batch", *arguments], cwd=folder, text=True, **pipes)


def entries(out):
    return {entry["path"]: entry for entry in json.loads((out / "summary.json").read_text())["models"]}


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE
    while not (value := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.02)
    return value
