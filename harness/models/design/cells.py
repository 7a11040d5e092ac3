"""Records merged into cells, which carry all that a fit needs to know of them."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from harness.models.arrays import Codes, Floats, Mask
from harness.models.design.variables import (
    Factor,
    Variable,
    coded,
    number_combinations,
    representatives,
    take,
)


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
        return number_combinations((coded(self.variables[name]) for name in names), len(self))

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
