"""The fitted model as a population: new catches on the study's own design, and their true index."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from harness.errors import EngineError, InputError
from harness.index.parts import PartFit, catches_of
from harness.index.results import USABLE
from harness.index.standardize import Standardization
from harness.index.uncertainty.bootstrap import within_years
from harness.models.arrays import Codes, Floats, Mask
from harness.models.design.separation import End
from harness.models.design.variables import Factor, combinations, take
from harness.models.families import family_of
from harness.models.families.base import Drawing
from harness.records.cleaned import Records
from harness.simulation.coverage.departures import NO_DEPARTURES, Departures, has_interaction
from harness.simulation.coverage.effects import Effect, PartEffects
from harness.simulation.coverage.implied import CatchChance, ImpliedPart
from harness.simulation.coverage.truth import TrueMeans, TruePart, normal_nodes, true_index
from harness.study.method import Method
from harness.study.model import YEAR, Part, model_of


@dataclass(frozen=True, eq=False)
class Draw:
    """One replicate's records, and the random effects behind each part of them."""

    records: Records
    effects: tuple[tuple[Effect, ...], ...]


@dataclass(frozen=True, eq=False)
class PartPopulation:
    """One part's model, with each record's cell and its expected share of the part's records.

    `chance` is each record's of being among those that the part models, separated or not.
    `left_out` is the SD of a year interaction that was added to the fitted model.
    """

    part: Part
    effects: PartEffects
    scale: float
    cell: Codes
    shares: Floats
    chance: Floats
    factors: tuple[str, ...]
    ends: Mapping[tuple[str, str], End]
    left_out: float

    @classmethod
    def of(
        cls, records: Records, model: PartFit, drawn: Mask, chance: Floats, departures: Departures
    ) -> "PartPopulation":
        rows, names, sd = np.flatnonzero(drawn), model.formula.variables, 0.0
        effects, scale = PartEffects.of(records, rows, model), model.fit.scale if model.fit else 1.0
        if model.fit and (other := departures.factor) and not has_interaction(model.formula, other):
            names, sd = (*names, other), departures.sd
            effects = effects.with_interaction(records, other, sd)
        cell, _ = combinations((take(records.variables[name], rows) for name in names), len(rows))
        mains = (term[0] for term in model.formula.fixed if len(term) == 1 and term != (YEAR,))
        factors = tuple(name for name in mains if isinstance(records.variables[name], Factor))
        shares, ends = chance[rows] / chance[rows].sum(), model.ends
        return cls(model.fitted_part, effects, scale, cell, shares, chance, factors, ends, sd)

    def true(self, records: Records, drawn: tuple[Effect, ...]) -> TruePart:
        own = (self.scale, self.shares, self.chance, self.factors, self.ends)
        return TruePart(records, self.part, self.effects, drawn, *own)

    def marginal_mean(self, records: Records) -> Floats:
        """Each record's mean over the random effects, by Gauss-Hermite quadrature."""
        predictor, sd = self.effects.predictor(), np.sqrt(self.effects.random_variance)
        if self.part.offset:
            predictor = predictor + np.log(records.effort[self.effects.rows])
        nodes, shares = normal_nodes(sd)
        means = (family_of(self.part).expected(predictor + x, self.scale) for x in nodes)
        return sum(map(np.multiply, shares, means), np.zeros(len(predictor)))


@dataclass(frozen=True, eq=False)
class Reading:
    """What one of the study's parts needs to be an `ImpliedPart` of the parts that are drawn.

    `effects` are theirs, with each covariate held where this part holds it.
    """

    part: Part
    rows: Codes
    chance: Floats
    effects: tuple[PartEffects, ...]
    caught: CatchChance | None


@dataclass(frozen=True, eq=False)
class Population:
    """The model that is drawn from. `usable` marks the years that have an index, and so a truth.

    Those are `judged`, but for a base year that stands alone, whose index is 1 by definition.
    A record at a separated level is fitted perfectly, so it keeps its outcome in that part.
    There are `readings` where the means of the `parts` are not what the study's parts aim at.
    """

    records: Records
    method: Method
    parts: tuple[PartPopulation, ...]
    judged: Mask
    usable: Mask
    departures: Departures
    readings: tuple[Reading, ...] = ()

    @classmethod
    def of(
        cls,
        records: Records,
        native: Standardization,
        method: Method,
        departures: Departures = NO_DEPARTURES,
    ) -> "Population":
        index = native.index.iloc[records.time.places(records.year.levels)]
        judged = usable = index["status"].isin(USABLE).to_numpy()
        if method.relative_to:
            judged = usable & ~((index["index"] == 1) & (index["se"] == 0)).to_numpy()
        _require_a_model(native, judged)
        parts: list[PartPopulation] = []
        for chosen in native.parts.values():
            drawn, chance = _unseparated(records, chosen.model), np.ones(len(records))
            if chosen.model.part.positive_only:
                # The part before this one gives each record's chance of being in this one.
                before, chance = parts[-1], (records.catch > 0).astype(float)
                chance[before.effects.rows] = before.marginal_mean(records)
                drawn &= chance > 0
            parts.append(PartPopulation.of(records, chosen.model, drawn, chance, departures))
        bare = Records(records.catch, records.effort, records.variables)
        bare = replace(bare, calendar=records.calendar, weight=records.weight)
        return cls(bare, method, tuple(parts), judged, usable, departures)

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
            predictor = own.effects.predictor(drawn)
            if own is self.parts[-1]:
                predictor = self.departures.with_tails(predictor, rng)
            outcome[rows] = family_of(own.part).draw(predictor, own.scale, drawing)
            catch *= outcome
        catch = self.departures.counted(catch, rng)
        return Draw(replace(self.records, catch=catch, simulated=True), effects)

    def truth(self, method: Method, draw: Draw | None = None) -> Floats:
        """The true index of each judged year, predicted, averaged and divided as a method says.

        With a `draw`, a year's mean includes each drawn interaction with year.
        """
        effects = draw.effects if draw else ((),) * len(self.parts)
        drawn = [tuple(each for each in own if YEAR in each.term) for own in effects]
        if any(drawn) or method not in self._truths:
            truth = true_index(self._true_parts(drawn), method, self.usable)[self.judged]
            if any(drawn):
                return truth
            self._truths[method] = truth
        return self._truths[method]

    def _true_parts(self, drawn: list[tuple[Effect, ...]]) -> Sequence[TrueMeans]:
        """An interaction that the fit leaves out is averaged over, unless its effects are given."""
        parts = [own.true(self.records, x) for own, x in zip(self.parts, drawn, strict=True)]
        names = [name for own in parts for name in own.factors]
        names += [self.departures.factor] if self.departures.factor and any(drawn) else []
        implied = []
        for each in self.readings:
            held = [
                replace(true, effects=effects, spread=0.0 if true.drawn else own.left_out)
                for true, own, effects in zip(parts, self.parts, each.effects, strict=True)
            ]
            where = (each.part, each.rows, each.chance, tuple(dict.fromkeys(names)))
            implied.append(ImpliedPart(self.records, *where, held, each.caught))
        return implied or parts

    @cached_property
    def _truths(self) -> dict[Method, Floats]:
        return {}

    def resample(self, rng: np.random.Generator) -> Records:
        return replace(within_years(self.records, rng), simulated=True)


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
