"""What a trace found, in a few sentences."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from harness.parity.rows import Row
from harness.study.names import listed
from harness.trace.choices import DISPLAYS
from harness.trace.finding import FOUND, IN_PART, MISTAKE, TOO_COARSE, Finding
from harness.trace.listing import equals
from harness.trace.luck import MOST_LUCK, level_luck, trend_luck
from harness.trace.mistakes import contents_in, described, is_rescaled
from harness.trace.multipliers import is_unit
from harness.trace.recipes import without_mistakes
from harness.trace.scope import not_searched, ruled_out
from harness.trace.series import effect_of_mistake, times
from harness.trace.trials import Trial, Trials
from harness.trace.wording import changes_of, joined, shown
from harness.verdicts import EXPLAINED

_NOUNS = {
    **{"n": "counts of records", "n_positive": "counts of positives", "nominal": "nominal CPUE"},
    **{"nominal_cv": "nominal CVs", "proportion": "proportions", "positive_mean": "positive means"},
    **{"index": "index", "scaled": "scaled index", "se": "SEs", "cv": "CVs"},
    **{"lcl": "lower limits", "ucl": "upper limits"},
}


def summary_lines(
    trials: Trials,
    finding: Finding,
    identified: Mapping[str, Any],
    undecided: Mapping[str, tuple[Any, ...]],
) -> tuple[str, ...]:
    """The first line is the verdict, and the second says most about it."""
    if finding.kind == FOUND:
        return (*_found(trials, finding), *_decided(identified, _shown(trials, undecided)))
    lines = {MISTAKE: _mistake, TOO_COARSE: _too_coarse}.get(finding.kind, _nothing)
    kept = "traced.toml is the study as it was given."
    return (*lines(trials, finding), *[kept] * (finding.written is finding.given))


def _found(trials: Trials, finding: Finding) -> Iterator[str]:
    best, agreeing = finding.best, finding.written.agreeing
    explained = sum(row.verdict == EXPLAINED for row in agreeing)
    but = f", but for {explained} gaps that `verify` explains" * bool(explained)
    yield (
        f"All {len(agreeing)} published figures agree under {len(equals(trials, finding)):,} of "
        f"the {len(trials.made):,} recipes tried{but}."
    )
    is_new = finding.written.document["published"].get("partial") and not trials.tables.partial
    yield f"Changes to the study: {changes_of(best.recipe + (('partial', True),) * bool(is_new))}."
    columns = trials.columns(best.recipe)
    if np.allclose(columns["index"], columns["nominal"], rtol=1e-6, atol=0, equal_nan=True):
        yield "This index is the same as the nominal CPUE, so it may never have been standardized."
    if best.multiplier != 1:
        yield f"CPUE is multiplied by {best.multiplier:.6g}, as by another unit of effort or catch."
    if trials.recipes.analysis(best.recipe).method.uncertainty == "bootstrap":
        yield (
            "The errors agree only within the Monte Carlo error of a bootstrap. Another kind of "
            "error that gives much the same figures would pass too."
        )
    odds = float(f"{1 / max(finding.luck, 1e-7):.1g}")
    chance = f"about 1 in {odds:,.0f}" if odds < 1e6 else "under 1 in a million"
    yield f"Given the digits and the recipes tried, the chance of a lucky match is {chance}."


def _shown(trials: Trials, undecided: Mapping[str, Any]) -> dict[str, Any]:
    """That a table says nothing of a column which it lacks goes without saying."""
    lacking = [name for name, own in DISPLAYS.items() if not trials.target.among(*own).any()]
    return {name: values for name, values in undecided.items() if name not in lacking}


def _decided(identified: Mapping[str, Any], undecided: Mapping[str, Any]) -> Iterator[str]:
    yield f"The table identifies: {changes_of(tuple(identified.items()))}."
    either = (f"{name} ({', '.join(map(shown, values))})" for name, values in undecided.items())
    if undecided:
        yield f"It cannot tell apart: {'; '.join(either)}."


def _mistake(trials: Trials, finding: Finding) -> Iterator[str]:
    best, noun = finding.best, trials.indices.time.calendar.noun
    said = ", and ".join(described(best.recipe, noun))
    if is_rescaled(best.recipe):
        yield f"The table needs another heading: {said}."
        yield "Head it `scaled`, and remove any SEs and limits, since those are scaled too."
    elif contents_in(best.recipe) == {"cv": "percent"}:
        yield f"The table needs another heading: {said}."
        yield "Write each CV with its sign, as 12.3%."
    else:
        yield f"The table holds a mistake: {said}."
        yield effect_of_mistake(trials, best)
    total = len(best.far) + best.estimates.agreeing + best.estimates.misses
    yield (
        f"Allowing for that gives {total - best.far.sum() - best.estimates.misses} of the "
        f"{total} figures. Other changes to the study: {changes_of(without_mistakes(best.recipe))}."
    )
    if not (best.is_complete and best.multiplier == 1):
        yield f"What matches then: {'; '.join(_matches(trials, best))}."


def _too_coarse(trials: Trials, finding: Finding) -> Iterator[str]:
    best, ranked = finding.best, trials.made
    count = sum(trial.is_complete and trial.is_sound for trial in ranked)
    has_trend = trend_luck(best, ranked) <= MOST_LUCK
    what = "what sets its level, though the trend matches" if has_trend else "anything"
    yield f"The table is too coarse to identify {what}."
    chance = "could well" if finding.luck > 0.5 else f"has a chance of about {finding.luck:.0%} to"
    yield (
        f"{count:,} of the {len(ranked):,} recipes tried give every figure, but with so few digits "
        f"a wrong recipe {chance} do so."
    )
    yield f"The likeliest has these changes to the study: {_with_multiplier(best)}."
    yield "Find the table with more digits, or add its coefficients under [published]."


def _nothing(trials: Trials, finding: Finding) -> Iterator[str]:
    best, written = finding.best, finding.written
    yield f"Nothing fits: none of the {len(trials.made):,} recipes tried reproduces the table."
    if finding.kind == IN_PART:
        yield f"What matches: {'; '.join(_matches(trials, best))}."
        yield f"Changes to the study for that: {changes_of(best.recipe)}."
    else:
        counts = [name for name in ("n", "n_positive", "nominal") if _has(best, name)]
        only = f"Only the {joined(_NOUNS[name] for name in counts)} match. " if counts else ""
        yield (
            f"{only}No part of the standardization matches beyond luck. The nearest recipe is off "
            f"by {best.score.gap or best.estimates.gap:.1%} in a typical figure."
        )
        yield f"Its changes, which the table does not confirm: {_with_multiplier(best)}."
    if written.missed:
        yield f"Still different: {_places(written.missed)}."
    yield from _advice(trials, finding)
    yield f"Ruled out, on the nearest fits: {'; '.join(ruled_out(trials))}."
    yield f"Not searched: {'; '.join(not_searched(trials))}."


def _with_multiplier(trial: Trial) -> str:
    units = f", with CPUE multiplied by {trial.multiplier:.6g}" * (trial.multiplier != 1)
    return changes_of(trial.recipe) + units


def _has(trial: Trial, name: str) -> bool:
    return bool(trial.matched[trial.target.column == name].any())


def _matches(trials: Trials, best: Trial) -> Iterator[str]:
    target, estimates = best.target, best.estimates
    if estimates.settled:
        total = estimates.agreeing + estimates.misses
        yield f"the coefficients and LS-means ({estimates.agreeing} of their {total} figures)"
    names = [name for name in target.names if _has(best, name)]
    has_level = level_luck(best, trials.made) <= MOST_LUCK
    if names and not has_level:
        ratio = (
            f"the printed index is {best.multiplier:.6g} times ours, which is no change of units"
        )
        why = "the level could match by luck" if is_unit(best.multiplier) else ratio
        yield f"the trend but not the level ({why})"
        names = [name for name in names if not best.scalable[target.column == name].any()]
    elif best.multiplier != 1 and names:
        yield f"CPUE in other units, multiplied by {best.multiplier:.6g}"
    others = []
    for name in (name for name in target.names if not _has(best, name)):
        own = (target.column == name) & (target.value > 0) & (best.values > 0)
        ratios = target.value[own] / best.values[own]
        others.append(_NOUNS[name] + (f" (printed {times(ratios)} ours)" if own.any() else ""))
    clauses = [f"the {joined(_NOUNS[name] for name in names)}"] if names else []
    clauses += [f"not the {joined(others, 'or')}"] if others else []
    if clauses:
        yield " but ".join(clauses)


def _places(missed: Sequence[Row]) -> str:
    terms: dict[str, list[str]] = {}
    for row in missed:
        terms.setdefault(f"{row.part} {row.quantity}".strip(), []).append(row.term)
    return "; ".join(f"{name} at {listed(own, 4)}" for name, own in terms.items())


def _advice(trials: Trials, finding: Finding) -> Iterator[str]:
    best, missed = finding.best, finding.written.missed
    one_sided = [row for row in missed if np.isnan(row.left_value) or np.isnan(row.right_value)]
    effort = trials.recipes.records.effort
    for kind, mean in (("mean", effort.mean()), ("geometric mean", np.exp(np.log(effort).mean()))):
        if finding.kind == IN_PART and mean != 1 and abs(best.multiplier / mean - 1) < 1e-3:
            yield f"That multiplier is the {kind} effort, at which they may have predicted."
    if any(not _has(best, name) for name in ("n", "n_positive") if name in best.target.names):
        yield "The counts differ, so these are not the same records. Check [data] first."
    elif finding.kind == IN_PART and missed and len(one_sided) == len(missed):
        yield f"All that both sides have agrees. As for {missed[0].term}: {missed[0].cause}."
    elif finding.kind == IN_PART and 0 < len(missed) <= max(1, len(finding.written.rows) // 20):
        yield "So few differ that they may be misprints. Check them against the source."
    if trials.tables.index and max(trials.tables.index) > trials.indices.time.years[-1]:
        yield "The table goes on after the last of the records. Check [data] where, and the file."
