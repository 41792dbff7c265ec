"""A picture of states and controls against time, with their limits, and under a fit if there is one."""

from __future__ import annotations

import copy
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from npasa_cli.arrays import Vector
from npasa_cli.model.result import Result
from npasa_cli.report.pictures import COLOURS, MOST_PANELS, families, plain

_LIMIT = COLOURS[5]
_CURVES = (*COLOURS[:5], *COLOURS[6:])
_POINTS = 600  # for a smooth curve
_MOST_NAMED = 8  # members of a family, in a legend
_VIEW = 3.0  # a limit further from the values than this many times their spread would flatten them
_PANEL, _FIT_HEIGHT = (4.8, 2.5), 5.0  # inches


def draw_trajectories(problem: Any, result: Result) -> tuple[Any, str]:
    """The figure, and a remark for its title."""
    from matplotlib.figure import Figure

    assert result.trajectories is not None
    courses = _Courses(problem, result)
    groups = families(result.trajectories.values)
    count = min(len(groups), MOST_PANELS)
    columns = 1 if count == 1 else 2 if count <= 6 else 3
    rows, has_fit = math.ceil(count / columns), bool(result.fit and len(result.fit.residuals))
    size = max(9.5 if has_fit else 7.5, _PANEL[0] * columns), max(4.0, _PANEL[1] * rows + 0.5 + _FIT_HEIGHT * has_fit)
    figure: Any = Figure(figsize=size, layout="constrained")
    part = figure
    remark = f"objective {result.objective:.8g}"
    if has_fit:
        from npasa_cli.report.fit_plot import draw_fit

        top, part = figure.subfigures(2, 1, height_ratios=(_FIT_HEIGHT, _PANEL[1] * rows))
        problem.spec_recipe.remesh(
            traced := copy.copy(problem), problem.spec_recipe.system.plan._replace(has_curves=True)
        )
        _, remark = draw_fit(traced, result, top)
    for k, (name, members) in enumerate(list(groups.items())[:count]):
        axes = part.add_subplot(rows, columns, k + 1, title=plain(name), xlabel="time" * (k >= count - columns))
        axes.grid(color="0.9", linewidth=0.6)
        courses.draw(axes, members)
    return figure, remark + f"; the first {count} of {len(groups)}" * (len(groups) > count)


class _Courses:
    def __init__(self, problem: Any, result: Result) -> None:
        self._system, self._point = problem.spec_recipe.system, problem.spec_recipe.point(result.x)
        self._history = self._system.history(self._point)
        mesh = self._system.plan.mesh
        self._shares = np.linspace(0, 1, max(4, _POINTS // mesh.intervals))
        self._times = self._history.times_at(mesh.places(self._shares)).ravel()
        self._terms = self._system.courses
        self._values = self._along(self._terms)

    def _along(self, terms: list[Any]) -> Vector:
        return self._history.within(terms, self._shares).reshape(len(terms), len(self._times))

    def draw(self, axes: Any, members: dict[str, int]) -> None:
        values = self._values[list(members.values())]
        for k, (key, course) in enumerate(zip(members, values, strict=True)):
            label = plain(key, 20) if key and len(members) <= _MOST_NAMED else None
            axes.plot(self._times, course, color=_CURVES[k % len(_CURVES)], label=label)
        low, high = np.nanmin(values), np.nanmax(values)
        reach, label = _VIEW * (high - low or abs(high) or 1.0), "limit"
        for limit in (limit for position in members.values() for limit in self._limits(position)):
            if (seen := (low - reach <= limit) & (limit <= high + reach)).any():
                axes.plot(self._times, np.where(seen, limit, np.nan), "--", color=_LIMIT, linewidth=1, label=label)
                label = "_"
        if axes.get_legend_handles_labels()[0]:
            axes.legend(fontsize="small")

    def _limits(self, position: int) -> Iterator[Vector]:
        """Its bounds, and each limit under `always` that can be read as one on it alone."""
        if position < len(self._system.quantities):
            yield from (np.full(len(self._times), bound[position]) for bound in self._system.bounds)
        for index, weight in self._system.limits_on(self._terms[position]):
            (body,) = self._along([self._system.limits[index].row.body])
            for bound in self._system.limit_bounds(self._point)[index]:
                yield self._values[position] + (bound - body) / weight
