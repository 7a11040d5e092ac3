"""Each year's estimate, however it was averaged, and the variance of a product of means."""

from dataclasses import dataclass
from functools import reduce

import numpy as np

from harness.models.arrays import Floats, Mask
from harness.models.families.base import Mean


@dataclass(frozen=True, eq=False)
class Estimate:
    """Each part's mean in each time step. Their product is the index, before any ratio.

    `log_covariance` is that of ln index, by the delta method. A step that is not `estimable`, or
    whose index is `zero`, has NaN for its means. `certain` marks one separated as all positive.
    `predictor` is the LS-mean, where a ratio is to be taken on that and not on ln index. Outside
    `link`, `gradients` (steps, coefficients) are those of ln index in each part's coefficients.
    """

    means: tuple[Mean, ...]
    log_covariance: Floats
    estimable: Mask
    zero: Mask
    certain: Mask
    predictor: Floats | None = None
    gradients: tuple[Floats, ...] = ()
    #: Where the method asks for them, the calibrated CV and Student's limits, after any ratio.
    cv: Floats | None = None
    limits: tuple[Floats, Floats] | None = None

    def product(self, kind: str) -> Mean:
        """The index, with its variance by a convention of `product_variance`."""
        return reduce(lambda first, second: _product(first, second, kind), self.means)


def trend_correlation(first: Floats, second: Floats) -> float:
    """Pearson's r, or 0 where a series is too short or constant."""
    if len(first) < 2 or any(np.ptp(x) <= 1e-10 * np.abs(x).max() for x in (first, second)):
        return 0.0
    r = float(np.corrcoef(first, second)[0, 1])
    return r if np.isfinite(r) else 0.0


def product_variance(p: Floats, vp: Floats, c: Floats, vc: Floats, r: float, kind: str) -> Floats:
    """The variance of p c, by each convention."""
    crossed = r * np.sqrt(vp * np.maximum(vc, 0))
    extra = {
        "independent": np.zeros_like(p),
        "goodman": -vp * vc,
        "correlated": 2 * p * c * crossed,
        "legacy": crossed,
    }
    return vp * c**2 + vc * p**2 + extra[kind]


def _product(first: Mean, second: Mean, kind: str) -> Mean:
    given = np.isfinite(value := first.value * second.value)
    is_used = kind in ("correlated", "legacy")
    r = trend_correlation(first.trend[given], second.trend[given]) if is_used else 0.0
    variance = product_variance(first.value, first.variance, second.value, second.variance, r, kind)
    return Mean(value, variance, first.trend * second.trend)
