"""The first stage of the search: fits, ranked by their trends and changed one choice at a time."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from harness.errors import InputError
from harness.trace import choices
from harness.trace.mistakes import as_text, contents_for
from harness.trace.recipes import (
    ON_THE_LOG_SCALE,
    ONLY_WEIGHT,
    Move,
    Recipe,
    mistakes_in,
    without_mistakes,
)
from harness.trace.trend import nearest_slip, trend_gap
from harness.trace.trials import Trials

#: A fit whose trend gap is below this may be the right one.
SMALL_GAP = 0.002
#: A fit is worth pursuing while its gap is within this multiple of the least, plus `SMALL_GAP`.
_AS_NEAR = 2.0
#: What each change adds to a fit's gap, so that of equal fits the simplest comes first.
_PER_CHANGE = 1e-4


class Frontier:
    """`printed` are the years of the table's rows."""

    def __init__(self, trials: Trials, printed: Sequence[int]) -> None:
        self._trials, self._printed = trials, printed
        #: Each fit's coefficients that agree, negated, and its gap.
        self._ranks: dict[Recipe, tuple[int, float]] = {}
        self._first_with: dict[float, Recipe] = {}
        self._changed: set[Recipe] = set()
        self._rounds = 0
        cuts = choices.record_moves(trials.recipes, printed)
        cut = [move for move in cuts if printed and move.get("last_year") == printed[-1]]
        starts = trials.tried((), [choices.quick_move(trials.recipes, ())], [*cut, {}])
        self._starts = [trial.recipe for trial in starts]
        for recipe in self._starts:
            self._rank(recipe)

    def gap(self, fit: Recipe) -> float:
        return self._ranks[fit][1]

    def nearest(self, count: int, but: Iterable[Recipe] = ()) -> list[Recipe]:
        """The nearest fits, so long as they are near enough to the nearest of all."""
        settled, least = min(self._ranks.values(), default=(0, 0.0))
        bound = 0.5 * settled, _AS_NEAR * least + SMALL_GAP
        near = (x for x, own in self._ranks.items() if own[0] <= bound[0] and own[1] <= bound[1])
        return sorted(set(near).difference(but), key=lambda x: (self._ranks[x], str(x)))[:count]

    def advance(self) -> None:
        """Rank every fit that is one change away from the most promising."""
        self._rounds += 1
        for fit in [self._starts.pop(0)] if self._starts else self._promising():
            self._changed.add(fit)
            moves = choices.fit_moves(self._trials.recipes, fit, self._printed)
            for trial in self._trials.tried(fit, [*moves, *self._mistakes(fit)]):
                self._rank(trial.recipe)

    def _promising(self) -> list[Recipe]:
        """The nearest fit, but in every third round the nearest of a kind of model not yet tried.

        A wrong model with one choice right can be nearer than the right one with two wrong. But a
        kind that is many times further off than the nearest fit is not worth the time.
        """
        kind = {fit: self._trials.recipes.choices(fit)["model"] for fit in self._ranks}
        seen = {kind[fit] for fit in self._changed if fit in kind}
        most = 2 * _AS_NEAR * min(map(self.gap, kind), default=0) + 10 * SMALL_GAP
        others = [fit for fit in kind if kind[fit] not in seen and self.gap(fit) <= most]
        nearest = self.nearest(1, self._changed)
        if nearest and (self._rounds % 3 or not others):
            return nearest
        return sorted(others, key=self._ranks.__getitem__)[:1]

    def _rank(self, fit: Recipe) -> None:
        if fit in self._ranks or not (trial := self._trials.of(fit)):
            return
        try:
            gap = trend_gap(self._trials, fit)
        except InputError:
            return
        gap = trial.index_rank[1] if gap is None else gap + trial.estimates.gap
        if gap and self._first_with.setdefault(round(gap, 9), fit) != fit:
            self._changed.add(fit)  # It is the same fit as another, written in another way.
        changes = len(fit) + 2 * len(mistakes_in(fit))
        self._ranks[fit] = -trial.estimates.settled, gap + _PER_CHANGE * changes

    def _mistakes(self, fit: Recipe) -> Iterator[Move]:
        """The mistakes that change the printed trend. A table is taken to have one at most."""
        target, recipes = self._trials.target, self._trials.recipes
        none = {name: recipes.start[name] for name, _ in mistakes_in(fit)}
        yield none
        if np.ptp(recipes.records.effort) and not recipes.study.data.weights:
            offsets = (name for name in recipes.choices(fit) if name.endswith("_offset"))
            yield none | {"effort": ONLY_WEIGHT, **dict.fromkeys(offsets, False)}
        if name := target.trend_column:
            yield none | dict(nearest_slip(self._trials, without_mistakes(fit)))
            yield from (none | {"columns": as_text(x)} for x in contents_for(name, target.names))
            if len(recipes.analysis(fit).parts) > 1:
                yield none | {"product": ON_THE_LOG_SCALE[0]}
