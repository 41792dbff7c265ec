"""The examples on the pages for users of Ipopt and of SciPy."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

DOCS = Path(__file__).parents[2] / "docs"


def blocks(name, language):
    return re.findall(rf"^```{language}\n(.*?)^```", (DOCS / name).read_text(encoding="utf-8"), re.M | re.S)


@pytest.mark.parametrize("name", ["ipopt.md", "scipy.md"])
def test_python_examples(name, tmp_path):
    """In a process of their own, because `replace_ipopt` lasts."""
    (example,) = blocks(name, "python")
    subprocess.run([sys.executable, "-c", example], cwd=tmp_path, check=True)


@pytest.mark.skipif(os.name != "posix", reason="needs sh")
def test_the_command_that_makes_the_link(executable, tmp_path):
    (tmp_path / "npasa").symlink_to(executable)
    script = blocks("ipopt.md", "text")[0] + "ipopt --version"
    environment = {**os.environ, "PATH": f"{tmp_path}{os.pathsep}{os.environ['PATH']}"}
    line = subprocess.check_output(["sh", "-e", "-c", script], env=environment, text=True)
    assert line.startswith("Ipopt 3.14") and "npasa" in line and (tmp_path / "ipopt").is_symlink()
