"""Checks an answer that lies on kinks or has pairs, in the smooth view in which a solve would have ended."""

from __future__ import annotations

import numpy as np

from npasa_cli.analysis.verification import Verification, verify
from npasa_cli.arrays import Vector
from npasa_cli.attempt.ledger import Ledger
from npasa_cli.model.observer import Observer
from npasa_cli.model.problem import Problem, extra
from npasa_cli.model.result import Result, WarmStart
from npasa_cli.model.status import Code
from npasa_cli.nonsmooth.corners import Corners, Sizes, is_on_one_left
from npasa_cli.nonsmooth.last_word import violated_row
from npasa_cli.nonsmooth.sides import Sides
from npasa_cli.nonsmooth.stages import Spent, Stages
from npasa_cli.nonsmooth.tips import WIDTHS, solve_with_norms
from npasa_cli.nonsmooth.views.lifted import Lifted
from npasa_cli.nonsmooth.views.norms import MOST_PROJECTIONS, Norms, Pinned
from npasa_cli.nonsmooth.views.paired import Paired
from npasa_cli.nonsmooth.views.priced import Priced
from npasa_cli.nonsmooth.views.products import product_links
from npasa_cli.nonsmooth.views.wider import place_of
from npasa_cli.options.parameters import Parameters
from npasa_cli.rescue.kinks import rounding_error
from npasa_cli.verdict.tolerances import Tolerances

WIDER = 100  # corners within so many times the tolerance are lifted. The others are smooth around x
NARROW = 0.05  # of a norm's size: rounded over less it keeps to its minimum, and Newton's steps still reach that


def _stages(n: int) -> Stages:
    return Stages(Ledger(Parameters(), Observer()), n)


class CornerCheck:
    """`view` is None if the model is smooth around x. Otherwise it is a smooth piece, and `x` is the point in it."""

    def __init__(self, problem: Problem, x: Vector, tolerances: Tolerances) -> None:
        self._problem, self._tolerances, self._touch = problem, tolerances, 10 * tolerances.feasibility
        self._pinned: Pinned | None = None
        self._sides: Sides | None = None
        self._near_tips: tuple[Norms, Vector] | None = None
        self.is_on_an_angle = False  # whose tip has no slopes to measure
        self.doubts: list[str] = []  # what stands against the point even if it is stationary
        tape, inside = extra(problem, "tape"), np.clip(x, problem.x_lower, problem.x_upper)
        self._links = [] if tape is None else product_links(problem, tape)
        self.has_products = bool(self._links)
        sizes = Sizes(problem)
        corners = None if tape is None else Corners(problem, tape, sizes)
        self.is_near_corner = corners is not None and len(corners.near(inside, self._touch)) > 0
        self.is_on_corner = corners is not None and corners.is_on_one(inside, self._touch)
        view, z = self._lifted(sizes, inside) if self.is_near_corner else (problem, inside)
        if self._links or extra(problem, "complements") is not None:
            view, z = self._piece(Paired(view, self._links), z)
        self.view, self.x = None if view is problem else view, np.append(x, z[len(x) :])

    def _lifted(self, sizes: Sizes, x: Vector) -> tuple[Problem, Vector]:
        problem, tape = self._problem, extra(self._problem, "tape")
        missed = violated_row(sizes, x, self._tolerances)
        self.doubts += filter(None, (Corners(problem, tape, sizes).jump(x, self._touch), missed and missed[0]))
        samples = [*sizes.samples(), x]
        lifted = Lifted(
            problem, tape, samples, lambda plain: Corners(problem, plain, sizes).near(x, WIDER * self._touch)
        )
        z, norms, self._links = lifted.lift(x), Norms(lifted, samples), self._links + lifted.links
        if not self.doubts and is_on_one_left(norms, z, self._touch / 100):
            self.doubts.append("the point is on a kink that could not be lifted, and one side's slopes prove nothing")
        self._near_tips = (norms, z) if norms.all else None
        self.is_on_an_angle = bool((norms.is_angle & (norms.lengths(z) <= WIDER * self._touch)).any())
        if not (tips := norms.on_tips(z, self._touch) & ~norms.is_angle).any():
            return lifted, z
        self._pinned = Pinned(norms, tips, z, np.where(norms.on_tips(z, self._touch / 1000), 0.0, norms.lengths(z)))
        return self._pinned, self._pinned.lift(z)

    def doubt_once_rounded(self) -> str | None:
        """Solves from here with the tips rounded, narrowly enough to stay at this minimum if it is one."""
        if self._near_tips is None:
            return "it is near no tip"
        norms, z = self._near_tips
        view, stages = norms.lifted, _stages(len(z))
        try:
            near = solve_with_norms(norms, self._links, stages, WarmStart(z), WIDTHS[WIDTHS <= NARROW])
        except Spent as spent:
            near = spent.result
        if near.status != "solved":
            return "the point is on a tip, and no minimum of a rounded model was found there"
        miss = rounding_error(view, view, z, near.duals)._replace(error=abs(view.objective(z) - near.objective))
        is_close = miss.is_within(self._tolerances.optimality)
        return None if is_close else f"a solve from the point ends at the objective {near.objective:.10g}"

    def _piece(self, paired: Paired, x: Vector) -> tuple[Problem, Vector]:
        z = paired.lift(x)
        if not paired.links:
            return paired, z
        sides = self._sides = Sides(paired, _stages(len(x)))
        return paired.piece(sides.gaps(z) <= self._touch, z), z

    @property
    def may_excuse(self) -> bool:
        """Whether a minimum here could fail the test of the model as it is written."""
        gaps = np.ones((2, 0)) if self._sides is None else self._sides.gaps(self.x)
        return self.is_near_corner or bool((gaps <= self._touch).all(axis=0).any())

    def broken_pair(self) -> str | None:
        if (sides := self._sides) is None or (misses := sides.misses(self.x)).max() <= self._touch:
            return None
        first, second = sides.paired.gaps(self.x)[:, (worst := int(np.argmax(misses)))]
        return f"{sides.paired.describe(worst)} does not hold: its members are {first:.3g} and {second:.3g}"

    def measure(self, duals: Vector | None) -> Verification:
        """The multipliers of the rows that the view has added are estimated. Raises `UndefinedAnswer`."""
        view, x, tolerances, pinned = self.view, self.x, self._tolerances, self._pinned
        assert view is not None
        if duals is not None and len(duals) == len(view.c_lower):
            return verify(view, tolerances, x, duals)
        given, guess, earlier = np.full(len(view.c_lower), np.nan), None, None
        if duals is not None:
            given[: len(duals)] = duals
        priced, added = Priced(view, given), np.isnan(given)
        for _ in range(MOST_PROJECTIONS):
            found = np.where(added, verify(priced, tolerances, x, guess=guess).duals, given)
            if pinned is None or not (off := pinned.pulled_off(found, tolerances.optimality)).any():
                return verify(view, tolerances, x, found)
            guess, earlier = np.where(added, pinned.within_balls(found, earlier), 0.0), found
        # A norm that costs nothing has a ball of no size, which projections only ever approach.
        assert pinned is not None
        given[pinned.rows_of_parts(off)] = 0
        without = np.where(np.isnan(given), verify(Priced(view, given), tolerances, x, guess=guess).duals, given)
        measured = verify(view, tolerances, x, without)
        return measured if measured.holds else verify(view, tolerances, x, found)

    def way_down(self, measured: Verification) -> str | None:
        """From a point that is stationary in the view: off a tip, or by a change of sides."""
        if (pinned := self._pinned) and (off := pinned.pulled_off(measured.duals, self._tolerances.optimality)).any():
            place = place_of(self._problem, pinned.tips[int(np.argmax(off))].owner)
            return f"the objective improves as a norm in {place} leaves its tip"
        if self._sides is None:
            return None
        point = measured.objective, self.x, measured.constraints, measured.duals, measured.bound_duals
        try:
            better, undecided = self._sides.look_around(
                Result(Code.SOLVED, "", *point, measured.errors), self._tolerances.optimality, self._touch
            )
        except Spent:
            better, undecided = None, 1
        if better:
            return f"a change of sides at a pair or a kink leads to the better objective {better.objective:.10g}"
        return "not every change of sides was ruled out at the pairs whose members are both zero" if undecided else None
