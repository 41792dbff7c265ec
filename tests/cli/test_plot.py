import math
import sys
from xml.etree import ElementTree

import numpy as np
import pytest

from npasa_cli.cli.main import main
from npasa_cli.model.result import Errors, Result, Step
from npasa_cli.model.status import Code
from npasa_cli.report.plot import draw, write_plot

CIRCLE = "variables: {x: {start: 1}, y: {start: 2}}\nminimize: x + y\nconstraints: [x^2 + y^2 == 2]\n"


def result_with(*steps):
    nothing = np.zeros(0)
    steps = [Step(phase, accepted, objective, e1, e1**2, 0.0, 10, 1) for phase, accepted, objective, e1 in steps]
    return Result(Code.SOLVED, "", 1.0, nothing, nothing, nothing, nothing, Errors(0, 0, 0), steps=steps)


@pytest.fixture
def model(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "circle.yaml").write_text(CIRCLE)
    return "circle.yaml"


@pytest.mark.parametrize(("name", "opening"), [("a.png", b"\x89PNG"), ("a.SVG", b"<?xml"), ("a.pdf", b"%PDF")])
def test_each_format(model, tmp_path, name, opening):
    assert main(["solve", model, "--plot", name]) == 0
    assert (tmp_path / name).read_bytes().startswith(opening)


def test_the_picture_shows_accepted_steps_and_marks_the_rest():
    steps = (1, True, 5, 1), (2, False, 99, 7), (1, True, 2, 0.1), (2, True, 1.1, 1e-3), (2, True, 1, 1e-7)
    top, bottom = draw(result_with(*steps), "model").axes
    assert top.lines[0].get_xydata().tolist() == [[1, 5], [3, 2], [4, 1.1], [5, 1]]
    e1, _, rejected = bottom.lines
    assert list(e1.get_ydata()) == [1, 0.1, 1e-3, 1e-7] and list(rejected.get_xdata()) == [2]
    assert [(shade.get_x(), shade.get_width()) for shade in bottom.patches] == [(1.5, 1), (3.5, 2)]


@pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")
@pytest.mark.parametrize("steps", [[], [(1, True, 0, 0)], [(1, True, math.nan, math.inf), (1, True, -1e30, 1)]])
def test_odd_runs_and_titles(tmp_path, steps):
    write_plot(tmp_path / "a.svg", result_with(*steps), "$\\nope$ --> <b>& 罐 \x1b")
    assert ElementTree.parse(tmp_path / "a.svg").getroot().tag.endswith("svg")


def test_a_bad_extension_is_refused_before_the_solve(model, tmp_path, capsys):
    assert main(["solve", model, "--plot", "a.bmp"]) == 2
    assert ".png, .svg or .pdf" in capsys.readouterr().err and not (tmp_path / "circle.sol").exists()


def test_a_missing_extra_is_refused_before_the_solve(model, tmp_path, capsys, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    assert main(["solve", model, "--plot", "a.png"]) == 2
    assert "pip install matplotlib" in capsys.readouterr().err and not (tmp_path / "circle.sol").exists()
