"""Bias, CVs and coverage by year and overall, each with its Monte Carlo error.

The years of one replicate share its variance estimates and its other coefficients, so their errors
are correlated. Each measure therefore carries every replicate's influence on it. An average over
years averages the influences too, and the replicates, which are independent, give the error.
"""

from dataclasses import dataclass

import numpy as np

from harness.models.arrays import Floats, Mask

MEASURES = ("bias", "true_cv", "reported_cv", "cv_ratio", "coverage", "scaled_coverage")


@dataclass(frozen=True, eq=False)
class Measure:
    """A value for each year, and `influence` (replicates, years): what each adds to its error."""

    value: Floats
    influence: Floats

    @classmethod
    @np.errstate(all="ignore")
    def mean(cls, values: Floats) -> "Measure":
        """The mean of the replicates that have a number. Its error is the usual s / sqrt(n)."""
        given = ~np.isnan(values)
        n = given.sum(axis=0)
        mean = np.where(given, values, 0).sum(axis=0) / n
        return cls(mean, np.where(given, values - mean, 0) / np.sqrt(n * (n - 1)))

    @classmethod
    @np.errstate(all="ignore")
    def cv(cls, values: Floats) -> "Measure":
        """The SD over the mean. Its error assumes no distribution."""
        mean, n = cls.mean(values), (~np.isnan(values)).sum(axis=0)
        variance = cls.mean((values - mean.value) ** 2 * (n / (n - 1)))
        deviation = np.sqrt(variance.value)
        return cls(deviation, variance.influence / (2 * deviation)).over(mean)

    @np.errstate(all="ignore")
    def over(self, other: "Measure") -> "Measure":
        ratio = self.value / other.value
        return Measure(ratio, (self.influence - ratio * other.influence) / other.value)

    @property
    def error(self) -> Floats:
        return np.sqrt((self.influence**2).sum(axis=0))

    @np.errstate(all="ignore")
    def overall(self) -> "Measure":
        """The mean of the years that have a value. A year seen once adds nothing to its error."""
        given = np.isfinite(self.value)
        influence = self.influence[:, given]
        known = np.isfinite(influence).all(axis=0)
        total = influence[:, known].sum(axis=1, keepdims=True) * (1 if known.any() else np.nan)
        return Measure(self.value[given].sum(keepdims=True) / given.sum(), total / given.sum())


@np.errstate(all="ignore")
def yearly_measures(truth: Floats, estimates: Floats, scale: str) -> dict[str, Measure]:
    """`truth` is (replicates, years), and `estimates` (replicates, [index, cv, lcl, ucl], years).

    An index of 0, from a year that drew no catch, counts in the bias and the true CV. Coverage is
    of the intervals that were given.
    """
    index, cv, lower, upper = estimates.transpose(1, 0, 2)
    true_cv, reported_cv = Measure.cv(index / truth), Measure.mean(cv)
    # Putting the truth on the estimate's scale is the same as scaling both it and the limits.
    rescaled = truth * _unit(index, index > 0, scale) / _unit(truth, index > 0, scale)
    # Scaled to itself, the first year would be covered every time.
    is_unit = (scale == "first") & ((index > 0).cumsum(axis=1) == 1)
    measures = (
        *(Measure.mean(index / truth - 1), true_cv, reported_cv, reported_cv.over(true_cv)),
        *(
            _coverage(truth, lower, upper),
            _coverage(rescaled, np.where(is_unit, np.nan, lower), upper),
        ),
    )
    return dict(zip(MEASURES, measures, strict=True))


def _unit(series: Floats, given: Mask, scale: str) -> Floats:
    """What each replicate's series is divided by, from the years that have an index."""
    values = np.where(given, series, 0)
    if scale == "first":
        return np.take_along_axis(values, given.argmax(axis=1, keepdims=True), axis=1)
    if scale == "geometric":
        return np.exp(_unit(np.log(series), given, "mean"))
    if scale == "max":
        return values.max(axis=1, keepdims=True)
    return values.sum(axis=1, keepdims=True) / given.sum(axis=1, keepdims=True)


def _coverage(truth: Floats, lower: Floats, upper: Floats) -> Measure:
    return Measure.mean(np.where(np.isnan(lower), np.nan, (lower <= truth) & (truth <= upper)))
