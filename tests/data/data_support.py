"""Small specs with tables, for the tests of data, fits and sensitivities."""

import csv
import json
from pathlib import Path

import pytest

import npasa_cli

PROBLEMS = Path(__file__).parents[2] / "problems"
TRANSPORT, DECAY = PROBLEMS / "transport.yaml", PROBLEMS / "decay.yaml"


def read(text, files=None, **parameters):
    """In the working folder."""
    for name, content in {"model.yaml": text, **(files or {})}.items():
        Path(name).write_bytes(content.encode() if isinstance(content, str) else content)
    return npasa_cli.read("model.yaml", parameters=parameters)


def solve(text, files=None, **options):
    return npasa_cli.solve(read(text, files), **options)


def refusal(text, files=None, **parameters):
    with pytest.raises(npasa_cli.InputError) as caught:
        read(text, files, **parameters)
    return str(caught.value).split("\n")[0]


def report(command, *arguments):
    ran = command("solve", *arguments, "--sol", "answer.sol", "--json", "-")
    assert ran.status == 0, ran.err
    return json.loads(ran.out)


def rows_of(path):
    with open(path, encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))
