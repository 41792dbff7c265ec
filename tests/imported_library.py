"""Compiles imported.c, the tests' library of imported functions."""

import functools
import os
import shutil
import subprocess
import tempfile
from pathlib import Path

import pytest

_FOLDER = tempfile.TemporaryDirectory(ignore_cleanup_errors=True)


@functools.cache
def library(*defines):
    compiler = shutil.which(os.environ.get("CC", "cc")) or pytest.skip("there is no C compiler")
    target = Path(tempfile.mkdtemp(dir=_FOLDER.name), "my functions.so")
    source = Path(__file__).with_name("imported.c")
    subprocess.run([compiler, "-shared", "-fPIC", *defines, source, "-o", target, "-lm"], check=True)
    return str(target)
