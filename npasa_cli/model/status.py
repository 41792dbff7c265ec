"""How a run can end: AMPL's solve codes, and the status that each stands for."""

from enum import IntEnum
from typing import Literal

Status = Literal["solved", "infeasible", "unbounded", "limit", "failed"]


class Code(IntEnum):
    """AMPL's solve_result_num."""

    SOLVED = 0
    NEARLY_SOLVED = 100
    ON_SADDLE = 101
    ON_KINK = 102
    IN_DOUBT = 103
    WEAKLY_STATIONARY = 104
    LOCALLY_INFEASIBLE = 200
    PROVED_INFEASIBLE = 201
    UNBOUNDED = 300
    ITERATION_LIMIT = 400
    TIME_LIMIT = 401
    INTERRUPTED = 403
    NODE_LIMIT = 404
    MEMORY_LIMIT = 408
    MESH_LIMIT = 409
    LIMIT_WITHOUT_ANSWER = 470
    STALLED = 500
    UNDEFINED = 501
    REFUSED = 510
    BAD_INPUT = 511


_BY_HUNDRED: tuple[Status, ...] = ("solved", "solved", "infeasible", "unbounded", "limit")


def status_of(code: int) -> Status:
    return _BY_HUNDRED[code // 100] if 0 <= code < 500 else "failed"
