"""How near a fit can come to the printed trend, wherever it predicts and whatever it divides by.

This lets fits be compared before any of those choices is made. Predicting elsewhere adds a constant
to a part's LS-means. In most parts that only multiplies the index, but it bends the trend where
the part is a chance, or has a `constant`. So the first part's LS-means are tried at many shifts.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from harness.index.predict.link import completed
from harness.models.arrays import Floats
from harness.models.families import family_of
from harness.study.model import YEAR
from harness.trace.choices import weighting_moves
from harness.trace.indices import Fitted
from harness.trace.mistakes import contents_in, sources, sources_in
from harness.trace.recipes import Move, Recipe
from harness.trace.target import Target
from harness.trace.trials import Trials

_SHIFTS = np.linspace(-4, 4, 321)[:, None]
#: The kinds of bias correction: one falls with the LS-mean's SE, one grows, and one ignores it.
_CORRECTIONS = ("lo", "half_se", "none")


def trend_gap(trials: Trials, recipe: Recipe) -> float | None:
    """The least mean gap in ln index beyond the rounding, or None if no trend is printed."""
    if (printed := _printed(trials.target, recipe)) is None:
        return None
    rows = sources_in(recipe, trials.indices.time)
    return min(_gap(printed, rows, *curves) for curves in _curves(trials, recipe))


def nearest_slip(trials: Trials, recipe: Recipe) -> Move:
    """The slip of the rows, from some row on, that brings a fit nearest to the printed trend."""
    labels = trials.indices.time.labels
    if (printed := _printed(trials.target, recipe)) is None:
        return {}
    logs, chances = next(_curves(trials, recipe))
    coarse = logs[::8], None if chances is None else chances[::8]
    slips = [(slip, first) for first in range(len(labels) - 2) for slip in (1, -1)] or [(0, 0)]
    slip, first = min(slips, key=lambda x: _gap(printed, sources(x[0], x[1], len(labels)), *coarse))
    return {"slip": slip, "slip_from": labels[first] if first > printed.step.min() else None}


def _printed(target: Target, recipe: Recipe) -> Target | None:
    """The figures of the column that holds the trend, whatever its heading."""
    held = {own: column for column, own in contents_in(recipe).items()}
    if (name := target.trend_column) is None:
        return None
    kept = target.among(held.get(name, name)) & (target.low > 0) & np.isfinite(target.high)
    return target.where(kept) if kept.any() else None


def _gap(printed: Target, rows: np.ndarray, logs: Floats, chances: Floats | None) -> float:
    """ln index is `logs` plus a constant, or under the mistake exp(p b), that times `chances`."""
    steps = rows[printed.step]
    inside = (steps >= 0) & (steps < logs.shape[1])
    if not inside.any():
        return 1.0
    ours, theirs = logs[:, steps[inside]], np.log(printed.value[inside])
    share = 1.0 if chances is None else chances[:, steps[inside]]
    rounding = np.log(printed.high[inside] / printed.low[inside]) / 2
    left = theirs / share - ours
    middle = np.sort(left, axis=1)[:, [(np.isfinite(left).sum(axis=1).max() - 1) // 2]]
    beyond = np.maximum(np.abs(left - middle) * share - rounding, 0)
    return float(np.where(beyond < 1, beyond, 1.0).mean(axis=1).min())


def _curves(trials: Trials, recipe: Recipe) -> Iterator[tuple[Floats, Floats | None]]:
    """Sets of ln index (curves, steps), but for a constant."""
    recipes, indices, on_the_log_scale = trials.recipes, trials.indices, "product" in dict(recipe)
    fitted = indices.fitted(recipe)
    terms = (term for result in fitted.results.values() for term in result.formula.fixed)
    # Only an interaction with year lets the weights move one year's LS-mean more than another's.
    reweighted = weighting_moves(recipes, recipe) if any(YEAR in x and x[1:] for x in terms) else []
    for move in ({}, *reweighted):
        if (other := recipes.moved(recipe, move)) is not None:
            first, *others = _means(indices.fitted(other), on_the_log_scale)
            first = indices.on_all_steps(fitted, first)
            rest = indices.on_all_steps(fitted, np.prod(others, axis=0))
            if on_the_log_scale:
                yield np.broadcast_to(np.log(rest), first.shape), first
            else:
                yield np.log(first * rest), None
    for move in () if on_the_log_scale else ({}, {"average": "fitted"}):
        plain = {"relative_to": None, "product_variance": "independent"}
        if (other := recipes.moved(recipe, plain | move)) is not None:
            yield np.log(indices.columns(other)["index"])[None], None


def _means(fitted: Fitted, plain: bool) -> list[Floats]:
    """Each part's means (curves, steps): at each shift, and with each kind of bias correction."""
    analysis, yearly, means = fitted.analysis, fitted.yearly, []
    bends = family_of(analysis.parts[0]).binary or analysis.parts[0].constant
    shifts = _SHIFTS if bends else np.zeros((1, 1))
    corrections = _CORRECTIONS if family_of(analysis.parts[-1]).normal and not plain else ("none",)
    for part in analysis.parts:
        own, family = fitted.results[part.name], family_of(part)
        lsmeans, variances = completed(yearly, analysis, part, own), yearly.aligned(own, "se") ** 2
        lsmeans = lsmeans + shifts * (part is analysis.parts[0])
        methods = (replace(analysis.method, bias_correction=each) for each in corrections)
        curves = [family.transformed(lsmeans, variances, own.scale, own.lo_df, x) for x in methods]
        means.append(np.concatenate(curves))
    return means
