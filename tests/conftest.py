"""Fixtures for running the command, and small models to run it on."""

import os
import shutil
import sys
from pathlib import Path
from typing import NamedTuple

import pytest

ROOT = Path(__file__).parent.parent
SCRIPTS = Path(sys.executable).parent

# Pyomo looks for `npasa` on PATH, and the tests may run without their environment activated.
os.environ["PATH"] = f"{SCRIPTS}{os.pathsep}{os.environ.get('PATH', '')}"
os.environ.pop("npasa_options", None)


class Ran(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture(scope="session")
def executable():
    return shutil.which("npasa", path=SCRIPTS)


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    """Runs `npasa ARGUMENTS` in this process, in an empty folder."""
    from npasa_cli.cli.main import main

    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("OMP_NUM_THREADS", "1")

    def run(*arguments):
        capsys.readouterr()
        status = main([str(argument) for argument in arguments])
        return Ran(status, *capsys.readouterr())

    return run


@pytest.fixture
def hs071_nl(tmp_path):
    """A copy of Hock and Schittkowski's problem 71, without names. Its optimum is 17.0140173."""
    return Path(shutil.copy(ROOT / "problems" / "hs071.nl", tmp_path))


@pytest.fixture
def spec_file(tmp_path):
    def write(text, name="model.yaml"):
        path = tmp_path / name
        path.parent.mkdir(exist_ok=True)
        path.write_text(text, encoding="utf-8")
        return path

    return write


@pytest.fixture
def fresh_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
