"""The options' reference, made from their declarations: `python -m npasa_cli.cli.manual > docs/options.md`."""

from __future__ import annotations

import sys
import textwrap
from collections.abc import Iterable
from dataclasses import fields

from npasa_cli.clients.keywords import KEYWORDS, PROTOCOL_KEYWORDS
from npasa_cli.options import ipopt_names
from npasa_cli.options.checks import describe_range, show_value
from npasa_cli.options.parameters import Parameters
from npasa_cli.options.run_options import DECLARATIONS, DEFAULTS, OUTPUTS

_INTRODUCTION = """\
# Options

<!-- Made from the declarations. To refresh: python -m npasa_cli.cli.manual > docs/options.md -->

Each option has one name, which works in every way in:

| Where | Form |
|---|---|
| `npasa solve`, `npasa batch` | `--max-iter 50`, `--relax-integers`, `--no-quiet` |
| [AMPL, Pyomo, JuMP](ampl.md) | `max_iter=50` |
| A spec | `options: {max_iter: 50}` |
| [Python](python.md) | `solve(problem, max_iter=50)` |

Flags and keywords beat a spec's options. An unknown name or a value out of range is an error.
A file that a spec names is relative to the spec. A file that it writes must be in its folder or below, and not hidden.
"""


def keyword_list() -> str:
    """What `npasa -=` prints."""
    width = max(map(len, KEYWORDS)) + 2
    entries = []
    for name, declared in sorted(KEYWORDS.items()):
        default = f"; default {_default(name)}" if _default(name) else ""
        aliases = f"; also {', '.join(_aliases(name))}" if _aliases(name) else ""
        text = f"{declared.help} ({describe_range(declared)}{default}{aliases})"
        entries.append(textwrap.fill(text, 110, initial_indent=name.ljust(width), subsequent_indent=" " * width))
    return "\n".join(entries)


def options_page() -> str:
    limits, output = ["max_iter", "time_limit", "threads"], [*OUTPUTS, "quiet", "print_level"]
    accuracy = [name for name in DECLARATIONS if name.endswith("tol") or name.startswith("acceptable_")]
    units = [name for name in DECLARATIONS if name.startswith(("nlp_", "obj_"))]
    placed, methods = [*limits, *accuracy, *units, *output], ("subsolver", "as_listed")
    paper = [field.name for field in fields(Parameters) if field.metadata and field.name not in (*placed, *methods)]
    groups = {
        "Limits": limits,
        "Accuracy": accuracy,
        "Scaling and infinite bounds": units,
        "Method": [name for name in DECLARATIONS if name not in (*placed, *paper)],
        "Output": output,
        "The paper's parameters": paper,
        "Keywords of the AMPL form only": list(PROTOCOL_KEYWORDS),
    }
    sections = [f"## {title}\n\n{_table(names)}" for title, names in groups.items()]
    return "\n".join([_INTRODUCTION, *sections, _ipopt_section()])


def _table(names: Iterable[str]) -> str:
    rows = ["| Name | Default | Values | Meaning |", "|---|---|---|---|"]
    for name in names:
        declared = KEYWORDS[name]
        meaning = declared.help.replace("|", "\\|")
        rows.append(f"| {_code([name, *_aliases(name)])} | {_default(name)} | {describe_range(declared)} | {meaning} |")
    return "\n".join(rows) + "\n"


def _ipopt_section() -> str:
    names = [*sorted(ipopt_names.IGNORED), *(family + "*" for family in ipopt_names.IGNORED_FAMILIES)]
    return (
        "## Ipopt's other options\n\n"
        "These tune parts of Ipopt that npasa does not have. As keywords they are accepted and ignored, with a note\n"
        "in the log and in the `.sol`. See [Coming from Ipopt](ipopt.md#options).\n\n"
        f"{textwrap.fill(_code(names), 120)}\n"
    )


def _default(name: str) -> str:
    default = getattr(DEFAULTS, name, None)
    return "" if default is None else show_value(default)


def _aliases(name: str) -> list[str]:
    return [*KEYWORDS[name].aliases, *(old for old, new in ipopt_names.RENAMED.items() if new == name)]


def _code(names: Iterable[str]) -> str:
    return ", ".join(f"`{name}`" for name in names)


if __name__ == "__main__":
    sys.stdout.buffer.write(options_page().encode())
