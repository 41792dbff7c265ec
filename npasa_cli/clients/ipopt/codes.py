"""Ipopt's return codes, and the one that each of npasa's endings becomes."""

from __future__ import annotations

from enum import IntEnum

from npasa_cli.model.status import Code


class ReturnCode(IntEnum):
    """Those that npasa gives, under Ipopt's names."""

    Solve_Succeeded = 0
    Solved_To_Acceptable_Level = 1
    Infeasible_Problem_Detected = 2
    Search_Direction_Becomes_Too_Small = 3
    Diverging_Iterates = 4
    User_Requested_Stop = 5
    Maximum_Iterations_Exceeded = -1
    Maximum_WallTime_Exceeded = -5
    Invalid_Problem_Definition = -11
    Invalid_Option = -12
    Invalid_Number_Detected = -13
    Unrecoverable_Exception = -100
    NonIpopt_Exception_Thrown = -101
    Insufficient_Memory = -102


# By solve code, or else by its hundred.
_RETURN_CODES: dict[int, ReturnCode] = {
    Code.SOLVED: ReturnCode.Solve_Succeeded,
    Code.NEARLY_SOLVED: ReturnCode.Solved_To_Acceptable_Level,
    Code.LOCALLY_INFEASIBLE: ReturnCode.Infeasible_Problem_Detected,
    Code.UNBOUNDED: ReturnCode.Diverging_Iterates,
    Code.ITERATION_LIMIT: ReturnCode.Maximum_Iterations_Exceeded,
    Code.TIME_LIMIT: ReturnCode.Maximum_WallTime_Exceeded,
    Code.INTERRUPTED: ReturnCode.User_Requested_Stop,
    Code.MEMORY_LIMIT: ReturnCode.Insufficient_Memory,
    Code.STALLED: ReturnCode.Search_Direction_Becomes_Too_Small,
    Code.UNDEFINED: ReturnCode.Invalid_Number_Detected,
}


def return_code(code: int) -> ReturnCode:
    return _RETURN_CODES[code if code in _RETURN_CODES else code // 100 * 100]
