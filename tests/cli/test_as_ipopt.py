"""The command under the name `ipopt`, with the parsers of Ipopt's clients."""

import logging
import os
import re
import sys
from pathlib import Path

import pyomo.environ as pyo
import pytest
from pyomo.contrib.parmest.utils.ipopt_solver_wrapper import ipopt_solve_with_stats
from pyomo.contrib.solver.solvers.ipopt import Ipopt
from pyomo_models import infeasible, near, nearest_point, unbounded

from npasa_cli.formats.sol.reader import read_sol


@pytest.fixture
def link(executable, tmp_path):
    os.symlink(executable, tmp_path / "ipopt")
    return str(tmp_path / "ipopt")


@pytest.fixture
def ipopt(command, monkeypatch):
    monkeypatch.setattr(sys, "argv", ["/somewhere/ipopt"])
    return command


def test_contrib_finds_a_version_and_parses_the_whole_log(link, caplog):
    solver, m = Ipopt(executable=link), nearest_point()
    assert solver.available() and solver.version()[:2] == (3, 14)
    info = solver.solve(m).extra_info
    assert [row["iter"] for row in info.iteration_log] == list(range(info.iteration_count + 1))
    assert (info.incumbent_objective, info.constraint_violation, info.iteration_log[0]["objective"]) == near(9, 0, 19)
    assert "npasa" in info.solver_message and "Optimal Solution Found" in info.solver_message
    assert not [record for record in caplog.records if record.levelno >= logging.WARNING]


def test_parmest_reads_the_iterations_from_the_output_file(link, capsys):
    _, solved, iterations, _, regularisation = ipopt_solve_with_stats(
        nearest_point(), pyo.SolverFactory("ipopt", executable=link)
    )
    assert (solved, regularisation) == (True, "-")
    assert f"Number of Iterations....: {iterations}\n" in capsys.readouterr().out and iterations > 0


def test_the_version_line_says_npasa(ipopt):
    assert re.fullmatch(r"Ipopt 3\.14\.\d+ .*npasa \d.*\n", ipopt("--version").out)


@pytest.mark.parametrize(
    ("model", "options", "code", "words"),
    [
        (nearest_point, ["mu_init=1"], 0, "Optimal Solution Found"),
        (nearest_point, ["starts=3"], 0, "Optimal Solution Found"),
        (infeasible, [], 2, "Problem may be infeasible"),
        (unbounded, [], 3, "problem might be unbounded"),
        (nearest_point, ["max_iter=1"], 4, "Maximum Number of Iterations Exceeded"),
        (nearest_point, ["max_cpu_time=0"], 4, "Maximum CPU Time Exceeded"),
    ],
)
def test_each_ending_is_where_appsi_looks_and_the_table_is_whole(ipopt, model, options, code, words):
    model().write("m.nl")
    log = ipopt("m", "-AMPL", *options).out
    lines, solution = Path("m.sol").read_text().splitlines(), read_sol("m.sol")
    assert words in lines[1] and "npasa" in lines[1] and solution.code // 100 == code
    assert lines[12 + solution.m + solution.n].startswith("objno")
    assert [suffix.name for suffix in solution.suffixes[:2]] == ["ipopt_zU_out", "ipopt_zL_out"]
    table, iterations = re.search(r"^(iter .*?)\n\nNumber of Iterations\.{4}: (\d+)", log, re.M | re.S).groups()
    rows = [line.split() for line in table.splitlines() if not line.startswith("iter")]
    assert [(int(row[0]), len(row)) for row in rows] == [(k, 10) for k in range(int(iterations) + 1)]
    assert "npasa" in log and log.splitlines()[-1].lower().startswith("exit: ") and words.lower() in log.lower()


def test_ipopt_opt_beats_the_arguments_which_beat_the_environment(ipopt, hs071_nl, monkeypatch):
    def code(*arguments):
        assert ipopt("hs071", "-AMPL", *arguments).status == 0
        return read_sol("hs071.sol").code

    monkeypatch.setenv("ipopt_options", "max_iter=1")
    assert (code(), code("max_iter=99", "option_file_name=ipopt.opt")) == (400, 0)
    Path("ipopt.opt").write_text("max_iter 1\n")
    Path("other.opt").write_text("delta 0.5\n")
    assert (code("max_iter=99"), code("max_iter=99", 'option_file_name=""')) == (400, 0)
    assert code("max_iter=99", "option_file_name=other.opt") == 0 and "ipopt_delta" in read_sol("hs071.sol").message


def test_under_its_own_name_npasa_reads_neither(command, hs071_nl, monkeypatch):
    monkeypatch.setenv("ipopt_options", "max_iter=1")
    Path("ipopt.opt").write_text("max_iter 1\n")
    assert "EXIT" not in command("hs071", "-AMPL").out and read_sol("hs071.sol").code == 0
