"""What a reader of the paper uses: `--trace`, and sweeps over options."""

import csv
import io
from pathlib import Path

import pytest

from npasa_cli import read, solve

LEADING = ["k", "step", "i", "accepted", "objective", "E_0", "E_1", "E_c", "E_m1", "q", "p_i", "alpha_i", "s_i"]
CIRCLE = """
parameters: {radius: 2}
variables: {x: {start: 3}, y: {start: 0.5}}
definitions: {both: x * y}
maximize: x + y
constraints: {ring: x^2 + y^2 == radius^2}
"""


def rows_of(path):
    return list(csv.DictReader(io.StringIO(Path(path).read_text(encoding="utf-8-sig"))))


@pytest.mark.parametrize("mode", [(), ("--subsolver", "active-set"), ("--as-listed",)], ids=str)
def test_the_trace_has_each_step_in_the_users_names_and_units(command, hs071_nl, mode):
    assert command("solve", hs071_nl, "--trace", "steps.csv", *mode).status == 0
    options = {"subsolver": "active-set"} if "active-set" in mode else {"as_listed": bool(mode)}
    result, rows = solve(read(hs071_nl), **options), rows_of("steps.csv")
    assert list(rows[0]) == [*LEADING, *(f"_svar[{j}]" for j in "1234"), "lambda(_scon[1])", "lambda(_scon[2])"]
    whole = [row for row in rows if row["step"] in ("global", "local")]
    assert [float(row["E_1"]) for row in whole] == [step.e1 for step in result.steps]
    assert [int(row["k"]) for row in whole] == [sum(s.accepted for s in result.steps[:n]) for n in range(len(whole))]
    assert [float(cell) for cell in list(rows[-1].values())[-6:]] == pytest.approx([*result.x, *result.duals], rel=1e-5)
    for row in rows:
        assert float(row["E_1"]) ** 2 == pytest.approx(float(row["E_c"]) + float(row["E_m1"]))


@pytest.mark.parametrize(("size", "columns"), [(20, 20), (21, 0)])
def test_the_trace_names_at_most_twenty_variables(command, spec_file, size, columns):
    spec = spec_file(f"variables: {{x: {{size: {size}}}}}\nminimize: sum((v - 1)^4 + v^2 for v in x)")
    assert command("solve", spec, "--trace", "steps.csv").status == 0
    assert len(rows_of("steps.csv")[0]) == len(LEADING) + columns


def test_the_traces_names_stay_text_and_apart_from_its_own(command, hs071_nl):
    hs071_nl.with_suffix(".col").write_text("=1+1\nq\nc\nd\n")
    assert command("solve", hs071_nl, "--trace", "steps.csv").status == 0
    assert list(rows_of("steps.csv")[0])[len(LEADING) :][:2] == ["'=1+1", "q (model)"]


def test_the_trace_of_a_rewritten_model_shows_the_users_variables(command, spec_file):
    spec = spec_file("variables: {x: {start: 3}}\nminimize: abs(x - 1) + x^2 / 10\nconstraints: {cap: x^2 <= 16}")
    assert command("solve", spec, "--trace", "steps.csv").status == 0
    last = rows_of("steps.csv")[-1]
    assert list(last)[len(LEADING) :] == ["x", "lambda(cap)"]
    assert float(last["x"]) == pytest.approx(1)


def test_a_trace_that_cannot_be_written_wastes_no_solve(command, hs071_nl):
    ran = command("solve", hs071_nl, "--trace", "steps.txt")
    assert ran.status == 2 and ".csv" in ran.err
    assert not hs071_nl.with_suffix(".sol").exists()


def test_each_value_of_an_option_is_solved_as_if_alone(command, hs071_nl):
    flags = "--vary", "theta=0.01:0.91:3", "--as-listed", "--q0", "1", "--table", "s.csv", "--plot", "s.svg"
    ran = command("sweep", hs071_nl, *flags)
    assert ran.status == 0 and "global_steps" in ran.out
    assert "local_steps" in Path("s.svg").read_text(encoding="utf-8")
    rows = rows_of("s.csv")
    assert [row["theta"] for row in rows] == ["0.01", "0.46", "0.91"]
    for row in rows:
        alone = solve(read(hs071_nl), theta=row["theta"], as_listed=True, q0=1)
        assert (float(row["_svar[2]"]), int(row["iterations"])) == (alone.x[1], alone.counts.iterations)
        assert int(row["factorizations"]) == alone.counts.factorizations
        assert int(row["global_steps"]) == sum(step.phase == 1 for step in alone.steps)
        assert int(row["local_steps"]) + int(row["rejected_steps"]) == sum(step.phase == 2 for step in alone.steps)


def test_an_unsolved_value_of_an_option_keeps_its_counts(command, spec_file):
    assert command("sweep", spec_file(CIRCLE), "--vary", "max-iter=1,100", "--table", "s.csv").status == 1
    cut_short, solved = rows_of("s.csv")
    assert (cut_short["status"], cut_short["iterations"], cut_short["both"]) == ("limit", "1", "")
    assert float(solved["both"]) == pytest.approx(2)


def test_a_specs_parameter_wins_over_an_option(command, spec_file):
    assert (
        command("sweep", spec_file(CIRCLE.replace("radius", "theta")), "--vary", "theta=4,8", "--table", "s.csv")[0]
        == 0
    )
    last = rows_of("s.csv")[-1]
    assert list(last) == ["theta", "status", "objective", "factorizations", "x", "y", "both"]
    assert float(last["both"]) == pytest.approx(32)


@pytest.mark.parametrize(
    ("vary", "words"),
    [
        ("theta=0.5:1:2", "option theta must be"),
        ("max_iter=1:2:3", "whole number"),
        ("thetta=0.1,0.2", "Did you mean 'theta'"),
        ("as_listed=0,1", "no numeric option"),
        ("mu_init=0.1,1", "no numeric option"),
    ],
)
def test_a_mistake_in_an_option_is_found_before_any_solve(command, hs071_nl, vary, words):
    ran = command("sweep", hs071_nl, "--vary", vary)
    assert (ran.status, ran.out) == (2, "")
    assert words in ran.err
