"""A GLMM by the Laplace approximation, with an exact gradient and Hessian.

With eta = X beta + Z b, the objective over beta and the variances G is

    f = -ln L(eta) + b' G^-1 b / 2 + ln|I + G Z'WZ| / 2,

at the b that minimizes its first two terms. There b = G s, with s = Z' d ln L / d eta.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from harness.models.arrays import Floats
from harness.models.cholesky import Cholesky
from harness.models.design.random import MixedDesign, RandomDesign
from harness.models.design.sparse import crossed
from harness.models.fit import Fit, FitFailed
from harness.models.solve.glm import SAFE_MOVE, GlmSolution, Likelihood
from harness.models.solve.newton import Newton
from harness.models.solve.shrinkage import Shrinkage

_MODE_ITERATIONS = 100
#: After a Newton move this short, the error left in the mode is of the order of its square.
_LAST_MOVE = 1e-6
#: An SD this large means that the random terms separate the records, and the fit is refused.
_LARGEST_SD = 20.0
#: The approximation is poor past this SD, so an optimum there is taken only if there is no other.
CREDIBLE_SD = 5.0


@dataclass(frozen=True, eq=False)
class LaplaceModel(MixedDesign):
    likelihood: Likelihood

    def at(self, parameters: Floats, near: "LaplacePoint | None" = None) -> "LaplacePoint":
        """The objective at some coefficients and variances. The mode is sought from `near`."""
        cells, random, likelihood = self.design.cells, self.random, self.likelihood
        variances = parameters[self.design.rank :]
        fixed = self.design.matrix.sparse @ parameters[: self.design.rank]
        prior = random.membership @ variances
        inverse = np.divide(1, prior, out=np.zeros(len(prior)), where=prior > 0)
        mode = np.zeros(len(prior)) if near is None else near.mode_near(parameters) * (prior > 0)

        def predictor(effects: Floats) -> Floats:
            return fixed + random.to_groups(effects)[random.group]

        def penalized(effects: Floats) -> float:
            return (
                likelihood.minus_loglik(cells, predictor(effects)) + float(inverse @ effects**2) / 2
            )

        largest = np.inf
        for _ in range(_MODE_ITERATIONS):
            eta = predictor(mode)
            slopes, weights = likelihood.slopes(cells, eta)
            shrinkage = Shrinkage(random, random.information(random.by_group(weights)), variances)
            scores = random.to_levels(random.by_group(slopes))
            if largest < _LAST_MOVE:
                value = penalized(mode) + shrinkage.log_determinant / 2
                return LaplacePoint(
                    self, parameters, value, mode, scores, eta, slopes, weights, shrinkage
                )
            step = shrinkage.solve((scores - inverse * mode)[:, None])[:, 0]
            largest = np.abs(step).max()
            if largest > SAFE_MOVE:
                current = penalized(mode)
                while np.abs(step).max() > SAFE_MOVE and penalized(mode + step) > current:
                    step /= 2
            mode = mode + step
        raise np.linalg.LinAlgError("the random effects' mode was not found")


@dataclass(eq=False)
class LaplacePoint:
    """f at some parameters. `mode` and `scores` are by level, and the arrays after them by cell."""

    model: LaplaceModel
    parameters: Floats
    value: float
    mode: Floats
    scores: Floats
    predictor: Floats
    slopes: Floats
    weights: Floats
    shrinkage: Shrinkage

    @cached_property
    def _weighted_design(self) -> Floats:
        return self._summed_design(self.weights)

    @cached_property
    def _mode_slopes(self) -> Floats:
        """db/d(parameters), (levels, parameters): -S Z'WX, then R times each term's scores."""
        random, rank = self.model.random, self.model.design.rank
        slopes = -self.shrinkage.solve(random.to_levels(self._weighted_design))
        slopes[:, rank:] = self.shrinkage.remainder(random.membership * self.scores[:, None])
        return slopes

    def _summed_design(self, weights: Floats) -> Floats:
        """[X, 0] weighted and summed by group: (groups, parameters)."""
        sums = np.zeros((len(self.model.random.levels), len(self.parameters)))
        sums[:, : self.model.design.rank] = self.model.group_sums(weights)
        return sums

    def mode_near(self, parameters: Floats) -> Floats:
        """The mode at nearby parameters, to first order."""
        change = self._mode_slopes @ (parameters - self.parameters)
        return self.mode + np.clip(change, -1, 1)

    def derivatives(self) -> tuple[Floats, Floats]:
        """The gradient and Hessian of f, following the mode as it moves.

        J = d eta / d(parameters) = [X, 0] + K, where K is constant within a group. w1 and w2 are
        the first two derivatives of the weights in eta, and c = w1 diag(Z S Z') / 2 is the slope
        of the determinant term in eta.
        """
        design, random, shrinkage = self.model.design, self.model.random, self.shrinkage
        cells, rank, member = design.cells, design.rank, random.membership
        w = self.weights
        w1, w2 = self.model.likelihood.weight_slopes(cells, self.predictor)
        k = random.to_groups(self._mode_slopes)
        spread = shrinkage.spread()[random.group]
        c = w1 * spread / 2
        c_by_group = random.by_group(c)
        traces, squares = shrinkage.precision_sums()

        gradient = c_by_group @ k
        gradient[:rank] += design.matrix.transposed @ (c - self.slopes)
        gradient[rank:] += (traces - self.scores**2 @ member) / 2

        # J' diag(a) J gathers the determinant's own curvature and that of the mode's path.
        pull = random.to_levels(c_by_group)[:, None]
        a = w2 * spread / 2 - w1 * random.to_groups(shrinkage.solve(pull))[random.group, 0]
        xa = self._summed_design(a)
        ja = xa + random.by_group(a)[:, None] * k
        jw = self._weighted_design + random.by_group(w)[:, None] * k
        jw1 = self._summed_design(w1) + random.by_group(w1)[:, None] * k
        hessian = crossed(self._weighted_design + xa, k) + crossed(k, ja)
        hessian -= shrinkage.squared_spread_form(jw1) / 2
        hessian[:rank, :rank] += design.matrix.gram(w + a)
        hessian[rank:] += random.to_groups(member * self.scores[:, None]).T @ jw

        # A variance also acts on the determinant, and on the mode, directly.
        direct = shrinkage.spread_slopes().T @ jw1 / 2
        direct -= random.to_groups(member * shrinkage.remainder_transposed(pull)).T @ jw
        hessian[rank:] += direct
        hessian[:, rank:] += direct.T
        hessian[rank:, rank:] -= squares / 2
        return gradient, hessian


def fit_laplace(start: GlmSolution, random: RandomDesign) -> Fit:
    """Maximize the approximate likelihood, starting from the fit with no random term."""
    design, likelihood = start.design, start.likelihood
    model = LaplaceModel(design, random, likelihood)
    slopes, weights = map(random.by_group, likelihood.slopes(design.cells, start.predictor))
    shifts = random.half_shrinkage(weights)
    # By moments: a level's squared score over its weight has mean 1 + variance / shift.
    scores = random.to_levels(slopes)
    ratios = scores**2 / np.maximum(random.to_levels(weights), 1e-8)
    excess = ratios @ random.membership / random.membership.sum(axis=0) - 0.8
    variances = np.minimum(shifts * np.maximum(excess, 0.2), 2.0)

    newton = Newton(model.at, shifts, _LARGEST_SD**2)
    optima = newton.from_each(
        [np.append(start.coefficients, variances), *likelihood.other_starts(start, random)]
    )
    if not optima:
        raise FitFailed("Newton's method found no optimum")
    credible = [
        each for each in optima if each.point.parameters[design.rank :].max() <= CREDIBLE_SD**2
    ]
    optimum = newton.best(credible or optima)
    if optimum.runaway:
        raise FitFailed(f"the random terms separate the records: an SD passes {_LARGEST_SD:g}")
    try:
        covariance = Cholesky.of(optimum.hessian).inverse()[: design.rank, : design.rank]
    except np.linalg.LinAlgError:
        raise FitFailed("the Hessian at the optimum is not positive definite") from None
    point = optimum.point
    return Fit(
        point.parameters[: design.rank],
        covariance,
        2 * point.value,
        design.cells.n_records,
        optimum.ending,
        variances=point.parameters[design.rank :],
        effects=random.to_groups(point.mode)[random.group],
    )
