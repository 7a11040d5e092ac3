"""The printed index beside the nearest ones, and what a mistake does to its trend."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from harness.models.arrays import Floats
from harness.trace.finding import MISTAKE, Finding
from harness.trace.indices import Columns
from harness.trace.multipliers import is_unit
from harness.trace.recipes import mistakes_in, without_mistakes
from harness.trace.trials import Trial, Trials

#: How many recipes are drawn beside the study as it was given.
_DRAWN = 2


@dataclass(frozen=True, eq=False)
class Series:
    """An index, and its SE or CV, in each step of the records, under the printed headings."""

    label: str
    index: Floats
    error: Floats


def series_of(trials: Trials, ranked: Sequence[Trial], finding: Finding) -> tuple[Series, ...]:
    """The printed series, the best recipes that differ from each other, and the study's own."""
    target, steps = trials.target, len(trials.indices.time)
    if (trend := target.trend_column) is None:
        return ()
    error = target.error_column

    def drawn(label: str, columns: Columns) -> Series:
        return Series(label, columns[trend], columns.get(error, np.full(steps, np.nan)))

    printed = {name: np.full(steps, np.nan) for name in target.names}
    for name, step, value in zip(target.column, target.step, target.value, strict=True):
        printed[name][step] = value
    series = [drawn("Printed", printed), drawn("The study as given", trials.columns(()))]
    for rank, trial in enumerate(ranked, 1):
        if len(series) == 2 + _DRAWN:
            break
        if trial is finding.best or not mistakes_in(trial.recipe):
            units = trial.multiplier if is_unit(trial.multiplier) else 1.0
            own = drawn(f"Recipe {rank}", trials.columns(trial.recipe, units))
            if not any(_are_alike(own, other) for other in series[1:]):
                series.append(own)
            if finding.kind == MISTAKE and trial is finding.best:
                mended = trials.columns(without_mistakes(trial.recipe), units)
                series.append(drawn(f"Recipe {rank} without its mistake", mended))
    return tuple(series)


def _are_alike(first: Series, second: Series) -> bool:
    pairs = (first.index, second.index), (first.error, second.error)
    return all(np.allclose(a, b, rtol=2e-3, atol=0, equal_nan=True) for a, b in pairs)


def effect_of_mistake(trials: Trials, best: Trial) -> str:
    """A sentence on how the trend and the errors differ from those without the mistake."""
    target, time = best.target, trials.indices.time
    right = trials.of(without_mistakes(best.recipe))
    if right is None:
        return "The same recipe cannot be run without the mistake, so its effect is unknown."
    ours = target.pick(trials.columns(right.recipe, best.multiplier))
    used = (target.value > 0) & (ours > 0)
    trend, said = used & target.among(target.trend_column or ""), []
    if trend.sum() > 1:
        steps, logs = target.step[trend], np.log([target.value[trend], ours[trend]])
        gaps = logs[0] - logs[1] - np.mean(logs[0] - logs[1])
        slopes = np.expm1(np.polyfit(steps, logs.T, 1)[0] * time.calendar.per_year)
        worst = np.abs(gaps).argmax()
        said.append(
            f"The printed index changes by {slopes[0]:+.1%} a year, and the right one by "
            f"{slopes[1]:+.1%}. Scaled alike, they differ most in {time.labels[steps[worst]]}, by "
            f"{np.expm1(gaps[worst]):+.0%}."
            if _moves(best, trend, ours * np.exp(np.mean(logs[0] - logs[1])))
            else "It leaves the trend as it is."
        )
    for name, noun in (("cv", "CVs"), ("se", "SEs")):
        if (own := used & target.among(name)).any() and _moves(best, own, ours):
            said.append(
                f"The printed {noun} are {times(target.value[own] / ours[own])} the right ones."
            )
    return " ".join(said)


def _moves(best: Trial, figures: np.ndarray, values: Floats) -> bool:
    """Whether some figures differ by more than their rounding."""
    return bool((best.target.distances(values)[figures] > 2e-3).any())


def times(ratios: Floats) -> str:
    """Such as `1.3 to 1.4 times`."""
    ends = dict.fromkeys(f"{end:.3g}" for end in (ratios.min(), ratios.max()))
    return f"{' to '.join(ends)} times"
