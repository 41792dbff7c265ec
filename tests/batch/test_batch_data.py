"""Tables and --set in a batch, one batch to a folder, and outputs that are checked first."""

import pytest
from batch_support import bowl, entries, write

from npasa_cli.batch import remote
from npasa_cli.batch.discovery import find_models
from npasa_cli.batch.lock import locked
from npasa_cli.batch.planning import plan
from npasa_cli.batch.remote import pack, solve_parcel
from npasa_cli.cli.batch import WORKER_MODULE

FILES = {
    "m/a.yaml": "tables: {t: ../t.csv}\nparameters: {p: 0}\nvariables: [x]\nminimize: x^2 + sum(t.y) + p\n",
    "m/b.yaml": bowl(7),
    "t.csv": "y\n1\n2\n",
}


def test_resume_sees_a_changed_table_and_a_changed_value(tmp_path, command):
    def run(*flags):
        assert command("batch", "m", "-j", 1, "--out", "out", "--resume", "--table", "any.csv", *flags).status == 0
        return [(pytest.approx(entry["objective"]), entry["resumed"]) for entry in entries(tmp_path / "out").values()]

    write(tmp_path, FILES)
    assert run() == [(3, False), (7, False)]
    assert run() == [(3, True), (7, True)]
    write(tmp_path, {"t.csv": "y\n1\n4\n"})
    assert run() == [(5, False), (7, True)]
    assert run("--set", "p=10") == [(15, False), (7, True)]
    assert (tmp_path / "out" / "a.table.csv").read_text().startswith("kind,name,value")


def test_a_table_travels_with_its_spec(tmp_path, command):
    write(tmp_path, FILES)
    [task] = plan(find_models(["m/a.yaml"], "out"), "out", {}, {"p": "1"}).values()
    parcel = pack(task)
    (tmp_path / "t.csv").unlink()
    outcome, files = solve_parcel(parcel, WORKER_MODULE)
    worker = vars(remote._this_thread).pop("worker")
    worker.stop()
    worker.close()
    assert outcome.objective == pytest.approx(4) and b"2 rows of m/../t.csv" in files["log"]


def test_a_second_batch_in_one_folder_is_refused(tmp_path, command):
    write(tmp_path, {**FILES, "out/.journal.jsonl": "the first batch's"})
    with locked("out"):
        ran = command("batch", "m", "--out", "out")
    assert ran.status == 2 and "another batch is running" in ran.err
    assert (tmp_path / "out" / ".journal.jsonl").read_text() == "the first batch's"
    assert command("batch", "m/b.yaml", "--out", "out").status == 0


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--junit", "x" * 300], "cannot write"),
        (["--junit", "t.csv"], "an input of one of the models"),
        (["--junit", "out/summary.json"], "cannot write"),
        (["--junit", "out/a.log"], "an output of m/a.yaml"),
        (["--junit", "base.json", "--baseline", "base.json"], "cannot write"),
        (["--table", "a.ods"], "must end in"),
        (["--set", "q=1"], "no spec in this batch"),
    ],
)
def test_nothing_is_solved_before_the_outputs_are_checked(flags, message, tmp_path, command):
    write(tmp_path, {**FILES, "base.json": '{"format": 1, "models": []}'})
    ran = command("batch", "m", "--out", "out", *flags)
    assert ran.status == 2 and message in ran.err
    assert not list(tmp_path.glob("out/*.sol")) and (tmp_path / "t.csv").read_text() == FILES["t.csv"]
