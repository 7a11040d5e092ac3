"""The information of a model with one very wide term, such as vessel, which is eliminated first.

A record has one vessel, so the vessels' block W of X'WX is diagonal, and a random term with few
levels adds to it only something of low rank. With B the vessels' border and C the corner of all
other columns, what is left to decompose is the small matrix C - B' W^-1 B.

A model with no such term has a plain array, and each function here takes either kind.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from harness.models.arrays import Floats, Mask, Matrix, dense
from harness.models.cholesky import Cholesky
from harness.models.lowrank import LowRank


@dataclass(frozen=True, eq=False)
class Bordered:
    """A symmetric matrix whose columns `apart` have the block `wide`. `border` is (apart, rest)."""

    apart: slice
    wide: LowRank
    border: Floats
    corner: Floats

    def __len__(self) -> int:
        return len(self.wide) + len(self.corner)

    @cached_property
    def rest(self) -> Mask:
        rest = np.ones(len(self), dtype=bool)
        rest[self.apart] = False
        return rest

    def __array__(self, dtype: Any = None, copy: Any = None) -> Floats:
        matrix = np.empty((len(self), len(self)))
        matrix[self.apart, self.apart] = np.asarray(self.wide)
        matrix[:, self.rest] = self.joined(self.border, self.corner)
        matrix[self.rest, self.apart] = self.border.T
        return matrix

    def joined(self, apart: Floats, rest: Floats) -> Floats:
        """The rows of the two kinds, in the matrix's own order."""
        return np.concatenate([rest[: self.apart.start], apart, rest[self.apart.start :]])

    def diagonal(self) -> Floats:
        return self.joined(self.wide.diagonal(), self.corner.diagonal())


Symmetric = Floats | Bordered


class Elimination:
    """A `Bordered` matrix without its wide term: `carried` is W^-1 B, and `left` C - B' W^-1 B."""

    def __init__(self, matrix: Bordered) -> None:
        self._matrix = matrix
        self._inverse, self._log_determinant = matrix.wide.inverted()
        self.carried = self._inverse @ matrix.border
        self.left = matrix.corner - matrix.border.T @ self.carried

    @cached_property
    def cholesky(self) -> Cholesky:
        return Cholesky.of(self.left)

    @property
    def log_determinant(self) -> float:
        return self._log_determinant + self.cholesky.log_determinant

    def solve(self, right: Floats, within: Callable[[Floats], Floats] | None = None) -> Floats:
        """A^-1 Y. `within` solves the equations that are left, if Cholesky's method will not do."""
        apart = right[self._matrix.apart]
        rest = (within or self.cholesky.solve)(right[self._matrix.rest] - self.carried.T @ apart)
        return self._matrix.joined(self._inverse @ apart - self.carried @ rest, rest)

    def inverse(self) -> LowRank:
        """W^-1 in the wide term's block, plus E (C - B' W^-1 B)^-1 E' with E = [-W^-1 B; I]."""
        matrix, wide, size = self._matrix, self._inverse, len(self.left)
        root = self.cholesky.whiten(matrix.joined(-self.carried, np.eye(size)).T).T
        own = matrix.joined(wide.own, np.zeros(size))
        if not wide.left.size:
            return LowRank(own, root, root)
        blank = np.zeros((size, wide.left.shape[1]))
        left, right = (np.hstack([root, matrix.joined(x, blank)]) for x in (wide.left, wide.right))
        return LowRank(own, left, right)


def decomposed(matrix: Symmetric) -> Cholesky | Elimination:
    """Raises LinAlgError unless the matrix is positive definite."""
    if not isinstance(matrix, Bordered):
        return Cholesky.of(matrix)
    elimination = Elimination(matrix)
    elimination.cholesky = Cholesky.of(elimination.left)
    return elimination


def plus(gram: Symmetric, pairs: list[tuple[Matrix, Matrix]]) -> Symmetric:
    """X'WX plus the sum of L'R over some pairs of (rows, columns) matrices. It must be symmetric.

    The wide term stays apart if the pairs have few rows, or if no row has two of its levels.
    """
    if not isinstance(gram, Bordered):
        return sum((dense(left.T @ right) for left, right in pairs), gram)
    apart, rest = gram.apart, np.flatnonzero(gram.rest)
    if 2 * sum(left.shape[0] for left, _ in pairs) < len(gram.wide):
        left, right = (np.vstack([dense(x) for x in side]).T for side in zip(*pairs, strict=True))
        wide, strip = LowRank(gram.wide.own, left[apart], right[apart]), left @ right[rest].T
    else:
        added: Any = sum(left.T @ right for left, right in pairs)
        own = added.diagonal()[apart]
        if (added[apart, apart] != 0).sum() > np.count_nonzero(own):
            return np.asarray(gram) + dense(added)
        wide, strip = LowRank.plain(gram.wide.own + own), dense(added[:, rest])
    return Bordered(apart, wide, gram.border + strip[apart], gram.corner + strip[rest])


def extended(matrix: Symmetric, across: Floats, corner: Floats) -> Symmetric:
    """[[A, B], [B', C]]: the matrix with some further parameters after its own."""
    if isinstance(matrix, Bordered):
        border = np.hstack([matrix.border, across[matrix.apart]])
        corner = np.asarray(extended(matrix.corner, across[matrix.rest], corner))
        return replace(matrix, border=border, corner=corner)
    size = len(matrix)
    whole = np.empty((size + len(corner),) * 2)
    whole[:size, :size], whole[size:, size:] = matrix, corner
    whole[:size, size:], whole[size:, :size] = across, across.T
    return whole


def keeping(matrix: Symmetric, kept: Mask) -> Symmetric:
    """The matrix without some of the further parameters."""
    if kept.all():
        return matrix
    if not isinstance(matrix, Bordered):
        return matrix[np.ix_(kept, kept)]
    kept = kept[matrix.rest]
    return replace(matrix, border=matrix.border[:, kept], corner=matrix.corner[np.ix_(kept, kept)])
