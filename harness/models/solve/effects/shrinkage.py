"""The random effects' linear algebra, with the largest term eliminated in closed form.

With M = Z'WZ and G the diagonal matrix of variances, the estimators need

    S = (G^-1 + M)^-1,   R = I - S M,   P = M R,   ln|I + G M|.

Nothing here inverts G, so a variance may be 0. The largest term's block of M = [[D, B], [B', C]] is
diagonal. With g its variance, r = 1/(1 + g D), d = g r and K = d B,

    S = diag(d, 0) + E T E',   E = [-K; I],   T = (G2^-1 + A)^-1,   A = C - B'K,

where G2 holds the other terms' variances. Only T need be dense. Where the largest term is nested
in one other, as year:vessel is in vessel, T is diagonal. With one term, S is diag(d).
"""

from functools import cached_property

import numpy as np
from scipy.sparse import diags_array, eye_array

from harness.models.arrays import Floats, Matrix, dense, row_products, scaled
from harness.models.cholesky import Cholesky
from harness.models.design.random import Information, RandomDesign


def _is_diagonal(matrix: Matrix) -> bool:
    """Only a large matrix, which is sparse, is worth the test."""
    is_sparse = not isinstance(matrix, np.ndarray)
    return is_sparse and (matrix != 0).sum() == np.count_nonzero(matrix.diagonal())


class Shrinkage:
    """S, R and P at given weights and variances. Arguments are (levels, columns)."""

    def __init__(self, random: RandomDesign, information: Information, variances: Floats) -> None:
        self.random, self.information = random, information
        self.prior = random.membership @ variances
        growth = self.prior[0] * information.diagonal
        self.r = 1 / (1 + growth)
        self.d = self.prior[0] * self.r
        self.log_determinant = float(np.log1p(growth).sum())
        if random.single:
            return
        self.k = scaled(self.d, information.border)
        reduced = information.corner - information.border.T @ self.k
        self._others, self._cholesky = self.prior[random.n_first :], None
        self._growth = 1 + self._others * reduced.diagonal()
        if _is_diagonal(reduced) and self._growth.min() > 0:
            self.log_determinant += float(np.log(self._growth).sum())
            return
        self._sds = np.sqrt(self._others)
        whole = dense(scaled(self._sds, reduced))
        whole *= self._sds
        np.fill_diagonal(whole, self._growth)
        self._cholesky = Cholesky.of(whole)
        self.log_determinant += self._cholesky.log_determinant

    def solve(self, right: Matrix) -> Matrix:
        """S Y."""
        if self.random.single:
            return scaled(self.d, right)
        top, bottom = np.split(dense(right), [self.random.n_first])
        low = bottom - self.k.T @ top
        if self._cholesky is None:
            low = self.t @ low
        else:
            low = self._sds[:, None] * self._cholesky.solve(self._sds[:, None] * low)
        return np.vstack([self.d[:, None] * top - self.k @ low, low])

    def effects(self, scores: Floats) -> Floats:
        """S y, for one column."""
        return self.d * scores if self.random.single else self.solve(scores[:, None])[:, 0]

    def remainder(self, right: Matrix) -> Matrix:
        """R Y."""
        if self.random.single:
            return scaled(self.r, right)
        return right - self.solve(self.information.times(right))

    def remainder_transposed(self, right: Matrix) -> Matrix:
        """R'Y."""
        if self.random.single:
            return scaled(self.r, right)
        return right - self.information.times(self.solve(right))

    def precision(self, right: Matrix) -> Matrix:
        """P Y."""
        return self.information.times(self.remainder(right))

    @cached_property
    def t(self) -> Matrix:
        if self._cholesky is None:
            return diags_array(self._others / self._growth, format="csr")
        inverse = self._cholesky.inverse()
        inverse *= self._sds
        inverse *= self._sds[:, None]
        return inverse

    @cached_property
    def rb(self) -> Matrix:
        return scaled(self.r, self.information.border)

    @cached_property
    def rbt(self) -> Matrix:
        """r B T."""
        return self.rb @ self.t

    @cached_property
    def n(self) -> Matrix:
        """N = I - T A, the other terms' block of R."""
        transposed = -self._reduced(self.t, self.rbt)
        if self._cholesky is None:
            return (eye_array(len(self._others)) + transposed.T).tocsr()
        transposed[np.diag_indices(len(transposed))] += 1
        return np.ascontiguousarray(transposed.T)

    def _reduced(self, right: Matrix, by_rb: Matrix) -> Matrix:
        """A Y, given r B Y. Its factors may be sparse where A is not."""
        product = self.information.corner @ right
        product -= (self.prior[0] * self.information.border).T @ by_rb
        return product

    def precision_sums(self) -> tuple[Floats, Floats]:
        """The trace of each term's block of P, and the sum of squares of each pair's block.

        P = [[diag(r D) - r B T B' r, r B N], [N'B' r, A N]].
        """
        own, member = self.r * self.information.diagonal, self.random.membership
        if self.random.single:
            return np.array([own.sum()]), np.array([[own @ own]])
        largest, others = member[0], member[self.random.n_first :]
        lengths, square = row_products(self.rb, self.rbt), self.rb.T @ self.rbt
        size = own @ own - 2 * own @ lengths + row_products(square, square.T).sum()
        corner = self._reduced(self.n, border := self.rb @ self.n)
        crossed = np.outer(largest, row_products(border.T, border.T) @ others)
        traces = largest * (own - lengths).sum() + corner.diagonal() @ others
        squares = np.outer(largest, largest) * size + crossed + crossed.T
        return traces, squares + others.T @ (corner * corner) @ others
