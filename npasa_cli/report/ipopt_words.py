"""The words that Ipopt's clients look for, for a run under the name `ipopt`. Each of them also names npasa."""

from __future__ import annotations

from npasa_cli.version import __version__

IPOPT_VERSION = "3.14.19"  # the release whose options and output are followed
VERSION_LINE = f"Ipopt {IPOPT_VERSION} stand-in: this is npasa {__version__}"
SIGNATURE = f"npasa {__version__} in place of Ipopt {IPOPT_VERSION}"

_DOUBTFUL = "Stopped at a point that may not be a minimum."  # Ipopt has no such ending

# By solve code, or else by its hundred.
_SOL_ENDINGS = {
    0: "Optimal Solution Found",
    100: "Solved To Acceptable Level.",
    101: _DOUBTFUL,
    103: _DOUBTFUL,
    104: _DOUBTFUL,
    200: "Converged to a locally infeasible point. Problem may be infeasible.",
    300: "Iterates diverging; problem might be unbounded.",
    400: "Maximum Number of Iterations Exceeded.",
    401: "Maximum CPU Time Exceeded.",
    403: "User requested stop.",
    404: "Maximum Number of Nodes Exceeded.",
    408: "Not enough memory.",
    470: "Limit reached without an integer solution.",
    500: "Search Direction becomes Too Small.",
    501: "Invalid number in NLP function or derivative detected.",
    510: "Problem is not supported.",
    511: "Invalid problem definition.",
}
_LOG_ENDINGS = _SOL_ENDINGS | {
    0: "Optimal Solution Found.",
    200: "Converged to a point of local infeasibility. Problem may be infeasible.",
    401: "Maximum CPU time exceeded.",
    403: "Stopping optimization at current point as requested by user.",
    500: "Search Direction is becoming Too Small.",
}


def sol_ending(code: int) -> str:
    return f"{SIGNATURE}: {_SOL_ENDINGS.get(code) or _SOL_ENDINGS[code // 100 * 100]}"


def log_ending(code: int) -> str:
    return f"EXIT: {_LOG_ENDINGS.get(code) or _LOG_ENDINGS[code // 100 * 100]}"
