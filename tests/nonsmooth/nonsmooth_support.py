"""Small specs, solved and then checked as a user would."""

import json

import npasa_cli
from npasa_cli.analysis.audit import audit
from npasa_cli.analysis.verification import check_tolerances
from npasa_cli.formats.sol.solution import Solution
from npasa_cli.formats.spec import parse_spec


def spec(objective, *rows, **variables):
    """A variable is a start, or (lower, start, upper)."""
    keys = ("lower", "start", "upper")
    entries = {
        name: {key: part for key, part in zip(keys, given, strict=True) if part is not None}
        if isinstance(given, tuple)
        else {"start": given}
        for name, given in variables.items()
    }
    goal = {"maximize": objective[4:]} if objective.startswith("max ") else {"minimize": objective} if objective else {}
    return json.dumps({"variables": entries, **goal, "constraints": list(rows)})


def model(objective, *rows, **variables):
    return parse_spec(spec(objective, *rows, **variables)).problem


def checked(problem, x, duals=None):
    blank = dict.fromkeys(Solution._fields)
    solution = Solution(**blank | {"n": len(x), "m": len(problem.c_lower), "x": x, "duals": duals, "suffixes": ()})
    return audit(problem, solution, check_tolerances())


def certified(problem, **options):
    """The result, which has code 0 and passes the check both with its duals and without."""
    result = npasa_cli.solve(problem, **options)
    assert result.code == 0, result.message
    assert (len(result.x), len(result.duals)) == (len(problem.x0), len(problem.c_lower))
    assert checked(problem, result.x, result.duals).faults == []
    assert checked(problem, result.x).faults == []
    return result
