"""The families that this engine can fit. It is `not_comparable` for any other."""

import threading
from dataclasses import dataclass
from math import inf, log, nan, pi

import mpmath
import numpy as np
from scipy.special import expit, xlogy

from harness.engines.statsmodels.design import Design
from harness.engines.statsmodels.fits import Fit, Limit, fit_logistic, fit_normal
from harness.engines.statsmodels.sample import Cells
from harness.errors import EngineError
from harness.index.results import PartResult
from harness.models.arrays import Floats
from harness.study.method import Method
from harness.study.model import Formula

#: A binomial deviance below this is rounding error.
SATURATED = 1e-9

# G1^2 - G2 cancels, so it takes extra digits. mpmath changes a context's precision as it works.
_PRECISE = mpmath.mp.clone()
_PRECISE.dps = 40
_PRECISE_LOCK = threading.Lock()

#: A part's mean in one year, its variance, and the value used to correlate it with another part.
Mean = tuple[float, float, float]


class Unfitted(Exception):
    """Its arguments are the status of a model with no estimates, and the reason."""


@dataclass(frozen=True)
class Scale:
    """The residual variance or dispersion, and the likelihood that goes with it."""

    term: str
    value: float
    estimated: bool
    minus_2_loglik: float
    restricted: bool
    lo_df: float = nan


class Lognormal:
    separates = False

    def response(self, cpue: Floats) -> Floats:
        return np.log(cpue)

    def rows(self, cells: Cells, method: Method) -> int:
        return int(cells.n.sum())

    def selection_rows(self, cells: Cells, method: Method) -> tuple[int, float]:
        return self.rows(cells, method), 0.0

    def deviance_and_aic(self, design: Design, saturated: float) -> tuple[float, float]:
        squares, n = fit_normal(design).deviance, len(design.sample)
        return squares, _by_ml(squares, n) + 2 * (design.basis.rank + 1) if squares else nan

    def chi_square(self, before: float, after: float, n: int) -> float:
        if not before:
            return nan
        return max(n * log(before / after), 0.0) if after else inf

    def fit(self, design: Design, method: Method, df: int) -> tuple[Fit, Scale]:
        if df == 0:
            raise Unfitted("failed", "No residual degrees of freedom are left.")
        fit = fit_normal(design)
        variance = fit.deviance / df
        if variance == 0:
            minus_2_loglik = nan
        elif method.reml:
            minus_2_loglik = _restricted(fit, df, variance, fit.deviance, log_weights=0.0)
        else:
            minus_2_loglik = _by_ml(fit.deviance, len(design.sample))
        return fit, Scale("residual", variance, True, minus_2_loglik, method.reml, df)

    def mean(
        self, b: float, se: float, status: str, part: PartResult, method: Method
    ) -> Mean | None:
        if np.isnan(b):
            return None
        c, variance = back_transform(b, se**2, part.scale, part.lo_df, method.bias_correction)
        return c if c > 0 else nan, variance, np.exp(b + se**2 / 2)


class Binomial:
    separates = True

    def response(self, cpue: Floats) -> Floats:
        return (cpue > 0).astype(float)

    def rows(self, cells: Cells, method: Method) -> int:
        on_cells = (method.estimator, method.binomial_rows) == ("pseudo", "cells")
        return len(cells) if on_cells else int(cells.n.sum())

    def selection_rows(self, cells: Cells, method: Method) -> tuple[int, float]:
        if method.selection_rows == "records":
            return int(cells.n.sum()), 0.0
        loglik = xlogy(cells.total, cells.mean) + xlogy(cells.n - cells.total, 1 - cells.mean)
        return len(cells), -2 * float(loglik.sum())

    def deviance_and_aic(self, design: Design, saturated: float) -> tuple[float, float]:
        fit = fit_logistic(design)
        if not fit.converged:
            raise EngineError(f"The candidate model {Formula(design.terms)} did not converge.")
        deviance = fit.deviance - saturated
        return deviance if deviance > SATURATED else 0.0, fit.deviance + 2 * design.basis.rank

    def chi_square(self, before: float, after: float, n: int) -> float:
        return max(before - after, 0.0)

    def fit(self, design: Design, method: Method, df: int) -> tuple[Fit, Scale]:
        fit = fit_logistic(design)
        if isinstance(fit, Limit):
            message = f"Infinite coefficients would fit {fit.separated_records} records perfectly."
            raise Unfitted("separated", message)
        if not fit.converged:
            raise Unfitted("failed", "The GLM did not converge.")
        if method.estimator == "pseudo":
            return fit, _pseudo_scale(design, fit, method, df)
        return fit, Scale("dispersion", 1.0, False, fit.deviance, restricted=False)

    def mean(
        self, a: float, se: float, status: str, part: PartResult, method: Method
    ) -> Mean | None:
        if status == "all_positive":
            return 1.0, 0.0, 1.0
        return None if np.isnan(a) else (expit(a), (expit(a) * expit(-a) * se) ** 2, expit(a))


Family = Binomial | Lognormal
FAMILIES: dict[str, Family] = {"binomial": Binomial(), "lognormal": Lognormal()}


def _by_ml(squares: float, n: int) -> float:
    return n * (log(2 * pi * squares / n) + 1)


def _pseudo_scale(design: Design, fit: Fit, method: Method, df: int) -> Scale:
    """At convergence the pseudo-data's weighted residual sum of squares is Pearson's chi-square."""
    n, k = design.cells.n, design.cells.total
    mean, rest = expit(fit.predictor), expit(-fit.predictor)
    if method.binomial_rows == "cells":
        pearson = np.sum((k * rest - (n - k) * mean) ** 2 / (n * mean * rest))
        log_weights = np.sum(np.log(n * mean * rest))
    else:
        pearson = np.sum(k * rest / mean + (n - k) * mean / rest)
        log_weights = n @ np.log(mean * rest)
    estimated = method.dispersion == "estimated" and df > 0
    dispersion = float(pearson / df) if estimated else 1.0
    if dispersion < 1e-20:  # every cell is fitted exactly
        return Scale("dispersion", 0.0, True, nan, restricted=True)
    minus_2_loglik = _restricted(fit, df, dispersion, float(pearson), float(log_weights))
    return Scale("dispersion", dispersion, estimated, minus_2_loglik, restricted=True)


def _restricted(fit: Fit, df: int, scale: float, squares: float, log_weights: float) -> float:
    """ln|V| + ln|X' V^-1 X| + r' V^-1 r + (N - rank) ln 2 pi, where V = scale / w."""
    log_information = np.linalg.slogdet(fit.information)[1]
    log_information += 2 * np.log(np.abs(np.diag(fit.basis.r))).sum()  # from Q back to X
    return float(df * log(2 * pi * scale) - log_weights + log_information + squares / scale)


def back_transform(b: float, v: float, s2: float, m: float, correction: str) -> tuple[float, float]:
    """The positive mean c and its variance, from an LS-mean b of ln CPUE with variance v."""
    if correction != "lo":
        c = float(np.exp(b + s2 / 2 if correction == "half_variance" else b))
        return c, c * c * v
    with _PRECISE_LOCK:
        b_, v_, s2_, m_ = map(_PRECISE.mpf, (b, v, s2, m))
        first = _PRECISE.hyp0f1(m_ / 2, m_ * (s2_ - v_) / 4, maxterms=10**6)
        second = _PRECISE.hyp0f1(m_ / 2, m_ * (s2_ - 2 * v_) / 2, maxterms=10**6)
        return float(_PRECISE.exp(b_) * first), float(_PRECISE.exp(2 * b_) * (first**2 - second))
