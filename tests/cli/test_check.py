import json
import struct

import pytest

from npasa_cli.cli.main import main

# Solved by (1, 1), where the row's dual is -2.
DISH = """
variables: {width: {lower: 0}, depth: {lower: 0}}
minimize: (width - 2)^2 + (depth - 2)^2
constraints: {budget: width + depth <= 2}
"""


@pytest.fixture
def check(tmp_path, monkeypatch, capsys):
    """Checks a spec against a .sol that claims to have solved it. Gives the exit status and the output."""
    monkeypatch.chdir(tmp_path)

    def run(spec, x, duals, *flags, m=1, code=0):
        (tmp_path / "model.yaml").write_text(spec)
        numbers = [3, 1, 1, 0, m, len(duals), len(x) or 2, len(x), *duals, *x]
        (tmp_path / "model.sol").write_text(
            "\n".join(map(str, ["Other 1.0\n\nOptions", *numbers, f"objno 0 {code}\n"]))
        )
        status = main(["check", "model.yaml", *flags])
        printed = capsys.readouterr()
        return status, printed.out + printed.err

    return run


@pytest.mark.parametrize(
    ("x", "duals", "status", "words"),
    [
        ([1, 1], [-2], 0, ["strict local minimum", "The answer holds"]),
        ([1, 1], [], 0, ["estimated", "The answer holds"]),
        ([1, 1], [2], 1, ["multipliers are wrong"]),
        ([2, 2], [0], 1, ["not feasible", "constraint budget: 4 is 2 above its bound 2"]),
        ([-1, 1], [0], 1, ["variable width: -1 is 1 below its bound 0"]),
        ([1.5, 0.5], [-1], 1, ["not optimal", "variable depth: a slope of -2"]),
        ([0.5, 0.5], [-3], 1, ["constraint budget: its dual -3 belongs to its upper bound, which is 1 away"]),
        (["nan", 1], [-2], 1, ["NaN"]),
        ([], [], 1, ["no values"]),
    ],
)
def test_verdicts(check, x, duals, status, words):
    found, text = check(DISH, x, duals)
    assert found == status and all(word in text for word in words), text


def test_the_claim_does_not_count(check):
    status, text = check(DISH, [1, 1], [-2], code=500)
    assert status == 0 and "failed (code 500)" in text


@pytest.mark.parametrize(
    ("objective", "status", "words"),
    [
        ("minimize: x^2 - y^2", 1, "a saddle"),
        ("maximize: x^2 + y^2", 1, "a saddle"),
        ("maximize: -x^2 - y^2", 0, "a strict local maximum"),
        ("minimize: (x - y)^2", 0, "some directions are flat"),
        ("minimize: log(x - 1) + y", 1, "undefined"),
    ],
)
def test_stationary_points(check, objective, status, words):
    found, text = check("variables: {x: {}, y: {}}\n" + objective, [0, 0], [], m=0)
    assert found == status and words in text, text


def test_tolerances_and_json(check):
    status, text = check(DISH, [1.0001, 1], [-2], "--json", "-")
    report = json.loads(text)
    assert status == 1 and report["errors"]["feasibility"] == pytest.approx(1e-4 / 2.0001)
    assert report["worst"]["feasibility"][0]["name"] == "budget"
    assert check(DISH, [1.0001, 1], [-2], "--feasibility-tol", "1e-3", "--optimality-tol", "1e-3", "-q") == (0, "")


@pytest.mark.parametrize(
    ("x", "flags", "complaint"),
    [
        ([1, 1, 1], [], "3 variables"),
        ([1, 1], ["absent.sol"], "absent.sol"),
        ([1, 1], ["model.yaml"], "model.yaml"),
        ([1, 1], ["--optimality-tol", "nan"], "above 0"),
        ([1, 1], ["--json", "model.sol"], "would replace"),
    ],
)
def test_bad_input(check, x, flags, complaint):
    status, text = check(DISH, x, [-2], *flags)
    assert status == 2 and complaint in text


@pytest.mark.parametrize(("x", "status"), [((1, 1), 0), ((2, 0), 1)])
def test_a_binary_answer(check, tmp_path, x, status):
    records = [b"binary", b"Other 1.0", b"", b"Options" + struct.pack("=8i", 3, 1, 1, 0, 1, 1, 2, 2)]
    records += [struct.pack("=d", -2), struct.pack("=2d", *x), struct.pack("=2i", 0, 0)]
    framed = (struct.pack(f"=i{len(record)}si", len(record), record, len(record)) for record in records)
    (tmp_path / "binary.sol").write_bytes(b"".join(framed))
    assert check(DISH, [0, 0], [0], "binary.sol")[0] == status


def test_a_spec_accepts_the_answer_to_its_converted_form(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    spec = "variables: {a: {}, b: {}}\nminimize: a\nconstraints: {line: b <= 1, curve: a >= (b - 3)^2}\n"
    (tmp_path / "model.yaml").write_text(spec)
    for command in ("convert model.yaml other.nl", "solve other.nl", "check other.nl", "check model.yaml other.sol"):
        assert main(command.split()) == 0
    assert "in the order of other.col" in capsys.readouterr().out
