"""A GLMM by the Laplace approximation, with an exact gradient and Hessian.

With eta = X beta + Z b, the objective over beta and the variances G is

    f = -ln L(eta) + b' G^-1 b / 2 + ln|I + G Z'WZ| / 2,

at the b that minimizes its first two terms. There b = G s, with s = Z' d ln L / d eta.
The parameters are beta, the variances, and then any of the family's own.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from harness.models.arrays import Floats, scaled
from harness.models.bordered import Symmetric, extended, plus
from harness.models.design.random import MixedDesign, RandomDesign
from harness.models.fit import Fit, FitFailed
from harness.models.solve.glm import SAFE_MOVE, GlmSolution, Likelihood
from harness.models.solve.joint import coefficient_block, limits_of, refuse_beyond
from harness.models.solve.newton import Newton
from harness.models.solve.own import Parameter, differences
from harness.models.solve.shrinkage import Shrinkage
from harness.models.solve.spread import Spread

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

    def _response(self, scores: Floats) -> Floats:
        """S Z' s: how the mode responds to a change s in the cells' scores."""
        random = self.model.random
        return self.shrinkage.effects(random.to_levels(random.by_group(scores)))

    @cached_property
    def _mode_slopes(self) -> Floats:
        """db/d(the variances and own parameters), (others, levels).

        That is R times each term's scores, and then the response to the scores' own slopes.
        """
        slopes = self.shrinkage.remainder(self.model.random.membership * self.scores[:, None]).T
        if not self.model.own:
            return slopes
        return np.vstack([slopes, *map(self._response, self._own_slopes[0][0])])

    def mode_near(self, parameters: Floats, fixed: Floats) -> Floats:
        """The mode at nearby parameters, whose X beta is `fixed`, to first order."""
        moved = fixed + self.model.random.to_cells(self.mode) - self.predictor
        others = (parameters - self.parameters)[self.model.design.rank :]
        change = others @ self._mode_slopes - self._response(self.weights * moved)
        return self.mode + np.clip(change, -1, 1)

    def derivatives(self) -> tuple[Floats, Symmetric]:
        """The gradient and Hessian of f, following the mode as it moves.

        w1 and w2 are the first two derivatives of the weights w in eta, and Q = Z S Z'. The slope
        of the determinant term in eta is c = w1 diag(Q) / 2. The curvature a gathers that term's
        own and that of the mode's path. The `others` are the variances and the own parameters.
        """
        design, random, shrinkage = self.model.design, self.model.random, self.shrinkage
        w, member, size = self.weights, random.membership, len(random.spans)
        w1, w2 = self.likelihood.weight_slopes(design.cells, self.predictor)
        spread = Spread(shrinkage)
        half = spread.diagonal()[random.group] / 2
        c = w1 * half
        pull = random.to_levels(random.by_group(c))
        q = random.to_cells(shrinkage.effects(pull))
        a = w2 * half - w1 * q

        # Each is (others, cells): the slopes of eta, of minus the scores, and of the weights.
        moves = np.array([random.to_cells(row) for row in self._mode_slopes])
        losses, gains = w * moves, w1 * moves
        traces, squares = shrinkage.precision_sums()
        gradient, corner = self._mode_slopes @ pull, np.zeros((len(moves),) * 2)
        gradient[:size] += (traces - self.scores**2 @ member) / 2
        corner[:size, :size] = -squares / 2

        # A variance also acts on the determinant, and on the mode, directly.
        pulled = shrinkage.remainder_transposed(pull[:, None])[:, 0]
        by_gain, by_move = spread.slopes()[:, random.group] / 2, np.empty((0, len(w)))
        by_loss = -np.array([random.to_cells(own * pulled) for own in member.T])
        if self.model.own:
            # An own parameter acts on ln L, on the scores and on the weights directly.
            (ds, dw, dw1, df), (dds, ddw, _, ddf) = self._own_slopes
            losses[size:] -= ds
            gains[size:] += dw
            by_move = dw1 * half - q * dw
            gradient[size:] += df[:, 0] + dw @ half
            corner[size:] -= ds @ moves.T
            corner[size:, size:] += ddf[:, :, 0] + ddw @ half + dds @ q
        direct = np.vstack([by_gain @ gains.T + by_loss @ losses.T, by_move @ moves.T])
        corner += direct + direct.T
        corner[:size] += (
            np.array([random.to_cells(own * self.scores) for own in member.T]) @ losses.T
        )

        gained = np.column_stack([random.by_group(row) for row in gains])
        block, squared = self._coefficient_block(spread, a, w1, gained)
        corner += (a * moves) @ moves.T - gained.T @ squared / 2
        through = a * moves - w1 * squared.T[:, random.group] / 2
        through += np.vstack([w1 * by_gain + w * by_loss, by_move])
        losses += [row - w * random.to_cells(self._response(row)) for row in through]
        across = np.column_stack([design.matrix.transposed @ row for row in losses])
        of_coefficients = design.matrix.transposed @ (c - w * q - self.slopes)
        return np.append(of_coefficients, gradient), extended(block, across, corner)

    def _coefficient_block(
        self, spread: Spread, a: Floats, w1: Floats, gained: Floats
    ) -> tuple[Symmetric, Floats]:
        """X'w J + J'a J - J'w1 (Q * Q) w1 J / 2, where J = X + Z db/dbeta; and (Q * Q) `gained`."""
        model, random, w = self.model, self.model.random, self.weights
        weighted, curved = model.level_sums(w), model.level_sums(a)
        moves = -self.shrinkage.solve(weighted)
        pushed = weighted + curved + random.information(random.by_group(a)).times(moves)
        gains = model.group_sums(w1) + scaled(random.by_group(w1), random.to_groups(moves))
        squared, others = spread.squared(gains), spread.squared(gained)
        pairs = [(curved, moves), (moves, pushed), (gains, squared / -2)]
        return plus(model.design.matrix.gram(w + a), pairs), others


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
        effects=random.to_cells(point.mode),
        scale=point.likelihood.scale,
        scale_estimated=likelihood.scaled,
        power=point.likelihood.power,
        own=tuple(parameter.name for parameter in own),
    )
