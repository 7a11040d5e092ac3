"""The linear model with random intercepts, by REML or ML, from cross-products alone.

Var(z) = phi (W^-1 + Z G Z'), where G holds each term's variance as a ratio to phi. The
coefficients and phi are profiled out, so the search is over those ratios only, and its cost
does not depend on the number of rows.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from typing import Self

import numpy as np
from scipy.sparse import diags_array

from harness.models.arrays import Codes, Floats, Matrix, dense, row_products, scaled
from harness.models.bordered import decomposed, plus
from harness.models.design.cells import Cells
from harness.models.design.fixed import Design
from harness.models.design.random import MixedDesign
from harness.models.fit import Ending, Fit, FitFailed
from harness.models.lowrank import LowRank
from harness.models.solve.effects.shrinkage import Shrinkage
from harness.models.solve.newton import Newton, Optimum

#: A random variance this many times a row's residual variance means that the latter is going to 0.
_RUNAWAY = 1e6
#: A residual sum of squares below this share of the response's is rounding noise.
_PERFECT = 1e-24
NO_RESIDUAL = "the random terms leave no residual variance to estimate"


@dataclass(frozen=True, eq=False)
class NormalCells(Cells):
    """`scatter` is the weighted sum of squares about the cell means, over all cells."""

    scatter: float = 0.0

    def pooled(self, codes: Codes, size: int) -> Self:
        merged = super().pooled(codes, size)
        between = float(self.weight @ (self.mean - merged.mean[codes]) ** 2)
        return replace(merged, scatter=self.scatter + between)


@dataclass(frozen=True, eq=False)
class Response:
    """Weighted cell means, and what the rows inside the cells add.

    `scatter` is the rows' weighted sum of squares about those means, and `log_weights` the sum of
    the logarithms of their weights. `scale` is phi, or None to estimate it.
    """

    values: Floats
    weights: Floats
    n_rows: int
    scatter: float = 0.0
    log_weights: float = 0.0
    scale: float | None = None

    @property
    def own(self) -> tuple[str, ...]:
        return ("scale",) if self.scale is None else ()

    def minus_2_loglik(self, df: int, rss: float, log_determinants: float) -> float:
        scale = self.scale or rss / max(df, 1)
        if scale <= 0:  # A perfect fit has no finite likelihood.
            return np.nan
        density = df * np.log(2 * np.pi * scale) + rss / scale
        return float(log_determinants - self.log_weights + density)


class LeastSquares:
    """The fit with no random term."""

    def __init__(self, design: Design, response: Response) -> None:
        self.design, self.response = design, response
        matrix, weights = design.matrix, response.weights
        self.gram = matrix.gram(weights)
        self.cholesky = decomposed(self.gram)
        self.coefficients, self.residuals = np.zeros(design.rank), response.values
        for _ in range(2):  # The second pass removes the rounding of the normal equations.
            self.coefficients += self.cholesky.solve(matrix.transposed @ (weights * self.residuals))
            self.residuals = response.values - matrix.sparse @ self.coefficients
        self.rss = float(weights @ self.residuals**2) + response.scatter
        if self.rss < _PERFECT * (weights @ (response.values**2 + 1)):
            self.rss = 0.0

    def minus_2_loglik(self, restricted: bool) -> float:
        df = self.response.n_rows - restricted * self.design.rank
        return self.response.minus_2_loglik(
            df, self.rss, restricted * self.cholesky.log_determinant
        )

    def fit(self, restricted: bool) -> Fit:
        response = self.response
        scale = response.scale or self.rss / (response.n_rows - self.design.rank)
        return Fit(
            self.coefficients,
            scale * self.cholesky.inverse(),
            self.minus_2_loglik(restricted),
            response.n_rows,
            Ending("least squares"),
            scale=scale,
            scale_estimated=response.scale is None,
            own=response.own,
            restricted=restricted,
        )


class MixedModel:
    """The cross-products of X, Z and the least-squares residuals, which round less than z does."""

    def __init__(self, mixed: MixedDesign, response: Response, restricted: bool) -> None:
        self.random, self.response, self.restricted = mixed.random, response, restricted
        self.plain = LeastSquares(mixed.design, response)
        self.df = response.n_rows - restricted * mixed.design.rank
        weights = self.random.by_group(response.weights)
        residuals = self.random.by_group(response.weights * self.plain.residuals)
        self.information = self.random.information(weights)
        self.shifts = self.random.half_shrinkage(weights)
        self.sums = mixed.level_sums(response.weights)
        self.residuals = self.random.to_levels(residuals)

    def at(self, ratios: Floats, near: "MixedPoint | None" = None) -> "MixedPoint":
        return MixedPoint(self, ratios)

    @cached_property
    def _newton(self) -> "Newton[MixedPoint]":
        ceiling = _RUNAWAY * self.response.n_rows / self.response.weights.sum()
        return Newton(self.at, self.shifts, ceiling)

    def descend(self, ratios: Floats | None = None) -> "Optimum[MixedPoint]":
        """The nearest optimum."""
        if self.response.scale is None and self.plain.rss == 0:
            raise FitFailed("the fixed terms fit exactly, so the residual variance is 0")
        start = np.minimum(self.shifts if ratios is None else ratios, self._newton.ceiling)
        return self._newton.descend(self.at(start))

    def improve(self, ratios: Floats) -> "MixedPoint":
        return self._newton.improve(self.at(ratios))

    def best(self, optimum: "Optimum[MixedPoint]") -> "Optimum[MixedPoint]":
        """The lowest of this optimum and any others: a small, unbalanced design has several."""
        newton = self._newton
        return newton.best(newton.from_each(newton.dips(optimum.point), [optimum]))


class MixedPoint:
    """-ln L at given variance ratios."""

    def __init__(self, model: MixedModel, ratios: Floats) -> None:
        self.model, self.parameters = model, ratios
        self.shrinkage = Shrinkage(model.random, model.information, ratios)
        absorbed = self.shrinkage.solve(model.sums)
        effects = self.shrinkage.effects(model.residuals)
        self.cholesky = decomposed(plus(model.plain.gram, [(model.sums, -absorbed)]))
        pull = effects @ model.sums
        self.shift = self.cholesky.solve(-pull)
        self.rss = float(model.plain.rss - effects @ model.residuals + self.shift @ pull)
        self.scale = model.response.scale or self.rss / model.df
        if not self.scale > 0:
            raise np.linalg.LinAlgError(NO_RESIDUAL)
        determinants = self.shrinkage.log_determinant
        determinants += model.restricted * self.cholesky.log_determinant
        self.value = model.response.minus_2_loglik(model.df, self.rss, determinants) / 2

    @cached_property
    def scores(self) -> Floats:
        """s = Z' V^-1 (z - X beta), with phi left out of V."""
        residual = self.model.residuals - self.model.sums @ self.shift
        return self.shrinkage.remainder_transposed(residual[:, None])[:, 0]

    @property
    def coefficients(self) -> Floats:
        return self.model.plain.coefficients + self.shift

    @property
    def effects(self) -> Floats:
        return self.model.random.to_cells(self.shrinkage.prior * self.scores)

    def derivatives(self) -> tuple[Floats, Floats]:
        """With T = Z' V^-1 X and H = X' V^-1 X, REML puts P - T H^-1 T' in the place of P."""
        model, shrinkage, member = self.model, self.shrinkage, self.model.random.membership
        t = shrinkage.remainder_transposed(model.sums)
        traces, squares = shrinkage.precision_sums()
        pairs = self._projection(t) if model.restricted else []
        for left, right in pairs:
            traces -= row_products(left, right) @ member
            for term, own in enumerate(member.T):
                moved = shrinkage.precision(scaled(own, right))
                squares[term] -= 2 * row_products(left, moved) @ member
        for (left, right), (other_left, other_right) in product(pairs, pairs):
            ones = [right[span].T @ other_left[span] for span in model.random.spans]
            others = ones
            if left is not other_left:
                others = [other_right[span].T @ left[span] for span in model.random.spans]
            squares += [[(one * other.T).sum() for other in others] for one in ones]
        scores = member * self.scores[:, None]
        sizes, pulls = self.scores**2 @ member / self.scale, t.T @ scores
        projected = pulls.T @ self.cholesky.solve(pulls)
        curvature = (scores.T @ shrinkage.precision(scores) - projected) / self.scale
        hessian = curvature - squares / 2
        if model.response.scale is None:
            hessian -= np.outer(sizes, sizes) / (2 * model.df)
        return (traces - sizes) / 2, hessian

    def _projection(self, t: Matrix) -> list[tuple[Matrix, Matrix]]:
        """T H^-1 T' as the sum of A B' over some pairs, each of which is thin or sparse."""
        if t.shape[0] < t.shape[1]:
            return [(t @ self.cholesky.solve(dense(t).T), np.eye(t.shape[0]))]
        inverse = self.cholesky.inverse()
        if not isinstance(inverse, LowRank):
            return [(t @ inverse, t)]
        wide = t[:, own := np.flatnonzero(inverse.own)]
        return [(wide @ diags_array(inverse.own[own]), wide), (t @ inverse.left, t @ inverse.right)]

    def fit(self, ending: Ending) -> Fit:
        return Fit(
            self.coefficients,
            self.scale * self.cholesky.inverse(),
            2 * self.value,
            self.model.response.n_rows,
            ending,
            variances=self.scale * self.parameters,
            effects=self.effects,
            scale=float(self.scale),
            scale_estimated=self.model.response.scale is None,
            own=self.model.response.own,
            restricted=self.model.restricted,
        )


def normal_response(design: Design) -> Response:
    cells = design.cells
    assert isinstance(cells, NormalCells)
    return Response(cells.mean, cells.weight, cells.n_records, cells.scatter, cells.log_weight)
