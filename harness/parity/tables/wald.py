"""The limits that programs print beside an estimate: so many SEs on either side of it."""

import math
from collections.abc import Callable, Sequence

from scipy.special import ndtr, ndtri, stdtrit

from harness.published.tables import Estimate
from harness.study.method import Method

#: The columns of the limits, and the side on which each lies.
LIMITS = {"lcl": -1, "ucl": 1}
#: How many SEs a row's limits lie from its estimate.
Quantile = Callable[[Estimate], float]


def quantiles(printed: Sequence[Estimate], z: float, df: float) -> dict[str, Quantile]:
    """The quantiles in use at the level of `z`, each under the words for it."""
    level = 0.975 if z in (Method.interval_z, 2) else round(float(ndtr(z)), 3)
    exact = float(ndtri(level))
    kinds: dict[str, Quantile] = {f"{z:g}": lambda _: z, f"{exact:.6f}": lambda _: exact}
    if df > 0:
        kinds[f"t({df:g} DF)"] = lambda _: float(stdtrit(df, level))
    if any(row.df for row in printed):
        kinds["t(the printed DF)"] = lambda row: float(stdtrit(row.df or math.inf, level))
    return kinds


def is_lopsided(printed: Sequence[Estimate]) -> bool:
    """Whether most rows' limits lie unevenly about their estimate, by more than rounding.

    One misprint is not enough, and neither are limits that leave their estimate outside.
    """
    uneven = 0
    for row in printed:
        low, middle, high = (row.numbers.get(name) for name in ("lcl", "estimate", "ucl"))
        if low and middle and high and low.value < middle.value < high.value:
            rounding = (low.unit + high.unit) / 2 + middle.unit + 1e-9 * (high.value - low.value)
            uneven += abs(low.value + high.value - 2 * middle.value) > rounding
    return uneven > max(1, len(printed) / 2)
