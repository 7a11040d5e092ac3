"""The recipes that were tried, as the rows of trace.csv, and the choices that the table decides."""

from collections.abc import Iterable, Sequence
from typing import Any

import pandas as pd

from harness.study.method import CHOICES
from harness.trace.choices import DISPLAYS
from harness.trace.finding import FOUND, Finding
from harness.trace.recipes import OF_THE_TABLE, Recipes
from harness.trace.trials import Trial, Trials

#: The column of trace.csv that holds the constant by which CPUE is multiplied.
MULTIPLIER = "cpue_factor"
#: The columns of trace.csv that are not choices.
SCORES = (
    *("rank", "fits", "explains", "agreeing", "figures", "estimates_agreeing", "estimates"),
    *("median_gap", MULTIPLIER),
)


def listing(
    recipes: Recipes, trials: Sequence[Trial], finding: Finding, kept: Iterable[str] = ()
) -> pd.DataFrame:
    """A column for each choice that was changed in some recipe, or is to be `kept`."""
    rows, changed = [], {*kept, *(name for trial in trials for name, _ in trial.recipe)}
    for rank, trial in enumerate(trials, 1):
        fits = finding.kind == FOUND and (trial.is_exact or trial is finding.best)
        figures, estimates = len(trial.target), trial.estimates
        scores = (
            *(rank, fits, fits and trial.is_sound, figures - trial.score.misses, figures),
            *(estimates.agreeing, estimates.agreeing + estimates.misses),
            *(trial.score.gap, trial.multiplier),
        )
        own = recipes.choices(trial.recipe).items()
        choices = {k: str(list(v)) if isinstance(v, tuple) else v for k, v in own if k in changed}
        rows.append(dict(zip(SCORES, scores, strict=True)) | choices)
    names = [name for name in dict.fromkeys((*recipes.start, *sorted(changed))) if name in changed]
    return pd.DataFrame(rows, columns=[*SCORES, *names], dtype=object)


def equals(trials: Trials, finding: Finding) -> list[Trial]:
    """The recipes that reproduce the table as well as the one that was found, with that first."""
    best = finding.best
    others = (
        trial
        for trial in sorted(trials.made, key=lambda trial: trial.rank)
        if trial.is_complete and trial.is_sound and (trial.multiplier == 1 or best.multiplier != 1)
    )
    most = 2 * (best.score.gap + best.estimates.gap)
    return [best, *(x for x in others if x is not best and x.score.gap + x.estimates.gap <= most)]


def decided(trials: Trials, finding: Finding) -> tuple[dict[str, Any], dict[str, tuple[Any, ...]]]:
    """The choices that the table identifies, and those for which several values fit."""
    if finding.kind != FOUND:
        return {}, {}
    recipes, tried = trials.recipes, {name for x in trials.made for name, _ in x.recipe}
    fitting = [recipes.choices(trial.recipe) for trial in equals(trials, finding)]
    seen = {
        name: tuple(dict.fromkeys(own[name] for own in fitting if name in own))
        for name in fitting[0]
        if name in tried and name not in OF_THE_TABLE
    }
    for name in ("scale", "nominal_cv"):
        if not trials.target.among(*DISPLAYS[name]).any():
            seen[name] = CHOICES[name]
    identified = {
        name: own[0] for name, own in seen.items() if own[1:] == () and own[0] is not None
    }
    return identified, {name: own for name, own in seen.items() if own[1:]}
