"""Records merged into cells, which carry all that a fit needs to know of them."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from harness.models.arrays import Codes, Floats, Mask
from harness.records.table import Covariate, Factor

Variable = Factor | Covariate

#: Up to this many possible keys for each row, counting them beats sorting them.
_KEYS_PER_ROW = 8


def number_combinations(columns: Iterable[tuple[Codes, int]], length: int) -> tuple[Codes, int]:
    """Number the occupied combinations of some (codes, level count) columns, in sorted order."""
    key, span = np.zeros(length, dtype=np.intp), 1
    for codes, size in columns:
        if span * size >= 2**62:
            key, span = _compact(key, span)
        key *= size
        key += codes
        span *= size
    return _compact(key, span)


def _compact(key: Codes, span: int) -> tuple[Codes, int]:
    if span > _KEYS_PER_ROW * len(key) + 4096:
        occupied, codes = np.unique(key, return_inverse=True)
        return codes, len(occupied)
    seen = np.zeros(span, dtype=bool)
    seen[key] = True
    occupied = np.flatnonzero(seen)
    if len(occupied) == span:
        return key, span
    number = np.empty(span, dtype=np.intp)
    number[occupied] = np.arange(len(occupied))
    return number[key], len(occupied)


def representatives(codes: Codes, size: int) -> Codes:
    """For each code, one row that has it."""
    rows = np.empty(size, dtype=np.intp)
    rows[codes] = np.arange(len(codes))
    return rows


def take(variable: Variable, rows: Codes | Mask) -> Variable:
    """A variable on some of its rows, without the levels that no longer occur."""
    if isinstance(variable, Covariate):
        return Covariate(variable.values[rows], variable.at)
    codes = variable.codes[rows]
    present = np.bincount(codes, minlength=len(variable.levels)) > 0
    if present.all():
        return Factor(codes, variable.levels)
    levels = tuple(level for level, kept in zip(variable.levels, present, strict=True) if kept)
    return Factor((np.cumsum(present) - 1)[codes], levels)


def _coded(variable: Variable) -> tuple[Codes, int]:
    if isinstance(variable, Factor):
        return variable.codes, len(variable.levels)
    codes, values = pd.factorize(variable.values)
    return codes, len(values)


@dataclass(frozen=True, eq=False)
class Cells:
    """For each cell, its variables, its count of records and the total of their responses.

    `scatter` is the sum of squares of the responses about their cell means, over all cells. It is
    None for a 0/1 response, where it follows from the counts.
    """

    variables: Mapping[str, Variable]
    count: Floats
    total: Floats
    scatter: float | None = None

    def __len__(self) -> int:
        return len(self.count)

    @property
    def n_records(self) -> int:
        return int(self.count.sum())

    @property
    def mean(self) -> Floats:
        return self.total / self.count

    def factor(self, name: str) -> Factor:
        variable = self.variables[name]
        assert isinstance(variable, Factor)
        return variable

    def combinations(self, names: Iterable[str]) -> tuple[Codes, int]:
        """Each cell's number among the occupied combinations of some variables, and how many."""
        return number_combinations((_coded(self.variables[name]) for name in names), len(self))

    def merged(self, names: Iterable[str]) -> "Cells":
        """One cell for each occupied combination of the named variables."""
        names = tuple(names)
        codes, size = self.combinations(names)
        if size == len(self):
            variables = {name: self.variables[name] for name in names}
            return Cells(variables, self.count, self.total, self.scatter)
        count = np.bincount(codes, self.count, size).astype(float, copy=False)
        total = np.bincount(codes, self.total, size).astype(float, copy=False)
        scatter = self.scatter
        if scatter is not None:
            scatter += float(self.count @ (self.mean - (total / count)[codes]) ** 2)
        rows = representatives(codes, size)
        return Cells({n: take(self.variables[n], rows) for n in names}, count, total, scatter)

    def where(self, kept: Mask) -> "Cells":
        """Some of the cells of a 0/1 response."""
        assert self.scatter is None
        variables = {name: take(variable, kept) for name, variable in self.variables.items()}
        return Cells(variables, self.count[kept], self.total[kept])
