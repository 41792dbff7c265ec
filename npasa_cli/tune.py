"""Lets the environment override a constant while the method is being calibrated."""

import functools
import os


@functools.cache
def T(name: str, default: float) -> float:
    return float(os.environ.get("T_" + name, default))
