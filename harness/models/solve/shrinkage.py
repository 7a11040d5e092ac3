"""The random effects' linear algebra, with the largest term eliminated in closed form.

With M = Z'WZ and G the diagonal matrix of variances, the estimators need

    S = (G^-1 + M)^-1,   R = I - S M,   P = M R,   ln|I + G M|.

Nothing here inverts G, so a variance may be 0. The largest term's block of M is diagonal, which
makes each matrix a diagonal one plus a correction whose rank is the other terms' level count:

    S = diag(d, 0) + U U',   R = [[diag(r), -d B], [0, I]] - U Y',

where r = 1/(1 + g D) and d = g r for that term's variance g. With one term U and Y are empty.
"""

from functools import cached_property

import numpy as np

from harness.models.arrays import Floats
from harness.models.cholesky import Cholesky
from harness.models.design.random import Information, RandomDesign
from harness.models.design.sparse import ModelMatrix, crossed

#: The most numbers that a temporary array may hold.
_CHUNK = 4_000_000


class Shrinkage:
    """S, R and P at given weights and variances. Arguments are (levels, columns) unless stated."""

    def __init__(self, random: RandomDesign, information: Information, variances: Floats) -> None:
        self._random, self._information = random, information
        self._first = first = random.n_first
        self.prior = random.membership @ variances
        growth = self.prior[0] * information.diagonal
        self._r = 1 / (1 + growth)
        self._d = self.prior[0] * self._r
        self.log_determinant = float(np.log1p(growth).sum())
        self._u = self._y = np.empty((first, 0))
        if random.single:
            return
        self._carried = self._d[:, None] * information.border
        self._reduced = information.corner - information.border.T @ self._carried
        deviations = np.sqrt(self.prior[first:])
        cholesky = Cholesky.of(
            np.eye(len(deviations)) + self._reduced * np.outer(deviations, deviations)
        )
        self.log_determinant += cholesky.log_determinant
        root = cholesky.whiten(np.diag(deviations)).T
        self._u = np.vstack([-self._carried @ root, root])
        self._y = np.vstack([self._r[:, None] * information.border, self._reduced]) @ root

    def solve(self, right: Floats) -> Floats:
        """S Y."""
        direct = self._d[:, None] * right[: self._first]
        if self._random.single:
            return direct
        product = self._u @ (self._u.T @ right)
        product[: self._first] += direct
        return product

    def remainder(self, right: Floats) -> Floats:
        """R Y."""
        if self._random.single:
            return self._r[:, None] * right
        return right - self.solve(self._information.times(right))

    def remainder_transposed(self, right: Floats) -> Floats:
        """R'Y."""
        if self._random.single:
            return self._r[:, None] * right
        return right - self._information.times(self.solve(right))

    def precision(self, right: Floats) -> Floats:
        """P Y."""
        return self._information.times(self.remainder(right))

    def precision_sums(self) -> tuple[Floats, Floats]:
        """The trace of each term's block of P, and the sum of squares of each pair's block."""
        first, member = self._first, self._random.membership
        own = self._r * self._information.diagonal
        top, bottom = self._y[:first], self._y[first:]
        lengths = (top**2).sum(axis=1)
        traces = member[0] * (own - lengths).sum()
        size = own @ own - 2 * own @ lengths + ((top.T @ top) ** 2).sum()
        squares = np.outer(member[0], member[0]) * size
        if not self._random.single:
            others = member[first:]
            border = self._r[:, None] * self._information.border - top @ bottom.T
            corner = self._reduced - bottom @ bottom.T
            crossed = np.outer(member[0], (border**2).sum(axis=0) @ others)
            traces += corner.diagonal() @ others
            squares += crossed + crossed.T + others.T @ corner**2 @ others
        return traces, squares

    @cached_property
    def _v(self) -> Floats:
        """V = Z U, by group."""
        return self._random.to_groups(self._u)

    def spread(self) -> Floats:
        """The diagonal of Z S Z': the variance of each group's summed effect."""
        return self._d[self._random.levels[:, 0]] + (self._v**2).sum(axis=1)

    def spread_slopes(self) -> Floats:
        """(groups, terms): the slope of `spread` in each variance, the squares in a row of Z R."""
        if self._random.single:
            return self._r[:, None] ** 2
        level, member, v = self._random.levels[:, 0], self._random.membership, self._v
        top, bottom = self._y[: self._first], self._y[self._first :]
        own = self._r[level]
        largest = own**2 + (v * (v @ (top.T @ top) - 2 * own[:, None] * top[level])).sum(axis=1)
        others = self._random.rest.sparse.toarray() - self._carried[level] - v @ bottom.T
        return np.outer(largest, member[0]) + others**2 @ member[self._first :]

    def squared_spread_form(self, rows: Floats) -> Floats:
        """J' T J for J of shape (groups, columns), where T is Z S Z' with each element squared."""
        if self._random.single:
            scaled = self._d[:, None] * rows
            return crossed(scaled, scaled)
        level, v = self._random.levels[:, 0], self._v
        n_groups, rank = v.shape
        by_level = ModelMatrix.indicators(level[:, None], self._first).transposed
        scaled = self._d[:, None] * (by_level @ rows)
        form = scaled.T @ scaled
        root = np.sqrt(2 * self._d[level])
        for column in v.T:
            mixed = by_level @ ((root * column)[:, None] * rows)
            form += mixed.T @ mixed
        if rank**2 < n_groups:
            for column in v.T:
                low = (v * column[:, None]).T @ rows
                form += low.T @ low
            return form
        for part in np.array_split(np.arange(n_groups), 1 + n_groups**2 // _CHUNK):
            form += rows[part].T @ ((v[part] @ v.T) ** 2 @ rows)
        return form
