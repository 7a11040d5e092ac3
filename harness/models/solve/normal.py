"""The linear model with random intercepts, by REML or ML, from cross-products alone.

Var(z) = phi (W^-1 + Z G Z'), where G holds each term's variance as a ratio to phi. The
coefficients and phi are profiled out, so the search is over those ratios only, and its cost
does not depend on the number of rows.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from harness.models.arrays import Codes, Floats
from harness.models.cholesky import Cholesky
from harness.models.design.cells import Cells
from harness.models.design.fixed import Design
from harness.models.design.random import MixedDesign
from harness.models.design.sparse import crossed, if_sparse
from harness.models.fit import Ending, Fit, FitFailed
from harness.models.solve.newton import Newton, Optimum
from harness.models.solve.shrinkage import Shrinkage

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
        self.cholesky = Cholesky.of(self.gram)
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
        self.sums = self.random.to_levels(
            np.column_stack([mixed.group_sums(response.weights), residuals])
        )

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
        return newton.best([optimum, *newton.from_each(newton.dips(optimum.point))])


class MixedPoint:
    """-ln L at given variance ratios."""

    def __init__(self, model: MixedModel, ratios: Floats) -> None:
        self.model, self.parameters = model, ratios
        self.shrinkage = Shrinkage(model.random, model.information, ratios)
        absorbed = crossed(model.sums, self.shrinkage.solve(model.sums))
        self.cholesky = Cholesky.of(model.plain.gram - absorbed[:-1, :-1])
        self.shift = self.cholesky.solve(-absorbed[:-1, -1])
        self.rss = model.plain.rss - absorbed[-1, -1] + self.shift @ absorbed[:-1, -1]
        self.scale = model.response.scale or self.rss / model.df
        if not self.scale > 0:
            raise np.linalg.LinAlgError(NO_RESIDUAL)
        determinants = self.shrinkage.log_determinant
        determinants += model.restricted * self.cholesky.log_determinant
        self.value = model.response.minus_2_loglik(model.df, self.rss, determinants) / 2

    @cached_property
    def scores(self) -> Floats:
        """s = Z' V^-1 (z - X beta), with phi left out of V."""
        residual = self.model.sums @ np.append(-self.shift, 1.0)
        return self.shrinkage.remainder_transposed(residual[:, None])[:, 0]

    @property
    def coefficients(self) -> Floats:
        return self.model.plain.coefficients + self.shift

    @property
    def effects(self) -> Floats:
        random = self.model.random
        return random.to_groups(self.shrinkage.prior * self.scores)[random.group]

    def derivatives(self) -> tuple[Floats, Floats]:
        """With T = Z' V^-1 X and A = T (X' V^-1 X)^-1, REML puts P - A T' in the place of P."""
        model, shrinkage = self.model, self.shrinkage
        member, spans = model.random.membership, model.random.spans
        t = shrinkage.remainder_transposed(model.sums[:, :-1])
        sparse = if_sparse(t)
        a = self.cholesky.solve(t.T).T if sparse is None else sparse @ self.cholesky.inverse()
        traces, squares = shrinkage.precision_sums()
        if model.restricted:
            traces = traces - np.einsum("ij,ij->i", a, t) @ member
            own = [crossed(t[span], a[span]) for span in spans]
            for term, block in enumerate(own):
                moved = shrinkage.precision(t * member[:, term, None])
                squares[term] -= 2 * np.einsum("ij,ij->i", a, moved) @ member
                squares[term] += [np.einsum("ij,ji->", block, other) for other in own]
        scores = member * self.scores[:, None]
        sizes = self.scores**2 @ member / self.scale
        projected = (scores.T @ a) @ (t.T @ scores)
        curvature = (scores.T @ shrinkage.precision(scores) - projected) / self.scale
        hessian = curvature - squares / 2
        if model.response.scale is None:
            hessian -= np.outer(sizes, sizes) / (2 * model.df)
        return (traces - sizes) / 2, hessian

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
