"""An index's error, and the rules that make limits of it."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from harness.models.arrays import Floats
from harness.study.method import Method


@dataclass(frozen=True, eq=False)
class Spread:
    """Each step's SE. A bootstrap keeps its `draws` (resamples, steps), with NaN for no index."""

    se: Floats
    draws: Floats | None = None


def limits_of(index: Floats, spread: Spread, method: Method) -> tuple[Floats, Floats]:
    """The lower and the upper limit. A step with no SE has neither."""
    z, cv = method.interval_z, spread.se / index
    if method.limits == "normal":
        return index - z * spread.se, index + z * spread.se
    if method.limits == "percentile":
        assert spread.draws is not None
        limits, given = np.full((2, len(index)), np.nan), np.isfinite(cv)
        if given.any():
            limits[:, given] = np.nanquantile(spread.draws[:, given], ndtr([-z, z]), axis=0)
        return limits[0], limits[1]
    factor = np.exp(z * (cv if method.limits == "log" else np.sqrt(np.log1p(cv**2))))
    return index / factor, index * factor
