"""What estimating a linear model's variances adds to the covariance of its coefficients."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from harness.models.arrays import Floats
from harness.models.design.random import MixedDesign
from harness.models.lowrank import LowRank
from harness.models.solve.normal import MixedModel, Response

#: The step of the differences in the logarithms of the variances.
_STEP = 1e-3


def drift(
    mixed: MixedDesign, response: Response, restricted: bool, variances: Floats, scale: float
) -> LowRank:
    """D H^-1 D', with the coefficients' slopes D and the Hessian H in the log variances."""
    start = np.append(variances, scale)
    free = np.flatnonzero((start > 0) & np.append(variances > 0, response.scale is None))

    def at(move: Floats) -> Floats:
        moved = start.copy()
        moved[free] *= np.exp(move)
        model = MixedModel(mixed, replace(response, scale=moved[-1]), restricted)
        here = model.at(moved[:-1] / moved[-1])
        return np.append(here.coefficients, here.value)

    if not len(free):
        return LowRank.plain(np.zeros(mixed.design.rank))
    origin = np.zeros(len(free))
    slopes = _slopes(at, origin)[:-1]
    hessian = _slopes(lambda move: _slopes(at, move)[-1], origin)
    return LowRank(np.zeros(len(slopes)), slopes @ np.linalg.pinv(hessian, rcond=1e-10), slopes)


def _slopes(function: Callable[[Floats], Floats], at: Floats) -> Floats:
    steps = _STEP * np.eye(len(at))
    return np.column_stack([(function(at + h) - function(at - h)) / (2 * _STEP) for h in steps])
