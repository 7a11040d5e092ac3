"""What an estimator returns."""

from dataclasses import dataclass, field

import numpy as np

from harness.models.arrays import Floats
from harness.models.lowrank import Covariance


class FitFailed(Exception):
    """An estimator has no answer. This never leaves the package: it becomes a part's status."""

    status = "failed"


class Separated(FitFailed):
    """Some combination of the fixed effects is infinite."""

    status = "separated"


@dataclass(frozen=True)
class Ending:
    """How an optimizer ended.

    `distance` is the length, in SEs, of the Newton step that was left. `flat` says that the
    likelihood does not identify some variance.
    """

    name: str
    iterations: int = 0
    distance: float = 0.0
    max_gradient: float = 0.0
    flat: bool = False
    message: str = "converged"


@dataclass(frozen=True, eq=False)
class Fit:
    """Estimates for the columns of a design's matrix.

    `variances` are the random terms', and `effects` their predicted sum in each cell. `scale` is
    the residual variance or the dispersion. `n_rows` is the number of rows that the estimator
    counts, and `restricted` says whether `minus_2_loglik` is on the REML scale.

    `scale_estimated` says that the scale multiplies the variance and was estimated, as an F test
    needs. `own` names the family's parameters that the likelihood estimated, `scale` and `power`.
    """

    coefficients: Floats
    covariance: Covariance
    minus_2_loglik: float
    n_rows: int
    ending: Ending
    variances: Floats = field(default_factory=lambda: np.empty(0))
    effects: Floats | float = 0.0
    scale: float = 1.0
    scale_estimated: bool = False
    restricted: bool = False
    power: float = float("nan")
    own: tuple[str, ...] = ()
