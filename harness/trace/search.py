"""Decide which recipes to try, in stages, so that the cost of the choices adds.

Fits are ranked by how near each can come to the printed trend, and the nearest are changed one
choice at a time. Only the best fits go on to the prediction, back-transform and ratio, and only
the best of those to the error and limits. The search ends at the first find that cannot be luck.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import product

import numpy as np

from harness.errors import InputError
from harness.study.method import CHOICES
from harness.trace import choices
from harness.trace.confirm import Confirmations
from harness.trace.luck import MOST_LUCK, luck_of
from harness.trace.mistakes import as_text, contents_for, contents_in
from harness.trace.multipliers import is_unit
from harness.trace.recipes import (
    ON_THE_LOG_SCALE,
    ONLY_WEIGHT,
    Move,
    Recipe,
    mistakes_in,
    without_mistakes,
)
from harness.trace.resampled import BOOTSTRAP, look_resampled
from harness.trace.trend import nearest_slip, trend_gap
from harness.trace.trials import Trial, Trials

#: How many fits have their neighbours tried, and how many go on to the next stage after each.
_ROUNDS, _FITS_PER_ROUND = 12, 3
#: How many indices go on to the error: of those that match, and of those that are only near.
_MATCHING, _NEAR = 8, 2
#: A fit is worth pursuing while its trend gap is within this multiple of the least, plus the next.
_AS_NEAR, _SMALL_GAP = 2.0, 0.002
#: What each change adds to a fit's trend gap, so that of equal fits the simplest comes first.
_PER_CHANGE = 1e-4
#: The search is made with the quickest error. A slower one is tried last.
_QUICK: Move = {"uncertainty": "delta"}
_JACKKNIFE: Move = {"uncertainty": "jackknife", "product_variance": "independent"}


@dataclass(eq=False)
class Search:
    """`printed` are the years of the table's rows. `progress` is told of each stage."""

    trials: Trials
    confirmations: Confirmations
    printed: Sequence[int]
    progress: Callable[[str], None]
    _gaps: dict[Recipe, tuple[int, float]] = field(default_factory=dict)
    _first_with: dict[float, Recipe] = field(default_factory=dict)
    _expanded: set[Recipe] = field(default_factory=set)
    _predicted: list[Recipe] = field(default_factory=list)

    def run(self) -> None:
        self.trials.of(())
        for stage in self._stages():
            if self._found():
                break
            self.progress(f"trying {stage} (recipes so far: {len(self.trials.made):,})")
        if (best := self._best()).is_complete:
            self.progress("trying each choice of the best recipe alone")
            self._surround(best)

    def _stages(self) -> Iterator[str]:
        """Yield the name of each stage before it is run."""
        recipes = self.trials.recipes
        quick = {**_QUICK, "limits": recipes.study.analysis.method.by_delta_method().limits}
        cuts = [x for x in choices.record_moves(recipes, self.printed) if x.get("last_year")]
        cut = [move for move in cuts if move["last_year"] == self.printed[-1]]
        roots = [trial.recipe for trial in self._tried((), [quick], [*cut, {}])]
        for recipe in roots:
            self._rank_fit(recipe)
        for round_ in range(_ROUNDS + 1):
            if self._is_index_settled():
                yield from self._predict(self._best().recipe)
                break
            if round_ and (fit := roots[round_ - 1 : round_] or self._to_expand(round_)):
                yield "other records, families and terms"
                self._expand(fit[0])
            for recipe in self._next(self._predicted, _FITS_PER_ROUND):
                if self._gaps[recipe][1] <= _SMALL_GAP:
                    yield from self._predict(recipe)
        for recipe in self._next((), _FITS_PER_ROUND):
            if recipe not in self._predicted and not self._is_index_settled():
                yield from self._predict(recipe)
        for recipe in self._next((), 2):
            # Where the level is not printed, only the errors can show where it was predicted.
            if not (self._is_index_settled() and self.trials.target.among("index").any()):
                yield from self._hold(recipe)
        yield "mistakes in the columns"
        for trial in self._nearest(self.trials.made, _MATCHING // 2):
            self._relabel(trial)
        yield from self._resample()

    def _tried(self, recipe: Recipe, *groups: Iterable[Move]) -> list[Trial]:
        """The trials of one move from each group."""
        moves = ({k: v for move in own for k, v in move.items()} for own in product(*groups))
        trials = (self.trials.of(self.trials.recipes.moved(recipe, move)) for move in moves)
        return list(dict.fromkeys(filter(None, trials)))

    def _best(self) -> Trial:
        return min(self.trials.made, key=lambda trial: trial.rank)

    def _found(self) -> bool:
        best = self._best()
        if not best.is_complete or luck_of(best, self.trials.made) > MOST_LUCK:
            return False
        return not best.is_sound or best.is_exact or self.confirmations.of(best).agrees

    def _is_index_settled(self) -> bool:
        """Whether only the errors or the headings are left to find, and no other fit is needed."""
        best = self._best()
        has_index = self._has_index(best) and best.of_the_index.any() and not best.estimates.misses
        is_open = best.far.any() and best.is_sound
        return bool(has_index and is_open) and luck_of(best, self.trials.made) <= MOST_LUCK / 10

    def _rank_fit(self, recipe: Recipe) -> None:
        if recipe not in self._gaps and (trial := self.trials.of(recipe)):
            try:
                gap = trend_gap(self.trials, recipe)
            except InputError:
                return
            gap = trial.index_rank[1] if gap is None else gap + trial.estimates.gap
            if gap and self._first_with.setdefault(round(gap, 9), recipe) != recipe:
                self._expanded.add(recipe)  # It is the same fit as another, written another way.
            changes = len(recipe) + 2 * len(mistakes_in(recipe))
            self._gaps[recipe] = -trial.estimates.settled, gap + _PER_CHANGE * changes

    def _next(self, done: Iterable[Recipe], count: int) -> list[Recipe]:
        """The nearest fits that are not `done`, if they are near enough to the nearest of all."""
        settled, least = min(self._gaps.values(), default=(0, 0.0))
        bound = 0.5 * settled, _AS_NEAR * least + _SMALL_GAP
        near = (x for x, gap in self._gaps.items() if gap[0] <= bound[0] and gap[1] <= bound[1])
        return sorted(set(near).difference(done), key=lambda x: (self._gaps[x], str(x)))[:count]

    def _to_expand(self, round_: int) -> list[Recipe]:
        """The nearest fit, but in every third round the nearest of a kind of model not yet tried.

        A wrong model with one choice right can be nearer than the right one with two wrong.
        """
        kind = {recipe: self.trials.recipes.choices(recipe)["model"] for recipe in self._gaps}
        seen = {kind[recipe] for recipe in self._expanded if recipe in kind}
        others = sorted((x for x in kind if kind[x] not in seen), key=self._gaps.__getitem__)
        nearest = self._next(self._expanded, 1)
        return nearest if nearest and (round_ % 3 or not others) else others[:1]

    def _expand(self, recipe: Recipe) -> None:
        self._expanded.add(recipe)
        recipes = self.trials.recipes
        moves = [*choices.fit_moves(recipes, recipe, self.printed), *self._mistakes(recipe)]
        for trial in self._tried(recipe, moves):
            self._rank_fit(trial.recipe)

    def _mistakes(self, recipe: Recipe) -> Iterator[Move]:
        """The mistakes that change the printed trend. A table is taken to have one at most."""
        target, recipes = self.trials.target, self.trials.recipes
        none = {name: recipes.start[name] for name, _ in mistakes_in(recipe)}
        yield none
        if np.ptp(recipes.records.effort) and not recipes.study.data.weights:
            offsets = (name for name in recipes.choices(recipe) if name.endswith("_offset"))
            yield none | {"effort": ONLY_WEIGHT, **dict.fromkeys(offsets, False)}
        if name := target.trend_column:
            yield none | dict(nearest_slip(self.trials, without_mistakes(recipe)))
            yield from (none | {"columns": as_text(x)} for x in contents_for(name, target.names))
            if len(recipes.analysis(recipe).parts) > 1:
                yield none | {"product": ON_THE_LOG_SCALE}

    def _predict(self, fit: Recipe) -> Iterator[str]:
        self._predicted.append(fit)
        recipes = self.trials.recipes
        corrections = choices.correction_moves(recipes, fit)
        ratios = choices.ratio_moves(recipes, fit, self.trials.target)
        weightings = [{"average": "link", **x} for x in choices.weighting_moves(recipes, fit)]
        for name, averages in (
            ("weights, back-transforms and ratios", [{}, *weightings]),
            ("other averages", choices.average_moves(recipes, fit)),
        ):
            yield f"{name}, for a {recipes.analysis(fit).name} model"
            yield from self._finish(self._tried(fit, averages, corrections, ratios))

    def _hold(self, fit: Recipe) -> Iterator[str]:
        """Predict at some level or value. That mends the level, but hardly moves the trend."""
        recipes = self.trials.recipes
        if self._gaps[fit][1] > 2 * _SMALL_GAP:
            return
        ratio = {name: own for name, own in self._best().recipe if name == "relative_to"}
        ratio |= {"product_variance": "independent"} if ratio else {}
        alone, together = choices.place_moves(recipes, fit)
        corrections = choices.correction_moves(recipes, fit)
        link = [{"average": "link"}]
        for groups in (
            (alone, link, choices.weighting_moves(recipes, fit)),
            (together, link),
            (alone, choices.average_moves(recipes, fit)),
        ):
            yield "predictions at a level"
            yield from self._finish(self._tried(fit, *groups, corrections, [ratio]))

    def _nearest(self, trials: Iterable[Trial], most: int = _NEAR) -> list[Trial]:
        """The first trials that match the index, if any do, and a few that are near it."""
        ranked = sorted(trials, key=lambda trial: trial.index_rank)
        matching = [trial for trial in ranked if self._has_index(trial)][:most]
        return matching + [trial for trial in ranked if trial not in matching][:_NEAR]

    @staticmethod
    def _has_index(trial: Trial) -> bool:
        return is_unit(trial.multiplier) and not trial.far[trial.of_the_index].any()

    def _finish(self, trials: list[Trial]) -> Iterator[str]:
        """Try the fit's conventions, the errors and the displays, on the nearest indices."""
        recipes, target = self.trials.recipes, self.trials.target
        if target.among("scaled").any():
            nearest = sorted(trials, key=lambda trial: trial.index_rank)[: 3 * _MATCHING]
            trials = [self._displayed(trial, "scale") for trial in nearest]
        for recipe in [trial.recipe for trial in self._nearest(trials, _NEAR)]:
            trials = trials + self._tried(recipe, choices.convention_moves(recipes, recipe))
        matching = [
            trial for trial in self._nearest(trials, 3 * _MATCHING) if self._has_index(trial)
        ]
        if not matching or matching[0].of_the_index.all():
            return
        self._displayed(self._best_error(matching))
        columns = self.trials.indices.columns
        distinct = {
            np.round(np.log(columns(x.recipe)["index"]), 9).tobytes(): x for x in matching[::-1]
        }
        for trial in sorted(distinct.values(), key=lambda trial: trial.index_rank)[:_MATCHING]:
            if not (self._best().is_complete and self._best().is_sound):
                yield "a jackknife"
                for other in self._tried(trial.recipe, [_JACKKNIFE]):
                    self._displayed(other)

    def _best_error(self, matching: list[Trial]) -> Trial:
        """Many recipes give one index. Go from those whose errors are nearest to their like."""
        recipes, errors = self.trials.recipes, choices.error_moves()
        found = [other for trial in matching for other in self._tried(trial.recipe, errors)]
        for moves_from in (
            *(choices.convention_moves, choices.weighting_moves),
            *(choices.correction_moves, choices.convention_moves),
        ):
            for trial in sorted(set(found), key=self._error_rank)[:_NEAR]:
                if self._displayed(trial).is_complete:
                    return trial
                others = self._tried(trial.recipe, moves_from(recipes, trial.recipe), errors)
                found += filter(self._has_index, others)
        return min(found or matching, key=self._error_rank)

    def _error_rank(self, trial: Trial) -> tuple[float, int, str]:
        """By the SEs and CVs, or where only limits are printed, by their best kind."""
        own = trial.target.among("se", "cv")
        shown = trial if own.any() else self._displayed(trial)
        distances = shown.target.distances(shown.values) * shown.far
        return float(distances[own if own.any() else ~own].sum()), trial.changes, str(trial.recipe)

    def _displayed(self, trial: Trial, only: str = "") -> Trial:
        """With the best value of each display setting. They change separate columns."""
        for name, moves in choices.display_moves(self.trials.target).items():
            own = trial.target.among(*choices.DISPLAYS[name])
            if only in ("", name) and (trial.far[own].any() or not trial.is_exact):
                tried = [trial, *self._tried(trial.recipe, moves)]
                trial = min(
                    tried, key=lambda x: (x.target.distances(x.values)[own].sum(), x.changes)
                )
        return trial

    def _relabel(self, trial: Trial) -> None:
        """Try other contents for each column that differs, under each kind of error."""
        if not (self._has_index(trial) or trial.target.among("n", "nominal").any()):
            return
        target, recipes, known = trial.target, self.trials.recipes, contents_in(trial.recipe)
        differing = dict.fromkeys(target.column[trial.far].tolist())
        contents = (own for name in differing for own in contents_for(name, target.names))
        moves = [{"columns": as_text(own)} for own in contents if not known]
        conventions = choices.convention_moves(recipes, trial.recipe)
        errors = [*choices.error_moves(), _JACKKNIFE]
        nearest = sorted(self._tried(trial.recipe, moves, [{}, *errors]), key=self._error_rank)[:2]
        for each in nearest:
            tried = self._tried(each.recipe, conventions, choices.error_moves())
            self._displayed(min([each, *tried], key=self._error_rank))

    def _resample(self) -> Iterator[str]:
        """Try a bootstrap on the simplest recipe that gives the index."""
        is_own = self.trials.recipes.start["uncertainty"] == "bootstrap"
        matching = [x for x in self.trials.made if self._has_index(x) and x.is_sound]
        errors = (trial.values for trial in matching)
        if (
            matching
            and not self._best().is_complete
            and (is_own or look_resampled(self.trials.target, errors))
        ):
            yield "a bootstrap"
            simplest = min(matching, key=lambda trial: trial.index_rank)
            move = {"uncertainty": "bootstrap"} if is_own else BOOTSTRAP
            for trial in self._tried(simplest.recipe, [move]):
                self._displayed(trial)

    def _surround(self, best: Trial) -> None:
        """Change each choice of the best recipe alone, to learn which ones the table decides."""
        recipes, recipe = self.trials.recipes, best.recipe
        moves: list[Move] = [{name: recipes.start.get(name)} for name, _ in recipe]
        if dict(recipe).get("uncertainty", recipes.start["uncertainty"]) == "delta":
            moves += [
                *choices.fit_moves(recipes, recipe, self.printed),
                *choices.convention_moves(recipes, recipe),
                *choices.weighting_moves(recipes, recipe),
                *choices.average_moves(recipes, recipe),
                *choices.correction_moves(recipes, recipe),
                *choices.error_moves(),
                *choices.each_alone({x: CHOICES[x] for x in ("estimator", "binomial_rows")}),
            ]
        moves += [
            move for own in choices.display_moves(self.trials.target).values() for move in own
        ]
        self._tried(recipe, moves)
        if (simpler := self._best()).changes < best.changes:
            self._surround(simpler)
