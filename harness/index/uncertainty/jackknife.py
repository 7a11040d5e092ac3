"""The jackknife: the index without each record in turn, at the full records' own points."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from harness.errors import InputError
from harness.forecast import foretell
from harness.index.cost import jackknife_work
from harness.index.estimates import other_records, rerun
from harness.index.parts import PartFit
from harness.index.predict.averages import Average, averages_of
from harness.index.predict.estimate import Estimate
from harness.index.predict.link import completed, is_loglinear
from harness.index.ratio import base_steps, contrast
from harness.index.results import PartResult
from harness.index.uncertainty.deletions import Deleted, Deletions, changes_levels
from harness.index.uncertainty.limits import Spread
from harness.index.yearly import Yearly
from harness.limits import MAX_JACKKNIFE_WORK
from harness.models.arrays import Codes, Floats, Mask
from harness.models.design.lsmeans import lsmean_contrasts
from harness.models.design.variables import Covariate, combinations, representatives
from harness.progress import counted
from harness.study.analysis import Analysis
from harness.study.method import weights_of
from harness.study.model import YEAR

#: The most numbers in one array of a batch of deletions.
_BATCH = 2**19
#: About how many predictions cost as much as one record does in a refit.
_REFIT_COST = 30


@dataclass(frozen=True, eq=False)
class _PartBatch:
    """A batch of deletions in one part. `which` is each one's row of `deleted`, or -1 for none."""

    deletions: Deletions
    deleted: Deleted
    which: Codes
    df: float

    @property
    def failed(self) -> Mask:
        return np.append(np.isnan(self.deleted.coefficients).any(axis=1), False)[self.which]

    def means(self, rows: Any, offset: Floats | float, as_ratio: bool = False) -> Floats:
        """The predictions at some rows of the design, dense or sparse: (deletions, rows)."""
        own, deleted = self.deletions, self.deleted
        family, method = own.family, own.method
        unit = np.zeros(rows.shape[0])
        lifted: Floats | float = 0.0
        if family.reads_variance(method):
            unit = _quadratic(rows, own)
            lifted = (rows @ deleted.lift.T).T ** 2
        scale, means = deleted.scale[:, None], []
        for coefficients, variance, residual, df in (
            (deleted.coefficients, scale * (unit + lifted), scale, self.df - 1),
            (own.fit.coefficients[None], own.fit.scale * unit, own.fit.scale, self.df),
        ):
            predictor = (rows @ coefficients.T).T + offset
            means.append(
                family.ratio(predictor, variance, method)[0]
                if as_ratio
                else family.transformed(predictor, variance, residual, df, method)
            )
        return np.concatenate(means)[self.which]


def _quadratic(rows: Any, own: Deletions) -> Floats:
    """x'Ux for each row x, where U is the inverse of X'WX."""
    step = max(_BATCH // own.design.rank, 1)
    blocks = (rows[start : start + step] for start in range(0, rows.shape[0], step))
    return np.concatenate([np.asarray((x * own.pulled(x)).sum(axis=1)).ravel() for x in blocks])


@dataclass(frozen=True, eq=False)
class _Jackknife:
    yearly: Yearly
    analysis: Analysis
    models: Mapping[str, PartFit]
    results: Mapping[str, PartResult]
    estimate: Estimate
    most_work: float

    @cached_property
    def deletions(self) -> dict[str, Deletions]:
        records, method = self.yearly.records, self.analysis.method
        return {name: Deletions(records, x, method) for name, x in self.models.items() if x.fit}

    @cached_property
    def averages(self) -> list[Average]:
        method, models = self.analysis.method, list(self.models.values())
        return [] if method.average == "link" else averages_of(self.yearly.records, models, method)

    @cached_property
    def given(self) -> Mask:
        return np.prod([mean.value for mean in self.estimate.means], axis=0) > 0

    def indices(self) -> Iterator[tuple[Floats, Floats]]:
        """The indices (deletions, steps), and how many records each deletion stands for."""
        records, own = self.yearly.records, self.deletions.values()
        anew = np.any([changes_levels(records, model) for model in self.models.values()], axis=0)
        plain = np.flatnonzero(~anew)
        keys = (Covariate(each.kind[plain].astype(float)) for each in own)
        kind, size = combinations(keys, len(plain))
        rows, counts = plain[representatives(kind, size)], np.bincount(kind).astype(float)
        points = sum(average.grid.size for average in self.averages) or len(self.given)
        # Each deletion moves every level of a wide term, at about the cost of a prediction.
        levels = sum(each.design.rank for each in own if each.design.matrix.wide)
        self._refuse_endless(size * (points + levels), int(anew.sum()))
        widths = [min(points, 2**16), *(each.design.rank for each in own)]
        widths += [len(each.design.cells) for each in own if not each.family.normal]
        step = max(_BATCH // max(widths), 1)
        for start in counted(range(0, size, step), "jackknife batches"):
            values, failed = self._batch(rows[start : start + step])
            anew[plain[np.isin(kind, start + np.flatnonzero(failed))]] = True
            yield values[~failed], counts[start : start + step][~failed]
        for row in counted(np.flatnonzero(anew), "jackknife refits"):
            others = other_records(records, np.delete(np.arange(len(records)), row))
            yield rerun(others, self.analysis)[None], np.ones(1)

    def _refuse_endless(self, predictions: int, reruns: int) -> None:
        own, n = self.deletions.values(), len(self.yearly.records)
        refits = reruns + sum(each.kind.max() + 1 for each in own if each.needs_refits)
        steps = sum((x.kind.max() + 1) * len(x.design.cells) for x in own if not x.family.normal)
        if predictions + 5 * steps + _REFIT_COST * n * refits > self.most_work:
            raise InputError(
                f'[method] uncertainty = "jackknife" would take hours on these {n:,} records: it '
                f"needs {refits:,} refits and {predictions + steps:.2g} predictions. Use "
                '"delta" or "bootstrap".'
            )
        records = self.yearly.records
        foretell([jackknife_work(records, self.analysis, predictions + 5 * steps, refits)])

    def _batch(self, rows: Codes) -> tuple[Floats, Mask]:
        """The index without each of some records, and those that need a whole new run instead."""
        parts = {}
        for name, own in self.deletions.items():
            inside, which = own.inside[rows], np.full(len(rows), -1)
            _, first, which[inside] = np.unique(own.kind[rows[inside]], True, True)
            deleted = own.without(rows[inside][first])
            parts[name] = _PartBatch(own, deleted, which, self.results[name].lo_df)
        index = np.where(self.given, np.ones((len(rows), 1)), np.nan)
        factors = (self._averaged(each, parts) for each in self.averages)
        for factor in factors if self.averages else map(self._from_lsmeans, parts.items()):
            index = index * np.where(factor > 0, factor, np.nan)
        relative_to, emptied = self.analysis.method.relative_to, self._emptied(rows)
        index = np.where(emptied, 0.0, index)
        if relative_to and not is_loglinear(self.analysis):
            index = np.exp(contrast(np.log(index), base_steps(self.yearly, relative_to, index > 0)))
        failed = np.any([np.zeros(len(rows), bool), *(x.failed for x in parts.values())], axis=0)
        return np.where(emptied, 0.0, index), failed

    def _emptied(self, rows: Codes) -> Mask:
        """(rows, steps): the record is that step's only catch, without which its index is 0."""
        yearly, records = self.yearly, self.yearly.records
        step = yearly.time.places(records.year.levels)[records.year.codes[rows]]
        alone = (records.catch[rows] > 0) & (yearly.n_positive[step] == 1)
        return alone[:, None] & (step[:, None] == np.arange(len(yearly.time)))

    @cached_property
    def _contrasts(self) -> dict[str, tuple[Floats, Mask]]:
        """Each part's rows for the LS-mean of each step, and the steps that are not at a limit."""
        found, time = {}, self.yearly.time
        for name, own in self.deletions.items():
            part, design = own.model.part, own.design
            rows = np.zeros((len(time), design.rank))
            contrasts = lsmean_contrasts(design, YEAR, weights_of(self.analysis.method, part))
            rows[time.places(design.cells.factor(YEAR).levels)] = contrasts.rows
            lsmeans = completed(self.yearly, self.analysis, part, self.results[name])
            found[name] = rows, np.isfinite(lsmeans)
        return found

    def _from_lsmeans(self, named: tuple[str, _PartBatch]) -> Floats:
        name, batch = named
        (rows, free), own = self._contrasts[name], batch.deletions
        if is_loglinear(self.analysis) and (relative_to := self.analysis.method.relative_to):
            base = base_steps(self.yearly, relative_to, self.given)
            return batch.means(rows - rows[base].mean(axis=0), 0.0, as_ratio=True)
        return np.where(free, batch.means(rows, own.family.predicted_offset(own.design.cells)), 1.0)

    def _averaged(self, average: Average, parts: Mapping[str, _PartBatch]) -> Floats:
        size = average.n_years
        total, weight = np.zeros((1, size)), np.zeros(size)
        for chunk in average:
            shape, product = chunk.live.shape, chunk.live[None]
            for predictor, at in zip(average.predictors, chunk.parts, strict=True):
                if batch := parts.get(predictor.model.part.name):
                    rows = at.matrix(shape, batch.deletions.design.rank)
                    means = batch.means(rows, np.broadcast_to(at.offset, shape).ravel())
                    product = product * np.where(at.estimable, means.reshape(-1, *shape), 1.0)
            total = total + chunk.by_year(product, size)
            weight += chunk.by_year(chunk.weights, size)
        values = np.full((len(total), len(self.given)), np.nan)
        values[:, self.yearly.time.places(self.yearly.records.year.levels)] = total / weight
        return values


@np.errstate(all="ignore")
def jackknife(
    yearly: Yearly,
    analysis: Analysis,
    models: Mapping[str, PartFit],
    results: Mapping[str, PartResult],
    estimate: Estimate,
    index: Floats,
    most_work: float = MAX_JACKKNIFE_WORK,
) -> Spread:
    """SE^2 = (n - 1)/n times the sum of squared deviations of the n indices from their mean."""
    if not (index > 0).any():
        return Spread(np.full(len(index), np.nan))
    n, (total, squares) = len(yearly.records), np.zeros((2, len(index)))
    deleted = _Jackknife(yearly, analysis, models, results, estimate, most_work)
    for values, counts in deleted.indices():
        # Measured from the index itself, the deviations lose no digits when they are squared.
        total += counts @ (values - index)
        squares += counts @ (values - index) ** 2
    se = np.sqrt((n - 1) / n * np.maximum(squares - total**2 / n, 0))
    return Spread(np.where(np.isfinite(se), se, np.nan))
