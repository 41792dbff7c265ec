"""The command line that AMPL, Pyomo and JuMP use."""

import math
import re
import shutil
import subprocess
from pathlib import Path

import pytest
from imported_library import library
from nl_models import Model

from npasa_cli.clients.keywords import KEYWORDS
from npasa_cli.formats.sol.reader import read_sol


def edit_header(path, line, text):
    lines = path.read_text().splitlines(keepends=True)
    lines[line - 1] = text + "\n"
    path.write_text("".join(lines))


def test_version_and_keyword_list(command):
    assert re.fullmatch(r"npasa \d+\.\d+\.\d+\n", command("-v").out)
    assert re.findall(r"^\w+", command("-=").out, re.M) == sorted(KEYWORDS)


@pytest.mark.parametrize("stub", ["hs071", "hs071.nl"])
def test_a_client_gets_a_sol_and_no_message(command, hs071_nl, stub):
    ran = command(stub, "-AMPL")
    assert ran.status == 0 and read_sol("hs071.sol").code == 0
    assert "objective evaluations" not in ran.out
    assert not re.search(r"^\s*\d", ran.out, re.M)


@pytest.mark.parametrize("stub", ["solve", "run.v2"])
def test_any_name_can_be_a_stub(command, hs071_nl, stub):
    hs071_nl.rename(f"{stub}.nl")
    assert command(stub, "-AMPL").status == 0 and Path(f"{stub}.sol").exists()


def test_arguments_beat_the_environment_and_a_limit_exits_0(command, hs071_nl, monkeypatch):
    monkeypatch.setenv("npasa_options", "max_iter=1 print_level = 1")
    ran = command("hs071", "-AMPL")
    assert (ran.status, read_sol("hs071.sol").code) == (0, 400)
    ran = command("hs071", "-AMPL", "max_iter=?", "max_iter=50")
    assert ran.out.splitlines()[:3] == ["max_iter=50", "print_level=1", "max_iter=1"]
    assert read_sol("hs071.sol").code == 0
    assert command("-e", "hs071", "-AMPL").out.startswith("Status: limit")


def test_a_misspelt_option_is_an_error(command, hs071_nl, monkeypatch):
    monkeypatch.setenv("npasa_options", "max_itre=5")
    ran = command("hs071", "-AMPL")
    assert (ran.status, ran.err) == (2, "npasa: $npasa_options: unknown option 'max_itre'. Did you mean 'max_iter'?\n")
    assert not Path("hs071.sol").exists()


def test_a_script_for_ipopt_runs(command, hs071_nl):
    ran = command("hs071", "-AMPL", "linear_solver=ma57", "sb=yes", "print_level=0", "output_file=ipopt.out")
    assert ran == (0, "", "")
    assert "ignoring options that only apply to Ipopt: linear_solver, sb" in Path("ipopt.out").read_text()


def test_sol_names_a_copy_because_the_client_still_needs_its_own(command, hs071_nl):
    command("hs071", "-AMPL", "sol=kept.sol")
    assert Path("kept.sol").read_text() == Path("hs071.sol").read_text()


@pytest.mark.parametrize(
    ("arguments", "written", "shown"),
    [
        (["hs071"], False, ["npasa"]),
        (["-s", "--", "hs071"], True, ["npasa"]),
        (["hs071", "wantsol=3"], True, ["npasa", "variable"]),
        (["hs071", "wantsol=12"], False, ["constraint"]),
    ],
)
def test_wantsol(command, hs071_nl, arguments, written, shown):
    ran = command(*arguments, "print_level=0")
    assert (ran.status, Path("hs071.sol").exists()) == (0, written)
    assert re.findall(r"^(npasa|variable|constraint) ", ran.out, re.M) == shown


def test_a_refused_model_gets_a_sol_with_the_reason(command, hs071_nl):
    hs071_nl.write_text(hs071_nl.read_text() + "S0 1 sos\n0 1\n")
    assert command("solve", "hs071.nl").status == 2 and not Path("hs071.sol").exists()
    assert command("hs071", "-AMPL").status == 0
    solution = read_sol("hs071.sol", (4, 2))
    assert solution.code == 510 and "ordered set" in solution.message
    command("hs071", "-AMPL", "relax_integers=yes")
    assert read_sol("hs071.sol").code == 0


def test_the_sol_repeats_the_headers_options(command, hs071_nl):
    edit_header(hs071_nl, 1, "g4 2 3 0 7 1e-5")
    command("hs071", "-AMPL")
    solution = read_sol("hs071.sol")
    assert (solution.options, solution.vbtol) == ([2, 3, 0, 7], 1e-5)


def test_jump_is_told_of_a_feasible_point_at_the_time_limit(command, spec_file, hs071_nl):
    command(spec_file("variables: {x: {start: 3}}\nminimize: cosh(x)"), "-AMPL", "max_wall_time=0")
    command("hs071", "-AMPL", "max_wall_time=0")
    assert "time limit, feasible solution" in read_sol("model.sol").message
    assert "feasible solution" not in read_sol("hs071.sol").message


def test_ipopts_defaults_are_accepted_and_the_sol_names_those_ignored(command, hs071_nl):
    assert command("hs071", "-AMPL", "gamma_theta=1e-5", "delta=1", 'output_file=""', "tol=1").status == 0
    assert "only apply to Ipopt: gamma_theta, ipopt_delta" in read_sol("hs071.sol").message


@pytest.mark.parametrize("flag", [["-oout.sol"], ["-o", "out.sol"]])
def test_o_names_the_sol_which_ends_with_the_values_if_the_header_asks_for_no_more(command, hs071_nl, flag):
    edit_header(hs071_nl, 6, " 0 0 0 0")
    assert command(*flag, "hs071.nl", "max_iter=2").status == 0 and not Path("hs071.sol").exists()
    assert list(map(float, Path("out.sol").read_text().splitlines()[-4:])) == read_sol("out.sol").x.tolist()
    assert command("solve", "hs071.nl").status == 0 and read_sol("hs071.sol").code == 0
    assert "needs the name of a file" in command("hs071", "-o", "-AMPL").err


@pytest.mark.parametrize("form", "gb")
def test_only_ampl_gets_the_table_of_iis_and_everyone_gets_rc(command, form):
    Path("m.nl").write_bytes(Model(1, "v0", ["o77 v0"], bounds=[(2, 3)], ranges=[(-math.inf, 1)]).encode(form))
    command("m", "-AMPL")
    heads = re.findall(r"^suffix \d 1 4 (\d+) (\d+)\niis\n((?:\d\t.*\n)*)", Path("m.sol").read_text(), re.M)
    assert [(int(size), int(lines)) for size, lines, _ in heads] == [(len(heads[0][2]), 8 * (form == "b"))] * 2
    solution = read_sol("m.sol")
    assert solution.suffix("iis").tolist() == [1] and solution.suffix("rc") is not None


def test_only_a_library_that_is_named_is_loaded(executable, tmp_path, monkeypatch):
    def run(*arguments):
        ran = subprocess.run([executable, "m", "-AMPL", *arguments], capture_output=True, text=True)
        return ran.returncode, read_sol("m.sol"), ran.stderr

    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("IMPORTED_MARKS", "marks")
    for name in ("amplfunc.dll", "root", "root.so"):
        shutil.copy(library(), name)
    Path("m.nl").write_bytes(Model(1, "o1 v0 o2 n6 f0,1 v0", start={0: 4.0}, functions=["root"]).encode())
    status, solution, _ = run()
    assert (status, solution.code, Path("marks").exists()) == (0, 510, False) and "'root'" in solution.message
    status, solution, _ = run("-i", "root.so")
    assert (status, *solution.x, Path("marks").read_text()) == (0, pytest.approx(9), "loaded finished")
    assert run("-igone.so")[::2] == (2, "npasa: cannot load the library gone.so: no such file\n")
