"""A damaged spec loads or is refused with its place. Set NPASA_FUZZ_ROUNDS for a longer run."""

import os
import random
import re

import pytest
from spec_support import SAMPLES

from npasa_cli.exceptions import InputError
from npasa_cli.formats.spec import parse_spec

ROUNDS = int(os.environ.get("NPASA_FUZZ_ROUNDS", "80"))
PIECE = re.compile(r"\w+|\s+|.")
SCRAPS = [
    *"()[]{},:-+*/^%<>='\"#&!|?.\\\t\n\x00\x85\u2028²−≤é",
    *("0", "-1", "0.5", "1e999", "inf", "null", "[]", "{}", "[:]", "[0]", "- ", "&a ", "*a", "<<: ", "---\n", "//"),
    *(
        " if ",
        " else ",
        " for ",
        " in ",
        " not ",
        " and ",
        "for: ",
        "rule: ",
        "size: ",
        "range(2)",
        "len",
        "zip",
        "max",
        *(".time", ".cost", '"Chicago"', '""', "runs", "routes", "markets", "keys", "dot", "norm", "key: "),
    ),
]


def damaged(text, chance):
    pieces = PIECE.findall(re.sub(r"(?m)#.*$", "", text))
    for _ in range(chance.randint(1, 3)):
        at = chance.randrange(len(pieces))
        replacement = chance.choice([[], [chance.choice(SCRAPS)], [chance.choice(pieces)]])
        pieces[at : at + chance.choice([0, 1, 1, 1, 3])] = replacement
    return "".join(pieces)


@pytest.mark.parametrize("path", SAMPLES, ids=lambda path: path.name)
def test_a_damaged_sample_loads_or_is_refused_with_its_place(path, monkeypatch):
    monkeypatch.chdir(path.parent)
    chance = random.Random(path.name)
    text = path.read_text(encoding="utf-8")
    for _ in range(ROUNDS):
        mutant = damaged(text, chance)
        try:
            problem = parse_spec(mutant, path.name).problem
        except InputError as error:
            assert re.match(rf"{path.name}:[0-9]+:[0-9]+: ", str(error)), mutant
        else:
            assert len(problem.constraints(problem.x0)) == len(problem.constraint_names)
