"""Draw a Dolan-Moré performance profile from JSON lines of {solver, set, name, seconds, solved}.

A solver's curve at τ is the share of the models that it solves within τ times the fastest solver's time.
"""

import argparse
import json
import math
from pathlib import Path

COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00")
LINE_STYLES = ("-", "--", "-.", ":")


def ratios_to_fastest(rows):
    """For each solver, its sorted ratios over the models that every solver ran. A failure is infinite."""
    times = {}
    for row in rows:
        seconds = max(float(row["seconds"]), 1e-6) if row["solved"] else math.inf
        times.setdefault(row["solver"], {})[row["set"], row["name"]] = seconds
    common = set.intersection(*map(set, times.values())) if times else set()
    fastest = {model: min(own[model] for own in times.values()) for model in common}
    return {
        solver: sorted(own[model] / best if best < math.inf else math.inf for model, best in fastest.items())
        for solver, own in times.items()
    }


def draw(ratios, title):
    from matplotlib.figure import Figure
    from matplotlib.ticker import PercentFormatter, StrMethodFormatter

    figure = Figure(figsize=(7, 4.2), layout="constrained")
    axes = figure.subplots()
    widest = 1.2 * max([2, *(ratio for own in ratios.values() for ratio in own if ratio < math.inf)])
    for index, (solver, own) in enumerate(ratios.items()):
        solved = [ratio for ratio in own if ratio < math.inf]
        shares = [count / len(own) for count in range(len(solved) + 1)]
        style = {"color": COLOURS[index % len(COLOURS)], "linestyle": LINE_STYLES[index % len(LINE_STYLES)]}
        label = f"{solver} ({len(solved)} of {len(own)} solved)"
        axes.step([1, *solved, widest], [*shares, shares[-1]], where="post", label=label, **style)
    axes.set_xscale("log", base=2)
    axes.set(xlim=(1, widest), ylim=(0, 1.02), xlabel="time, as a multiple of the fastest", ylabel="models solved")
    axes.set_title(title, parse_math=False)
    axes.xaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    axes.grid(color="0.9")
    for text in axes.legend(loc="lower right").get_texts():
        text.set_parse_math(False)
    return figure


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rows", type=Path)
    parser.add_argument("picture", type=Path, help="a .png, .svg or .pdf file")
    parser.add_argument("--set", action="append", help="use only this set's rows; may be repeated")
    parser.add_argument("--title", default="Performance profile")
    arguments = parser.parse_args()
    try:
        rows = [json.loads(line) for line in arguments.rows.read_text().splitlines() if line.strip()]
        ratios = ratios_to_fastest(row for row in rows if not arguments.set or row["set"] in arguments.set)
        if not any(ratios.values()):
            parser.error("no model was run by every solver")
        draw(ratios, arguments.title).savefig(arguments.picture, dpi=130)
    except KeyError as error:
        parser.error(f"{arguments.rows}: a row has no {error}")
    except (OSError, ValueError, TypeError) as error:
        parser.error(str(error))


if __name__ == "__main__":
    main()
