"""Score a recipe against all that was printed, with the multiplier of CPUE that suits it best."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np

from harness.errors import InputError
from harness.index.yearly import Yearly
from harness.models.arrays import Floats, Mask
from harness.parity.stages.index import yearly_tolerance
from harness.parity.stages.resampled import OF_THE_ERROR
from harness.parity.tables.optimizer_error import NEGLIGIBLE
from harness.parity.tolerances import Tolerances
from harness.progress import counted
from harness.published.tables import PublishedTables
from harness.trace.estimates import NO_ESTIMATES, Estimates, EstimateScore
from harness.trace.indices import IN_CPUE_UNITS, OF_A_RATIO, Columns, Indices, TooMuchWorkError
from harness.trace.mistakes import contents_in, is_rescaled, mistaken, on_the_log_scale, sources_in
from harness.trace.multipliers import is_unit, simplest, units_near
from harness.trace.recipes import Move, Recipe, Recipes, mistakes_in
from harness.trace.resampled import beyond_chance
from harness.trace.target import Score, Target

#: The columns that the choice of error, limits or display can change.
_AFTER_THE_INDEX = (*OF_THE_ERROR, "nominal_cv")
#: A column counts as matched though this share of its figures are not, as misprints.
_MISPRINTS = 0.25
#: In judging nearness, what it costs to need other units, and a level that is wrong by 100%.
_OTHER_UNITS, _LEVEL = 0.002, 0.1


@dataclass(frozen=True, eq=False)
class Trial:
    """A recipe's `values` for the figures of the `target`, with CPUE multiplied by `multiplier`.

    `score` is at the study's tolerances. `far` marks the figures that are off by more than the
    authors' optimizer could have left, and `cv` has our CV in each figure's step.
    """

    recipe: Recipe
    multiplier: float
    target: Target
    values: Floats
    cv: Floats
    score: Score
    far: Mask
    scalable: Mask
    estimates: EstimateScore

    @property
    def is_complete(self) -> bool:
        """Whether it gives every figure, but perhaps for an optimizer's error."""
        return not (self.far.any() or self.estimates.misses)

    @property
    def is_exact(self) -> bool:
        return not (self.score.misses or self.estimates.misses)

    @property
    def is_sound(self) -> bool:
        """Whether it needs neither a mistake nor a multiplier that is no change of units."""
        return is_unit(self.multiplier) and not mistakes_in(self.recipe)

    @cached_property
    def misses_the_index(self) -> bool:
        return bool(self.far[self.of_the_index].any())

    @property
    def has_index(self) -> bool:
        """Whether it gives every figure but perhaps the errors, in some units."""
        return is_unit(self.multiplier) and not self.misses_the_index

    @property
    def changes(self) -> int:
        return len(self.recipe) + (self.multiplier != 1)

    @cached_property
    def of_the_index(self) -> Mask:
        """The figures that are settled before the error is, even if under a wrong heading."""
        held = {name: name for name in self.target.names} | contents_in(self.recipe)
        return self.target.among(*(x for x, own in held.items() if own not in _AFTER_THE_INDEX))

    @cached_property
    def matched(self) -> Mask:
        """The figures that agree, in the columns where nearly all do."""
        target = self.target
        kept = (x for x in target.names if self.far[target.column == x].mean() <= _MISPRINTS)
        return target.among(*kept) & ~self.far

    @cached_property
    def pattern(self) -> tuple[Any, ...]:
        """The same for recipes whose trends, or else estimates, differ by under about 0.2%."""
        own = self.values[self.target.among(self.target.trend_column or "") & (self.values > 0)]
        return *np.round(np.diff(np.log(own)) * 500).tolist(), round(self.estimates.gap, 3)

    @cached_property
    def rank(self) -> tuple[Any, ...]:
        """Coefficients that agree come first, so that no ranking gives them up.

        A few figures of a column can agree by chance, so those count for nothing. Nor does coming
        nearer in such a column earn a recipe more changes, once another column is matched.
        """
        missed = int((~self.matched).sum())
        units = (self.multiplier != 1) + (not is_unit(self.multiplier))
        merit = missed, units == 2, len(mistakes_in(self.recipe)), units
        gap = float(f"{self.score.gap + self.estimates.gap:.2g}")
        if not self.matched.any() and len(self.far):
            return -self.estimates.settled, missed, 0, 0, 0, gap, self.changes
        return (
            -self.estimates.settled,
            *merit,
            *((self.changes, gap) if missed else (gap, self.changes)),
        )

    @cached_property
    def index_rank(self) -> tuple[Any, ...]:
        """How near it is in all but the error, for choosing which recipes to go on with."""
        own = self.of_the_index if self.of_the_index.any() else ~self.of_the_index
        values, scaled = self.values, self.target.among("scaled") & (self.values > 0)
        if self.far[scaled].any():  # Which `scale` was used is settled later.
            ratio = np.median(self.target.value[scaled] / values[scaled])
            values = np.where(scaled, values * ratio, values)
        distance = self.target.distances(values)[own].sum() / max(int(own.sum()), 1)
        level = min(
            abs(math.log(self.multiplier / unit)) + _OTHER_UNITS * (unit != 1)
            for unit in (1, *units_near(self.multiplier))
        )
        distance = distance * self.far[own].any() + _LEVEL * level + self.estimates.gap
        return -self.estimates.settled, float(f"{distance:.3g}"), self.changes


class Trials:
    """Every recipe that has been scored. `passed_over` names the choices that cost too much."""

    def __init__(self, recipes: Recipes, tables: PublishedTables) -> None:
        self.recipes, self.tables, self.indices = recipes, tables, Indices(recipes)
        self.target = Target.of(tables, Yearly.of(recipes.records))
        self.estimates = Estimates(self.indices, tables)
        self.passed_over: dict[str, None] = {}
        self._scored: dict[Recipe, Trial | None] = {}

    @property
    def made(self) -> list[Trial]:
        return [trial for trial in self._scored.values() if trial]

    @property
    def best(self) -> Trial:
        return min(self.made, key=lambda trial: trial.rank)

    def tried(self, recipe: Recipe, *groups: Iterable[Move]) -> list[Trial]:
        """The trials of a recipe with one move from each group."""
        moves = [{k: v for move in own for k, v in move.items()} for own in product(*groups)]
        trials = (self.of(self.recipes.moved(recipe, move)) for move in counted(moves, "recipes"))
        return list(dict.fromkeys(filter(None, trials)))

    def of(self, recipe: Recipe | None, multiplier: float | None = None) -> Trial | None:
        """With the best `multiplier` unless one is given. None for a recipe that cannot be run."""
        if recipe is not None and recipe not in self._scored:
            try:
                self._scored[recipe] = self._trial(recipe, multiplier)
            except InputError as error:
                self._scored[recipe] = None
                if isinstance(error, TooMuchWorkError):
                    self.passed_over[str(error)] = None
        return None if recipe is None else self._scored[recipe]

    def columns(self, recipe: Recipe, multiplier: float = 1.0) -> Columns:
        """The table that a recipe would print."""
        indices, method = self.indices, self.recipes.analysis(recipe).method
        if "product" not in dict(recipe):
            return mistaken(indices.columns(recipe, multiplier), recipe, indices.time)
        uncorrected = self.recipes.moved(recipe, {"bias_correction": "none"}) or recipe
        median = indices.columns(uncorrected)["positive_mean"]
        columns = on_the_log_scale(
            indices.columns(recipe), median, recipe, multiplier, method.scale
        )
        return mistaken(columns, recipe, indices.time)

    def _trial(self, recipe: Recipe, multiplier: float | None) -> Trial:
        fitted, time, target = self.indices.fitted(recipe), self.indices.time, self.target
        analysis, method = fitted.analysis, fitted.analysis.method
        rows = sources_in(recipe, time)
        if "slip" in dict(recipe):  # The row at the end has figures from outside the records.
            target = target.where((rows[target.step] >= 0) & (rows[target.step] < len(time)))
        mixed = {part: bool(result.formula.random) for part, result in fitted.results.items()}
        tolerances, relative = Tolerances(self.recipes.study.tolerances), np.zeros(len(target))
        for name in target.names:
            relative[target.column == name] = yearly_tolerance(name, mixed, tolerances, analysis, 1)
        scalable = [x for x in IN_CPUE_UNITS if not (method.relative_to and x in OF_A_RATIO)]
        held = {name: name for name in target.names} | contents_in(recipe)
        in_units = target.among(*(name for name, own in held.items() if own in scalable))
        in_units &= not is_rescaled(recipe)
        values = plain = target.pick(self.columns(recipe))
        # The level is that of the index, since the errors may be of another kind than ours.
        own = in_units & ~target.among(*(x for x in held if held[x] in (*OF_THE_ERROR, "nominal")))
        own = own if own.any() else in_units
        multiplier = multiplier or _best_multiplier(target.where(own), plain[own], relative[own])
        if multiplier != 1:
            values = target.pick(self.columns(recipe, multiplier))
        score = target.score(values, relative)
        if not is_unit(multiplier):  # Only a change of units could move the nominal CPUE too.
            values = np.where(target.among("nominal"), plain, values)
        cv = self.indices.columns(recipe)["cv"][rows[target.step]]
        slack = NEGLIGIBLE * np.where(target.among("se", "cv"), 1, np.nan_to_num(cv))
        slack[target.among("n", "n_positive", "nominal")] = 0
        far = target.missed(values, np.maximum(relative, slack))
        if method.uncertainty == "bootstrap" and not mistakes_in(recipe):
            far &= ~target.among(*OF_THE_ERROR)
            far |= beyond_chance(self.indices, self.tables, target, recipe, multiplier)
        trial = Trial(recipe, multiplier, target, values, cv, score, far, in_units, NO_ESTIMATES)
        # Other units change the intercept, but that is worth a new fit only if the index asks it.
        return replace(
            trial, estimates=self.estimates.score(recipe, multiplier if trial.has_index else 1.0)
        )


def _best_multiplier(target: Target, values: Floats, relative: Floats) -> float:
    """The multiplier of `values` that best gives the figures, or 1 unless that is clearly better.

    Some multiplier will always match one figure.
    """
    plain = target.score(values, relative)
    span = target.multipliers(values, relative) if plain.misses else None
    if not span:
        return 1.0
    multiplier = simplest(*span)
    free = target.score(values * multiplier, relative)
    is_closer = free.misses <= plain.misses and free.gap < plain.gap / 2
    return multiplier if not free.misses or free.misses + 1 < plain.misses or is_closer else 1.0
