"""Reading a model in whichever format its name says, with the options that it sets."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

from npasa_cli.exceptions import InputError
from npasa_cli.model.problem import Problem
from npasa_cli.options.checks import make_options, option_name
from npasa_cli.options.run_options import DECLARATIONS, OUTPUTS, STDOUT

if TYPE_CHECKING:
    from npasa_cli.formats.nl import NlProblem

Libraries: TypeAlias = Sequence[str | os.PathLike[str]]  # of imported functions

SPEC_SUFFIXES = (".yaml", ".yml", ".json")
MODEL_SUFFIXES = (".nl", *SPEC_SUFFIXES)
_INPUT_FILES = "npasa_input_files"


def find_model(path: str | os.PathLike[str]) -> Path:
    """The file that `path` names. As in AMPL's protocol, .nl may be left off."""
    given = os.fspath(path)
    known = given.lower().endswith(MODEL_SUFFIXES)
    if not known and os.path.exists(given + ".nl"):
        return Path(given + ".nl")
    if os.path.isdir(given):
        raise InputError(f"{given} is a folder. `npasa batch` solves the models in a folder.")
    if not os.path.exists(given):
        raise InputError(f"{given}: no such file")
    if not known:
        raise InputError(f"{given}: not a model: the name must end in .nl, .yaml, .yml or .json")
    return Path(given)


def read_model(
    path: Path,
    relax_integers: bool = False,
    *,
    libraries: Libraries = (),
    changes: Mapping[str, object] | None = None,
    picklable: bool = False,
) -> tuple[NlProblem, dict[str, object]]:
    """The problem, and the settings under a spec's `options`, checked. `changes` replace a spec's data."""
    settings: dict[str, object] = {}
    if path.suffix.lower() in SPEC_SUFFIXES:
        from npasa_cli.formats.spec import read_spec

        spec = read_spec(path, changes)
        problem, settings = spec.problem, _spec_settings(spec.options, spec.option_places, path)
        if relax_integers:
            problem.discrete, problem.is_relaxed = None, True
        others = [sheet.path for sheet in recipe_of(problem).tables.values()]
    elif changes:
        raise InputError(f"{path}: an .nl file has no parameters, so {next(iter(changes))} cannot be set")
    else:
        from npasa_cli.formats.nl import read_nl

        problem = read_nl(path, relax_integers=relax_integers, libraries=libraries, picklable=picklable)
        others = [name for suffix in (".row", ".col") if os.path.isfile(name := path.with_suffix(suffix))]
    setattr(problem, _INPUT_FILES, [os.path.abspath(file) for file in (path, *others)])
    return problem, settings


def input_files(problem: Problem) -> list[str]:
    """The files that `read_model` made the problem from: the model's own, and then its names or tables."""
    files, tables = getattr(problem, _INPUT_FILES, []), recipe.tables if (recipe := recipe_of(problem)) else {}
    return files and list(dict.fromkeys([*files, *(os.path.abspath(sheet.path) for sheet in tables.values())]))


def recipe_of(problem: Problem) -> Any:
    """The `Recipe` of a problem that was read from a spec, and None for any other, a wrapper of one included."""
    return getattr(problem, "__dict__", {}).get("spec_recipe")


def warnings_of(problem: Problem) -> list[str]:
    """What may have been misread in a spec or its tables."""
    return recipe.warnings if (recipe := recipe_of(problem)) else []


def _spec_settings(given: Mapping[str, object], places: Mapping[str, object], spec_path: Path) -> dict[str, object]:
    settings: dict[str, object] = {}
    for key, raw in given.items():
        try:
            name = option_name(key)
            if name in settings:
                raise InputError(f"option {name} is set twice.")
            settings[name] = _spec_value(name, raw, spec_path)
        except InputError as error:
            raise InputError(f"{places.get(key, spec_path)}: {error}") from None
    return settings


def _spec_value(name: str, raw: object, spec_path: Path) -> object:
    """A file that a spec names is relative to the spec. One that it writes must stay in the spec's folder."""
    if raw is None:
        raise InputError(f"option {name} has no value.")
    checked = make_options({name: raw})
    value = getattr(checked, name) if name in DECLARATIONS else raw
    if not isinstance(value, Path) or value == STDOUT:
        return value
    path = spec_path.parent.absolute() / value
    if name in OUTPUTS:
        folder, target = Path(os.path.realpath(spec_path.parent)), Path(os.path.realpath(path))
        if not target.is_relative_to(folder) or any(part[0] == "." for part in target.relative_to(folder).parts):
            raise InputError(
                f"a spec's {name} must be a visible file in its own folder; use --{name.replace('_', '-')} for {value}."
            )
        if target == Path(os.path.realpath(spec_path)):
            raise InputError(f"option {name} would overwrite the spec itself.")
    return path
