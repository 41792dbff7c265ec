"""A picture of an answer: a fit over its data, or else the variables with their bounds."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np

from npasa_cli.arrays import Vector
from npasa_cli.model.problem import Problem, extra, variable_name
from npasa_cli.model.result import Result
from npasa_cli.report.pictures import COLOURS, MOST_PANELS, families, panels, plain, save, write_title

_BOUND = "#d55e00"
_MOST_LABELLED = 40
_MOST_BARS = 10  # more entries by number are likelier to be a profile
_VIEW = 3.0  # a bound further from the values than this many times their spread would flatten them


def write_solution_plot(path: Path, problem: Problem, result: Result) -> None:
    save(path, lambda: draw_solution(problem, result))


def draw_solution(problem: Problem, result: Result) -> Any:
    if result.trajectories and result.trajectories.values:
        from npasa_cli.report.trajectory_plot import draw_trajectories

        figure, remark = draw_trajectories(problem, result)
    elif result.fit and len(result.fit.residuals):
        from npasa_cli.report.fit_plot import draw_fit

        figure, remark = draw_fit(problem, result)
    else:
        figure, remark = _draw_variables(problem, result)
    write_title(figure, f"{plain(extra(problem, 'name'))}: {result.status}, {remark}")
    return figure


def _draw_variables(problem: Problem, result: Result) -> tuple[Any, str]:
    groups = families(variable_name(problem, j) for j in range(len(result.x)))
    singles = {name: groups.pop(name)[""] for name in list(groups) if list(groups[name]) == [""]}
    if len(singles) + len(groups) <= MOST_PANELS and len(singles) <= 6:  # each in its own units
        groups |= {name: {"": position} for name, position in singles.items()}
    elif singles:
        groups["other variables" if groups else "variables"] = singles
    figure, grid = panels(min(len(groups), MOST_PANELS))
    if len(groups) == len(singles):
        figure.set_figheight(1.6 * grid[0].get_gridspec().nrows + 0.9)
    for axes, (name, members) in zip(grid, groups.items(), strict=False):
        at = list(members.values())
        _draw_family(axes, list(members), result.x[at], problem.x_lower[at], problem.x_upper[at])
        axes.set_title(plain(name))
    entries = {label: handle for axes in grid for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)}
    if entries:
        figure.legend(entries.values(), entries, loc="outside lower center", ncols=3, frameon=False)
    more = f"; the first {MOST_PANELS} of {len(groups)} variables" * (len(groups) > MOST_PANELS)
    return figure, f"objective {result.objective:.8g}{more}"


def _draw_family(axes: Any, keys: list[str], values: Vector, lower: Vector, upper: Vector) -> None:
    span = max(np.ptp(values), 0.25 * abs(values).max()) or np.inf
    lower, upper = (np.where(abs(b - values) <= _VIEW * span, b, np.nan) for b in (lower, upper))
    lower[np.isinf(lower)], upper[np.isinf(upper)] = np.nan, np.nan
    indices = _numbers(keys)
    if indices is not None and indices.shape[1] == 2 and len(keys) > _MOST_LABELLED:
        _draw_grid(axes, indices, values, np.isclose(values, lower) | np.isclose(values, upper))
    elif (indices is not None and indices.shape[1] == 1 and len(keys) > _MOST_BARS) or len(keys) > _MOST_LABELLED:
        along = indices[:, 0] if indices is not None and indices.shape[1] == 1 else np.arange(len(keys))
        order, line = np.argsort(along), "-" if indices is not None else ""
        marker = "o" if len(keys) <= 100 else "" if line else "."
        for bound, label, style in ((lower, "lower bound", "--"), (upper, "upper bound", ":")):
            if not np.isnan(bound).all():
                axes.plot(along[order], bound[order], style, color=_BOUND, drawstyle="steps-mid", label=label)
        axes.plot(along[order], values[order], linestyle=line, marker=marker, markersize=4, color=COLOURS[0])
        axes.set_xlabel("index" if line else "position")
        axes.xaxis.get_major_locator().set_params(integer=bool((along % 1 == 0).all()))
    else:
        _draw_bars(axes, keys, values, lower, upper)


def _draw_bars(axes: Any, keys: list[str], values: Vector, lower: Vector, upper: Vector) -> None:
    rows = np.arange(len(keys))
    axes.use_sticky_edges = False
    bars = axes.barh(rows, values, height=0.6, color=COLOURS[4])
    for bound, label, marker in ((lower, "lower bound", ">"), (upper, "upper bound", "<")):
        if not np.isnan(bound).all():
            axes.plot(bound, rows, linestyle="", marker=marker, color=_BOUND, label=label)
    rounded = np.where(abs(values) > 1e-7 * abs(values).max(), values, 0.0)
    axes.bar_label(bars, [f"{value:.5g}" for value in rounded], padding=7, fontsize="small")
    axes.set_yticks(rows, [plain(key, 30) for key in keys], fontsize="medium" if len(keys) <= 16 else "x-small")
    axes.margins(x=0.15)
    axes.set_ylim(len(keys) - 0.3, -0.7)
    axes.grid(False, axis="y")


def _draw_grid(axes: Any, indices: Vector, values: Vector, on_bound: Any) -> None:
    (rows, i), (columns, j) = (np.unique(part, return_inverse=True) for part in indices.T)
    if len(rows) * len(columns) > 20 * len(values):  # too sparse to be a field
        picture = axes.scatter(indices[:, 1], indices[:, 0], c=values, s=12)
    else:
        field = np.full((len(rows), len(columns)), np.nan)
        field[i, j] = values
        picture = axes.pcolormesh(columns, rows, field, shading="nearest", rasterized=True)
    if on_bound.any():
        size = min(3.0, 150 / max(len(rows), len(columns)))
        axes.plot(*indices[on_bound].T[::-1], ".", color=_BOUND, markersize=size, label="on a bound", rasterized=True)
    axes.set(xlabel="second index", ylabel="first index")
    axes.grid(False)
    axes.figure.colorbar(picture, ax=axes)


def _numbers(keys: list[str]) -> Vector | None:
    try:
        indices = np.array([key.split(",") for key in keys], dtype=float)
    except ValueError:
        return None
    return indices if np.isfinite(indices).all() else None
