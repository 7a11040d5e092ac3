"""The chance that a recipe gives printed figures by luck, when they were made in another way."""

import math
from collections.abc import Sequence

import numpy as np

from harness.parity.tolerances import INDEX_KEYS
from harness.trace.mistakes import contents_in
from harness.trace.multipliers import is_unit
from harness.trace.trials import Trial

#: A match is taken as a find only if its chance by luck is below this.
MOST_LUCK = 0.02
#: The SD, in SEs, by which a model that is only a little different moves each year's index.
_ANOTHER_MODEL = 0.1
#: The relative SE of a CV, by the same measure.
_CV_OF_A_CV = 0.1
#: How many changes of units that are no power of ten lie within a factor of e.
_UNITS = 3


def trend_luck(trial: Trial, trials: Sequence[Trial]) -> float:
    """That of the year-to-year pattern, or of the estimates if they say more.

    A figure is matched by luck if another model's falls within its rounding. A year counts by its
    CV and its finest other figure, since the rest follow from those. Every other pattern among
    the recipes that make no more changes was another chance to be lucky.
    """
    target, held, agreeing = trial.target, contents_in(trial.recipe), trial.matched
    modelled = [name for name in target.names if {name, held.get(name)} & INDEX_KEYS.keys()]
    cvs = target.among(*(name for name in modelled if held.get(name, name) == "cv"))
    if dict(trial.recipe).get("uncertainty") == "bootstrap":
        agreeing = agreeing & trial.of_the_index
    widths = (target.high - target.low) / np.abs(target.value)
    widths = np.maximum(widths, 2 * target.distances(trial.values))
    chances = _chances(widths / np.where(cvs, _CV_OF_A_CV, trial.cv))
    years, chance = len(np.unique(target.step)), 1.0
    for figures in (target.among(*modelled) & ~cvs, cvs):
        if (used := figures & agreeing).any():
            by_year = np.ones(target.step.max() + 1)
            np.fmin.at(by_year, target.step[used], chances[used])
            missed = len(set(target.step[figures]) - set(target.step[used]))
            # One year only sets the level. Each year that is missed could have been any of them.
            chance *= min(np.sort(by_year)[1:].prod() * math.comb(years, missed), 1.0)
        elif figures.any():
            break  # CVs that match say little beside an index that does not.
    if trial.estimates.settled:
        chance = min(chance, _chances(np.array(trial.estimates.widths)).prod())
    if chance >= 1:
        return 1.0
    rivals = len({other.pattern for other in trials if len(other.recipe) <= len(trial.recipe)})
    return min(float(chance) * rivals * (2 * years if "slip" in dict(trial.recipe) else 1), 1.0)


def _chances(widths: np.ndarray) -> np.ndarray:
    """`widths` are in SEs."""
    return np.fmin(widths / (_ANOTHER_MODEL * math.sqrt(2 * math.pi)), 1.0)


def level_luck(trial: Trial, trials: Sequence[Trial]) -> float:
    """That of the level, which many recipes with the same trend could have hit.

    Their levels are taken to spread over a factor of e. It is 0 where no level is printed.
    """
    target, base = trial.target, dict(trial.recipe).get("relative_to")
    used = (target.among("index") if base else trial.scalable) & trial.matched
    used &= trial.of_the_index & ~target.among("nominal") & (trial.values > 0)
    has_errors = trial.matched[target.among("se", "cv", "lcl", "ucl")].any()
    if not used.any() or isinstance(base, str) or (base and has_errors):
        return 0.0  # A ratio's errors show its base, since they are least there.
    if not is_unit(trial.multiplier):
        return 1.0
    ratios = np.array([target.low, target.high])[:, used] / trial.values[used]
    width = abs(ratios[1].min() - ratios[0].max())
    if base:  # Any year, or any run of years, could have been the base.
        years = len(np.unique(target.step))
        return min(width * (years if base[0] == base[1] else years**2), 1.0)
    levels = {
        round(math.log(other.multiplier / trial.multiplier) / max(width, 1e-9))
        for other in trials
        if len(other.recipe) <= len(trial.recipe) and not other.misses_the_index
    }
    decimal = math.log10(trial.multiplier).is_integer()
    return min(width * max(len(levels), 1) * (1 if decimal else _UNITS), 1.0)


def luck_of(trial: Trial, trials: Sequence[Trial]) -> float:
    return min(trend_luck(trial, trials) + level_luck(trial, trials), 1.0)
