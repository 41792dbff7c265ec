"""Solves a model with discrete variables. Its strategies take turns, each with a fixed share of the work."""

from __future__ import annotations

import math
from collections.abc import Generator, Iterator
from contextlib import ExitStack, closing
from dataclasses import dataclass, replace

import numpy as np

from npasa_cli.attempt.ledger import LimitReached
from npasa_cli.convexity.proofs import sense_of, tape_of
from npasa_cli.integer.domains import Domains
from npasa_cli.integer.pseudocosts import Pseudocosts
from npasa_cli.integer.standing import Standing
from npasa_cli.integer.subproblems import Subproblems, Unbounded, warm
from npasa_cli.integer.tree import Tree
from npasa_cli.model.discrete import Discrete
from npasa_cli.model.observer import Observer
from npasa_cli.model.problem import Problem
from npasa_cli.model.result import Errors, Result, WarmStart
from npasa_cli.model.status import Code
from npasa_cli.options.run_options import Options
from npasa_cli.views.as_meant import as_meant

HEAD_START = 0.05  # seconds of work for the tree alone, which settle a small model before HiGHS has been loaded
MASTER_SHARE, CONVEX_MASTER_SHARE = 2.0, 4.0  # against the tree's 1 and the neighbourhoods' 1
# Once the tree of a model that is not convex has ended, the others go on until they have found nothing for as long
# as everything before took, and for this many times the work of the root.
PATIENCE = 100
_NO_CHOICE = "no choice of the discrete variables meets the rows: this is a proof"


@dataclass
class _Strategy:
    steps: Iterator[None]
    share: float = 1.0
    spent: float = 0.0  # over its share


def solve_discrete(
    problem: Problem, discrete: Discrete, options: Options, start: WarmStart | None, observer: Observer
) -> Result:
    problem = as_meant(problem, options)
    standing = Standing(options, observer, sense_of(problem))
    with np.errstate(all="ignore"):
        search = _Search(Subproblems(problem, Domains(discrete, len(problem.x0)), standing), start)
        try:
            result = search.run()
        except LimitReached as limit:
            result = search.ending(limit.code if standing.answer else Code.LIMIT_WITHOUT_ANSWER, str(limit))
        except Unbounded as unbounded:
            result = unbounded.result
    standing.report()
    result.counts, result.stages, result.seconds = standing.counts, standing.stages, standing.seconds
    return result


class _Search:
    def __init__(self, subproblems: Subproblems, start: WarmStart | None) -> None:
        self._subproblems, self._standing = subproblems, subproblems.standing
        self._start, self._is_warm = start or WarmStart(subproblems.problem.x0), start is not None
        self._costs = Pseudocosts(subproblems.domains.priority)
        self._tree = Tree(subproblems, self._costs, subproblems.box, WarmStart(self._start.x), "the tree")
        self._is_exhausted = False  # the master has shown that nothing better is left

    def run(self) -> Result:
        subproblems, standing, tree = self._subproblems, self._standing, self._tree
        if subproblems.is_empty:
            return self._infeasible()
        standing.observer.note(f"the relaxation is {'' if subproblems.is_convex else 'not proved to be '}convex")
        short = self._start.x[subproblems.domains.columns]
        if self._is_warm or (short == subproblems.domains.below(short)).all():
            subproblems.attempt(self._start, "the start")
        self._take_turns()
        if standing.answer is None:
            if standing.bound == math.inf or tree.bound == math.inf:
                return self._infeasible()
            if tree.root and tree.root.code == Code.ITERATION_LIMIT:
                return self.ending(Code.LIMIT_WITHOUT_ANSWER, tree.root.message)
            cause = f"; of the relaxation: {tree.root.message}" if tree.root and tree.root.status != "solved" else ""
            return self.ending(Code.STALLED, f"the search has ended, with no proof that there is no answer{cause}")
        standing.answer = subproblems.polished(standing.answer)
        if standing.is_settled:
            return self.ending(Code.SOLVED, "the answer is proved optimal, to the gap")
        if tree.has_open_end:
            return self.ending(Code.STALLED, "a relaxation is unbounded, so the model may be too")
        why = "some nodes could not be settled" if subproblems.is_convex else "the model is not proved to be convex"
        return self.ending(Code.SOLVED, f"the search has ended; a better answer may exist, as {why}")

    def ending(self, code: Code, message: str) -> Result:
        standing, problem = self._standing, self._subproblems.problem
        if standing.answer is None:
            n, m, unknown = len(problem.x0), len(problem.c_lower), Errors(math.nan, math.nan, math.nan)
            message = message if code == Code.PROVED_INFEASIBLE else f"no answer was found: {message}"
            result = Result(
                code, message, math.nan, np.full(n, np.nan), np.full(m, np.nan), np.zeros(m), np.zeros(n), unknown
            )
        else:
            if standing.answer.code != Code.SOLVED:
                message += f"; with its choices fixed, {standing.answer.message}"
            result = replace(standing.answer, code=code, message=message, sizes=None)
            standing.value = standing.sense * result.objective
        result.bound, result.gap = standing.stage.bound, standing.stage.gap
        is_proved = standing.is_settled if standing.answer else code == Code.PROVED_INFEASIBLE
        result.optimality = "global" if is_proved else "local"
        return result

    def _infeasible(self) -> Result:
        """If the relaxation is infeasible too, its result is the one that a conflict can be found from."""
        self._standing.bound = math.inf
        if self._tree.solved <= 1 and (result := self._subproblems.as_continuous(self._start)).status == "infeasible":
            if result.code != Code.PROVED_INFEASIBLE:
                result.message = _NO_CHOICE
            return replace(result, code=Code.PROVED_INFEASIBLE, optimality="global")
        return self.ending(Code.PROVED_INFEASIBLE, _NO_CHOICE)

    def _take_turns(self) -> None:
        standing, is_convex = self._standing, self._subproblems.is_convex
        tree = _Strategy(self._tree_steps())
        next(tree.steps, None)
        patience, tree_ended = PATIENCE * standing.options.starts * standing.work, math.inf
        with ExitStack() as stack:
            share = CONVEX_MASTER_SHARE if is_convex else MASTER_SHARE
            strategies = [tree, _Strategy(stack.enter_context(closing(self._master_steps())), share, HEAD_START)]
            strategies += [] if is_convex else [_Strategy(self._neighbourhood_steps(), spent=HEAD_START)]
            while strategies and not (standing.is_settled or self._is_exhausted):
                standing.check_clock()
                strategy, before = min(strategies, key=lambda each: each.spent), standing.work
                if next(strategy.steps, True):
                    strategies = [each for each in strategies if each is not strategy]
                    if strategy is tree:
                        if self._tree.bound >= standing.cutoff:
                            return
                        tree_ended = standing.work
                strategy.spent += (standing.work - before) / strategy.share
                since = max(tree_ended, standing.work_at_answer)
                if standing.work - since > max(since, patience):
                    return

    def _tree_steps(self) -> Iterator[None]:
        for _ in self._tree.steps(thorough_root=True):
            if self._subproblems.is_convex:
                self._standing.raise_bound(self._tree.bound)
            yield

    def _master_steps(self) -> Generator[None, None, None]:
        subproblems, root = self._subproblems, self._tree.root
        if (tape := tape_of(subproblems.problem)) and not subproblems.domains.sets and root:
            from npasa_cli.integer.outer import OuterApproximation

            outer = OuterApproximation(subproblems, tape, warm(root))
            yield from outer.steps()
            self._is_exhausted = outer.is_exhausted

    def _neighbourhood_steps(self) -> Iterator[None]:
        from npasa_cli.integer.neighbourhoods import Neighbourhoods

        yield from Neighbourhoods(self._subproblems, self._costs).steps()
