"""A real `dask scheduler` and real `dask worker`s, on loopback."""

import contextlib
import json
import os
import subprocess
import sys

import psutil
import pytest
from batch_support import ENDLESS, NPASA, PATIENCE, batch, bowl, entries, start_batch, wait_until, write

from npasa_cli.batch.cluster import connect
from npasa_cli.exceptions import InputError


@contextlib.contextmanager
def dask(folder, *arguments):
    """Each runs in an empty folder, where the batch's relative paths lead nowhere."""
    folder.mkdir()
    local_only = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    environment = {**os.environ, "TMPDIR": str(folder)}
    with (folder / "dask.log").open("w") as log:
        command = [sys.executable, "-m", "dask", *arguments, *local_only]
        process = subprocess.Popen(command, cwd=folder, env=environment, stdout=log, stderr=log)
    try:
        yield process
    finally:
        process.kill()
        process.wait()


def read_address(contact):
    with contextlib.suppress(OSError, ValueError):
        return json.loads(contact.read_text())["address"]


def test_a_batch_on_a_cluster_survives_a_killed_worker_and_reports_a_lost_scheduler(tmp_path):
    client, contact = tmp_path / "client", tmp_path / "scheduler.json"
    # b runs until its limit, which leaves time to kill the worker that has it.
    slow = ENDLESS.replace("starts:", "time_limit: 2, starts:")
    write(client, {"m/a.yaml": "tables: {t: ../t.csv}\n" + bowl("sum(t.y)"), "t.csv": "y\n1\n"})
    write(client, {"m/b.yaml": slow, "m/c.nl": "g3 nonsense", "d.yaml": bowl(4).replace("x", "höhe")})
    subprocess.run([NPASA, "convert", "d.yaml", "m/d.nl"], cwd=client, check=True, capture_output=True)

    with contextlib.ExitStack() as stack:
        scheduler = stack.enter_context(dask(tmp_path / "s", "scheduler", "--port", "0", "--scheduler-file", contact))
        address = wait_until(lambda: read_address(contact))
        worker_arguments = ("worker", address, "--nthreads", "1", "--no-nanny")
        first = stack.enter_context(dask(tmp_path / "first", *worker_arguments))
        run = stack.enter_context(start_batch(client, "m", "--scheduler", address, "--out", "out", "-j1"))
        stack.callback(run.kill)
        wait_until(lambda: list((tmp_path / "first").glob("npasa-*/in/b.yaml")))
        (solver,) = psutil.Process(first.pid).children()
        first.kill()
        stack.enter_context(dask(tmp_path / "second", *worker_arguments))
        _, complaint = run.communicate(timeout=PATIENCE)

        assert run.returncode == 1 and "Traceback" not in complaint
        found = entries(client / "out")
        assert [entry["status"] for entry in found.values()] == ["solved", "limit", "failed", "solved"]
        assert found["m/c.nl"]["message"].startswith("m/c.nl")
        report = json.loads((client / "out/d.json").read_text())
        assert report["objective"] == pytest.approx(4) and report["variables"]["names"] == ["höhe"]
        assert "Status: solved" in (client / "out/d.log").read_text() and (client / "out/d.sol").exists()
        wait_until(lambda: not solver.is_running() or solver.status() == psutil.STATUS_ZOMBIE)

        write(client, {"m/b.yaml": ENDLESS})
        run = stack.enter_context(start_batch(client, "m", "--scheduler", address, "--out", "out", "--resume"))
        stack.callback(run.kill)
        wait_until(lambda: list((tmp_path / "second").glob("npasa-*/in/b.yaml")))
        scheduler.kill()
        _, complaint = run.communicate(timeout=PATIENCE)
        assert run.returncode == 1 and "scheduler was lost" in complaint and "Traceback" not in complaint
        assert {"m/a.yaml", "m/d.nl"} <= set(entries(client / "out")) <= {"m/a.yaml", "m/c.nl", "m/d.nl"}


def test_a_malformed_address_is_bad_usage(tmp_path):
    write(tmp_path, {"a.yaml": bowl(1)})
    run = batch(tmp_path, "a.yaml", "--scheduler", "tcp://127.0.0.1:port")
    assert run.returncode == 2 and "cannot reach" in run.stderr


def test_a_missing_extra_names_the_command_that_installs_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match="pip install distributed"):
        connect("tcp://127.0.0.1:0")
