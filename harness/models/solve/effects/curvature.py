"""The exact gradient and Hessian of the Laplace objective f, following the mode as it moves.

w1 and w2 are the first two derivatives of the weights w in eta, and Q = Z S Z'. The slope of the
determinant term in eta is c = w1 diag(Q) / 2, and q = Q c. The curvature a = w2 diag(Q) / 2 - w1 q
gathers that term's own and that of the mode's path. With J = d eta / d(parameters), the Hessian is

    X'w J + J'a J - J'w1 (Q * Q) w1 J / 2,

and what the `others`, which are the variances and the family's own parameters, do directly.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from harness.models.arrays import Floats, Matrix, scaled
from harness.models.bordered import Symmetric, extended, plus
from harness.models.design.random import MixedDesign
from harness.models.solve.effects.shrinkage import Shrinkage
from harness.models.solve.effects.spread import Spread
from harness.models.solve.glm import Likelihood
from harness.models.solve.own import Parameter, differences


@dataclass(eq=False)
class AtMode:
    """`mode` and `scores` are by level, and the arrays after them by cell.

    A `rough` Hessian takes only the diagonal of Q * Q. It serves for a search, but not for SEs.
    """

    model: MixedDesign
    likelihood: Likelihood
    own: tuple[Parameter, ...]
    mode: Floats
    scores: Floats
    predictor: Floats
    slopes: Floats
    weights: Floats
    shrinkage: Shrinkage
    rough: bool

    @cached_property
    def _own_slopes(self) -> tuple[list[Floats], list[Floats]]:
        """The derivatives in the own parameters of the scores, the weights, w1 and -ln L.

        The first are (own, cells), and the second (own, own, cells). -ln L counts as one cell.
        """
        cells, own, eta = self.model.design.cells, self.own, self.predictor

        def figures(values: Floats) -> Floats:
            moved = self.likelihood.having(own, values)
            by_cell = (*moved.slopes(cells, eta), moved.weight_slopes(cells, eta)[0])
            return np.concatenate([*by_cell, [moved.minus_loglik(cells, eta)]])

        both = differences(figures, own, self.likelihood.values(own))
        parts = [slice(place * len(cells), (place + 1) * len(cells)) for place in range(4)]
        first, second = ([each[..., part] for part in parts] for each in both)
        return first, second

    def response(self, scores: Floats) -> Floats:
        """S Z' s: how the mode responds to a change s in the cells' scores."""
        random = self.model.random
        return self.shrinkage.effects(random.to_levels(random.by_group(scores)))

    @cached_property
    def mode_slopes(self) -> Floats:
        """(others, levels): R times each term's scores, then the response to the own slopes."""
        slopes = self.shrinkage.remainder(self.model.random.membership * self.scores[:, None]).T
        if not self.own:
            return slopes
        return np.vstack([slopes, *map(self.response, self._own_slopes[0][0])])

    def derivatives(self) -> tuple[Floats, Symmetric]:
        design, random, shrinkage = self.model.design, self.model.random, self.shrinkage
        w, member, size = self.weights, random.membership, len(random.spans)
        w1, w2 = self.likelihood.weight_slopes(design.cells, self.predictor)
        spread = Spread(shrinkage)
        half = (diagonal := spread.diagonal())[random.group] / 2
        c = w1 * half
        pull = random.to_levels(random.by_group(c))
        q = random.to_cells(shrinkage.effects(pull))
        a = w2 * half - w1 * q

        def to_cells(rows: Floats) -> Floats:
            return np.array([random.to_cells(row) for row in rows])

        # Each is (others, cells): the slopes of eta, of minus the scores, and of the weights.
        moves = to_cells(self.mode_slopes)
        losses, gains = w * moves, w1 * moves
        gradient, corner = self.mode_slopes @ pull, (a * moves) @ moves.T
        # What a direct effect adds to the Hessian is one of these times one of those slopes.
        by_move = moves[:0]
        by_loss = -to_cells((member * shrinkage.remainder_transposed(pull[:, None])).T)
        by_gain = spread.slopes()[:, random.group] / 2
        if self.own:
            (ds, dw, dw1, df), (dds, ddw, _, ddf) = self._own_slopes
            losses[size:] -= ds
            gains[size:] += dw
            by_move = dw1 * half - q * dw
            gradient[size:] += df[:, 0] + dw @ half
            corner[size:] -= ds @ moves.T
            corner[size:, size:] += ddf[:, :, 0] + ddw @ half + dds @ q
        traces, squares = shrinkage.precision_sums()
        gradient[:size] += (traces - self.scores**2 @ member) / 2
        corner[:size, :size] -= squares / 2
        corner[:size] += to_cells(member.T * self.scores) @ losses.T
        direct = np.concatenate([by_gain @ gains.T + by_loss @ losses.T, by_move @ moves.T])

        # The coefficients are many, so their slopes are summed by level or by group.
        weighted = self.model.level_sums(w)
        shifts = -shrinkage.solve(weighted)
        by_group = self.model.group_sums(w1) + scaled(random.by_group(w1), random.to_groups(shifts))
        of_others = np.array([random.by_group(row) for row in gains]).T
        if self.rough:
            squared, others = (scaled(diagonal**2, each) for each in (by_group, of_others))
        else:
            squared, others = spread.squared(by_group, of_others)
        block = self._among_coefficients(a, weighted, shifts, (by_group, squared / -2))

        corner += direct + direct.T - of_others.T @ others / 2
        through = a * moves - w1 * others.T[:, random.group] / 2
        through += np.concatenate([w1 * by_gain + w * by_loss, by_move])
        losses += through - w * to_cells(np.array([self.response(row) for row in through]))
        across = np.array([design.matrix.transposed @ row for row in losses]).T
        of_coefficients = design.matrix.transposed @ (c - w * q - self.slopes)
        return np.concatenate([of_coefficients, gradient]), extended(block, across, corner)

    def _among_coefficients(
        self, a: Floats, weighted: Matrix, shifts: Matrix, squares: tuple[Matrix, Matrix]
    ) -> Symmetric:
        """Here J = X + Z `shifts`, `weighted` is Z'wX, and `squares` multiply to the last term."""
        random, curved = self.model.random, self.model.level_sums(a)
        pushed = weighted + curved + random.information(random.by_group(a)).times(shifts)
        gram = self.model.design.matrix.gram(self.weights + a)
        return plus(gram, [(curved, shifts), (shifts, pushed), squares])
