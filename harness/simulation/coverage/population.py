"""The fitted model as a population: new catches on the study's own design, and their true index."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import expit

from harness.errors import EngineError, InputError
from harness.index.parts import PartFit
from harness.index.results import BROKEN, USABLE
from harness.index.standardize import Standardization
from harness.models.arrays import Codes, Floats, Mask
from harness.models.design.cells import Cells
from harness.models.design.variables import Factor, representatives, take
from harness.records.cleaned import Records
from harness.simulation.coverage.effects import Effect, PartEffects
from harness.study.method import Method
from harness.study.model import BINOMIAL, POSITIVE

#: A dispersion asks more of a small cell than all-or-none outcomes can give; it gets nearly those.
_MOST_CORRELATION = 0.999


@dataclass(frozen=True, eq=False)
class Draw:
    """One replicate's records, and the random effects behind each part of them."""

    records: Records
    binomial: tuple[Effect, ...]
    positive: tuple[Effect, ...]


@dataclass(frozen=True, eq=False)
class Overdispersion:
    """Beta-binomial cells whose variance is `dispersion` times the binomial's."""

    dispersion: float
    cell: Codes
    count: Floats

    def scatter(self, chance: Floats, rng: np.random.Generator) -> Floats:
        """Each cell's chance, drawn about its mean. A cell of one record has no room to vary."""
        correlation = (self.dispersion - 1) / np.maximum(self.count - 1, 1)
        size = 1 / np.minimum(correlation, _MOST_CORRELATION) - 1
        mean = np.clip(chance[representatives(self.cell, len(size))], 1e-12, 1 - 1e-12)
        return rng.beta(size * mean, size * (1 - mean))[self.cell]


@dataclass(frozen=True, eq=False)
class Population:
    """`judged` marks the levels of year that have an index in the study, and so a truth.

    A record at a separated level has a fitted chance of exactly 0 or 1, so it keeps its outcome.
    `positive_shares` is each record's expected share of the positive part.
    """

    records: Records
    binomial: PartEffects
    positive: PartEffects
    residual_variance: float
    overdispersion: Overdispersion | None
    positive_shares: Floats
    judged: Mask
    all_positive: Mask

    @classmethod
    def of(cls, records: Records, native: Standardization, method: Method) -> "Population":
        binomial, positive = (native.parts[part].model for part in (BINOMIAL, POSITIVE))
        status = native.index.set_index("year")["status"].loc[records.years].to_numpy()
        _require_a_model((binomial, positive), np.isin(status, USABLE))
        assert positive.fit is not None
        free, caught = _unseparated(records, binomial), records.catch > 0
        chances = PartEffects.of(records, np.flatnonzero(free), binomial)
        sizes = PartEffects.of(records, np.flatnonzero(free | caught), positive)
        expected = caught.astype(float)
        expected[free] = _marginal_chance(chances.predictor(), chances.random_variance)
        return cls(
            Records(records.catch, records.effort, records.variables),
            chances,
            sizes,
            positive.fit.scale,
            _overdispersion(records, chances.rows, binomial, method),
            expected[sizes.rows] / expected.sum(),
            np.isin(status, USABLE),
            status == "all_positive",
        )

    @property
    def years(self) -> Codes:
        return self.records.years[self.judged]

    def draw(self, rng: np.random.Generator) -> Draw:
        """New random effects, outcomes and catch rates. Effort and every variable stay."""
        binomial, positive = self.binomial.drawn(rng), self.positive.drawn(rng)
        chance = expit(self.binomial.predictor(binomial))
        if self.overdispersion:
            chance = self.overdispersion.scatter(chance, rng)
        caught = self.records.catch > 0
        caught[self.binomial.rows] = rng.random(len(chance)) < chance
        errors = rng.normal(0, np.sqrt(self.residual_variance), len(self.positive.rows))
        rate = np.zeros(len(caught))
        rate[self.positive.rows] = np.exp(self.positive.predictor(positive) + errors)
        catch = np.where(caught, rate * self.records.effort, 0.0)
        return Draw(replace(self.records, catch=catch, simulated=True), binomial, positive)

    def truth(self, method: Method, draw: Draw | None = None) -> Floats:
        """expit(a) exp(b + s2/2) in each judged year, for the true a and b under these weights.

        With a `draw`, a and b include the year's average of each drawn interaction with year.
        """
        shares = np.ones(len(self.binomial.rows)) / max(len(self.binomial.rows), 1)
        a = self.binomial.year_means(shares, method.binomial_weights, draw.binomial if draw else ())
        b = self.positive.year_means(
            self.positive_shares, method.positive_weights, draw.positive if draw else ()
        )
        chance = np.where(self.all_positive, 1.0, expit(a))
        return (chance * np.exp(b + self.residual_variance / 2))[self.judged]

    def resample(self, rng: np.random.Generator) -> Records:
        """The study's own records, drawn with replacement within each year."""
        records, year = self.records, self.records.year.codes
        counts = np.bincount(year)
        places = (np.cumsum(counts) - counts)[year] + rng.integers(counts[year])
        rows = np.argsort(year, kind="stable")[places]
        variables = {name: take(variable, rows) for name, variable in records.variables.items()}
        return Records(records.catch[rows], records.effort[rows], variables, simulated=True)


def _require_a_model(models: tuple[PartFit, ...], usable: Mask) -> None:
    for model in models:
        if model.status in BROKEN:
            raise EngineError(
                f"There is no model to draw from: the {model.part} model {model.formula} has no "
                f"estimates ({model.message}). Remove the term at fault, or merge sparse levels."
            )
    if not usable.any():
        raise InputError(
            "No year of this study has an index, so there is no truth to test against. "
            "The warnings of `cpue-parity fit` say why."
        )


def _unseparated(records: Records, binomial: PartFit) -> Mask:
    free = np.ones(len(records), dtype=bool)
    for name, level in binomial.separated:
        factor = records.variables[name]
        assert isinstance(factor, Factor)
        free &= factor.codes != factor.levels.index(level)
    return free


def _marginal_chance(predictor: Floats, variance: float) -> Floats:
    """The chance of a catch averaged over the random effects, by Gauss-Hermite quadrature."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(21)
    terms = (
        w * expit(predictor + np.sqrt(variance) * x) for x, w in zip(nodes, weights, strict=True)
    )
    return sum(terms, np.zeros(len(predictor))) / weights.sum()


def _overdispersion(
    records: Records, rows: Codes, binomial: PartFit, method: Method
) -> Overdispersion | None:
    """Only a dispersion above 1 among cells can be drawn: a 0/1 record has no variance to add."""
    if binomial.fit is None or binomial.fit.scale <= 1 or method.binomial_rows != "cells":
        return None
    variables = {name: take(records.variables[name], rows) for name in binomial.formula.variables}
    cell, _ = Cells(variables, np.ones(len(rows)), np.zeros(len(rows))).combinations(variables)
    return Overdispersion(binomial.fit.scale, cell, np.bincount(cell).astype(float))
