"""A picture of a fit: for each series its data, a curve with a confidence band for each group, and the residuals."""

from __future__ import annotations

from typing import Any

import numpy as np

from npasa_cli.analysis.fit import Uncertainty
from npasa_cli.arrays import Vector
from npasa_cli.model.listing import foremost
from npasa_cli.model.result import Result
from npasa_cli.report.pictures import COLOURS, plain

_ONE_CURVE = COLOURS[5]
_MARKERS = "os^Dv"  # with the colours, these tell 40 groups apart
_MOST_SERIES = 4
_MOST_PARAMETERS = 10
_MOST_NAMED = 12  # groups in a legend
_MOST_GROUPS = 40  # more are drawn as one cloud of observed against predicted
_MANY = 2000  # measurements, which are then small dots without error bars


def draw_fit(problem: Any, result: Result, figure: Any = None) -> tuple[Any, str]:
    """The figure, and a remark for its title. A given `figure` is a part of a larger one."""
    from matplotlib.figure import Figure

    assert result.fit is not None
    fit, all_series = result.fit, problem.spec_recipe.fit.series
    shown = all_series[:_MOST_SERIES]
    figure = figure or Figure(figsize=(4.5 + 5 * len(shown), 5.8), layout="constrained")
    grid = figure.subplots(2, len(shown), sharex="col", height_ratios=(3, 1.2), squeeze=False)
    parts = np.split(fit.residuals, np.cumsum([len(series.residuals) for series in all_series]))
    with np.errstate(all="ignore"):
        drawing = _Drawing(problem, result)
        for (top, bottom), series, residuals in zip(grid.T, shown, parts, strict=False):
            drawing.series(top, bottom, series, residuals)
    listed = foremost(problem.variable_names[: len(fit.standard_errors)])[:_MOST_PARAMETERS]
    rows = ((problem.variable_names[j], result.x[j], fit.standard_errors[j]) for j in listed)
    lines = [f"{plain(name, 24)} = {value:.5g}" + f" ± {error:.2g}" * bool(error >= 0) for name, value, error in rows]
    title = "\n".join(lines + ["…"] * (len(fit.standard_errors) > len(lines)))
    entries = drawing.legend
    figure.legend(entries.values(), entries, title=title, alignment="left", loc="outside right center", frameon=False)
    return figure, f"residual standard deviation {fit.residual_standard_deviation:.4g}"


class _Drawing:
    def __init__(self, problem: Any, result: Result) -> None:
        assert result.fit is not None
        self._recipe, self._x, self._confidence = problem.spec_recipe, result.x, result.fit.confidence
        has_errors = np.isfinite(result.fit.standard_errors).any()
        self._uncertainty = Uncertainty(problem, result, self._confidence) if has_errors else None
        # Sigmas that follow the prediction are often written without their factor, which the scatter then supplies.
        terms = self._recipe.fit
        is_relative = terms.is_a_likelihood and not terms.absolute_sigma
        self._bar_scale = result.fit.residual_standard_deviation if is_relative else 1.0
        self._styles: dict[str, int] = {}  # a group looks the same in every series
        self.legend: dict[str, Any] = {}

    def series(self, top: Any, bottom: Any, series: Any, residuals: Vector) -> None:
        observed = self._recipe.values(series.observed, self._x)
        sigmas = self._recipe.values(series.sigmas, self._x) if series.sigmas else np.ones(len(observed))
        predicted, many = observed + residuals * sigmas, len(observed) > _MANY
        abscissa = series.abscissa if len(series.groups) <= _MOST_GROUPS else None
        places = np.array(abscissa.values) if abscissa else predicted
        groups = series.groups if len(series.groups) <= _MOST_GROUPS else []
        bottom.axhline(0, color="0.4", linewidth=1)
        marks = []
        for label, members in [(group.label, group.members) for group in groups] or [("", list(range(len(places))))]:
            style = self._styles.setdefault(label, len(self._styles)) if len(groups) > 1 else 0
            dots = {"marker": _MARKERS[style % len(_MARKERS)], "color": COLOURS[style % len(COLOURS)], "linestyle": ""}
            options: dict[str, Any] = {"markersize": 1.5 if many else 4, "rasterized": many, **dots}
            bars = abs(sigmas[members]) * self._bar_scale if series.sigmas and not many else None
            marks.append(top.errorbar(places[members], observed[members], bars, elinewidth=0.8, **options))
            bottom.plot(places[members], -residuals[members], **options)
            if style < _MOST_NAMED:
                self.legend.setdefault(plain(label, 30) if len(groups) > 1 else "observed", marks[-1])
        if abscissa:
            self._curves(top, series, places, [mark.lines[0].get_color() for mark in marks])
        else:
            ends = [np.min(places), np.max(places)]
            self.legend.setdefault("observed = predicted", top.plot(ends, ends, color="0.4", zorder=3)[0])
        top.set_ylabel(plain(series.title))
        bottom.set_xlabel(plain(abscissa.title) if abscissa else "predicted")
        bottom.set_ylabel("(observed − fit) / σ" if series.sigmas else "observed − fit")
        for axes in (top, bottom):
            axes.grid(color="0.9", linewidth=0.6)
            axes.set_axisbelow(True)

    def _curves(self, axes: Any, series: Any, places: Vector, colours: list[str]) -> None:
        """A prediction that is only known at the measurements is drawn through those."""
        from matplotlib.patches import Patch

        grids: list[Any] = []
        terms: list[Any] = []
        for group in series.groups:
            members = sorted(group.members, key=places.__getitem__)
            grids.append(group.grid or places[members])
            terms += group.curve or [series.predicted[k] for k in members]
        uncertainty, values = self._uncertainty, self._recipe.values(terms, self._x)
        reaches = uncertainty.quantile * uncertainty.errors_of(terms) if uncertainty else np.full(len(terms), np.nan)
        parts = np.split(np.array([values, reaches]), np.cumsum(list(map(len, grids))), axis=1)
        colours = colours if len(colours) > 1 else [_ONE_CURVE]
        for grid, (curve, reach), colour in zip(grids, parts, colours, strict=False):
            (line,) = axes.plot(grid, curve, color=colour, zorder=3)
            axes.fill_between(grid, curve - reach, curve + reach, color=colour, alpha=0.2, linewidth=0)
        if len(colours) == 1:
            self.legend.setdefault("fit", line)
        if np.isfinite(reaches).any():
            band = Patch(color=_ONE_CURVE if len(colours) == 1 else "0.3", alpha=0.2, linewidth=0)
            self.legend.setdefault(f"{100 * self._confidence:.6g}% confidence band", band)
