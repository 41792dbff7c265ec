"""The .sol format: what we write, and what any solver may have written."""

import random
import struct
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from npasa_cli.exceptions import InputError
from npasa_cli.formats.sol.reader import read_sol
from npasa_cli.formats.sol.solution import CONSTRAINTS, VARIABLES, Solution, Suffix
from npasa_cli.formats.sol.writer import write_sol

SAMPLES = sorted((Path(__file__).parents[3] / "shared" / "formats").glob("*/*.sol"))

SOLUTION = Solution(
    "a solver: done\nsecond line",
    code=400,
    n=3,
    m=2,
    x=np.array([0.1, 1 / 3, -2e-300]),
    duals=np.array([1e22, 0.0]),
    suffixes=[
        Suffix("ipopt_zL_out", VARIABLES, np.array([0]), np.array([2.5])),
        Suffix("ipopt_zU_out", VARIABLES, np.array([2]), np.array([-0.5])),
        Suffix("iis", CONSTRAINTS, np.array([1]), np.array([4])),
    ],
)
TEXT = (
    "a solver: done\nsecond line\n\nOptions\n3\n1\n1\n0\n2\n2\n3\n3\n1e+22\n0.0\n0.1\n0.3333333333333333\n-2e-300\n"
    "objno 0 400\nsuffix 4 1 13 0 0\nipopt_zL_out\n0 2.5\nsuffix 4 1 13 0 0\nipopt_zU_out\n2 -0.5\n"
    "suffix 1 1 4 0 0\niis\n1 4\n"
)


def binary(order="<", options=(3, 1, 1, 0), vbtol=None):
    def pack(layout, *values):
        return struct.pack(order + layout, *values)

    block = b"Options" + pack(f"{len(options) + 4}i", *options, 2, 2, 3, 3) + (pack("d", vbtol) if vbtol else b"")
    records = [
        *(b"binary", b"a solver: done\nsecond line", b"", *([block] if options else [])),
        *(pack("2d", *SOLUTION.duals), pack("3d", *SOLUTION.x), pack("2i", 0, 400)),
        b"\nSuffix\n" + pack("4i", 4, 1, 13, 0) + b"ipopt_zL_out\0" + pack("id", 0, 2.5),
        b"\nSuffix\n" + pack("4i", 4, 1, 13, 0) + b"ipopt_zU_out\0" + pack("id", 2, -0.5),
        b"\nSuffix\n" + pack("4i", 1, 1, 4, 7) + b"iis\0" + b"4\tmem\n\0" + pack("ii", 1, 4),
    ]
    return b"".join(pack("i", len(record)) + record + pack("i", len(record)) for record in records)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "a.sol"


def test_the_written_layout(path):
    write_sol(path, SOLUTION)
    assert path.read_text() == TEXT


@pytest.mark.parametrize(
    "content",
    [
        pytest.param(TEXT.encode(), id="text"),
        pytest.param(TEXT.replace("\n", "\r\n").encode("utf-16"), id="saved on Windows"),
        pytest.param(TEXT.replace("4 0 0\niis\n", "4 13 2\niis\n0\tnon\n4\tmem\n").encode(), id="suffix table"),
        pytest.param(TEXT.replace("Options\n3\n1\n1\n0\n2\n2\n3\n3\n", "").encode(), id="no Options block"),
        pytest.param(binary("<"), id="binary"),
        pytest.param(binary(">"), id="big-endian"),
        pytest.param(binary(options=(5, 1, 3, 0), vbtol=1e-5), id="binary with vbtol"),
        pytest.param(binary(options=()), id="binary without Options"),
    ],
)
def test_every_form_reads_the_same(path, content):
    path.write_bytes(content)
    solution = read_sol(path, (3, 2))
    assert (solution.message, solution.code) == (SOLUTION.message, 400)
    assert_array_equal(solution.x, SOLUTION.x)
    assert_array_equal(solution.duals, SOLUTION.duals)
    assert_array_equal(solution.bound_duals, [2.5, 0, -0.5])
    assert_array_equal(solution.suffix("iis", CONSTRAINTS), [0, 4])


def test_many_values_survive_exactly(path):
    x = np.random.default_rng(0).standard_normal(20_000) ** 9
    write_sol(path, Solution("", 0, len(x), 0, x, np.zeros(0), [Suffix("rc", VARIABLES, np.arange(len(x)), -x)]))
    solution = read_sol(path)
    assert_array_equal(solution.x, x)
    assert_array_equal(solution.bound_duals, -x)


def test_vbtol_is_counted_twice_and_follows_the_sizes(path):
    write_sol(path, SOLUTION._replace(options=(1, 3, 0), vbtol=1e-5))
    assert "Options\n5\n1\n3\n0\n2\n2\n3\n3\n1e-05\n1e+22\n" in path.read_text()
    solution = read_sol(path)
    assert (solution.options, solution.vbtol) == ([1, 3, 0], 1e-5)


def test_a_message_cannot_end_itself(path):
    write_sol(path, SOLUTION._replace(message="one\n\nOptions\n3"))
    assert path.read_text().startswith("one\n \n> Options\n3\n\nOptions\n")


def test_values_that_were_left_out_are_none(path):
    write_sol(path, Solution("refused", 510, 3, 2))
    solution = read_sol(path)
    assert (solution.n, solution.m, solution.x, solution.duals, solution.bound_duals) == (3, 2, None, None, None)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"", "line 1.*Options block"),
        (TEXT.replace("0.1\n", "0,1\n").encode(), "line 15.*expected a number, found '0,1'"),
        (TEXT[: TEXT.index("0.1\n")].encode(), "line 14.*the file ends"),
        (TEXT.replace("2 -0.5", "3 -0.5").encode(), "index out of range"),
        (TEXT.replace("\n3\n3\n", "\n999999999999\n999999999999\n").encode(), "line 18.*expected a number"),
        (binary()[:120], "byte 103.*cut short"),
    ],
)
def test_a_malformed_file_is_refused_with_its_place(path, content, words):
    path.write_bytes(content)
    with pytest.raises(InputError, match=words):
        read_sol(path)


@pytest.mark.parametrize("original", [TEXT.encode(), binary()], ids=["text", "binary"])
def test_mutations_are_read_or_refused(path, original):
    generator, refused = random.Random(0), 0
    for _ in range(600):
        content = bytearray(original)
        at = generator.randrange(len(content))
        content[at : at + generator.randrange(3)] = generator.choice([b"", b"-", b"9", b"\n", b" ", b"\0", b"\xff"])
        path.write_bytes(content)
        try:
            read_sol(path, (3, 2)).suffix("iis", CONSTRAINTS)
        except InputError:
            refused += 1
    assert 100 < refused < 600


@pytest.mark.parametrize("sample", SAMPLES, ids=lambda path: path.name)
def test_other_solvers_files(sample):
    if sample.name == "hs071_noduals.sol":  # it declares no duals, and then lists them
        with pytest.raises(InputError, match="expected 'objno'"):
            read_sol(sample)
        return
    solution = read_sol(sample)
    assert solution.n > 0
    assert solution.x is not None or solution.code == 220
