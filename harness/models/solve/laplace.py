"""A GLMM by the Laplace approximation, with an exact gradient and Hessian.

With eta = X beta + Z b, the objective over beta and the variances G is

    f = -ln L(eta) + b' G^-1 b / 2 + ln|I + G Z'WZ| / 2,

at the b that minimizes its first two terms. There b = G s, with s = Z' d ln L / d eta.
The parameters are beta, the variances, and then any of the family's own.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from harness.models.arrays import Floats
from harness.models.design.random import MixedDesign, RandomDesign
from harness.models.design.sparse import crossed
from harness.models.fit import Fit, FitFailed
from harness.models.solve.glm import SAFE_MOVE, GlmSolution, Likelihood
from harness.models.solve.joint import coefficient_block, limits_of, refuse_beyond
from harness.models.solve.newton import Newton
from harness.models.solve.own import Parameter, differences
from harness.models.solve.shrinkage import Shrinkage

_MODE_ITERATIONS = 100
#: After a Newton move this short, the error left in the mode is of the order of its square.
_LAST_MOVE = 1e-6
#: After a move this short, the mode is near.
_NEAR = 0.05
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

    def at(self, parameters: Floats, near: "LaplacePoint | None" = None) -> "LaplacePoint":
        """The objective at some parameters. The mode is sought from `near`."""
        cells, random, variances = self.design.cells, self.random, parameters[self.of_variances]
        likelihood = self.likelihood.having(self.own, parameters[self.of_own])
        fixed = self.design.matrix.sparse @ parameters[: self.design.rank]
        prior = random.membership @ variances
        inverse = np.divide(1, prior, out=np.zeros(len(prior)), where=prior > 0)
        mode = np.zeros(len(prior)) if near is None else near.mode_near(parameters) * (prior > 0)

        def predictor(effects: Floats) -> Floats:
            return fixed + random.to_groups(effects)[random.group]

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
                return LaplacePoint(
                    self,
                    likelihood,
                    parameters,
                    value,
                    mode,
                    scores,
                    eta,
                    slopes,
                    weights,
                    shrinkage,
                )
            step = shrinkage.solve((scores - inverse * mode)[:, None])[:, 0]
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
class LaplacePoint:
    """f at some parameters. `mode` and `scores` are by level, and the arrays after them by cell."""

    model: LaplaceModel
    likelihood: Likelihood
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
    def _own_slopes(self) -> tuple[list[Floats], list[Floats]]:
        """The derivatives in the own parameters of the scores, the weights, w1 and -ln L.

        The first are (own, cells), and the second (own, own, cells). -ln L counts as one cell.
        """
        cells, own, eta = self.model.design.cells, self.model.own, self.predictor

        def figures(values: Floats) -> Floats:
            moved = self.likelihood.having(own, values)
            by_cell = (*moved.slopes(cells, eta), moved.weight_slopes(cells, eta)[0])
            return np.concatenate([*by_cell, [moved.minus_loglik(cells, eta)]])

        first, second = differences(figures, own, self.parameters[self.model.of_own])
        ends = len(cells) * np.arange(1, 4)
        return np.split(first, ends, axis=-1), np.split(second, ends, axis=-1)

    def _by_group(self, rows: Floats) -> Floats:
        """(groups, own), from (own, cells)."""
        return np.column_stack([self.model.random.by_group(row) for row in rows])

    @cached_property
    def _mode_slopes(self) -> Floats:
        """db/d(parameters), (levels, parameters).

        That is -S Z'WX, then R times each term's scores, and then S Z' times the scores' slopes.
        """
        model, random, shrinkage = self.model, self.model.random, self.shrinkage
        slopes = -shrinkage.solve(random.to_levels(self._weighted_design))
        slopes[:, model.of_variances] = shrinkage.remainder(
            random.membership * self.scores[:, None]
        )
        if model.own:
            moved = random.to_levels(self._by_group(self._own_slopes[0][0]))
            slopes[:, model.of_own] = shrinkage.solve(moved)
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
        w, of_variances, of_own = self.weights, self.model.of_variances, self.model.of_own
        w1, w2 = self.likelihood.weight_slopes(cells, self.predictor)
        k = random.to_groups(self._mode_slopes)
        spread = shrinkage.spread()[random.group]
        c = w1 * spread / 2
        c_by_group = random.by_group(c)
        traces, squares = shrinkage.precision_sums()

        gradient = c_by_group @ k
        gradient[:rank] += design.matrix.transposed @ (c - self.slopes)
        gradient[of_variances] += (traces - self.scores**2 @ member) / 2

        # J' diag(a) J gathers the determinant's own curvature and that of the mode's path.
        pull = random.to_levels(c_by_group)[:, None]
        q = random.to_groups(shrinkage.solve(pull))[random.group, 0]
        a = w2 * spread / 2 - w1 * q
        xa = self._summed_design(a)
        ja = xa + random.by_group(a)[:, None] * k
        jw = self._weighted_design + random.by_group(w)[:, None] * k
        jw1 = self._summed_design(w1) + random.by_group(w1)[:, None] * k
        hessian = crossed(self._weighted_design + xa, k) + crossed(k, ja)

        # An own parameter also acts on ln L, on the scores and on the weights directly.
        if self.model.own:
            (ds, dw, dw1, df), (dds, ddw, _, ddf) = self._own_slopes
            gradient[of_own] += df[:, 0] + dw @ spread / 2
            jw[:, of_own] -= self._by_group(ds)
            jw1[:, of_own] += self._by_group(dw)
            mixed = dw1 * spread / 2 - q * dw
            across = self._by_group(mixed).T @ k
            across[:, :rank] += (design.matrix.transposed @ (mixed - ds).T).T
            hessian[of_own] += across - self._by_group(ds).T @ k
            hessian[:, of_own] += across.T
            hessian[of_own, of_own] += ddf[:, :, 0] + ddw @ spread / 2 + dds @ q

        hessian -= shrinkage.squared_spread_form(jw1) / 2
        hessian[:rank, :rank] += design.matrix.gram(w + a)
        hessian[of_variances] += random.to_groups(member * self.scores[:, None]).T @ jw

        # A variance also acts on the determinant, and on the mode, directly.
        direct = shrinkage.spread_slopes().T @ jw1 / 2
        direct -= random.to_groups(member * shrinkage.remainder_transposed(pull)).T @ jw
        hessian[of_variances] += direct
        hessian[:, of_variances] += direct.T
        hessian[of_variances, of_variances] -= squares / 2
        return gradient, hessian


def _with_variances_held(newton: Newton[LaplacePoint], at: Floats, size: int) -> list[Floats]:
    """The best other parameters for a start's `size` variances, unless those are all 0."""
    held = at[-len(newton.shifts) :][:size]
    floor, ceiling = np.array(newton.floor), np.array(newton.ceiling)
    floor[:size] = ceiling[:size] = held
    found = replace(newton, floor=floor, ceiling=ceiling).from_each([at] if held.any() else [])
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
    newton = Newton(model.at, *np.hstack([limits, limits_of(own)]))
    first = np.concatenate([start.coefficients, variances, likelihood.values(own)])
    others = list(likelihood.other_starts(start, random))
    # The GLM's coefficients and dispersion can drag a variance back to 0, past an optimum.
    others += [x for at in others if own for x in _with_variances_held(newton, at, len(shifts))]
    optima = newton.from_each([first, *others])
    if not optima:
        raise FitFailed("Newton's method found no optimum")
    credible = [x for x in optima if x.point.parameters[model.of_variances].max() <= CREDIBLE_SD**2]
    optimum = newton.best(credible or optima)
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
        effects=random.to_groups(point.mode)[random.group],
        scale=point.likelihood.scale,
        scale_estimated=likelihood.scaled,
        power=point.likelihood.power,
        own=tuple(parameter.name for parameter in own),
    )
