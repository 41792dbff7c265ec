"""A fit's `loss`: what a residual r costs. It is C²·ρ((r / C)²), with the ρ of SciPy's `least_squares`."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

from npasa_cli.formats.spec.document.keys import keyword, text_of
from npasa_cli.formats.spec.document.tree import Item
from npasa_cli.formats.spec.expressions import algebra, special
from npasa_cli.formats.spec.expressions.algebra import Form, Term
from npasa_cli.formats.spec.expressions.evaluator import Evaluator
from npasa_cli.formats.spec.expressions.functions import FUNCTIONS
from npasa_cli.formats.spec.expressions.workspace import Workspace
from npasa_cli.formats.spec.mistakes import Mistake, quote, suggestion
from npasa_cli.formats.spec.sections.constants import constant_number


def _huber(u: Term) -> Term:
    if isinstance(u, Form):
        return algebra.operation(special.HUBER, u)
    return u * u if abs(u) <= 1 else 2 * abs(u) - 1


def _soft_l1(u: Term) -> Term:
    """2·(√(1 + z) − 1), without its cancellation."""
    z = algebra.power(u, 2.0)
    return algebra.multiply((2.0, z), [algebra.add((1.0, FUNCTIONS["sqrt"].apply(algebra.add((1.0, z)))))])


LOSSES: dict[str, Callable[[Term], Term]] = {
    "linear": lambda u: algebra.power(u, 2.0),
    "huber": _huber,
    "soft_l1": _soft_l1,
    "cauchy": lambda u: FUNCTIONS["log1p"].apply(algebra.power(u, 2.0)),
    "arctan": lambda u: FUNCTIONS["atan"].apply(algebra.power(u, 2.0)),
}
_WIDEST = 1e150  # a scale, or its reciprocal, whose square is still finite


class Loss(NamedTuple):
    name: str = "linear"
    scale: float = 1.0

    @property
    def is_robust(self) -> bool:
        return self.name != "linear"

    def of(self, residual: Term, workspace: Workspace) -> Term:
        if not self.is_robust:
            return algebra.power(residual, 2.0)
        ratio = workspace.as_one_node(algebra.multiply([residual], [self.scale]))
        return algebra.scale(LOSSES[self.name](ratio), math.pow(self.scale, 2))


def read_loss(given: dict[str, Item], evaluator: Evaluator) -> Loss:
    if "loss" not in given:
        if "loss_scale" in given:
            raise Mistake(given["loss_scale"], "loss_scale needs a 'loss', such as huber")
        return Loss()
    name = keyword(text_of(given["loss"], "the loss"))
    if name not in LOSSES:
        hint = suggestion(name, LOSSES) or f". The losses are {', '.join(LOSSES)}"
        raise Mistake(given["loss"], f"unknown loss {quote(name)}{hint}")
    scale = constant_number(given["loss_scale"], "loss_scale", evaluator) if "loss_scale" in given else 1.0
    if not 1 / _WIDEST <= scale <= _WIDEST:
        raise Mistake(
            given["loss_scale"], f"loss_scale is the size of a usual residual, above 0, and cannot be {scale:g}"
        )
    return Loss(name, scale)
