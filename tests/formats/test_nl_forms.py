"""Every segment in every format, and files as people save them."""

import math
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from nl_models import Model, dense_hessian, dense_jacobian, every_segment

from npasa_cli.exceptions import InputError, UnsupportedModel
from npasa_cli.formats.nl import parse_nl, read_header, read_nl

ROOT = Path(__file__).parents[2]
SAMPLES = sorted((ROOT.parent / "shared" / "formats").glob("*/*.nl"))
POINT = np.array([0.5, -0.25, 0.75, 2.0, 3.0])


def fingerprint(problem):
    arrays = (problem.x0, problem.x_lower, problem.x_upper, problem.c_lower, problem.c_upper, *problem.warm_start)
    values = (problem.constraints(POINT), dense_jacobian(problem, POINT), dense_hessian(problem, POINT))
    group = problem.suffixes["constraints"]["group"]
    return problem.maximize, problem.objective(POINT), [array.tolist() for array in (*arrays, *values, group)]


def test_every_segment_is_read():
    problem = every_segment().parse()
    inner = 1.25 + math.sin(0.75)
    assert problem.objective(POINT) == pytest.approx(math.exp(2 * inner) - 3 + 0.75)
    assert problem.constraints(POINT) == pytest.approx([inner**2 + 2 * inner + 70012, -5.5, 3, 0.75, 0])
    assert problem.maximize
    assert problem.x0.tolist() == [0.5, -0.25, 0, 2, 0]
    assert list(zip(problem.x_lower, problem.x_upper, strict=True)) == every_segment().bounds
    assert list(zip(problem.c_lower, problem.c_upper, strict=True)) == every_segment().ranges
    assert problem.suffixes["constraints"]["group"].tolist() == [7, 0, 0, -2, 0]
    assert problem.warm_start.duals.tolist() == [0, -3, 0, 0, 0]
    assert problem.warm_start.bound_duals.tolist() == [0, 0, 1.5, 0, 0]


@pytest.mark.parametrize("form", "bzhBZHG")
@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("column_segment", "kK")
def test_all_formats_agree(form, order, column_segment):
    model = every_segment()
    model.column_segment = column_segment
    data = form.encode() + model.encode(form.lower(), order)[1:]
    assert fingerprint(parse_nl(data, "m.nl")) == fingerprint(every_segment().parse())


SAVED = {
    **{
        encoding: lambda text, encoding=encoding: text.replace("a test", "café").encode(encoding)
        for encoding in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-be", "cp1252")
    },
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "comments": lambda text: text.replace("\n", "\t# o2 17\n").encode(),
    "padding": lambda text: ("\n" + text.replace("\n", " \n  ") + "\n\n").encode(),
    "blank lines": lambda text: text.replace("\n", "\n\n").encode(),
    "tabs": lambda text: text.replace(" ", "\t").encode(),
    "pasted": lambda text: text.replace("-", "−").replace(" ", "\xa0").encode(),
    "dos end mark": lambda text: text.encode() + b"\x1a",
}


@pytest.mark.parametrize("save", SAVED.values(), ids=SAVED)
def test_files_as_people_save_them(save, tmp_path):
    path = tmp_path / "a folder" / "MODEL.NL"
    path.parent.mkdir()
    path.write_bytes(save(every_segment().encode().decode()))
    assert fingerprint(read_nl(path)) == fingerprint(every_segment().parse())
    assert read_header(path).n == 5


@pytest.mark.parametrize(
    "text", ["-1.e8", ".5", "+2", "1E+3", "007", "1e-999", "1e999", "-Infinity", "123456789012345678901", "0.1"]
)
def test_spellings_of_numbers(text):
    data = Model(1, bounds=[(77, math.inf)]).encode().replace(b"77.0", text.encode())
    assert parse_nl(data, "m.nl").x_lower[0] == float(text)


@pytest.mark.parametrize(
    ("first_line", "options", "vbtol"),
    [("3 1 1 0", (1, 1, 0), None), ("3 1 3 0 1e-5", (1, 3, 0), 1e-5), ("0", (), None)],
)
def test_the_header_keeps_what_a_solution_repeats(first_line, options, vbtol, tmp_path):
    path = tmp_path / "refused.nl"
    path.write_bytes(Model(2, rows=["o74 2 v0 v1"], options=first_line).encode())
    header = read_header(path)
    assert (header.n, header.m, header.options, header.vbtol, header.flags) == (2, 1, options, vbtol, 1)


def test_only_the_first_objective_counts():
    data = Model(1, "o77 v0").encode().replace(b" 1 0 1 0 0", b" 1 0 2 0 0") + b"O1 1\no44\nv0\nG1 1\n0 9\n"
    problem = parse_nl(data, "m.nl")
    assert (problem.objective([3.0]), problem.maximize) == (9, False)


def test_empty_and_crossed_models_are_not_errors():
    empty = Model(0, "n4", ["n1"]).parse()
    assert (empty.objective(empty.x0), empty.constraints(empty.x0).tolist()) == (4, [1])
    assert empty.gradient(empty.x0).size == empty.hessian(empty.x0, 1, [1.0]).size == 0
    crossed = Model(1, bounds=[(2, 1)]).parse()
    assert (crossed.x_lower[0], crossed.x_upper[0], crossed.objective([0.0])) == (2, 1, 0)


def test_a_warm_start_needs_multipliers_and_follows_x0():
    assert Model(1, "v0", start={0: 1.0}).parse().warm_start is None
    sides = {("variables", "ipopt_zL_in"): {0: 2.0}, ("variables", "ipopt_zU_in"): {0: -0.5, 1: -1.0}}
    problem = Model(2, "v0", suffixes=sides).parse()
    problem.x0[1] = 4
    x, duals, bound_duals = problem.warm_start
    assert (x.tolist(), duals, bound_duals.tolist()) == ([0, 4], None, [1.5, -1])


def test_scaling_factors_default_to_one():
    assert Model(1, "v0").parse().scaling is None
    factors = {("variables", "scaling_factor"): {1: 1e3}, ("objectives", "scaling_factor"): {0: 0.5}}
    objective, variables, rows = Model(2, "v0", ["v1"], suffixes=factors).parse().scaling
    assert (objective, variables.tolist(), rows.tolist()) == (0.5, [1, 1e3], [1])


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_names_are_read_when_first_needed(encoding, tmp_path):
    (tmp_path / "m.nl").write_bytes(Model(3, "v0", ["v1"]).encode())
    problem = read_nl(tmp_path / "m.nl")
    (tmp_path / "m.col").write_bytes("größe['a b']\r\nx[2] \r\n".encode(encoding))
    (tmp_path / "m.row").write_bytes("débit\r\ncost".encode(encoding))
    assert problem.name == "m"
    assert problem.variable_names == ["größe['a b']", "x[2]", "_svar[3]"]
    assert (problem.variable_names[np.int64(-1)], problem.variable_names[1:]) == ("_svar[3]", ["x[2]", "_svar[3]"])
    assert problem.constraint_names == ["débit"]


def test_missing_and_unreadable_names_fall_back(tmp_path):
    (tmp_path / "m.nl").write_bytes(Model(1, "v0", ["v0"]).encode())
    (tmp_path / "m.col").write_bytes(b"\xff\xfex")
    problem = read_nl(tmp_path / "m.nl")
    assert (problem.variable_names, problem.constraint_names) == (["_svar[1]"], ["_scon[1]"])


def test_the_reader_loads_no_heavy_library():
    code = "import sys, npasa_cli.formats.nl; print({'scipy', 'yaml', 'click'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], cwd=ROOT, text=True).strip() == "set()"


@pytest.mark.skipif(not SAMPLES, reason="needs the sample files beside the checkout")
def test_samples_from_other_writers_are_read_or_refused():
    malformed = []
    for path in SAMPLES:
        try:
            problem = read_nl(path, relax_integers=True)
        except UnsupportedModel:
            continue
        except InputError:
            malformed.append(path.name)
            continue
        finite = np.isfinite([problem.objective(problem.x0), *problem.constraints(problem.x0)]).all()
        assert finite or problem.explain_undefined(problem.x0)
    assert malformed == ["max-with-zero-args.nl"]


def test_numbers_do_not_depend_on_the_locale(tmp_path):
    """A number out of range takes the reader's slow path, which is the C library's."""
    compiler = shutil.which("localedef") or pytest.skip("there is no localedef")
    (tmp_path / "source").write_text('LC_NUMERIC\ndecimal_point ","\nthousands_sep ""\ngrouping -1\nEND LC_NUMERIC\n')
    subprocess.run([compiler, "-c", "-i", tmp_path / "source", tmp_path / "comma"], capture_output=True)
    if not (tmp_path / "comma" / "LC_NUMERIC").exists():
        pytest.skip("localedef cannot make a locale here")
    (tmp_path / "m.nl").write_bytes(Model(1, "v0", bounds=[(0, 7)]).encode().replace(b"7.0", b"1.5e999"))
    script = "from locale import *; import npasa_cli as n; setlocale(LC_NUMERIC, 'comma'); print(n.read('m').x_upper)"
    environment = {**os.environ, "LOCPATH": str(tmp_path)}
    assert subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, env=environment).strip() == b"[inf]"
