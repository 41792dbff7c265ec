"""What all the plots share. A figure needs no display, and leaves pyplot's state alone."""

from __future__ import annotations

import importlib.util
import io
import math
import os
import threading
import warnings
from collections.abc import Callable, Iterable
from typing import Any

from npasa_cli.exceptions import InputError
from npasa_cli.formats.files import write_atomically
from npasa_cli.formats.text import escaped

COLOURS = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#222222", "#999999")
MOST_PANELS = 12
# Without dates, the same run gives the same file.
_METADATA: dict[str, dict[str, None]] = {"png": {}, "svg": {"Date": None}, "pdf": {"CreationDate": None}}
_DRAWING = threading.Lock()  # two threads that each put the warning filters back would leave them off


def require_plotting(path: str | os.PathLike[str]) -> None:
    """Raise InputError now for a plot that could not be drawn after the solve."""
    _format_of(path)
    if importlib.util.find_spec("matplotlib") is None:
        raise InputError(
            'a plot needs matplotlib. Run `pip install matplotlib`, or in a checkout `pip install ".[plot]"`'
        )


def save(path: str | os.PathLike[str], draw: Callable[[], Any]) -> None:
    require_plotting(path)
    from matplotlib.text import Text

    kind, picture = _format_of(path), io.BytesIO()
    with _DRAWING, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # a name in a script that the font lacks, or labels that leave little room
        try:
            figure = draw()
            for text in figure.findobj(Text):
                text.set_usetex(False)  # a user's matplotlibrc must not hand names to TeX
            figure.savefig(picture, format=kind, dpi=130, metadata=_METADATA[kind])
        except (ValueError, OverflowError, IndexError) as error:
            raise InputError(f"{os.fspath(path)}: cannot draw these values: {error}") from None
    write_atomically(path, picture.getvalue())


def _format_of(path: str | os.PathLike[str]) -> str:
    kind = os.path.splitext(path)[1][1:].lower()
    if kind not in _METADATA:
        raise InputError(f"{os.fspath(path)}: a plot's name must end in .png, .svg or .pdf")
    return kind


def shortened(text: str, longest: int = 60) -> str:
    """Control characters would make an SVG ill-formed."""
    text = escaped(text)
    return text if len(text) <= longest else text[: longest - 1] + "…"


def plain(text: str, longest: int = 60) -> str:
    """A user's text for a label, in which dollars would start mathematics."""
    return shortened(text, longest).replace("$", r"\$")


def write_title(figure: Any, title: str) -> None:
    figure.suptitle(title, wrap=True)


def panels(count: int) -> tuple[Any, list[Any]]:
    from matplotlib.figure import Figure

    columns = 1 if count in (1, 3) else 2 if count <= 6 else 3
    rows = math.ceil(count / columns)
    figure = Figure(figsize=(max(7.5, 5.2 * columns), max(4.6, 2.8 * rows + 0.5)), layout="constrained")
    grid = [figure.add_subplot(rows, columns, k + 1) for k in range(count)]
    for axes in grid:
        axes.grid(color="0.9", linewidth=0.6)
        axes.set_axisbelow(True)
    return figure, grid


def families(names: Iterable[str]) -> dict[str, dict[str, int]]:
    """The position of each name, by what stands before its bracket and by what stands inside."""
    found: dict[str, dict[str, int]] = {}
    for position, name in enumerate(names):
        family, _, key = name.partition("[")
        found.setdefault(family, {})[key.removesuffix("]")] = position
    return found
