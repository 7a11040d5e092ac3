"""A symmetric matrix that is too large to form: a diagonal one, plus a product of two thin ones."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.linalg import lapack

from harness.models.arrays import Codes, Floats


@dataclass(frozen=True, eq=False)
class LowRank:
    """diag(own) + left right', where `left` and `right` are (size, rank).

    The covariance of a model with thousands of vessels is such a matrix. It multiplies, adds and
    scales as an array does, and only `np.asarray` forms it.
    """

    own: Floats
    left: Floats
    right: Floats

    #: This makes NumPy leave `array @ self` and `array + self` to the methods here.
    __array_ufunc__ = None

    @classmethod
    def plain(cls, own: Floats) -> "LowRank":
        return cls(own, np.empty((len(own), 0)), np.empty((len(own), 0)))

    def __len__(self) -> int:
        return len(self.own)

    def __array__(self, dtype: Any = None, copy: Any = None) -> Floats:
        matrix = self.left @ self.right.T
        matrix[np.diag_indices(len(self))] += self.own
        return matrix

    def __matmul__(self, columns: Floats) -> Floats:
        direct = (columns.T * self.own).T
        return direct + self.left @ (self.right.T @ columns) if self.left.size else direct

    def __rmatmul__(self, rows: Floats) -> Floats:
        return (self @ rows.T).T

    def __mul__(self, factor: float) -> "LowRank":
        return LowRank(factor * self.own, factor * self.left, self.right)

    def __add__(self, other: "Covariance") -> "Covariance":
        if not isinstance(other, LowRank):
            return np.asarray(self) + other
        if other.right is self.right:
            return LowRank(self.own + other.own, self.left + other.left, self.right)
        sides = np.hstack([self.left, other.left]), np.hstack([self.right, other.right])
        return LowRank(self.own + other.own, *sides)

    def __sub__(self, other: "Covariance") -> "Covariance":
        return self + -1.0 * other

    def __rsub__(self, other: Floats) -> "Covariance":
        return -1.0 * self + other

    __rmul__, __radd__ = __mul__, __add__

    def diagonal(self) -> Floats:
        return self.own + np.einsum("ij,ij->i", self.left, self.right)

    def inverted(self) -> tuple["LowRank", float]:
        """The inverse, by Woodbury's identity, and the logarithm of the determinant.

        Raises LinAlgError unless `own` and the determinant are positive.
        """
        if not (self.own > 0).all() or not np.isfinite(self.own).all():
            raise np.linalg.LinAlgError("the matrix is not positive definite")
        own, log_determinant = 1 / self.own, float(np.log(self.own).sum())
        if not self.left.size:
            return LowRank.plain(own), log_determinant
        left, right = own[:, None] * self.left, own[:, None] * self.right
        factors, swaps, _ = lapack.dgetrf(np.eye(left.shape[1]) + self.right.T @ left)
        pivots = factors.diagonal() * np.where(swaps == np.arange(len(swaps)), 1, -1)
        if not np.sign(pivots).prod() > 0:
            raise np.linalg.LinAlgError("the matrix is not positive definite")
        inverse = LowRank(own, left @ -lapack.dgetri(factors, swaps)[0], right)
        return inverse, log_determinant + float(np.log(np.abs(pivots)).sum())

    @cached_property
    def strip(self) -> tuple[Codes, Floats]:
        """The columns whose `own` is 0, and after them the diagonal; with each column's place.

        An exact fit's covariance is all 0, and then the diagonal stands for every column.
        """
        shared = (self.own == 0) & self.left.any()
        places = np.where(shared, shared.cumsum() - 1, shared.sum())
        return places, np.column_stack([self.left @ self.right[shared].T, self.diagonal()])


Covariance = Floats | LowRank


def block(matrix: Covariance, places: Codes | slice) -> Covariance:
    """Some rows, and the same columns."""
    if isinstance(matrix, LowRank):
        return LowRank(matrix.own[places], matrix.left[places], matrix.right[places])
    return matrix[places][:, places]


def elements(matrix: Covariance, rows: Codes, columns: Codes) -> Floats:
    """matrix[rows, columns], for pairs of coefficients that meet in one row of the design.

    Two levels of the eliminated term never meet, and what is returned for them means nothing.
    """
    if not isinstance(matrix, LowRank):
        return matrix[rows, columns]
    places, strip = matrix.strip
    swap = places[columns] > places[rows]
    return strip[np.where(swap, columns, rows), np.minimum(places[rows], places[columns])]
