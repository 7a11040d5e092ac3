"""The native likelihood at an analyst's estimates, and what their program makes of those."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from harness.index.parts import PartFit, part_cells
from harness.models.arrays import Floats
from harness.models.design.variables import Factor
from harness.models.fit import Fit, FitFailed
from harness.models.solve.estimators import MaximumLikelihood, Normal
from harness.models.solve.glm import Likelihood
from harness.models.solve.joint import JointModel
from harness.models.solve.laplace import LaplaceModel
from harness.models.solve.scoring import CONDITIONAL, FULL_HESSIAN, Point, Solved, evaluate
from harness.parity.causes.reconstruction import loglik_rounding
from harness.parity.tables.own_fit.design import Recoding, their_matrix
from harness.parity.tables.own_fit.shortcuts import glmer_ses, tmb_ses
from harness.parity.tolerances import DEFAULTS
from harness.published.own_fits import OwnFit
from harness.records.cleaned import Records
from harness.study.method import Method

#: Past this, the weights of glm's step before its last are not those of a fit that converged.
_MOST_LAG = 0.01
_MOST_ROUNDING = 1e-3


class Scored:
    """One part at their `estimates`. Raises `FitFailed` if the fit is of another model.

    `shortfall` is how far -2 log L is above the optimum there, and `mismatch` how far the fit's own
    measure of its estimates is from ours.
    """

    def __init__(
        self, own: OwnFit, estimates: Floats, model: PartFit, records: Records, method: Method
    ) -> None:
        assert model.design is not None and model.fit is not None
        self.own, self.model, self.design, self.best = own, model, model.design, model.fit
        self.recoding = Recoding.of(own, self.design)
        power = own.power if "power" in self.best.own else self.best.power
        coefficients = self.recoding.to_native @ estimates
        scale = self.best.scale if own.program in ("lm", "glm") else own.scale
        self.point = Point(coefficients, self._variances(), scale, power)
        estimator = model.family.estimator(method)
        if not isinstance(estimator, Normal | MaximumLikelihood):
            if model.random:
                raise FitFailed("the study's estimator is not the fit's")
            estimator = MaximumLikelihood(estimator.likelihood)
        self.estimator, self.in_tmb = estimator, own.program == "glmmTMB"
        self.kind = FULL_HESSIAN if self.in_tmb else CONDITIONAL
        solved = Solved(estimator, self.design, model.random, self.best)
        self.found = evaluate(solved, self.point, profiled=not self.in_tmb, se_kind=self.kind)
        # A linear model's likelihood is taken at the coefficients that its variances imply.
        off = coefficients - self.found.implied.coefficients
        beyond = (
            float(off @ np.linalg.solve(np.asarray(self.best.covariance), off))
            if off.any()
            else 0.0
        )
        self.n_records = len(records)
        self.lost = self._separated(estimates, records)
        self.shortfall = self.found.shortfall + beyond + self.lost
        self.mismatch = self._mismatch(method) + beyond + self.lost

    @property
    def rounding(self) -> float:
        """What is left where a negative binomial's log-gamma terms cancel, near the Poisson."""
        if not (self.model.family.mixture and self.own.scale > 0):
            return 0.0
        return min(1e-15 * self.n_records * abs(math.lgamma(1 / self.own.scale)), _MOST_ROUNDING)

    @property
    def is_reproduced(self) -> bool:
        """A fixed allowance would let slightly altered estimates pass for an early stop."""
        most = 2 * DEFAULTS["loglik"][self.model.random is not None]
        slack = max(loglik_rounding(self.found.value), min(self.shortfall / 10, most))
        slack += self.rounding
        # The separated records' share was taken without their random effects.
        return abs(self.mismatch) <= slack + 2 * self.lost * (self.model.random is not None)

    @property
    def stop(self) -> str:
        """Why a fit whose estimates are its own is not on the optimum."""
        if self.own.program == "glmer":
            cells, eta = self.design.cells, self.design.predictor(self.best)
            likelihood = self._objective.at(self._parameters).likelihood
            expected = likelihood.expected_weights(cells, eta)
            if not np.allclose(expected, likelihood.slopes(cells, eta)[1]):
                return "glmer's approximation to the likelihood takes expected weights"
        return f"{self.own.program} stopped short"

    @cached_property
    def fit(self) -> Fit:
        covariance = self.found.covariances[self.kind][-1]
        scale = self.found.implied.scale
        if self.best.scale_estimated and scale == 1:  # A quasi-binomial.
            covariance, scale = covariance * self.best.scale, self.best.scale
        coefficients, variances = self.point.coefficients, self.point.variances
        return replace(
            self.best,
            coefficients=coefficients,
            covariance=covariance,
            variances=variances,
            scale=scale,
        )

    def ses(self) -> Iterator[tuple[Floats, str]]:
        """The SEs that their program could give at these estimates, each with how it gets them."""
        own, _ = self.found.covariances
        ours, theirs = (self.found.covariances[kind][-1].diagonal() for kind in (own, self.kind))
        is_other = self.own.program != "glmer" and not np.allclose(ours, theirs, 1e-6, 0)
        kind = f"the fit's SEs are {self.kind}, and the study's {own}".replace("_", " ") * is_other
        for ses, how in self._ways():
            yield ses, "; ".join(filter(None, (kind, how)))

    def _ways(self) -> Iterator[tuple[Floats, str]]:
        plain, program = self.recoding.ses(self.fit.covariance), self.own.program
        if self.own.lag:
            lag = np.array([self.own.lag.get(label, 1.0) for label in self.own.columns])
            lag[~(np.abs(lag - 1) <= _MOST_LAG)] = 1
            yield plain * lag, "glm takes its SEs from the weights of the step before its last"
            if self.model.separated and self.best.scale_estimated:
                kept = self.design.cells.n_records - self.design.rank
                diluted = math.sqrt(kept / (self.n_records - len(lag)))
                yield plain * lag * diluted, "glm counts separated records in its dispersion's DF"
        elif program != "glmer":
            yield plain, ""
        if program == "glmer":
            objective = self._objective
            assert isinstance(objective, LaplaceModel)
            for ses in glmer_ses(objective, self._parameters, self.recoding):
                yield ses, "glmer's search for the random effects ends early, which moves its SEs"
            yield plain, "glmer's SEs take the variances as known"
        elif self.in_tmb and not isinstance(self.estimator, Normal):
            ses = tmb_ses(self._objective, self._parameters, self.recoding)
            yield ses, "glmmTMB's SEs come from a differenced Hessian"

    def _variances(self) -> Floats:
        given = {frozenset(term.split(":")): x for term, x in self.own.variances.items()}
        terms = [frozenset(term) for term in self.model.formula.random]
        if set(terms) != set(given):
            raise FitFailed("the fit's random terms are not those of the study's model")
        return np.array([given[term] for term in terms], dtype=float)

    @property
    def _likelihood(self) -> Likelihood:
        assert isinstance(self.estimator, MaximumLikelihood)
        return self.estimator.likelihood

    @cached_property
    def _objective(self) -> JointModel | LaplaceModel:
        own = self._likelihood.own(self.design.cells)
        if self.model.random:
            return LaplaceModel(self.design, self.model.random, self._likelihood, own)
        return JointModel(self.design, self._likelihood, own)

    @cached_property
    def _parameters(self) -> Floats:
        own = [getattr(self.point, each.name) for each in self._objective.own]
        return np.concatenate([self.point.coefficients, self.point.variances, own])

    def _separated(self, estimates: Floats, records: Records) -> float:
        """-2 log L of the records that left the native fit, which is 0 at the optimum."""
        if not self.model.separated:
            return 0.0
        cells = part_cells(records, self.model.part, self.model.formula.variables)
        gone = np.zeros(len(cells), dtype=bool)
        for name, level in self.model.separated:
            factor = cells.variables[name]
            assert isinstance(factor, Factor)
            gone |= factor.codes == factor.levels.index(level)
        cells, likelihood = cells.where(gone), self._objective.at(self._parameters).likelihood
        return 2 * likelihood.kernel(cells, their_matrix(self.own, cells) @ estimates)

    def _mismatch(self, method: Method) -> float:
        own, value, cells = self.own, self.found.value, self.design.cells
        if isinstance(self.estimator, Normal):
            if self.estimator.restricted and self.recoding.finite.all():
                value += 2 * np.linalg.slogdet(self.recoding.to_native)[1]
            return value - own.minus_2_loglik
        if math.isfinite(own.deviance):
            saturated = self.model.family.selection_rows(
                cells, replace(method, selection_rows="records")
            )[1]
            predictor = self.design.matrix.sparse @ self.point.coefficients
            deviance = 2 * self._likelihood.kernel(cells, predictor) - saturated
            return (deviance - own.deviance) / (self.point.scale if self._objective.own else 1)
        if math.isfinite(own.penalized) and isinstance(self._objective, LaplaceModel):
            determinant = self._objective.at(self._parameters).shrinkage.log_determinant
            return value - determinant - own.penalized
        return value - own.minus_2_loglik
