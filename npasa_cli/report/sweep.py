"""A sweep as lines of a log, as a table and as a picture."""

from __future__ import annotations

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from npasa_cli.analysis.sweep import Point
from npasa_cli.formats.tables.writer import write_table
from npasa_cli.report.pictures import COLOURS, MOST_PANELS, families, panels, plain, save, write_title

_MOST_LINES, _MOST_NAMED = 100, 8


def sweep_heading(name: str, counts: Sequence[str]) -> str:
    more = "".join(f" {each}" for each in counts)
    return f"{name[-16:]:>16}  {'status':<10} {'objective':>17} {'factorizations':>14}{more}"


def sweep_line(point: Point) -> str:
    value = point.value if isinstance(point.value, str) else f"{point.value:.10g}"
    objective, remark = (f"{point.objective:.10g}", "") if point.status == "solved" else ("", point.message)
    more = "".join(f" {count:{len(name)}d}" for name, count in point.counts.items())
    return f"{value:>16}  {point.status:<10} {objective:>17} {point.factorizations:14d}{more}  {remark}".rstrip()


def _columns(points: Sequence[Point]) -> dict[str, list[float]]:
    columns: dict[str, list[float]] = {}
    for row, point in enumerate(points):
        for name, value in zip(point.names, point.values, strict=True):
            if name not in columns:
                columns[name] = [math.nan] * len(points)
            columns[name][row] = float(value)
    return columns


def write_sweep_table(path: Path, name: str, points: Sequence[Point]) -> None:
    columns, ours = _columns(points), [name, "status", "objective", "factorizations", *points[0].counts]
    leads = ([p.value, p.status, p.objective, p.factorizations, *p.counts.values()] for p in points)
    rows = ([*lead, *(column[row] for column in columns.values())] for row, lead in enumerate(leads))
    write_table(path, ours + [f"{each} (model)" if each in ours else each for each in columns], rows)


def write_sweep_plot(path: Path, name: str, points: Sequence[Point], title: str) -> None:
    save(path, lambda: draw_sweep(name, points, title))


def draw_sweep(name: str, points: Sequence[Point], title: str) -> Any:
    """A panel for the objective, each count, and each variable and definition with a line for each of its entries."""
    numeric = all(not isinstance(point.value, str) and math.isfinite(point.value) for point in points)
    points = sorted(points, key=lambda point: point.value) if numeric else points
    places = [point.value for point in points] if numeric else list(range(len(points)))
    columns = _columns(points)
    names = list(columns)
    groups = [("objective", {"": [point.objective for point in points]})]
    if counted := list(points[0].counts):
        groups.append(("factorizations", {"": [point.factorizations for point in points]}))
        groups += [(each, {"": [point.counts[each] for point in points]}) for each in counted]
    groups += [
        (family, {key: columns[names[k]] for key, k in found.items()}) for family, found in families(names).items()
    ]
    figure, grid = panels(min(len(groups), MOST_PANELS))
    failed = [place for place, point in zip(places, points, strict=True) if point.status != "solved"]
    for axes, (family, lines) in zip(grid, groups, strict=False):
        _draw_lines(axes, places, lines)
        axes.set(title=plain(family), xlabel=plain(name))
        if failed:
            style = {"color": "#d55e00", "marker": "x", "linestyle": "", "transform": axes.get_xaxis_transform()}
            axes.plot(failed, [0.04] * len(failed), **style)
        if not numeric:
            axes.set_xticks(
                places, [plain(Path(str(point.value)).name, 20) for point in points], rotation=30, ha="right"
            )
    remarks = [f"× not solved ({len(failed)})"] * bool(failed)
    remarks += [f"{len(groups) - MOST_PANELS} more in the table"] * (len(groups) > MOST_PANELS)
    write_title(figure, "; ".join([f"{plain(title)} along {plain(name)}", *remarks]))
    return figure


def _draw_lines(axes: Any, places: Sequence[Any], lines: dict[str, list[float]]) -> None:
    shown = list(lines.items())[:: math.ceil(len(lines) / _MOST_LINES)]
    named = len(shown) <= _MOST_NAMED
    drawn = []
    for k, (_, values) in enumerate(shown):
        style = {"color": COLOURS[k]} if named else {"color": COLOURS[0], "alpha": 0.4, "linewidth": 0.8}
        drawn += axes.plot(places, values, marker="o" if named and len(places) <= 60 else None, markersize=3, **style)
    if named and shown[0][0]:
        axes.legend(
            drawn, [plain(key, 28) for key, _ in shown], fontsize="small", loc="upper left", bbox_to_anchor=(1, 1)
        )
    axes.ticklabel_format(axis="y", useOffset=False)
    low, high = axes.get_ylim()
    if high - low < 1e-6 * abs(high):  # a constant, whose rounding would fill the panel
        axes.set_ylim(high - 0.05 * abs(high), high + 0.05 * abs(high))
