"""Malformed and unsupported files get a message that says where and why, and never a crash."""

import gzip
import os
import random

import numpy as np
import pytest
from nl_models import Model, every_segment, expression_lines, head, mutate

from npasa_cli.exceptions import InputError, UnsupportedModel
from npasa_cli.formats.nl import MAX_FILE_BYTES, parse_nl, read_nl

FORMS = ["g", "b", "z", "h"]


def message(data):
    with pytest.raises(InputError) as caught:
        parse_nl(data, "m.nl")
    assert not isinstance(caught.value, UnsupportedModel)
    return str(caught.value)


@pytest.mark.parametrize("form", FORMS)
def test_every_truncation_is_refused(form):
    data = every_segment().encode(form)
    for size in range(len(data)):
        assert message(data[:size]).startswith(("m.nl, line ", "m.nl, byte "))


@pytest.mark.parametrize(
    ("line", "replacement", "cause"),
    [
        ("g3 1 1 0\t# a test", "var x >= 0;", "not an .nl file"),
        (" 5 5 1 0 0 0", " 5 -5 1", "expected the numbers of variables"),
        (" 5 5 1 0 0 0", " 2000000000 5 1", "declares 2000000000 variables, but only"),
        (" 5 5 1 0 0 0", " 5 99999999999 1", "declares 99999999999 constraints"),
        (" 2 0 0 0 0", " 0 0 900000000 0 0", "defined variables, but only"),
        (" 0 0 0 0 0", " 9 0 0 0 0", "9 integer variables among 5"),
        ("o41", "o36", "there is no operator 36: 'o36'"),
        ("o41", "o4.1", "expected a whole number"),
        ("o41", "sin", "expected a number"),
        ("o41", "?", "expected the next part of an expression"),
        ("o41", "f0 1", "imported function that no F segment declares"),
        ("v2", "v7", "there is no variable 7"),
        ("v2", "v-1", "there is no variable -1"),
        ("v2", "v18446744073709551618", "expected a whole number"),
        ("v2", "v5", "used before its V segment"),
        ("n1.5", "n1,5", "the decimal mark is a point"),
        ("n1.5", "nNaN", "expected a number"),
        ("n1.5", "n1 500", "expected the end of the line"),
        ("n1.5", "n", "expected a number"),
        ("3", "2000000000", "more than the rest of the file can hold"),
        ("C1", "C0", "comes twice"),
        ("C1", "C5", "there is no constraint 5"),
        ("C1", "Q1", "expected the start of a segment"),
        ("V6 0 0", "V1 0 0", "numbered after the ordinary ones"),
        ("O0 1", "O0 2", "sense is 0"),
        ("0 -1.0 2.0", "7 -1.0 2.0", "expected a line of bounds"),
        ("0 -1.0 2.0", "0 -1.0", "expected a number"),
        ("4 -2.5", "4 Infinity", "must be finite"),
    ],
)
def test_mistakes_are_placed_on_their_line(line, replacement, cause):
    lines = every_segment().encode().decode().split("\n")
    index = lines.index(line)
    lines[index] = replacement
    found = message("\n".join(lines).encode())
    assert found.startswith(f"m.nl, line {index + 1}: ")
    assert cause in found


def test_a_mistake_in_a_binary_file_is_placed_on_its_byte():
    data = Model(1, "o0 v0 o99 v0").encode("b")
    assert message(data) == f"m.nl, byte {data.index(b'o' + bytes([99, 0]))}: there is no operator 99"


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"", "the file is empty"),
        (gzip.compress(every_segment().encode()), "unpack it first"),
        (every_segment().encode()[:-2], "no line end, so the file may be truncated"),
        (every_segment().encode().replace(b"C4\nn0.0\n", b""), "ends without segment C4"),
        (every_segment().encode("b").replace(b" 0 0 1 1\n", b" 0 0 3 1\n"), "not in an IEEE format"),
        (Model(1, "o64 3 n0 n2 n1 n1 n2 v0").encode(), "breakpoints must not fall"),
        (Model(1, "o11 0").encode(), "must be at least 1"),
        (Model(1, suffixes={("problem", f"s{i}"): {0: 1} for i in range(257)}).encode(), "at most 256 suffixes"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_causes(data, cause):
    assert cause in message(data)


def test_unreadable_and_oversized_files(tmp_path):
    for path in (tmp_path, tmp_path / "absent.nl"):
        with pytest.raises(InputError, match="cannot read"):
            read_nl(path)
    with open(tmp_path / "huge.nl", "wb") as file:
        file.truncate(MAX_FILE_BYTES + 1)
    with pytest.raises(InputError, match="the limit is"):
        read_nl(tmp_path / "huge.nl")


def refusal(model, form):
    with pytest.raises(UnsupportedModel) as caught:
        parse_nl(model.encode(form), "m.nl", variable_names="abcde", constraint_names=["first", "second"])
    return str(caught.value)


@pytest.mark.parametrize("form", FORMS)
def test_unsupported_features_are_named(form):
    assert "imported function 'steam_table'" in refusal(Model(1, "f0,1 v0", functions=["steam_table"]), form)

    logical = Model(1, rows=["v0"], logical_rows=1, extra_lines=[head("L", 0), *expression_lines("o22 v0 n1")])
    assert "logical constraint in row second" in refusal(logical, form)


@pytest.mark.parametrize(
    ("code", "name"),
    [
        (59, "count"), (60, "numberof"), (61, "symbolic numberof"), (62, "atleast"), (63, "atmost"),
        (65, "symbolic if"), (66, "exactly"), (67, "not atleast"), (68, "not atmost"), (69, "not exactly"),
        (74, "alldiff"), (75, "not alldiff"),
    ],
)  # fmt: skip
def test_combinatorial_operators_are_named(code, name):
    assert f"operator '{name}' in row second" in refusal(Model(1, rows=["v0", f"o{code} 1 v0"]), "g")
    assert f"operator '{name}' in the objective" in refusal(Model(1, f"o{code} 1 v0"), "z")


@pytest.mark.parametrize(
    ("model", "integers"),
    [
        (Model(5, "v0", discrete="1 0 0 0 0"), [4]),
        (Model(5, "v0", nonlinear="3 4 1", discrete="0 0 1 1 1"), [0, 2, 3]),
        (Model(5, "v0", discrete="2 3 0 0 0"), [0, 1, 2, 3, 4]),
        (Model(5, "v0", suffixes={("variables", "sosno"): {1: 1, 2: 1}}), []),
    ],
)
def test_discrete_models_are_read_as_such_unless_relaxed(model, integers):
    assert list(model.parse().discrete.integers) == integers
    assert model.parse(relax_integers=True).discrete is None


@pytest.mark.parametrize("form", FORMS)
def test_mutated_files_are_read_or_refused(form):
    """docs/nl.md says how to run many more of these under AddressSanitizer."""
    rng, original, read = random.Random(form), every_segment().encode(form), 0
    for _ in range(int(os.environ.get("NPASA_FUZZ_RUNS", 2500))):
        try:
            problem = parse_nl(mutate(original, rng), "m.nl", relax_integers=True)
        except InputError as error:
            assert str(error).startswith("m.nl")
            continue
        read += 1
        x = problem.x0
        assert problem.jacobian(x).shape == problem.jacobian_pattern[0].shape
        assert problem.hessian(x, 1.0, problem.constraints(x)).shape == problem.hessian_pattern[0].shape
        assert np.isfinite(problem.objective(x)) or problem.explain_undefined(x)
        assert problem.gradient(x).shape == x.shape
    assert read > 50
