"""Two bootstraps use different random numbers, so they agree only within Monte Carlo error."""

import math
import sys
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import ndtr

from harness.errors import Notice
from harness.index.results import EngineResult
from harness.index.uncertainty.limits import Spread, limits_of
from harness.parity.rows import Figures, Row, labelled, within
from harness.parity.tolerances import DEFAULTS, smaller
from harness.study.method import Method
from harness.verdicts import AGREE, DISCREPANCY, NOT_COMPARABLE

#: The columns of the index table that come from its error.
OF_THE_ERROR = ("se", "cv", "lcl", "ucl")
#: How many Monte Carlo SEs of a gap are allowed.
WIDTH = 4.0
#: The most resamples that a reference engine draws: with no random term, and with random terms.
REFERENCE_RESAMPLES = (200, 30)
#: An allowance is no wider than this, so that a tolerance can be added to it without overflow.
_WIDEST = sys.float_info.max / 2
MONTE_CARLO = Notice(
    "monte_carlo",
    "Two bootstraps cannot match digit by digit, so the SEs, CVs and limits were compared within "
    f"{WIDTH:g} times the Monte Carlo error of both sides. A published one was taken to have as "
    "many resamples as this study.",
    "The tolerances in comparisons.csv show how large a fault could pass.",
)


@dataclass(frozen=True)
class Allowance:
    """What chance may add to the gap in each of a year's columns, and the words for it."""

    by_column: Mapping[str, float]
    said: str
    #: Whether the SE is so uncertain that agreement would show nothing.
    is_idle: bool

    def applied(self, row: Row) -> Row:
        """A row that was judged with this allowance, saying so."""
        if not math.isfinite(row.difference):
            return row
        if row.verdict != AGREE:
            return row.judged(row.verdict, f"beyond {self.said}")
        if self.is_idle:
            return row.judged(NOT_COMPARABLE, f"within {self.said}, which exceeds the SE itself")
        return row.judged(AGREE, f"within {self.said}")


def errors_by_year(table: pd.DataFrame | None) -> dict[str, Figures]:
    return {} if table is None else dict(labelled(table, "year"))


@np.errstate(all="ignore")
def allowance(
    year: Figures, left: Figures | None, right: Figures | None, method: Method, se: float = math.nan
) -> Allowance:
    """`year` is the left side's row of the index, and `left` and `right` rows of `monte_carlo`.

    Resamples often understate their own error. So each side's is at least what the other's implies,
    and what a lognormal index would have at the smaller CV. `se` is the right side's SE.
    """
    if not (left and right and left["resamples"] and right["resamples"]):
        said = "the Monte Carlo error, which a side does not give"
        return Allowance(dict.fromkeys(OF_THE_ERROR, 0.0), said, is_idle=False)
    counts = np.array([left["resamples"], right["resamples"]], dtype=float)

    least = _lognormal_errors(year["index"], smaller(year["se"], se), method.interval_z)

    def of(column: str) -> float:
        reported = np.nan_to_num([left[column], right[column]]) * np.sqrt(counts)
        error = np.fmax(reported.max(), least[column]) * np.sqrt((1 / counts).sum())
        return min(WIDTH * float(error), _WIDEST)

    by_column = {"se": of("se"), "cv": np.divide(of("se"), year["index"])}
    if method.limits == "percentile":
        by_column |= {"lcl": of("lcl"), "ucl": of("ucl")}
    else:
        ses = np.maximum(year["se"] + of("se") * np.array([0, -1, 1]), 0)
        limits = limits_of(np.full(3, year["index"]), Spread(ses), method)
        for column, values in zip(("lcl", "ucl"), limits, strict=True):
            by_column[column] = np.abs(values - values[0]).max()
    said = (
        f"{WIDTH:g} times the Monte Carlo error of both sides' bootstraps "
        f"({counts[0]:,.0f} and {counts[1]:,.0f} resamples)"
    )
    finite = {name: min(float(np.nan_to_num(x)), _WIDEST) for name, x in by_column.items()}
    return Allowance(finite, said, is_idle=of("se") > smaller(year["se"], se))


@np.errstate(all="ignore")
def _lognormal_errors(index: float, se: float, z: float) -> dict[str, float]:
    """The Monte Carlo SEs of a lognormal's SD and percentiles, times the root of the draws."""
    w = 1 + np.divide(se, index) ** 2
    kurtosis, sd = w**4 + 2 * w**3 + 3 * w**2 - 3, np.sqrt(np.log(w))
    of_quantile = np.sqrt(ndtr(z) * ndtr(-z) * 2 * np.pi) * np.exp(z**2 / 2) * sd * index
    limits = {"lcl": of_quantile * np.exp(-z * sd), "ucl": of_quantile * np.exp(z * sd)}
    return {"se": se * np.sqrt(kurtosis - 1) / 2, **limits}


@np.errstate(all="ignore")
def overflows(year: Figures, column: str, method: Method) -> bool:
    """Whether a side lacks a limit because its own SE puts that beyond the largest number."""
    if column not in ("lcl", "ucl") or method.limits == "percentile":
        return False
    index, se = np.array([[year["index"]], [year["se"]]], dtype=float)
    (limit,) = limits_of(index, Spread(se), method)[column == "ucl"]
    return math.isfinite(year["se"]) and math.isinf(limit) and not math.isfinite(year[column])


def straddles_half(sides: Iterable[tuple[float, Figures | None, int]]) -> bool:
    """Whether chance alone gave one side an SE, which needs an index from half of the resamples.

    Each side is a year's SE, its row of `monte_carlo`, and the number of resamples drawn.
    """
    reached = set()
    for se, errors, drawn in sides:
        excess = errors["resamples"] - drawn / 2 if errors else math.nan
        if math.isfinite(se) != (excess >= 0) or not abs(excess) <= WIDTH * math.sqrt(drawn) / 2:
            return False
        reached.add(excess >= 0)
    return len(reached) == 2


def unfounded(side: EngineResult, year: Figures, method: Method) -> dict[str, str]:
    """A side's CV and limits that do not follow from its own index and SE, each with the cause.

    Chance has no part in that step, so the allowance must not hide a fault in it.
    """
    index, se = np.array([year["index"]], dtype=float), np.array([year["se"]], dtype=float)
    with np.errstate(all="ignore"):
        expected = {"cv": se / index}
        if method.limits != "percentile":
            expected["lcl"], expected["ucl"] = limits_of(index, Spread(se), method)
    floor = {"lcl": year["index"] * (method.limits == "normal")}
    return {
        column: f"{side.engine}'s value does not follow from its index and SE"
        for column, (value,) in expected.items()
        if math.isfinite(value)
        and not within(value, year[column], DEFAULTS["cv"][0] * (abs(value) + floor.get(column, 0)))
    }


def checked(row: Row, faults: Mapping[str, str]) -> Row:
    return row.judged(DISCREPANCY, faults[row.quantity]) if row.quantity in faults else row
