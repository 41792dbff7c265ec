"""The rows of the log, for events that a small model does not produce on demand."""

import io

import numpy as np

from npasa_cli.model.result import Step
from npasa_cli.report import log as log_module
from npasa_cli.report.log import Log, Sink


def test_a_rejected_step_says_why():
    stream = io.StringIO()
    Log([Sink(stream, 5)]).step(Step(2, False, 1.5, 1e-2, 1e-3, 1e-4, 10.0, 7, "E_1 did not fall"))
    row = stream.getvalue().splitlines()[-1]
    assert row.split()[:3] == ["local", "7", "1.500000000e+00"] and row.endswith("rejected: E_1 did not fall")


def test_inner_iterations_appear_once_a_step_has_run_long(monkeypatch):
    stream = io.StringIO()
    log = Log([Sink(stream, 5)])
    for number, patience in enumerate([1e9, 0]):
        monkeypatch.setattr(log_module, "PATIENCE", patience)
        log.iteration(number, np.zeros(1), 0.0, 0.0)
    assert [row.split()[1] for row in stream.getvalue().splitlines() if "inner" in row] == ["1"]


def test_any_note_prints_in_ascii_and_no_line_starts_with_a_digit():
    stream = io.TextIOWrapper(io.BytesIO(), encoding="ascii", newline="\n")
    Log([Sink(stream, 5)]).note("θ in row\n 2nd")
    assert stream.buffer.getvalue() == b"Note: \\u03b8 in row\n>  2nd\n"
