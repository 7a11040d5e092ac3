"""The families with a log link: gamma, Tweedie, Poisson and the negative binomials."""

from dataclasses import dataclass, replace
from math import nan
from typing import Any

import numpy as np
from scipy.optimize import minimize, minimize_scalar
from scipy.special import gammaln, logsumexp
from statsmodels.discrete.discrete_model import NegativeBinomialP
from statsmodels.genmod import families

from harness.engines.statsmodels.design import Design, design_of
from harness.engines.statsmodels.fits import (
    CONVERGED,
    SATURATED,
    Family,
    Fit,
    GlmFamily,
    Scale,
    quietly,
    remaining_step,
)
from harness.engines.statsmodels.sample import Sample, without_separated_levels
from harness.engines.statsmodels.scope import Declined, Unfitted
from harness.models.arrays import Floats
from harness.study.model import Term, variables_of

#: statsmodels' likelihoods lose their digits to cancellation at a dispersion below this.
LEAST_DISPERSION = 1e-4


class LogLink(GlmFamily):
    limits = (0,)

    @property
    def is_quasi(self) -> bool:
        """Whether selection divides by Pearson's dispersion, and has no AIC."""
        return True

    def prepared(self, sample: Sample) -> Sample:
        if self.part.offset:
            return sample
        return replace(sample, response=sample.cpue, offset=np.zeros(len(sample)))

    def start(self, y: Floats, offset: Floats) -> Floats:
        rate = y / np.exp(offset)
        return np.log((rate + rate.mean()) / 2)

    def slopes(self, y: Floats, eta: Floats) -> tuple[Floats, Floats]:
        mean = np.exp(eta)
        ratio = mean / self.distribution().variance(mean)
        return (y - mean) * ratio, mean * ratio

    def deviance(self, y: Floats, eta: Floats) -> Floats:
        with np.errstate(all="ignore"):
            return np.asarray(self.distribution()._resid_dev(y, np.exp(eta)))

    def pearson(self, sample: Sample, eta: Floats) -> float:
        variance = self.distribution().variance(np.exp(eta))
        return float(sample.weight @ ((sample.response - np.exp(eta)) ** 2 / variance))

    def minus_2_loglik(self, sample: Sample, eta: Floats, dispersion: float = 1.0) -> float:
        own = self.distribution()
        return -2 * float(
            own.loglike(sample.response, np.exp(eta), sample.weight, scale=dispersion)
        )

    def trial(self, design: Design, saturated: float) -> tuple[float, float, float]:
        sample, eta = self.limit(design)
        deviance = float(sample.weight @ self.deviance(sample.response, eta))
        aic = nan if self.is_quasi else self.minus_2_loglik(sample, eta) + 2 * design.span.rank
        return (deviance, aic, self.pearson(sample, eta)) if deviance > SATURATED else (0, aic, 0)

    def chi_square(self, before: float, after: float, n: int, dispersion: float) -> float:
        with np.errstate(all="ignore"):
            return float(np.divide(max(before - after, 0.0), dispersion if self.is_quasi else 1))


class Gamma(LogLink):
    def distribution(self) -> Any:
        return families.Gamma(families.links.Log())

    def fit(self, design: Design, df: int) -> tuple[Fit, Scale]:
        observed = self.method.covariance == "observed"
        fit = self.finite_fit(design, observed=observed)
        if df == 0:
            raise Unfitted("failed", "No residual degrees of freedom are left.")
        sample, eta = design.sample, fit.predictor[design.cells.of]
        pearson = self.pearson(sample, eta) / df
        largest = np.abs(sample.response / np.exp(eta) - 1).max()
        if largest < 1e-9:
            raise Unfitted("failed", "The fixed terms fit exactly, so the dispersion is 0.")
        if largest**2 < LEAST_DISPERSION:
            raise Declined("The fit is too nearly exact for statsmodels to find its likelihood.")

        def objective(log_ratio: float) -> float:
            return self.minus_2_loglik(sample, eta, pearson * np.exp(log_ratio))

        best = minimize_scalar(objective, (-0.1, 0.0), options={"xtol": 1e-9})
        # The score of the coefficients is 0, so the Hessian does not tie them to the dispersion.
        value = pearson * np.exp(best.x) if observed else pearson
        return fit, Scale("dispersion", float(value), True, float(best.fun))


class Tweedie(Gamma):
    def distribution(self) -> Any:
        return families.Tweedie(families.links.Log(), self.part.power, eql=True)

    def deviance(self, y: Floats, eta: Floats) -> Floats:
        p = self.part.power or nan
        return 2 * (y ** (2 - p) / ((1 - p) * (2 - p)) - self._exponent(y, eta))

    def _exponent(self, y: Floats, eta: Floats) -> Floats:
        p = self.part.power or nan
        return y * np.exp((1 - p) * eta) / (1 - p) - np.exp((2 - p) * eta) / (2 - p)

    def minus_2_loglik(self, sample: Sample, eta: Floats, dispersion: float = 1.0) -> float:
        """A sum over the number j of gamma variables. statsmodels' own density can overflow.

        The terms form a smooth peak, so a wide one is sampled at every half of its SD.
        """
        p, caught = self.part.power or nan, sample.response > 0
        y, phi = sample.response[caught, None], dispersion / sample.weight[caught, None]
        shape, peak = (2 - p) / (p - 1), y ** (2 - p) / (phi * (2 - p))
        stride = np.maximum(np.floor(np.sqrt(peak * (p - 1)) / 2), 1)
        j = np.maximum(np.round(peak) - 50 * stride, 1) + stride * np.arange(101)
        log_z = shape * np.log(y / (p - 1)) - (1 + shape) * np.log(phi) - np.log(2 - p)
        series = logsumexp(j * log_z - gammaln(j + 1) - gammaln(j * shape), axis=1)
        exponent = sample.weight @ self._exponent(sample.response, eta) / dispersion
        return -2 * float(series.sum() + np.log(stride / y).sum() + exponent)


class Poisson(LogLink):
    @property
    def is_quasi(self) -> bool:
        return self.part.family == "nbinom1" or (
            self.part.family == "poisson" and self.method.dispersion == "estimated"
        )

    def prepared(self, sample: Sample) -> Sample:
        return sample

    def distribution(self) -> Any:
        return families.Poisson()

    def fit(self, design: Design, df: int) -> tuple[Fit, Scale]:
        fit = self.finite_fit(design)
        sample, eta = design.sample, fit.predictor[design.cells.of]
        dispersion = self.pearson(sample, eta) / df if self.is_quasi and df > 0 else 1.0
        value = self.minus_2_loglik(sample, eta)
        return fit, Scale("dispersion", dispersion if dispersion > 1e-20 else 0.0, False, value)


@dataclass(frozen=True)
class HeldTheta(Poisson):
    """nbinom2 as a GLM, with 1/theta held at `alpha`."""

    alpha: float = 1.0

    def distribution(self) -> Any:
        return families.NegativeBinomial(alpha=self.alpha)

    def trial(self, design: Design, saturated: float) -> tuple[float, float, float]:
        deviance, aic, pearson = super().trial(design, saturated)
        return deviance, aic + 2, pearson


class NegativeBinomial(Poisson):
    def for_selection(self, sample: Sample, start: tuple[Term, ...]) -> Family:
        if self.is_quasi:
            return self
        sample, _ = without_separated_levels(sample, variables_of(start), self.limits)
        try:
            alpha = self.fit(design_of(sample, start), 0)[1].value
        except Unfitted:
            raise Declined("statsmodels has no theta to hold during the selection.") from None
        return HeldTheta(self.part, self.method, alpha) if alpha else self

    def fit(self, design: Design, df: int) -> tuple[Fit, Scale]:
        fit, poisson = super().fit(design, df)
        sample, power, of = design.sample, 1 if self.is_quasi else 2, design.cells.of
        y, mean = sample.response, np.exp(fit.predictor[of])
        columns = fit.span.coordinates(design.matrix)[of]
        with quietly():
            model = NegativeBinomialP(y, columns, p=power, offset=sample.offset, check_rank=False)
            at, value, information = _maximize(model, sample.weight, fit.estimates)
        scale = replace(poisson, value=0.0, estimated=True, multiplies=False)
        if information is None or value >= poisson.minus_2_loglik:
            # The likelihood's slope in the dispersion, at 0.
            if sample.weight @ (((y - mean) ** 2 - y) * mean ** (power - 2)) < 0:
                return fit, scale
            raise Declined("statsmodels cannot find this negative binomial's dispersion.")
        alpha, eta = float(np.exp(at[-1])), columns @ at[:-1] + sample.offset
        if power == 2 and self.method.covariance == "expected":
            weight = sample.weight * HeldTheta(self.part, self.method, alpha).slopes(y, eta)[1]
            information = columns.T @ (weight[:, None] * columns)
        else:
            information = np.linalg.inv(np.linalg.inv(information)[:-1, :-1])
        optimizer = {
            "name": "NegativeBinomialP (trust region, then Newton)",
            "message": "converged",
        }
        fit = Fit(fit.span, at[:-1], information, eta[design.cells.first], True, optimizer)
        return fit, replace(scale, value=alpha, minus_2_loglik=value)


def _maximize(model: Any, weight: Floats, start: Floats) -> tuple[Floats, float, Floats | None]:
    """The coefficients and ln alpha, -2 log L, and the information if they are at an optimum.

    statsmodels' own `fit` takes no weights, so its terms for each record are summed here.
    """

    def natural(at: Floats) -> Floats:
        return np.append(at[:-1], np.exp(at[-1]))

    def objective(at: Floats) -> float:
        value = -float(weight @ model.loglikeobs(natural(at)))
        return value if np.isfinite(value) and at[-1] > np.log(LEAST_DISPERSION) else np.inf

    def gradient(at: Floats) -> Floats:
        slope = -weight @ model.score_obs(natural(at))
        return np.append(slope[:-1], slope[-1] * np.exp(at[-1]))

    def hessian(at: Floats) -> Floats:
        both, mixed, own = (-weight * each for each in model.hessian_factor(natural(at)))
        x, alpha = model.exog, np.exp(at[-1])
        edge, corner = alpha * (mixed @ x)[None, :], alpha**2 * own.sum() + gradient(at)[-1]
        return np.nan_to_num(np.block([[x.T @ (both[:, None] * x), edge.T], [edge, corner]]))

    at = np.append(start, 0.0)
    at = minimize(objective, at, method="trust-exact", jac=gradient, hess=hessian).x
    for _ in range(8):
        information, slope = hessian(at), gradient(at)
        step = remaining_step(information, slope)
        if step < CONVERGED and objective(at) < np.inf:
            return at, 2 * objective(at), information
        if not step < 1:
            break
        at = at - np.linalg.solve(information, slope)
    return at, nan, None
