"""What the recipes that were tried show: a find, a mistake, a table too coarse, or a part."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice

from harness.trace.confirm import Confirmation, Confirmations
from harness.trace.luck import MOST_LUCK, luck_of, trend_luck
from harness.trace.mistakes import contents_in
from harness.trace.multipliers import is_unit
from harness.trace.recipes import mistakes_in
from harness.trace.trials import Trial

#: Every figure is reproduced; reproduced by a mistake; reproduced, but perhaps by luck. Or else
#: some of the table is reproduced beyond luck, or none of it is.
FOUND, MISTAKE, TOO_COARSE, IN_PART, NOTHING = (
    "found",
    "mistake",
    "too_coarse",
    "in_part",
    "nothing",
)
#: How many of the best recipes are weighed against luck, and how many are run afresh.
_WEIGHED, _CONFIRMED = 60, 3
#: Nobody is charged with a mistake while a sound recipe fits with less than this chance of luck.
_BENEFIT_OF_DOUBT = 0.2


@dataclass(frozen=True, eq=False)
class Finding:
    """`best` is the recipe that the finding is about, and `written` the study that is handed back.

    That study is the one that was given, unless `best` is borne out and agrees on no less.
    """

    kind: str
    best: Trial
    luck: float
    written: Confirmation
    given: Confirmation


def finding_of(ranked: Sequence[Trial], confirmations: Confirmations) -> Finding:
    given = confirmations.of(None)
    kind, best = _verdict(ranked, confirmations)
    written = given if kind in (NOTHING, TOO_COARSE) else confirmations.of(best)
    if kind != FOUND and any(a < b for a, b in zip(_merits(written), _merits(given), strict=True)):
        written = given
    return Finding(kind, best, luck_of(best, ranked), written, given)


def _verdict(ranked: Sequence[Trial], confirmations: Confirmations) -> tuple[str, Trial]:
    lucks = {trial: luck_of(trial, ranked) for trial in ranked[:_WEIGHED]}
    sound = {trial: luck for trial, luck in lucks.items() if trial.is_complete and trial.is_sound}
    for trial in islice((x for x, luck in sound.items() if luck <= MOST_LUCK), _CONFIRMED):
        if confirmations.of(trial).agrees:
            return FOUND, trial
    least = min(sound.values(), default=1.0)
    borne_out = [trial for trial in lucks if trend_luck(trial, ranked) <= MOST_LUCK]
    plain = [trial for trial in borne_out if not mistakes_in(trial.recipe)]
    for trial in borne_out if least > _BENEFIT_OF_DOUBT else ():
        if _shows_a_mistake(trial, plain):
            return MISTAKE, trial
    if sound and least > MOST_LUCK:
        return TOO_COARSE, min(sound, key=sound.__getitem__)
    if plain:
        return IN_PART, plain[0]
    return NOTHING, next(trial for trial in ranked if not mistakes_in(trial.recipe))


def _shows_a_mistake(trial: Trial, plain: Sequence[Trial]) -> bool:
    """It must do better than any recipe with none, and match each column that it reads anew."""
    reread = trial.target.among(*contents_in(trial.recipe))
    is_better = trial.is_complete or all(trial.far.sum() < other.far.sum() for other in plain)
    if trial.is_complete and not is_unit(trial.multiplier):
        is_better = not any(other.is_complete for other in plain)
    return bool(mistakes_in(trial.recipe)) and is_better and not trial.far[reread].any()


def _merits(own: Confirmation) -> tuple[int, int]:
    """How many figures agree, and how many of those are coefficients."""
    return len(own.agreeing), sum(row.quantity == "coefficient" for row in own.agreeing)
