"""What a run returns. Values are in the user's units and sense, and multipliers in AMPL's signs."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import numpy as np

from npasa_cli.arrays import Mask, Vector
from npasa_cli.model.check import Check
from npasa_cli.model.conflict import Conflict
from npasa_cli.model.findings import Definitions, Estimate, Fit, Sensitivity, Trajectories
from npasa_cli.model.listing import Listing
from npasa_cli.model.status import Status, status_of

if TYPE_CHECKING:
    from npasa_cli.model.standard_form import Scale


class Errors(NamedTuple):
    """By how much a point misses each KKT condition."""

    feasibility: float
    stationarity: float
    complementarity: float


@dataclass
class Counts:
    """The work of a run."""

    iterations: int = 0  # steps that move x, inner steps included
    evaluations: int = 0  # of the objective
    factorizations: int = 0
    nodes: int = 0  # of a search for integers


class Step(NamedTuple):
    """One global step (phase 1) or local step (phase 2). The estimators are those of the scaled model."""

    phase: int
    accepted: bool
    objective: float
    e1: float
    ec: float
    em1: float
    q: float
    iterations: int  # the run's total when the step ended
    note: str = ""  # why a local step was rejected


class Stage(NamedTuple):
    """A moment in a search for integers. What is not yet known is None."""

    seconds: float
    nodes: int
    best: float | None
    bound: float | None
    gap: float | None
    origin: str = ""  # what found the best answer, if it is new


class Pass(NamedTuple):
    """A row of the trace."""

    step: str  # global, constraint, multiplier or local
    accepted: bool
    cells: dict[str, float]  # by heading
    x: Vector  # the first few
    duals: Vector


class Sizes(NamedTuple):
    """What a solve measured of its model, which spares a warm start from its result that work."""

    scale: Scale  # that it ended in
    first: Scale  # at the model's start
    free: Mask  # the variables that were measured


class Minimum(NamedTuple):
    """One of the distinct minima that several starts found."""

    objective: float
    x: Vector
    hits: int


class WarmStart(NamedTuple):
    """A point to start from, with the multipliers that are known."""

    x: Vector
    duals: Vector | None = None
    bound_duals: Vector | None = None

    @property
    def has_multipliers(self) -> bool:
        return self.duals is not None or self.bound_duals is not None


class Resumed(WarmStart):
    """Where a run was cut short. Its `answer` was a better point, which the next run should not fall behind."""

    answer: WarmStart

    @classmethod
    def after(cls, answer: WarmStart, stopped_at: WarmStart) -> Resumed:
        resumed = cls(*stopped_at)
        resumed.answer = answer
        return resumed


class OnMesh(WarmStart):
    """An answer to differential equations, whose `mesh` may not be the one that the model has now."""

    mesh: Vector

    @classmethod
    def of(cls, start: WarmStart, mesh: Vector) -> OnMesh:
        on_mesh = cls(*start)
        on_mesh.mesh = mesh
        return on_mesh


@dataclass
class Result:
    """At a solution, ∇f = Jᵀ·duals + bound_duals."""

    code: int
    message: str  # one line, without the status or the counts
    objective: float
    x: Vector
    constraints: Vector  # c(x)
    duals: Vector
    bound_duals: Vector
    errors: Errors
    counts: Counts = field(default_factory=Counts)
    steps: list[Step] = field(default_factory=list)
    seconds: float = 0.0
    conflict: Conflict | None = None
    minima: list[Minimum] = field(default_factory=list)
    definitions: Definitions = field(default_factory=lambda: Definitions([], np.zeros(0)))
    fit: Fit | None = None
    sensitivity: dict[str, Sensitivity] = field(default_factory=dict)
    trajectories: Trajectories | None = None
    expectations: list[Check] = field(default_factory=list)  # one for each number under a spec's `expect`
    estimates: list[Estimate | None] = field(default_factory=list)  # after run_sens: one for each sens_state
    listing: Listing | None = field(default=None, repr=False, compare=False)
    stopped_at: WarmStart | None = field(default=None, repr=False)  # after a limit, if that is not the answer
    passes: list[Pass] = field(default_factory=list, repr=False)  # only kept for the option trace
    sizes: Sizes | None = field(default=None, repr=False, compare=False)
    optimality: Literal["global", "local"] = "local"  # global only with a proof
    bound: float | None = None  # that no feasible point's objective can beat, if one is proved
    gap: float | None = None  # between that and the objective, as a share of the larger
    stages: list[Stage] = field(default_factory=list, repr=False)  # only of a search for integers

    __iter__ = None  # or `__getitem__` would make it look like a sequence

    def __getitem__(self, name: str) -> Any:
        """The value of a variable, a definition or a row. Without its indices: an array, or a dict by index."""
        return self._listing().look_up(self, str(name))

    def __contains__(self, name: str) -> bool:
        try:
            self[name]
        except KeyError:
            return False
        return True

    def to_pandas(self) -> Any:
        """A DataFrame with the rows and columns of --table."""
        import pandas

        return pandas.DataFrame(self._listing().rows(self), columns=self._listing().headings(self))

    def _listing(self) -> Listing:
        if self.listing is None:
            raise LookupError("only a result of `solve` knows the model's names")
        return self.listing

    @property
    def has_point(self) -> bool:
        """False if a search for integers found no answer. Then `x` is NaN."""
        return not (self.stages and np.isnan(self.x).any())

    @property
    def status(self) -> Status:
        return status_of(self.code)
