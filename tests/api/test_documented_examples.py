"""The examples on the pages about the command, the clients and Python."""

import json
import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]


def page(name):
    return (ROOT / "docs" / name).read_text(encoding="utf-8")


def examples(name, language):
    blocks = re.findall(rf"^```{language}\n(.*?)^```", page(name), re.M | re.S)
    assert blocks
    return "\n".join(blocks)


@pytest.fixture(autouse=True)
def in_a_copy_of_the_problems(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "problems", tmp_path / "problems", ignore=shutil.ignore_patterns("*.sol"))
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("name", ["python.md", "ampl.md"])
def test_python_examples(name):
    exec(compile(examples(name, "python"), name, "exec"), {})


@pytest.mark.skipif(os.name != "posix", reason="needs sh")
@pytest.mark.parametrize("name", ["cli.md", "ampl.md", "fits.md", "what-if.md"])
def test_shell_examples(name):
    ran = subprocess.run(["sh", "-e", "-c", examples(name, "sh")], capture_output=True, text=True)
    assert (ran.returncode, ran.stderr) == (0, "")


def test_every_key_of_the_report_and_column_of_the_log_is_explained(command):
    ran = command("solve", "problems/tank.yaml", "--starts", 2, "--json", "-")
    report = json.loads(ran.out)
    columns = re.search(r"^phase .*", ran.err, re.M)[0].split()
    words = [*report, *report["steps"][0], *report["counts"], *report["errors"], *report["minima"][0], *columns]
    assert [word for word in words if f"`{word}`" not in page("cli.md")] == []
