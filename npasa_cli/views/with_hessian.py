"""Where a problem's second derivatives come from, by the option `hessian`."""

from __future__ import annotations

from collections.abc import Mapping
from typing import cast

from npasa_cli.exceptions import InputError
from npasa_cli.model.problem import Problem, has_hessian
from npasa_cli.options.parameters import Parameters


def with_hessian(problem: Problem, choice: str) -> Problem:
    """The problem itself, if its own Hessian is the one to use."""
    if choice == "exact" and (is_estimated(problem) or not has_hessian(problem)):
        raise InputError("option hessian is exact, but the problem has no hessian")
    if has_hessian(problem) and (choice in ("auto", "exact") or is_estimated(problem)):
        return problem
    from npasa_cli.views.differenced.view import Differenced

    return cast(Problem, Differenced(problem))


def takes_updates(problem: Problem, parameters: Parameters) -> bool:
    """Whether limited-memory BFGS is to stand in for the Hessian."""
    if parameters.hessian == "auto" and not parameters.as_listed:
        return has_costly_hessian(problem)
    return parameters.hessian == "limited-memory" and is_estimated(problem)


def has_costly_hessian(problem: Problem) -> bool:
    """Whether it is by differences, and takes too many gradients."""
    return getattr(problem, "has_costly_hessian", False)


def for_no_hessian(settings: Mapping[str, object]) -> dict[str, object]:
    """With Ipopt's `hessian_approximation` as `hessian`. That option is ignored for a problem that has a Hessian."""
    others = {key: value for key, value in settings.items() if key != "hessian_approximation"}
    return {"hessian": settings.get("hessian_approximation")} | others


def is_estimated(problem: Problem) -> bool:
    return getattr(problem, "hessian_is_estimated", False)
