"""Q = Z S Z', the covariance of the groups' summed random effects given the records.

The Laplace approximation's derivatives need its diagonal and its squared elements, and Q itself is
never formed. In the letters of `shrinkage.py`, Q = Z1 diag(d) Z1' + F T F', where Z1 is the largest
term's columns of Z, and F = Z E. A group's row of F is its other levels less its row of K.
"""

import numpy as np

from harness.models.arrays import Codes, Floats, Matrix, dense, row_products, scaled
from harness.models.solve.effects.shrinkage import Shrinkage

#: The columns and the rows of Q that are worked out at once. So many stay in the processor's cache.
_STRIP, _TILE = 48, 512
#: What it costs, in multiplications within a matrix product, to work out an element of Q, to pass
#: over a group, and to call NumPy a few dozen times.
_ELEMENT, _GROUP, _CALLS = 100, 1000, 3e6


class Spread:
    def __init__(self, shrinkage: Shrinkage) -> None:
        self._of, self._random = shrinkage, shrinkage.random
        self._level = self._random.levels[:, 0]

    def diagonal(self) -> Floats:
        """The variance of each group's summed effect."""
        of = self._of
        return of.d if self._random.single else of.d[self._level] + self._quadratic(of.t)

    def slopes(self) -> Floats:
        """(terms, groups): that diagonal's slope in each variance, the squares in a row of Z R."""
        of, first = self._of, self._random.n_first
        if self._random.single:
            return of.r[None] ** 2
        r, slopes = of.r[self._level], []
        for span in self._random.spans:
            if span.start:
                own = of.n[:, span.start - first : span.stop - first]
                slopes.append(self._quadratic(own @ own.T))
            else:
                squares = self._quadratic(of.rbt.T @ of.rbt)
                slopes.append(r**2 - 2 * r * self._against(of.rbt) + squares)
        return np.array(slopes)

    def squared(self, *blocks: Matrix) -> list[Matrix]:
        """Q with each element squared, times each of some matrices of shape (groups, columns)."""
        if self._random.single:
            return [scaled(self._of.d**2, each) for each in blocks]
        right = np.hstack([dense(each) for each in blocks])
        (groups, columns), (first, rest) = right.shape, self._of.k.shape
        by_levels = columns * (2 * rest**3 + 4 * first * rest**2 + _GROUP * groups + _CALLS)
        if isinstance(self._of.t, np.ndarray) and groups**2 * (_ELEMENT + columns) < by_levels:
            product = self._by_elements(right)
        else:
            product = np.column_stack([self._by_levels(column) for column in right.T])
        return np.hsplit(product, np.cumsum([each.shape[1] for each in blocks[:-1]]))

    def _by_elements(self, right: Floats) -> Floats:
        """Where groups are few beside the levels. Q is symmetric, so one triangle is worked out."""
        of, level, rest = self._of, self._level, self._random.rest.columns
        kt, product, size = of.k @ of.t, np.zeros(right.shape), len(level)
        for start in range(0, size, _STRIP):
            strip = slice(start, start + _STRIP)
            # These are the other terms' rows of S Z', and then the largest term's.
            low = np.ascontiguousarray((of.t[rest[strip]].sum(axis=1) - kt[level[strip]]).T)
            high = -(of.k @ low)
            high[level[strip], np.arange(high.shape[1])] += of.d[level[strip]]
            for first in range(start, size, _TILE):
                rows = slice(first, first + _TILE)
                squares = high.take(level[rows], axis=0)
                for columns in rest[rows].T:
                    squares += low.take(columns, axis=0)
                np.square(squares, out=squares)
                if first == start:
                    squares[:_STRIP] /= 2
                product[strip] += squares.T @ right[rows]
                product[rows] += squares @ right[strip]
        return product

    def _by_levels(self, column: Floats) -> Floats:
        """The diagonal of Z S (Z' diag(y) Z) S Z', for one column y."""
        of, sums = self._of, self._random.information(column)
        moved = sums.border - scaled(sums.diagonal, of.k)
        inner = sums.corner - of.k.T @ sums.border - moved.T @ of.k
        own = (of.d**2 * sums.diagonal)[self._level]
        across = 2 * of.d[self._level] * self._against(moved @ of.t)
        return own + across + self._quadratic(of.t @ (inner @ of.t))

    def _against(self, rows: Matrix) -> Floats:
        """Each group's row of F, times the one of these `rows` that its first level has."""
        return self._at_others(rows, self._level) - row_products(self._of.k, rows)[self._level]

    def _quadratic(self, middle: Matrix) -> Floats:
        """The diagonal of F A F'."""
        carried = self._of.k @ middle
        own = sum(self._at_others(middle, rows) for rows in self._random.rest.columns.T)
        return own - self._at_others(carried, self._level) - self._against(carried)

    def _at_others(self, matrix: Matrix, rows: Codes) -> Floats:
        """For each group, the sum of one row's elements in the columns of its other levels."""
        return np.sum([matrix[rows, columns] for columns in self._random.rest.columns.T], axis=0)
