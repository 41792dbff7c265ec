"""The words that Ipopt's clients look for, for a run under the name `ipopt`. Each of them also names npasa."""

from __future__ import annotations

from npasa_cli.version import __version__

IPOPT_VERSION = "3.14.19"  # the release whose options and output are followed
VERSION_LINE = f"Ipopt {IPOPT_VERSION} stand-in: this is npasa {__version__}"
SIGNATURE = f"npasa {__version__} in place of Ipopt {IPOPT_VERSION}"

# By solve code, or else by its hundred: the words of the .sol, and of the log's last line.
_ENDINGS = {
    0: ("Optimal Solution Found", "Optimal Solution Found."),
    100: ("Solved To Acceptable Level.", "Solved To Acceptable Level."),
    200: ("Converged to a locally infeasible point. Problem may be infeasible.",
          "Converged to a point of local infeasibility. Problem may be infeasible."),
    300: ("Iterates diverging; problem might be unbounded.", "Iterates diverging; problem might be unbounded."),
    400: ("Maximum Number of Iterations Exceeded.", "Maximum Number of Iterations Exceeded."),
    401: ("Maximum CPU Time Exceeded.", "Maximum CPU time exceeded."),
    403: ("User requested stop.", "Stopping optimization at current point as requested by user."),
    500: ("Search Direction becomes Too Small.", "Search Direction is becoming Too Small."),
    501: ("Invalid number in NLP function or derivative detected.",
          "Invalid number in NLP function or derivative detected."),
    510: ("Problem is not supported.", "Problem is not supported."),
    511: ("Invalid problem definition.", "Invalid problem definition."),
}  # fmt: skip


def sol_ending(code: int) -> str:
    return f"{SIGNATURE}: {_ending(code)[0]}"


def log_ending(code: int) -> str:
    return f"EXIT: {_ending(code)[1]}"


def _ending(code: int) -> tuple[str, str]:
    return _ENDINGS.get(code) or _ENDINGS[code // 100 * 100]
