"""An engine's answer to one model, and how far a peer's lies from the native one."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from harness.index.results import PartResult

#: A peer has reached the native optimum if it is this near, in -2 log L and in SEs. The limits are
#: wide so that a peer may stop early; `verify` is the place for close comparison.
_SAME_LIKELIHOOD, _SAME_COEFFICIENTS = 0.1, 0.1
#: A -2 log L that is lower than the native one by more than this is a better optimum.
_BETTER_LIKELIHOOD = 1e-3
#: SEs that differ by a larger share are remarked on.
_SAME_SES = 0.05


@dataclass(frozen=True, eq=False)
class Answer:
    """`coefficients` has an `estimate` and an `se` for each term, under R's name for it."""

    seconds: float
    minus_2_loglik: float
    coefficients: pd.DataFrame


def coefficients(terms: Iterable[str], estimates: ArrayLike, ses: ArrayLike) -> pd.DataFrame:
    columns = {"estimate": np.asarray(estimates, float), "se": np.asarray(ses, float)}
    return pd.DataFrame(columns, index=list(terms))


def native_coefficients(part: PartResult) -> pd.DataFrame:
    table = part.coefficients
    return coefficients(table["term"].str.replace("=", ""), table["estimate"], table["se"])


@dataclass(frozen=True)
class Gap:
    """A peer's -2 log L less the native one, and its largest gaps in an estimate and in an SE.

    Both of those are in native SEs, and are NaN if the peer lacks a figure.
    """

    likelihood: float
    estimates: float
    ses: float

    @classmethod
    def between(cls, peer: Answer, native: Answer) -> "Gap":
        ours = native.coefficients
        gaps = (peer.coefficients.reindex(ours.index) - ours).abs().div(ours["se"], axis=0)
        largest = gaps.max(skipna=False)
        return cls(peer.minus_2_loglik - native.minus_2_loglik, largest["estimate"], largest["se"])

    @property
    def is_same_optimum(self) -> bool:
        return abs(self.likelihood) < _SAME_LIKELIHOOD and self.estimates < _SAME_COEFFICIENTS

    def fail_if_better(self, peer: str, model: str) -> None:
        if self.likelihood < -_BETTER_LIKELIHOOD:
            raise SystemExit(f"{peer} found a better optimum ({model}): {self.distance}.")

    @property
    def distance(self) -> str:
        return f"-2 log L {self.likelihood:+.2g}, estimates {self.estimates:.2g} SE off"

    @property
    def remark(self) -> str:
        """What a reader should know after the peer's time, if anything."""
        if not self.is_same_optimum:
            return f" (not counted: {self.distance})"
        if np.isnan(self.ses):
            return " (no SEs)"
        return f" (SEs {self.ses:.0%} off)" if self.ses > _SAME_SES else ""
