"""A surrogate's catches, drawn so that the paper's final models give back its printed index.

Which records are positive, and how the catch scatters about the model, are left to chance. Only
each year's number of positives and mean catch, and the residual variance, are steered.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import expit, logit, ndtri

from harness.errors import InputError
from harness.index.combine import combine
from harness.index.fits import Fits
from harness.index.results import PartResult
from harness.index.yearly import Yearly
from harness.models.arrays import Codes, Floats, Mask
from harness.models.design.variables import Covariate, Factor
from harness.records.cleaned import Records
from harness.simulation.surrogate.assumptions import RESIDUAL, Assumptions
from harness.simulation.surrogate.targets import Targets
from harness.study.analysis import Analysis
from harness.study.method import PRESETS
from harness.study.model import BINOMIAL, PARTS, POSITIVE, YEAR, Term
from harness.study.names import quoted

#: No paper prints its two parts' trends. They are taken to rise and fall together.
TREND_CORRELATION = 0.7
#: The positive part's year effects get at most this share of the SD of the log index.
_MOST_IN_POSITIVE = 0.6
#: How many times the positive part is fitted, and its catches corrected.
_PASSES = 5
#: The study's own method is not used, so that changing it leaves the records as they were.
_ANALYSIS = Analysis(tuple(PARTS.values()), PRESETS["sas"])


@dataclass(frozen=True, eq=False)
class CatchModel:
    """`design` holds the effort and the variables of the records, whose catch is yet to come."""

    design: Records
    targets: Targets
    assumed: Assumptions
    rng: np.random.Generator

    def draw(self) -> Floats:
        """A whole number for each record."""
        return self._amounts(self._positives())

    def _positives(self) -> Mask:
        """In each year, the records whose latent logistic variable is highest."""
        year, targets = self.design.year.codes, self.targets
        information = len(year) * targets.share_positive * (1 - targets.share_positive)
        linear = self._effects(BINOMIAL, max(information, 1)) + self._binomial_trend()[year]
        counts = _yearly_positives(linear, year, targets)
        order = np.lexsort((-linear - self.rng.logistic(size=len(year)), year))
        rank = np.arange(len(year)) - (np.cumsum(targets.n) - targets.n)[year[order]]
        return np.isin(np.arange(len(year)), order[rank < counts[year[order]]])

    def _amounts(self, positive: Mask) -> Floats:
        """Adjust the year effects and the residual SD until the fit has the printed ones."""
        design, targets = self.design, self.targets
        year, log_effort = design.year.codes[positive], np.log(design.effort[positive])
        variance = self._residual_variance()
        effects = self._effects(POSITIVE, len(year) / variance)[positive]
        noise = self.rng.standard_normal(len(year))
        wanted = np.where(np.isnan(targets.index), np.nanmean(targets.index), targets.index)
        share = np.bincount(year, minlength=len(wanted)) / targets.n
        level = np.log(np.where(wanted > 0, wanted / share.clip(1e-9), 1)) - variance / 2
        sd, catch = np.sqrt(variance), positive.astype(float)
        binomial = self._fit(catch, BINOMIAL)
        yearly = Yearly.of(replace(design, catch=catch))
        catch[positive] = _whole(level[year] + log_effort + effects + sd * noise)
        for passes_left in range(_PASSES, 0, -1):
            fit = self._fit(catch, POSITIVE)
            index = combine(yearly, _ANALYSIS, {BINOMIAL: binomial, POSITIVE: fit})[
                "index"
            ].to_numpy()
            shift = _log_ratio(wanted, index[yearly.time.places(targets.years)])
            # A new SD moves the index too, so the last passes leave it alone.
            if passes_left > 2:
                sd *= np.exp(_log_ratio(variance, fit.scale).clip(-0.3, 0.3) / 2)
            goal = np.log(catch[positive]) + shift[year]
            catch[positive] = _steered(log_effort + effects + sd * noise, year, goal)
        return catch

    def _fit(self, catch: Floats, part: str) -> PartResult:
        formula = self.targets.formulas[part]
        if missing := [name for name in formula.variables if name not in self.design.variables]:
            raise InputError(f"the paper's model has {quoted(missing[0])}. Add it to [factors].")
        fits = Fits(replace(self.design, catch=catch))
        return fits.result(PARTS[part].given(formula), _ANALYSIS.method)

    def _residual_variance(self) -> float:
        """The printed deviance/DF, less the interactions that its fixed model leaves in it."""
        sds, printed = self.assumed.sds[POSITIVE], self.targets.residual_variance
        if (RESIDUAL,) in sds:
            return sds[RESIDUAL,] ** 2
        if not printed:
            raise InputError(
                "the paper prints no deviance for its positive model. "
                "Assume an SD with [surrogate] positive = { residual = 1 }."
            )
        return max(printed - sum(sd**2 for term, sd in sds.items() if len(term) > 1), printed / 10)

    def _effects(self, part: str, information: float) -> Floats:
        """The sum of every term but year. Where no SD is assumed, SD^2 = (chi^2 - DF) / I.

        I is the information in the part: n p (1 - p), or n / s2 for the positives.
        """
        variables = self.design.variables
        sds: dict[Term, float] = {}
        for name, variable in variables.items():
            df = len(variable.levels) - 1 if isinstance(variable, Factor) else 1
            chi_square = self.targets.chi_squares[part].get(name.lower(), 0)
            sds[name,] = np.sqrt(max(chi_square - df, 0) / information)
        sds |= self.assumed.sds[part]
        total = np.zeros(len(self.design))
        for term, sd in sds.items():
            if term not in ((YEAR,), (RESIDUAL,)):
                total += sd * _unit_effect(term, variables, self.rng)
        return total

    def _binomial_trend(self) -> Floats:
        """The part of each year's log index, L, that the share positive carries, as a logit.

        The positive part's year effects have SD t, from its chi-square for year. With T the SD of
        L and r the correlation of the two trends, the binomial's SD s solves
        T^2 = s^2 + 2 r s t + t^2.
        """
        targets, r = self.targets, TREND_CORRELATION
        given, trend = targets.index > 0, np.zeros(len(targets.index))
        log_index = np.log(targets.index[given])
        if len(log_index) < 3 or np.ptp(log_index) == 0:
            return trend
        n_positive = targets.share_positive * targets.n.sum()
        chi_square = targets.chi_squares[POSITIVE].get(YEAR, np.inf)
        total, along = log_index.std(), _standard(log_index)
        t = np.sqrt(chi_square / n_positive * self._residual_variance())
        t = min(t, _MOST_IN_POSITIVE * total)
        s = np.sqrt(total**2 - t**2 * (1 - r**2)) - r * t
        noise = _standard(self.rng.standard_normal(len(along)))
        across = _standard(noise - along * (noise @ along) / len(along))
        shared = (s**2 + r * s * t) / total
        trend[given] = shared * along + np.sqrt(max(s**2 - shared**2, 0)) * across
        share = targets.share_positive
        p = share * np.exp(trend) / np.average(np.exp(trend), weights=targets.n)
        return logit(np.minimum(p, (2 + share) / 3 - 1e-6))


def _yearly_positives(linear: Floats, year: Codes, targets: Targets) -> Codes:
    """Expected counts, with the intercept that gives the printed share over all years.

    A year with an index has both zeros and positives. One with a catch and no index is taken to
    have lacked zeros, which is the usual reason for a binomial fit to give it none.
    """
    n, index = targets.n, targets.index
    least = np.select([np.isnan(index), index > 0], [n, 1], 0)
    most = np.select([np.isnan(index), index > 0], [n, np.maximum(n - 1, 1)], 0)
    low, high = -20.0, 20.0
    for _ in range(20):
        middle = (low + high) / 2
        expected = np.clip(np.bincount(year, expit(linear + middle)), least, most)
        too_few = expected.sum() < targets.share_positive * n.sum()
        low, high = (middle, high) if too_few else (low, middle)
    counts = np.floor(expected).astype(np.intp)
    counts[
        np.argsort(counts - expected, kind="stable")[: round(expected.sum()) - counts.sum()]
    ] += 1
    return counts


def _unit_effect(
    term: Term, variables: Mapping[str, Factor | Covariate], rng: np.random.Generator
) -> Floats:
    """A term's effect on each record, with mean 0 and SD 1.

    Levels get shuffled normal quantiles. Random draws could nearly tie on the common levels, and
    scaling them up would then give a rare level an absurd effect.
    """
    used = [variables[name] for name in term]
    effect = np.ones(1) * rng.choice([-1, 1])
    for covariate in (each for each in used if isinstance(each, Covariate)):
        effect = effect * _standard(covariate.values)
    if factors := [each for each in used if isinstance(each, Factor)]:
        cell = np.ravel_multi_index([f.codes for f in factors], [len(f.levels) for f in factors])
        occupied, codes = np.unique(cell, return_inverse=True)
        cells = len(occupied)
        effect = effect * rng.permutation(ndtri((np.arange(cells) + 0.5) / cells))[codes]
    return _standard(effect)


def _standard(values: Floats) -> Floats:
    return (values - values.mean()) / (values.std() or 1)


def _whole(log_catch: Floats) -> Floats:
    return np.maximum(np.rint(np.exp(log_catch)), 1)


def _steered(log_catch: Floats, year: Codes, goal: Floats) -> Floats:
    """Whole catches, each year's scaled so that their mean log is nearest to that of `goal`."""

    def excess(level: Floats) -> Floats:
        return np.bincount(year, np.log(_whole(log_catch + level[year])) - goal).astype(float)

    low, high = np.full(year.max() + 1, -30.0), np.full(year.max() + 1, 30.0)
    for _ in range(20):
        middle = (low + high) / 2
        over = excess(middle) > 0
        low, high = np.where(over, low, middle), np.where(over, middle, high)
    return _whole(log_catch + np.where(-excess(low) < excess(high), low, high)[year])


def _log_ratio(wanted: Floats | float, found: Floats | float) -> Floats:
    """0 where there is nothing to steer by."""
    with np.errstate(all="ignore"):
        return np.nan_to_num(np.log(np.divide(wanted, found)), nan=0, posinf=0, neginf=0)
