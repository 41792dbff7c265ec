import os

import psutil
import pytest

from npasa_cli.batch import worker
from npasa_cli.batch.local import run_locally
from npasa_cli.batch.task import Task
from npasa_cli.batch.worker import started_ahead


def run(*tasks, jobs=1, module="scripted_worker"):
    tasks = [Task(task, {}, {}) if isinstance(task, str) else task for task in tasks]
    outcomes = dict(run_locally(tasks, module, jobs))
    return [outcomes[index] for index in range(len(tasks))]


def test_one_process_solves_every_model_on_one_thread(monkeypatch):
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "64")
    ((process, threads),) = {tuple(outcome.message.split()) for outcome in run("a", "print", "c")}
    assert threads == "1"
    with pytest.raises(ProcessLookupError):
        os.kill(int(process), 0)


def test_a_death_costs_one_model():
    before, dead, after = run("a", "die", "c")
    assert (before.status, dead.status, after.status) == ("solved", "failed", "solved")
    assert "signal 9" in dead.message and dead.redo
    assert before.message != after.message


@pytest.mark.parametrize("task", [Task("hang", {}, {"time_limit": 0.25}), Task("hang with its own limit", {}, {})])
def test_an_overrun_costs_one_model(task, monkeypatch):
    monkeypatch.setattr(worker, "overrun_allowance", lambda limit: limit)
    hung, after = run(task, "b")
    assert (hung.status, hung.code, after.status) == ("limit", 401, "solved")
    assert "0.25 s" in hung.message


def test_workers_run_side_by_side_and_stop_with_the_batch():
    outcomes = run_locally([Task("hang", {}, {}), Task("b", {}, {})], "scripted_worker", jobs=2)
    assert next(outcomes)[0] == 1
    outcomes.close()


def test_a_worker_that_cannot_start_is_a_failure_and_not_a_hang():
    (outcome,) = run("a", module="no_such_worker")
    assert outcome.status == "failed" and "could not start" in outcome.message


def test_a_worker_that_was_started_ahead_is_used_or_else_ended():
    children = set(psutil.Process().children())
    with started_ahead("scripted_worker"):
        (ahead,) = set(psutil.Process().children()) - children
    assert not ahead.is_running()
    with started_ahead("scripted_worker"):
        (ahead,) = set(psutil.Process().children()) - children
        assert dict(run_locally([Task("a", {}, {})], "scripted_worker", 1))[0].status == "solved"
        assert not ahead.is_running()
