"""What is active in a Pyomo block, which is looked at anew before each solve."""

from __future__ import annotations

from collections.abc import Sequence
from operator import is_
from typing import Any, NamedTuple

import pyomo.environ as pyo
from pyomo.core.base.component import ActiveComponent
from pyomo.network import Port

_WRITTEN = {pyo.Block, pyo.Objective, pyo.Constraint, pyo.Suffix, pyo.ExternalFunction, Port}
_MULTIPLIERS = ("dual", "ipopt_zL_in", "ipopt_zU_in")
_STRUCTURAL = ("sos", "sens_")  # how the names of the suffixes start that ask for more than a solve


class Survey(NamedTuple):
    rows: list[Any]
    objectives: list[Any]  # at most one
    scaled: list[Any]  # the keys of the scaling_factor suffixes
    factors: list[Any]
    multipliers: dict[str, dict[int, Any]]  # by suffix, and the id of a component

    def has_structure_of(self, other: Survey) -> bool:
        return all(map(are_same, self[:3], other[:3])) and self.factors == other.factors


def are_same(these: Sequence[Any], those: Sequence[Any]) -> bool:
    """Between Pyomo's objects, == makes an expression."""
    return len(these) == len(those) and all(map(is_, these, those))


def survey_of(model: Any) -> Survey | None:
    """None if the model has more than rows and one objective."""
    survey = Survey([], [], [], [], {})
    for block in model.block_data_objects(active=True):
        kinds = block.collect_ctypes(descend_into=False)
        for kind in kinds - _WRITTEN:
            if issubclass(kind, ActiveComponent) and _active(block, kind):
                return None
        survey.rows.extend(_active(block, pyo.Constraint) if pyo.Constraint in kinds else ())
        survey.objectives.extend(_active(block, pyo.Objective) if pyo.Objective in kinds else ())
        suffixes = block.component_objects(pyo.Suffix, active=True, descend_into=False) if pyo.Suffix in kinds else ()
        for suffix in (suffix for suffix in suffixes if suffix and suffix.export_enabled()):
            name = suffix.local_name
            if name.startswith(_STRUCTURAL):
                return None
            if name == "scaling_factor":
                survey.scaled.extend([suffix, *suffix.keys()])
                survey.factors.extend(map(_factor, suffix.values()))
            elif name in _MULTIPLIERS:  # an outer block's value wins
                given = {id(key): value for key, value in suffix.items()}
                survey.multipliers[name] = given | survey.multipliers.get(name, {})
    return survey if len(survey.objectives) <= 1 else None


def _active(block: Any, kind: type) -> list[Any]:
    return list(block.component_data_objects(kind, active=True, descend_into=False))


def _factor(value: Any) -> object:
    """What is not a plain number may change unseen, so it equals nothing."""
    return value if isinstance(value, int | float) else object()
