"""What the trace keeps of a step or a pass."""

from __future__ import annotations

from npasa_cli.algorithm.errors import e_0, estimate
from npasa_cli.model.result import Pass
from npasa_cli.verdict.candidate import Candidate

MOST_NAMED = 20  # variables, and rows: more columns would be read by nobody


def measured(step: str, at: Candidate, accepted: bool, numbers: dict[str, float]) -> Pass:
    """`numbers` holds those of q, i, p_i, alpha_i and s_i that the step has."""
    form, iterate = at
    error = estimate(form, iterate)
    errors = {"E_0": e_0(form, iterate), "E_1": error.e1, "E_c": error.ec, "E_m1": error.em1}
    x, duals, _ = at.warm_start
    assert duals is not None
    cells = {"objective": form.objective_of(iterate.point), **errors, **numbers}
    return Pass(step, accepted, cells, x[:MOST_NAMED].copy(), duals[:MOST_NAMED].copy())
