"""Decide which recipes to try, in stages, so that the costs of the choices add.

Only the fits that are nearest to the printed trend go on to the prediction, back-transform and
ratio, and only the best of those to the error and limits. The search ends at the first find that
cannot be luck.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from harness.progress import stage
from harness.study.method import CHOICES
from harness.trace import choices, finishing
from harness.trace.confirm import Confirmations
from harness.trace.frontier import SMALL_GAP, Frontier
from harness.trace.luck import MOST_LUCK, luck_of
from harness.trace.recipes import ON_THE_LOG_SCALE, Move, Recipe
from harness.trace.trials import Trial, Trials

#: How many fits are changed in turn, and how many go on to the next stage after each.
_ROUNDS, _FITS_PER_ROUND = 12, 3


@dataclass(eq=False)
class Search:
    """`printed` are the years of the table's rows."""

    trials: Trials
    confirmations: Confirmations
    printed: Sequence[int]
    _predicted: list[Recipe] = field(default_factory=list)

    def run(self) -> None:
        with stage("the study as it stands") as now:
            self.trials.of(())
            for name in self._stages():
                if self._is_found():
                    break
                now.name = name
            if self.trials.best.is_complete:
                now.name = "each choice of the best recipe alone"
                self._surround(self.trials.best)

    def _stages(self) -> Iterator[str]:
        """Yield the name of each stage before it is run."""
        fits = Frontier(self.trials, self.printed)
        for round_ in range(_ROUNDS + 1):
            if self._is_index_settled():
                yield from self._predict(self.trials.best.recipe)
                break
            if round_:
                yield "other records, families and terms"
                fits.advance()
            for fit in fits.nearest(_FITS_PER_ROUND, but=self._predicted):
                if fits.gap(fit) <= SMALL_GAP:
                    yield from self._predict(fit)
        for fit in fits.nearest(_FITS_PER_ROUND):
            if fit not in self._predicted and not self._is_index_settled():
                yield from self._predict(fit)
        for fit in fits.nearest(2):
            # Where the level is not printed, only the errors can show where it was predicted.
            is_placed = self._is_index_settled() and self.trials.target.among("index").any()
            if fits.gap(fit) <= SMALL_GAP and not is_placed:
                yield from self._hold(fit)
        yield "mistakes in the columns"
        finishing.relabel(self.trials)
        yield from finishing.resample(self.trials)

    def _is_found(self) -> bool:
        best = self.trials.best
        if not best.is_complete or luck_of(best, self.trials.made) > MOST_LUCK:
            return False
        return not best.is_sound or best.is_exact or self.confirmations.of(best).agrees

    def _is_index_settled(self) -> bool:
        """Whether only the errors or the headings are left to find, and no other fit is needed."""
        best = self.trials.best
        has_index = best.has_index and best.of_the_index.any() and not best.estimates.misses
        is_open = best.far.any() and best.is_sound
        return bool(has_index and is_open) and luck_of(best, self.trials.made) <= MOST_LUCK / 10

    def _predict(self, fit: Recipe) -> Iterator[str]:
        self._predicted.append(fit)
        trials, recipes = self.trials, self.trials.recipes
        corrections = choices.correction_moves(recipes, fit)
        ratios = choices.ratio_moves(recipes, fit, trials.target)
        if "product" in dict(fit):
            ratios = choices.every(product=ON_THE_LOG_SCALE)
        weightings = [{"average": "link", **x} for x in choices.weighting_moves(recipes, fit)]
        for name, averages in (
            ("weights, back-transforms and ratios", [{}, *weightings]),
            ("other averages", choices.average_moves(recipes, fit)),
        ):
            yield f"{name}, for a {recipes.analysis(fit).name} model"
            yield from finishing.finish(trials, trials.tried(fit, averages, corrections, ratios))

    def _hold(self, fit: Recipe) -> Iterator[str]:
        """Predict at some level or value. That mends the level, but hardly moves the trend."""
        trials, recipes = self.trials, self.trials.recipes
        ratio = {name: own for name, own in trials.best.recipe if name == "relative_to"}
        ratio |= {"product_variance": "independent"} if ratio else {}
        alone, together = choices.place_moves(recipes, fit)
        corrections, link = choices.correction_moves(recipes, fit), [{"average": "link"}]
        for groups in (
            (alone, link, choices.weighting_moves(recipes, fit)),
            (together, link),
            (alone, choices.average_moves(recipes, fit)),
        ):
            yield "predictions at a level"
            yield from finishing.finish(trials, trials.tried(fit, *groups, corrections, [ratio]))

    def _surround(self, best: Trial) -> None:
        """Change each choice of the best recipe alone, to learn which ones the table decides."""
        recipes, recipe = self.trials.recipes, best.recipe
        fits = () if best.estimates.settled else choices.fit_moves(recipes, recipe, self.printed)
        others: list[Move] = [
            *fits,  # Coefficients that agree have settled the fit already.
            *choices.convention_moves(recipes, recipe),
            *choices.weighting_moves(recipes, recipe),
            *choices.average_moves(recipes, recipe),
            *choices.correction_moves(recipes, recipe),
            *choices.error_moves(),
            *choices.each_alone({name: CHOICES[name] for name in ("estimator", "binomial_rows")}),
            choices.stated_places(recipes, recipe),
        ]
        self.trials.tried(recipe, [{name: recipes.start.get(name)} for name, _ in recipe])
        self.trials.tried(recipe, [choices.quick_move(recipes, recipe)], others)
        for moves in choices.display_moves(self.trials.target).values():
            self.trials.tried(recipe, moves)
        if self.trials.best.changes < best.changes:
            self._surround(self.trials.best)
