"""The work of a simulation: draw or resample the records, and refit them under each convention."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from harness.errors import InputError
from harness.index.combine import Yearly, combine
from harness.index.parts import PartFit, weights_of
from harness.index.results import BROKEN, PartResult
from harness.index.standardize import choose_model
from harness.index.tabulate import tabulate
from harness.models.arrays import Floats
from harness.models.threads import one_thread
from harness.records.cleaned import Records
from harness.simulation.coverage.population import Draw, Population
from harness.study.method import Method
from harness.study.model import BINOMIAL, PARTS, YEAR, Analysis, Formula

#: Arrays by name, whose first axis is the replicate and whose second is the convention.
Batch = dict[str, NDArray[Any]]

DRAWS = "draws"
RESAMPLES = "resamples"
ESTIMATES = ["index", "cv", "lcl", "ucl"]


@dataclass(frozen=True, eq=False)
class Experiment:
    """All that decides a replicate's outcome, but its number. There is an analysis a convention."""

    population: Population
    analyses: tuple[Analysis, ...]
    separated: frozenset[tuple[str, str]]
    seed: int
    realised: bool

    def _generator(self, replicate: int, stream: int) -> np.random.Generator:
        """Child `replicate` of the seed's sequence has a child for each kind of work."""
        return np.random.default_rng(
            np.random.SeedSequence(self.seed, spawn_key=(replicate, stream))
        )

    def draw(self, replicate: int) -> Draw:
        return self.population.draw(self._generator(replicate, 0))

    def resample(self, replicate: int) -> Records:
        return self.population.resample(self._generator(replicate, 1))


def own_estimates(experiment: Experiment) -> Floats:
    """The study's own records, fitted as a replicate's are: (conventions, `ESTIMATES`, years)."""
    with one_thread():
        return np.array(_refit(experiment, experiment.population.records)["estimates"])


def run_batch(experiment: Experiment, task: tuple[str, Sequence[int]]) -> Batch:
    """Some replicates of one kind, `DRAWS` or `RESAMPLES`."""
    kind, numbers = task
    with one_thread():
        outcomes = [_replicate(experiment, kind, number) for number in numbers]
    batch = {name: np.array([outcome[name] for outcome in outcomes]) for name in outcomes[0]}
    return batch | {"replicate": np.array(numbers)}


def _replicate(experiment: Experiment, kind: str, number: int) -> dict[str, Any]:
    if kind == RESAMPLES:
        return _refit(experiment, experiment.resample(number))
    draw = experiment.draw(number)
    truths = [
        experiment.population.truth(analysis.method, draw if experiment.realised else None)
        for analysis in experiment.analyses
    ]
    return _refit(experiment, draw.records) | {"truth": truths}


def _refit(experiment: Experiment, records: Records) -> dict[str, Any]:
    """`estimates` is (conventions, `ESTIMATES`, years), and NaN throughout where a fit failed.

    `models` is (conventions, parts, [formula, status, message]). `level_dropped` says that the
    binomial LS-means cover other levels than the study's do.
    """
    yearly, years, fits = Yearly.of(records), experiment.population.years, _SharedFits(records)
    outcome: dict[str, list[Any]] = {"estimates": [], "models": [], "level_dropped": []}
    for analysis in experiment.analyses:
        binomial, positive = models = [fits.result(part, analysis) for part in PARTS]
        estimates = np.full((len(ESTIMATES), len(years)), np.nan)
        if fitted := all(model.status not in BROKEN for model in models):
            index = combine(yearly, binomial, positive, analysis.method)
            estimates = np.array([index[name] for name in ESTIMATES])[:, years - yearly.years[0]]
        moved = experiment.separated.symmetric_difference(binomial.separated)
        outcome["estimates"].append(estimates)
        outcome["models"].append([(str(m.formula), m.status, m.message) for m in models])
        outcome["level_dropped"].append(fitted and any(name != YEAR for name, _ in moved))
    return outcome


class _SharedFits:
    """One replicate's fits and LS-means, each made once for all the conventions that share it."""

    def __init__(self, records: Records) -> None:
        self._records = records
        self._fits: dict[object, PartFit] = {}
        self._results: dict[object, PartResult] = {}

    def result(self, part: str, analysis: Analysis) -> PartResult:
        method = analysis.method
        fit = part, _settings_of_fit(analysis, part)
        if fit not in self._fits:
            self._fits[fit] = _fit(self._records, part, analysis)
        means = fit, weights_of(method, part), None if part == BINOMIAL else method.lo_df
        if means not in self._results:
            self._results[means] = tabulate(self._fits[fit], method)
        return self._results[means]


def _settings_of_fit(analysis: Analysis, part: str) -> object:
    """Conventions that are equal in these share a part's fit."""
    method = analysis.method
    if analysis.spec(part).formula is None:
        later = ("preset", "bias_correction", "lo_df", "product_variance", "interval_z", "scale")
        return replace(method, **{name: getattr(Method(), name) for name in later})
    if part == BINOMIAL:
        return method.estimator, method.dispersion, method.binomial_rows, method.separation
    return method.reml


def _fit(records: Records, part: str, analysis: Analysis) -> PartFit:
    """What stops one replicate's fit is counted and shown, and does not end the run."""
    formula = analysis.spec(part).formula or Formula(((YEAR,),))
    try:
        return choose_model(records, part, analysis).model
    except InputError:
        return PartFit(part, formula, "separated", 'refused under separation = "error"')
    except (ArithmeticError, ValueError) as error:
        return PartFit(part, formula, "failed", f"it stopped with {type(error).__name__}: {error}")
