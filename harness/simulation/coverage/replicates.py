"""The work of a simulation: draw or resample the records, and refit them under each convention."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from harness.errors import InputError
from harness.index.chain import native_index
from harness.index.fits import Fits
from harness.index.results import BROKEN, PartResult
from harness.index.yearly import Yearly
from harness.models.arrays import Floats
from harness.models.threads import one_thread
from harness.records.cleaned import Records
from harness.simulation.coverage.population import Draw, Population
from harness.study.analysis import Analysis
from harness.study.method import Method
from harness.study.model import YEAR, YEAR_ALONE, Part

#: Arrays by name, whose first axis is the replicate and whose second is the convention.
Batch = dict[str, NDArray[Any]]

DRAWS = "draws"
RESAMPLES = "resamples"
ESTIMATES = ["index", "cv", "lcl", "ucl"]


@dataclass(frozen=True, eq=False)
class Experiment:
    """All that decides a replicate's outcome, apart from its number.

    `analyses` has one analysis for each convention, and `separated` the study's separated levels.
    """

    population: Population
    analyses: tuple[Analysis, ...]
    separated: frozenset[tuple[str, str]]
    seed: int
    realised: bool

    def _generator(self, replicate: int, stream: int) -> np.random.Generator:
        """An independent stream for each replicate and kind of work, whichever process runs it."""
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
        # Only a resample's index is used, so it needs no resampling of its own.
        plain = (replace(x, method=x.method.by_delta_method()) for x in experiment.analyses)
        return _refit(replace(experiment, analyses=tuple(plain)), experiment.resample(number))
    draw = experiment.draw(number)
    truths = [
        experiment.population.truth(analysis.method, draw if experiment.realised else None)
        for analysis in experiment.analyses
    ]
    # Each replicate's bootstrap has random numbers of its own.
    seeded = (
        replace(x, method=replace(x.method, seed=x.method.seed + number + 1))
        for x in experiment.analyses
    )
    return _refit(replace(experiment, analyses=tuple(seeded)), draw.records) | {"truth": truths}


def _refit(experiment: Experiment, records: Records) -> dict[str, Any]:
    """`estimates` is (conventions, `ESTIMATES`, years), and NaN throughout where a fit failed.

    `models` is (conventions, parts, [formula, status, message]). `level_dropped` says that the
    LS-means cover other levels than the study's do.
    """
    yearly, population, fits = Yearly.of(records), experiment.population, Fits(records)
    judged = yearly.time.places(population.records.year.levels)[population.judged]
    outcome: dict[str, list[Any]] = {"estimates": [], "models": [], "level_dropped": []}
    for analysis in experiment.analyses:
        results = {part.name: _result(fits, part, analysis.method) for part in analysis.parts}
        models, estimates = results.values(), np.full((len(ESTIMATES), len(judged)), np.nan)
        if fitted := all(model.status not in BROKEN for model in models):
            with suppress(InputError):  # A base year may have drawn no catch.
                index = native_index(fits, yearly, analysis).table
                estimates = np.array([index[name] for name in ESTIMATES])[:, judged]
        by_link = analysis.method.average == "link"
        moved = experiment.separated ^ separated_levels(models)
        outcome["estimates"].append(estimates)
        pairs = zip(analysis.parts, models, strict=True)
        outcome["models"].append([(p.written(m.formula), m.status, m.message) for p, m in pairs])
        outcome["level_dropped"].append(
            fitted and by_link and any(name != YEAR for name, _ in moved)
        )
    return outcome


def separated_levels(results: Iterable[PartResult]) -> frozenset[tuple[str, str]]:
    return frozenset(level for result in results for level in result.separated)


def _result(fits: Fits, part: Part, method: Method) -> PartResult:
    """What stops one replicate's fit is counted and shown, and does not end the run."""
    formula = part.formula or YEAR_ALONE
    try:
        return fits.result(part, method)
    except InputError:
        return PartResult(formula, "separated", 'refused under separation = "error"')
    except (ArithmeticError, ValueError) as error:
        return PartResult(formula, "failed", f"it stopped with {type(error).__name__}: {error}")
