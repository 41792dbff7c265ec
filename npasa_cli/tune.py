"""Lets the environment override a constant while the method is being calibrated."""

import os


def T(name: str, default: float) -> float:
    return float(os.environ.get("T_" + name, default))
