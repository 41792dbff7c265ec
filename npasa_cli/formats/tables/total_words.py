"""What people call the rows that sum up a table. The numbers decide, and these only tell where to look."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from enum import IntEnum
from typing import NamedTuple

from npasa_cli.formats.tables.layout import Cell
from npasa_cli.formats.tables.numbers import is_number

_TOTALS = """total totals subtotal subtotals sum summe gesamt gesamtsumme insgesamt zwischensumme gesamtergebnis somme
totaux totale totali subtotale somma suma soma totales totaal subtotaal summa totalt delsumma yhteensä razem ogółem
celkem spolu összesen toplam ukupno skupaj jumlah итого всего сумма разом всього σύνολο المجموع 合计 总计 小计
合計 總計 小計 総計 합계 소계 총계"""
_MEANS = """mean average avg mittelwert mittel durchschnitt moyenne promedio média gemiddelde medelvärde gennemsnit
gjennomsnitt keskiarvo średnia průměr átlag ortalama среднее 平均 平均值 평균"""
_SPREADS = (
    "sd std stdev stddev deviation sem variance standardabweichung stabw écart desviación deviazione 標準偏差 标准差"
)
_MEDIANS = "median mediana médiane"
_OTHERS = "cv rsd min max minimum maximum count n all overall ergebnis media σ ø"
_FILLERS = frozenset(["grand", "sub", "sous", "général", "general", "generale", "standard", "dev", "type", "value"])
_WORD = re.compile(r"[^\W\d_]+")
_LONGEST = 60


class Kind(IntEnum):
    TOTAL = 0
    MEAN = 1
    SPREAD = 2
    MEDIAN = 3
    OTHER = 4  # words that also name ordinary things


class Label(NamedTuple):
    text: str
    kind: Kind
    is_whole: bool  # as in "Grand total", and unlike "Total fat"


_KINDS = {
    word: kind
    for kind, words in zip(Kind, (_TOTALS, _MEANS, _SPREADS, _MEDIANS, _OTHERS), strict=True)
    for word in words.casefold().split()
}


def labels_in(columns: Iterable[Sequence[Cell]]) -> dict[int, Label]:
    """By the position of their rows."""
    labels: dict[int, Label] = {}
    for cells in columns:
        if _KINDS.keys().isdisjoint(_WORD.findall("\n".join(map(str, set(cells))).casefold())):
            continue
        texts = (cell for cell in set(cells) if type(cell) is str and len(cell) <= _LONGEST)
        known = {text: label for text in texts if (label := _label(text))}
        for position, cell in enumerate(cells):
            if cell in known:
                labels.setdefault(position, known[str(cell)])
    return labels


def is_named_in(spec: str, cells: Sequence[Cell], label: Label | None) -> bool:
    """Whether the spec speaks of this row."""
    if label is None and "" in cells:  # a subtotal bears the name of its group
        return False
    names = [label.text] if label else [cell for cell in cells if type(cell) is str and not is_number(cell)]
    return bool(names) and all(re.search(rf"(?<!\w){re.escape(name)}(?![\w(])", spec) for name in names)


def _label(text: str) -> Label | None:
    words = _WORD.findall(text.casefold())
    kinds = [_KINDS[word] for word in words if word in _KINDS]
    is_whole = all(word in _KINDS or word in _FILLERS for word in words) and not any(map(str.isdigit, text))
    if not kinds or (min(kinds) > Kind.MEAN and not is_whole):
        return None
    return Label(text, min(kinds), is_whole)
