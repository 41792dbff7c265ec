"""Every option of a run: the algorithm's parameters, and those that choose its start and its outputs."""

# ruff: noqa: RUF009  (`option` makes a dataclass field)
from __future__ import annotations

from dataclasses import dataclass, fields
from pathlib import Path

from npasa_cli.options.declaration import Declaration, option
from npasa_cli.options.parameters import Parameters

STDOUT = Path("-")
OUTPUTS = ("sol", "json", "log", "plot", "plot_solution", "table", "trace")


@dataclass(frozen=True, init=False, repr=False, eq=False)
class Options(Parameters):
    """The parameters, and what happens around the algorithm."""

    warm_start: Path | None = option(None, Path, "Start from the point and multipliers in this .sol, any solver's.")
    warm_start_init_point: bool | None = option(
        None, bool, "Start from the multipliers in the .nl file. By default they are used if any is not zero."
    )
    starts: int = option(
        1, int, "Solve from this many starting points, and keep the best.", at_least=1, at_most=1_000_000
    )
    seed: int = option(0, int, "The seed of the extra starting points.", at_least=0)
    relax_integers: bool = option(False, bool, "Treat integer variables as continuous.")
    gap: float = option(
        1e-4, float, "A search for integers ends once no answer can be better by this share.", at_least=0, below=1
    )
    absolute_gap: float | None = option(
        None, float, "The same in the objective's units. By default 1e-9, or less for a tiny objective.", at_least=0
    )
    max_nodes: int | None = option(None, int, "The limit on the nodes of a search for integers.", at_least=0)
    ode_tol: float = option(
        1e-6, float, "The error allowed in a spec's states, relative to their sizes.", at_least=1e-12, below=1
    )
    conflict: bool = option(True, bool, "Explain an infeasible model by a conflict and a repair.")
    sol: Path | None = option(None, Path, "Write the solution here. The command's default is beside the model.")
    json: Path | None = option(None, Path, "Write the JSON report here; - is standard output.")
    log: Path | None = option(None, Path, "Write the log here too, even when quiet.", aliases=("output_file",))
    plot: Path | None = option(None, Path, "Draw the objective and the errors by step, as PNG, SVG or PDF.")
    plot_solution: Path | None = option(None, Path, "Draw a fit over its data, or the variables with their bounds.")
    table: Path | None = option(None, Path, "Write the answer by name as CSV, TSV or .xlsx.")
    run_sens: bool = option(False, bool, "Estimate the solution at the values in an .nl file's sIPOPT suffixes.")
    n_sens_steps: int = option(1, int, "How many sets of such values there are.", at_least=0, at_most=1000)
    sens_boundcheck: bool = option(False, bool, "Keep those estimates within the variables' bounds.")
    confidence: float | None = option(
        None, float, "The level of a fit's intervals, profiles and bands, in place of the spec's.", above=0, below=1
    )
    quiet: bool = option(False, bool, "Print nothing but errors.")
    print_level: int = option(
        5, int, "Print nothing (0), the status (1), a summary (3), steps (5) or iterations (6).", at_least=0, at_most=12
    )
    sensitivity: tuple[str, ...] = ()  # the parameters of a spec in which slopes are wanted
    profile: tuple[str, ...] = ()  # the variables of a fit whose profile intervals are wanted
    ignored: tuple[str, ...] = ()  # the options of Ipopt that were given and have no effect
    client: str = ""  # "ampl" or "ipopt" if the run is for a client of that protocol, which parses the log and the .sol


DECLARATIONS: dict[str, Declaration] = {f.name: f.metadata["declaration"] for f in fields(Options) if f.metadata}
DEFAULTS = Options()
