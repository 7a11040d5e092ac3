"""The fitted model as a population: new catches on the study's own design, and their true index."""

from dataclasses import dataclass, replace

import numpy as np

from harness.errors import EngineError, InputError
from harness.index.parts import PartFit, catches_of
from harness.index.results import USABLE
from harness.index.standardize import Standardization
from harness.models.arrays import Codes, Floats, Mask
from harness.models.design.variables import Factor, combinations, take
from harness.models.families import family_of
from harness.models.families.base import Drawing
from harness.records.cleaned import Records
from harness.simulation.coverage.effects import Effect, PartEffects
from harness.study.method import Method, weights_of
from harness.study.model import Part, model_of


@dataclass(frozen=True, eq=False)
class Draw:
    """One replicate's records, and the random effects behind each part of them."""

    records: Records
    effects: tuple[tuple[Effect, ...], ...]


@dataclass(frozen=True, eq=False)
class PartPopulation:
    """One part's model, with each record's cell and its expected share of the part's records."""

    part: Part
    effects: PartEffects
    scale: float
    cell: Codes
    shares: Floats

    @classmethod
    def of(cls, records: Records, model: PartFit, drawn: Mask, chance: Floats) -> "PartPopulation":
        rows = np.flatnonzero(drawn)
        variables = (take(records.variables[name], rows) for name in model.formula.variables)
        cell, _ = combinations(variables, len(rows))
        effects, scale = PartEffects.of(records, rows, model), model.fit.scale if model.fit else 1.0
        return cls(model.fitted_part, effects, scale, cell, chance[rows] / chance[rows].sum())

    def marginal_mean(self) -> Floats:
        """Each record's mean over the random effects, by Gauss-Hermite quadrature."""
        predictor, sd = self.effects.predictor(), np.sqrt(self.effects.random_variance)
        nodes, weights = np.polynomial.hermite_e.hermegauss(21)
        means = (family_of(self.part).expected(predictor + sd * x, self.scale) for x in nodes)
        return sum(map(np.multiply, weights, means), np.zeros(len(predictor))) / weights.sum()


@dataclass(frozen=True, eq=False)
class Population:
    """The model that is drawn from. `judged` marks the years that have an index, and so a truth.

    A record at a separated level is fitted perfectly, so it keeps its outcome in that part.
    """

    records: Records
    method: Method
    parts: tuple[PartPopulation, ...]
    judged: Mask
    all_positive: Mask

    @classmethod
    def of(cls, records: Records, native: Standardization, method: Method) -> "Population":
        status = native.index["status"].to_numpy()[records.time.places(records.year.levels)]
        _require_a_model(native, np.isin(status, USABLE))
        parts: list[PartPopulation] = []
        for chosen in native.parts.values():
            drawn, chance = _unseparated(records, chosen.model), np.ones(len(records))
            if chosen.model.part.positive_only:
                # The part before this one gives each record's chance of being in this one.
                before, chance = parts[-1], (records.catch > 0).astype(float)
                chance[before.effects.rows] = before.marginal_mean()
                drawn &= chance > 0
            parts.append(PartPopulation.of(records, chosen.model, drawn, chance))
        bare = Records(records.catch, records.effort, records.variables)
        bare = replace(bare, calendar=records.calendar, weight=records.weight)
        return cls(bare, method, tuple(parts), np.isin(status, USABLE), status == "all_positive")

    @property
    def years(self) -> Codes:
        return self.records.years[self.judged]

    def draw(self, rng: np.random.Generator) -> Draw:
        """New random effects, and then each part's outcomes. Effort and every variable stay."""
        effects = tuple(own.effects.drawn(rng) for own in self.parts)
        catch = np.ones(len(self.records))
        for own, drawn in zip(self.parts, effects, strict=True):
            rows, outcome = own.effects.rows, (self.records.catch > 0).astype(float)
            _, effort, weight = catches_of(self.records, rows)
            weight = np.ones(len(rows)) if weight is None else weight
            drawing = Drawing(effort, weight, own.cell, self.method, rng)
            outcome[rows] = family_of(own.part).draw(
                own.effects.predictor(drawn), own.scale, drawing
            )
            catch *= outcome
        return Draw(replace(self.records, catch=catch, simulated=True), effects)

    def truth(self, method: Method, draw: Draw | None = None) -> Floats:
        """The product of the parts' true means in each judged year, under a method's weights.

        With a `draw`, a year's mean includes the average of each drawn interaction with year.
        """
        truth = np.ones(len(self.judged))
        for place, own in enumerate(self.parts):
            family, drawn = family_of(own.part), draw.effects[place] if draw else ()
            lsmeans = own.effects.year_means(own.shares, weights_of(method, own.part), drawn)
            truth *= family.expected(family.completed(lsmeans, self.all_positive), own.scale)
        return truth[self.judged]

    def resample(self, rng: np.random.Generator) -> Records:
        """The study's own records, drawn with replacement within each year."""
        records, year = self.records, self.records.year.codes
        counts = np.bincount(year)
        places = (np.cumsum(counts) - counts)[year] + rng.integers(counts[year])
        rows = np.argsort(year, kind="stable")[places]
        variables = {name: take(variable, rows) for name, variable in records.variables.items()}
        catch, effort, weight = catches_of(records, rows)
        drawn = replace(records, catch=catch, effort=effort, weight=weight, variables=variables)
        return replace(drawn, simulated=True)


def _require_a_model(native: Standardization, usable: Mask) -> None:
    for name in native.result.broken:
        model = native.result.parts[name]
        raise EngineError(
            f"There is no model to draw from: the {model_of(name)} {model.formula} has no "
            f"estimates ({model.message}). Remove the term at fault, or merge sparse levels."
        )
    if not usable.any():
        raise InputError(
            "No year of this study has an index, so there is no truth to test against. "
            "The warnings of `cpue-parity fit` say why."
        )


def _unseparated(records: Records, model: PartFit) -> Mask:
    free = np.ones(len(records), dtype=bool)
    for name, level in model.separated:
        factor = records.variables[name]
        assert isinstance(factor, Factor)
        free &= factor.codes != factor.levels.index(level)
    return free
