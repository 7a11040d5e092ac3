"""Model matrices in which each row has the same few entries, and their weighted cross-products."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse import csc_array, csr_array

from harness.models.arrays import Codes, Floats, Matrix
from harness.models.bordered import Bordered, Symmetric
from harness.models.design.variables import number_combinations, representatives
from harness.models.lowrank import LowRank

#: Dense products are the quicker ones below this many elements, or above this density.
_LARGE, _SPARSE = 200_000, 0.03
#: The products of a matrix's entries are kept if there are at most this many. Otherwise they are
#: worked out each time, for so many rows at once.
_KEPT, _ROWS = 5_000_000, 4096


def _compressed(places: Codes, values: Floats) -> tuple[Floats, Codes, Codes]:
    """(rows, values) arrays in SciPy's compressed layout, which needs no sorting."""
    kind = places.dtype if places.size < 2**31 else np.intp
    starts = np.arange(len(places) + 1, dtype=kind) * places.shape[1]
    return values.ravel(), places.ravel(), starts


class Wide(NamedTuple):
    """The term to eliminate: which `entry` of each row is its own, and its `columns`."""

    entry: int
    columns: slice


@dataclass(frozen=True, eq=False)
class ModelMatrix:
    """A matrix of `width` columns. `columns` and `values` are (rows, entries); a value may be 0."""

    columns: Codes
    values: Floats
    width: int
    wide: Wide | None = None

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
        return self.sparse.T

    def gram(self, weights: Floats) -> Symmetric:
        """X'WX, (width, width)."""
        if len(self) * len(self._pairs[0]) <= _KEPT:
            half = self._map @ weights
        else:
            half = np.zeros(self.width * self._n_slots)
            for rows, places, products in self._products():
                np.add.at(half, places.ravel(), (products * weights[rows, None]).ravel())
        half = half.reshape(self.width, self._n_slots)
        if self.wide is None:
            return half + half.T
        apart = self.wide.columns
        corner = np.delete(half[:, :-1], apart, axis=0)
        own = LowRank.plain(2 * half[apart, -1])
        return Bordered(apart, own, half[apart, :-1], corner + corner.T)

    @cached_property
    def _slots(self) -> Codes:
        """Each column's place in a row of X'WX. Those of the wide term share the last."""
        rest = np.ones(self.width, dtype=bool)
        rest[self.wide.columns if self.wide else slice(0)] = False
        return np.where(rest, rest.cumsum() - 1, rest.sum())

    @cached_property
    def _n_slots(self) -> int:
        return int(self._slots.max(initial=-1)) + 1

    @cached_property
    def _pairs(self) -> tuple[Codes, Codes]:
        """Each pair of a row's entries once, with any wide term's on the left."""
        entries = np.arange(self.columns.shape[1])
        if self.wide:
            entries = np.append(np.delete(entries, self.wide.entry), self.wide.entry)
        left, right = np.tri(len(entries), dtype=bool).nonzero()
        return entries[left], entries[right]

    def _products(self) -> Iterator[tuple[slice, Codes, Floats]]:
        """Some rows, and where and what each adds to a triangle of X'X with its diagonal halved."""
        left, right = self._pairs
        for start in range(0, len(self), _ROWS):
            columns, values = self.columns[rows := slice(start, start + _ROWS)], self.values[rows]
            places = (columns * self._n_slots).take(left, axis=1)
            places += (self._slots[columns] if self.wide else columns).take(right, axis=1)
            products = values.take(left, axis=1)
            products *= values.take(right, axis=1)
            products *= np.where(left == right, 0.5, 1.0)
            yield rows, places, products

    @cached_property
    def _map(self) -> csc_array:
        """The linear map from the weights to that triangle."""
        values = np.empty((len(self), len(self._pairs[0])))
        places = np.empty(values.shape, dtype=self.columns.dtype)
        for rows, *found in self._products():
            places[rows], values[rows] = found
        return csc_array(_compressed(places, values), shape=(self.width * self._n_slots, len(self)))

    def keeping(self, kept: Codes) -> "ModelMatrix":
        """The matrix with only these columns."""
        number = np.full(self.width, -1, dtype=self.columns.dtype)
        number[kept] = np.arange(len(kept))
        columns, wide = number[self.columns], None
        if self.wide:
            start, stop = np.searchsorted(kept, [self.wide.columns.start, self.wide.columns.stop])
            wide = Wide(self.wide.entry, slice(start, stop)) if start < stop else None
        values = self.values * (columns >= 0)
        return ModelMatrix(np.maximum(columns, 0, out=columns), values, len(kept), wide)


class GroupSums:
    """For given weights, the weighted sum of a matrix's rows in each group: (groups, width).

    `groups` is (rows, memberships). The sums are sparse where they are many and nearly all 0.
    """

    def __init__(self, matrix: ModelMatrix, groups: Codes, n_groups: int) -> None:
        self._shape, size = (n_groups, matrix.width), n_groups * matrix.width
        places = (groups[:, :, None] * matrix.width + matrix.columns[:, None]).reshape(
            len(groups), -1
        )
        self._pattern: tuple[Codes, Codes] | None = None
        if size > _LARGE:
            codes, count = number_combinations([(places.ravel(), size)], places.size)
            if count < _SPARSE * size:
                rows, columns = np.divmod(
                    places.ravel()[representatives(codes, count)], matrix.width
                )
                self._pattern = columns, np.searchsorted(rows, np.arange(n_groups + 1))
                places, size = codes.reshape(places.shape), count
        values = matrix.values if groups.shape[1] == 1 else np.tile(matrix.values, groups.shape[1])
        self._map = csc_array(_compressed(places, values), shape=(size, len(matrix)))

    def __call__(self, weights: Floats) -> Matrix:
        if self._pattern is None:
            return (self._map @ weights).reshape(self._shape)
        return csr_array((self._map @ weights, *self._pattern), shape=self._shape)
