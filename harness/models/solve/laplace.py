"""A GLMM by the Laplace approximation.

With eta = X beta + Z b, the objective over beta and the variances G is

    f = -ln L(eta) + b' G^-1 b / 2 + ln|I + G Z'WZ| / 2,

at the b that minimizes its first two terms. There b = G s, with s = Z' d ln L / d eta.
The parameters are beta, the variances, and then any of the family's own.
"""

from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from harness.models.arrays import Floats
from harness.models.design.random import MixedDesign, RandomDesign
from harness.models.fit import Fit, FitFailed
from harness.models.solve.effects.curvature import AtMode
from harness.models.solve.effects.shrinkage import Shrinkage
from harness.models.solve.glm import SAFE_MOVE, GlmSolution, Likelihood
from harness.models.solve.joint import coefficient_block, limits_of, refuse_beyond
from harness.models.solve.newton import Newton
from harness.models.solve.own import Parameter

_MODE_ITERATIONS = 100
#: After a Newton move this short, the error left in the mode is of the order of its square.
_LAST_MOVE = 1e-6
#: After a move this short, the mode is near.
_NEAR = 0.05
#: Where the groups times the levels beside the largest term's pass this, the exact Hessian is most
#: of a step's work. The search then takes a rough one, and ends on the exact one.
_MANY_CROSSED = 2_000_000
#: A start need be only this many SEs from where it is sought.
_ROUGHLY = 0.2
#: An SD this large means that the random terms separate the records, and the fit is refused.
_LARGEST_SD = 20.0
#: The approximation is poor past this SD, so an optimum there is taken only if there is no other.
CREDIBLE_SD = 5.0


@dataclass(frozen=True, eq=False)
class LaplaceModel(MixedDesign):
    likelihood: Likelihood
    own: tuple[Parameter, ...] = ()

    @cached_property
    def of_variances(self) -> slice:
        return slice(self.design.rank, self.design.rank + len(self.random.spans))

    @cached_property
    def of_own(self) -> slice:
        return slice(self.of_variances.stop, None)

    def at(
        self, parameters: Floats, near: "LaplacePoint | None" = None, rough: bool = False
    ) -> "LaplacePoint":
        """The objective at some parameters. The mode is sought from `near`."""
        cells, random, variances = self.design.cells, self.random, parameters[self.of_variances]
        likelihood = self.likelihood.having(self.own, parameters[self.of_own])
        fixed = self.design.matrix.sparse @ parameters[: self.design.rank]
        prior = random.membership @ variances
        inverse = np.divide(1, prior, out=np.zeros(len(prior)), where=prior > 0)
        mode = near.mode_near(parameters, fixed) * (prior > 0) if near else np.zeros(len(prior))

        def predictor(effects: Floats) -> Floats:
            return fixed + random.to_cells(effects)

        def penalized(effects: Floats) -> float:
            return likelihood.kernel(cells, predictor(effects)) + float(inverse @ effects**2) / 2

        def shrunk(by_group: Floats) -> Shrinkage:
            return Shrinkage(random, random.information(by_group), variances)

        largest = np.inf
        for _ in range(_MODE_ITERATIONS):
            eta = predictor(mode)
            slopes, weights = likelihood.slopes(cells, eta)
            by_group = random.by_group(weights)
            # Negative weights can send Newton's step uphill, so they count only near the mode.
            is_true = largest < _NEAR or not by_group.min() < 0
            shrinkage = shrunk(by_group if is_true else np.abs(by_group))
            scores = random.to_levels(random.by_group(slopes))
            if largest < _LAST_MOVE:
                value = likelihood.minus_loglik(cells, eta) + float(inverse @ mode**2) / 2
                value += shrinkage.log_determinant / 2
                if not np.isfinite(value):
                    break
                found = mode, scores, eta, slopes, weights, shrinkage
                return LaplacePoint(self, likelihood, self.own, *found, rough, parameters, value)
            step = shrinkage.effects(scores - inverse * mode)
            largest = np.abs(step).max()
            if not np.isfinite(largest):
                break
            if largest > SAFE_MOVE:
                current = penalized(mode)
                while np.abs(step).max() > SAFE_MOVE and not penalized(mode + step) <= current:
                    step /= 2
            mode = mode + step
        raise np.linalg.LinAlgError("the random effects' mode was not found")


@dataclass(eq=False)
class LaplacePoint(AtMode):
    """f at some parameters."""

    parameters: Floats
    value: float

    def mode_near(self, parameters: Floats, fixed: Floats) -> Floats:
        """The mode at nearby parameters, whose X beta is `fixed`, to first order."""
        moved = fixed + self.model.random.to_cells(self.mode) - self.predictor
        others = (parameters - self.parameters)[self.model.design.rank :]
        change = others @ self.mode_slopes - self.response(self.weights * moved)
        return self.mode + np.minimum(np.maximum(change, -1), 1)


def _with_variances_held(newton: Newton[LaplacePoint], at: Floats, size: int) -> list[Floats]:
    """The best other parameters for a start's `size` variances, unless those are all 0."""
    held = at[-len(newton.shifts) :][:size]
    floor, ceiling = np.array(newton.floor), np.array(newton.ceiling)
    floor[:size] = ceiling[:size] = held
    holding = replace(newton, floor=floor, ceiling=ceiling, close=_ROUGHLY)
    found = holding.from_each([at] if held.any() else [])
    return [optimum.point.parameters for optimum in found]


def fit_laplace(start: GlmSolution, random: RandomDesign) -> Fit:
    """Maximize the approximate likelihood, starting from the fit with no random term."""
    design, likelihood = start.design, start.likelihood
    model = LaplaceModel(design, random, likelihood, own := likelihood.own(design.cells))
    slopes = random.by_group(likelihood.slopes(design.cells, start.predictor)[0])
    weights = random.by_group(likelihood.expected_weights(design.cells, start.predictor))
    shifts = random.half_shrinkage(weights)
    # By moments: a level's squared score over its weight has mean 1 + variance / shift.
    scores = random.to_levels(slopes)
    ratios = scores**2 / np.maximum(random.to_levels(weights), 1e-8)
    excess = ratios @ random.membership / random.membership.sum(axis=0) - 0.8
    variances = np.minimum(shifts * np.maximum(excess, 0.2), 2.0)

    limits = [shifts, np.full(len(shifts), _LARGEST_SD**2), np.zeros(len(shifts))]
    rough = len(random.levels) * random.n_others > _MANY_CROSSED
    newton = Newton(partial(model.at, rough=rough), *np.hstack([limits, limits_of(own)]))
    first = np.concatenate([start.coefficients, variances, likelihood.values(own)])
    others = list(likelihood.other_starts(start, random))
    # The GLM's coefficients and dispersion can drag a variance back to 0, past an optimum.
    others += [x for at in others if own for x in _with_variances_held(newton, at, len(shifts))]
    optima = newton.from_each([first, *others])
    if not optima:
        raise FitFailed("Newton's method found no optimum")
    credible = [x for x in optima if x.point.parameters[model.of_variances].max() <= CREDIBLE_SD**2]
    optimum = newton.best(credible or optima)
    if rough:
        exact = replace(newton, evaluate=model.at).descend(replace(optimum.point, rough=False))
        steps = optimum.ending.iterations + exact.ending.iterations
        optimum = replace(exact, ending=replace(exact.ending, iterations=steps))
    point = optimum.point
    refuse_beyond(own, point.parameters[model.of_own])
    if optimum.runaway:
        raise FitFailed(f"the random terms separate the records: an SD passes {_LARGEST_SD:g}")
    return Fit(
        point.parameters[: design.rank],
        coefficient_block(optimum.hessian, design.rank),
        2 * point.value,
        design.cells.n_records,
        optimum.ending,
        variances=point.parameters[model.of_variances],
        effects=random.to_cells(point.mode),
        scale=point.likelihood.scale,
        scale_estimated=likelihood.scaled,
        power=point.likelihood.power,
        own=tuple(parameter.name for parameter in own),
    )
