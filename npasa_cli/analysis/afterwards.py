"""What a run adds to its result: definitions, a fit's statistics, expectations and sensitivities."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

from npasa_cli.exceptions import InputError
from npasa_cli.formats.models import recipe_of
from npasa_cli.model.findings import Definitions
from npasa_cli.model.listing import Listing, own_counts
from npasa_cli.model.observer import Observer
from npasa_cli.model.result import Result
from npasa_cli.options.run_options import Options


class Afterwards:
    """Making one raises InputError for what could not be worked out, so that no solve is wasted."""

    def __init__(self, problem: Any, options: Options) -> None:
        self._problem, self._options = problem, options
        self._recipe = recipe_of(problem)
        if options.sensitivity and self._recipe is None:
            raise InputError("a sensitivity needs a spec, whose parameters have names. An .nl file takes run_sens")
        self._numbers = list(dict(pair for name in options.sensitivity for pair in self._recipe.numbers(name)).items())
        if self._recipe is not None and self._recipe.expectations:
            self._recipe.checks(np.full(len(problem.x0), np.nan), np.nan, "", lambda _: np.nan)  # for their mistakes
        self._profiled: list[int] = []
        if options.profile:
            from npasa_cli.analysis.profiles import profiled_variables

            self._profiled = profiled_variables(problem, options.profile)
        self._perturbations = None
        if options.run_sens:
            from npasa_cli.analysis.perturbation import Perturbations

            self._perturbations = Perturbations(problem, options.n_sens_steps)

    def add_to(self, result: Result, observer: Observer) -> None:
        problem, recipe = self._problem, recipe_of(self._problem)  # a solve may have refined its mesh
        if recipe is not None:
            result.definitions = Definitions(recipe.definition_names, recipe.values(recipe.definitions, result.x))
        if recipe is not None and recipe.fit is not None:
            from npasa_cli.analysis.fit import fit_statistics

            result.fit = fit_statistics(problem, result, self._options, self._profiled, observer)
        if recipe is not None and recipe.expectations:
            look_up = partial(Listing(problem).look_up, result)
            result.expectations = recipe.checks(result.x, result.objective, result.status, look_up)
        if self._numbers:
            from npasa_cli.analysis.sensitivity import sensitivities

            found = sensitivities(problem, result, self._numbers, self._options, observer)
            result.sensitivity = {name: slopes.of_first(own_counts(problem)[0]) for name, slopes in found.items()}
        if self._perturbations is not None and result.status == "solved":
            result.estimates = self._perturbations.estimates(result, self._options.sens_boundcheck)
            if not all(result.estimates):
                result.message += "; run_sens has no estimate, as the solution is degenerate"
