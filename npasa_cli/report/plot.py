"""A picture of a run: the objective and the error estimators by step, or a search's best answer and bound by time."""

from __future__ import annotations

import math
import os
from collections.abc import Sequence
from itertools import groupby
from typing import TYPE_CHECKING, Any

from npasa_cli.report.pictures import save, shortened

if TYPE_CHECKING:
    from npasa_cli.model.result import Result, Stage, Step

_ESTIMATORS = (
    ("e1", "$E_1$, the KKT error", "#0072b2", "o"),
    ("em1", "$E_{m,1}$, its multiplier part", "#009e73", "s"),
    ("ec", "$E_c$, its constraint part", "#cc79a7", "^"),
)
_PHASE_TWO_SHADE = "#fdebc8"
_SMALLEST_ERROR = 1e-32  # E_c and E_m1 are squares, so this is rounding. Less, and 0, is drawn here
_MOST_MARKERS = 80


def write_plot(path: str | os.PathLike[str], result: Result, title: str) -> None:
    save(path, lambda: draw(result, title))


def draw(result: Result, title: str) -> Any:
    """The matplotlib figure."""
    from matplotlib.figure import Figure
    from matplotlib.ticker import MaxNLocator

    figure = Figure(figsize=(7.5, 5.6), layout="constrained")
    heading = f"{shortened(title)}: {result.status}, objective {result.objective:.8g}"
    figure.suptitle(heading, parse_math=False, usetex=False)
    if result.stages:
        _draw_search(figure.subplots(), result.stages)
        return figure
    top, bottom = figure.subplots(2, sharex=True, height_ratios=(2, 3))
    top.set_ylabel("objective")
    bottom.set(xlabel="step", ylabel="error, scaled model")
    bottom.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    if not result.steps:
        top.text(0.5, 0.5, "The run ended before its first step.", ha="center", transform=top.transAxes)
        return figure
    bottom.set_xlim(0.5, len(result.steps) + 0.5)
    _draw_objective(top, result.steps)
    _draw_errors(bottom, result.steps)
    for axes in (top, bottom):
        _shade_phase_two(axes, result.steps)
        axes.grid(color="0.88", linewidth=0.6)
    figure.legend(*_legend_entries(bottom), loc="outside lower center", ncols=3, frameon=False)
    return figure


def _draw_search(axes: Any, stages: Sequence[Stage]) -> None:
    axes.set(xlabel="seconds", ylabel="objective", xlim=(0, 1.02 * stages[-1].seconds))
    axes.grid(color="0.88", linewidth=0.6)
    axes.ticklabel_format(axis="y", useOffset=False)
    for field, label, colour in (("best", "best answer", "#0072b2"), ("bound", "proved bound", "#d55e00")):
        if known := [stage for stage in stages if getattr(stage, field) is not None]:
            seconds, values = [stage.seconds for stage in known], [getattr(stage, field) for stage in known]
            marker = "o" if len(known) <= _MOST_MARKERS else None
            axes.step(seconds, values, where="post", color=colour, marker=marker, markersize=4, label=label)
    if axes.lines:
        axes.legend(frameon=False)
    else:
        axes.text(0.5, 0.5, "The search found no answer and no bound.", ha="center", transform=axes.transAxes)


def _draw_objective(axes: Any, steps: Sequence[Step]) -> None:
    points = _accepted(steps, "objective")
    marker = "o" if len(steps) <= _MOST_MARKERS else None
    axes.plot(list(points), list(points.values()), color="0.15", marker=marker, markersize=4)
    sizes = [abs(value) for value in points.values()]
    if sizes and max(sizes) > 1e3 * max(1, sizes[-1]):
        axes.set_yscale("symlog", linthresh=max(1, sizes[-1]))
    else:
        axes.ticklabel_format(axis="y", useOffset=False)


def _draw_errors(axes: Any, steps: Sequence[Step]) -> None:
    axes.set_yscale("log")
    for field, label, colour, marker in _ESTIMATORS:
        points = _accepted(steps, field)
        if any(points.values()):  # E_c is 0 throughout when no row is nonlinear
            values = [max(value, _SMALLEST_ERROR) for value in points.values()]
            shown = marker if len(steps) <= _MOST_MARKERS else None
            axes.plot(list(points), values, color=colour, marker=shown, markersize=4, label=label)
    rejected = [number for number, step in enumerate(steps, 1) if not step.accepted]
    if rejected:
        # Along the top edge: the run did not go to a rejected step's point.
        style = {"color": "#d55e00", "marker": "x", "linestyle": "", "label": "rejected step"}
        axes.plot(rejected, [0.96] * len(rejected), transform=axes.get_xaxis_transform(), **style)


def _accepted(steps: Sequence[Step], field: str) -> dict[int, float]:
    values = ((number, getattr(step, field)) for number, step in enumerate(steps, 1) if step.accepted)
    return {number: value for number, value in values if math.isfinite(value) and abs(value) < 1e150}


def _shade_phase_two(axes: Any, steps: Sequence[Step]) -> None:
    edge = 0.5
    for phase, group in groupby(steps, key=lambda step: step.phase):
        width = len(list(group))
        if phase == 2:
            axes.axvspan(edge, edge + width, color=_PHASE_TWO_SHADE, linewidth=0, zorder=0)
        edge += width


def _legend_entries(axes: Any) -> tuple[list[Any], list[str]]:
    from matplotlib.patches import Patch

    handles, labels = axes.get_legend_handles_labels()
    phases = [Patch(facecolor=colour, edgecolor="0.6") for colour in ("white", _PHASE_TWO_SHADE)]
    return [*phases, *handles], ["phase one: global steps", "phase two: local steps", *labels]
