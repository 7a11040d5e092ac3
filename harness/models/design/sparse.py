"""Model matrices in which each row has the same few entries, and their weighted cross-products."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csc_array, csr_array

from harness.models.arrays import Codes, Floats

#: Dense products are the quicker ones below this many rows or columns, or above this density.
_MANY, _SPARSE = 400, 0.02


def _compressed(places: Codes, values: Floats) -> tuple[Floats, Codes, Codes]:
    """(rows, values) arrays in SciPy's compressed layout, which needs no sorting."""
    rows, entries = places.shape
    return values.ravel(), places.ravel(), np.arange(rows + 1) * entries


def if_sparse(matrix: Floats) -> csr_array | None:
    """A large matrix that is nearly all zeros, as a sparse one.

    Sums of a design's rows by year and vessel are such a matrix. Products with it are then quick.
    """
    if min(matrix.shape) < _MANY or np.count_nonzero(matrix[::17]) > _SPARSE * matrix[::17].size:
        return None
    return csr_array(matrix)


def crossed(left: Floats, right: Floats) -> Floats:
    """A'B."""
    sparse = if_sparse(left)
    return left.T @ right if sparse is None else sparse.T @ right


@dataclass(frozen=True, eq=False)
class ModelMatrix:
    """A matrix of `width` columns. `columns` and `values` are (rows, entries); a value may be 0."""

    columns: Codes
    values: Floats
    width: int

    @classmethod
    def indicators(cls, columns: Codes, width: int) -> "ModelMatrix":
        return cls(columns, np.ones(columns.shape), width)

    def __len__(self) -> int:
        return len(self.columns)

    @cached_property
    def sparse(self) -> csr_array:
        return csr_array(_compressed(self.columns, self.values), shape=(len(self), self.width))

    @cached_property
    def transposed(self) -> csc_array:
        return csc_array(_compressed(self.columns, self.values), shape=(self.width, len(self)))

    @cached_property
    def _pairs(self) -> csc_array:
        """The linear map from weights to one triangle of X'WX, with the diagonal halved."""
        terms = range(self.columns.shape[1])
        left = [i for i in terms for _ in range(i + 1)]
        right = [j for i in terms for j in range(i + 1)]
        places = self.columns.take(left, axis=1) * self.width + self.columns.take(right, axis=1)
        values = self.values.take(left, axis=1) * self.values.take(right, axis=1)
        values *= np.where(np.equal(left, right), 0.5, 1.0)
        return csc_array(_compressed(places, values), shape=(self.width**2, len(self)))

    def gram(self, weights: Floats) -> Floats:
        """X'WX, (width, width)."""
        half = (self._pairs @ weights).reshape(self.width, self.width)
        return half + half.T

    def keeping(self, kept: Codes) -> "ModelMatrix":
        """The matrix with only these columns."""
        number = np.full(self.width, -1)
        number[kept] = np.arange(len(kept))
        columns = number[self.columns]
        return ModelMatrix(np.maximum(columns, 0), self.values * (columns >= 0), len(kept))


class GroupSums:
    """For given weights, the weighted sum of a matrix's rows in each group: (groups, width)."""

    def __init__(self, matrix: ModelMatrix, group: Codes, n_groups: int) -> None:
        self._shape = (n_groups, matrix.width)
        places = group[:, None] * matrix.width + matrix.columns
        shape = (n_groups * matrix.width, len(matrix))
        self._map = csc_array(_compressed(places, matrix.values), shape=shape)

    def __call__(self, weights: Floats) -> Floats:
        return (self._map @ weights).reshape(self._shape)
