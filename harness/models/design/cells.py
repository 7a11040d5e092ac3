"""Records merged into cells, which carry all that a fit needs to know of them."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from harness.models.arrays import Codes, Floats, Mask
from harness.models.design.variables import Factor, Variable, combinations, representatives, take


@dataclass(frozen=True, eq=False)
class Cells:
    """For each cell, its variables, its count of records and the total of their responses.

    A family whose likelihood needs more sums adds them as arrays in a subclass. Every array is
    added up when cells are merged, and a family that merges by another rule overrides `pooled`.
    """

    variables: Mapping[str, Variable]
    count: Floats
    total: Floats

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
        return combinations((self.variables[name] for name in names), len(self))

    def merged(self, names: Iterable[str]) -> Self:
        """One cell for each occupied combination of the named variables."""
        narrowed = replace(self, variables={name: self.variables[name] for name in names})
        codes, size = self.combinations(narrowed.variables)
        return narrowed if size == len(self) else narrowed.pooled(codes, size)

    def pooled(self, codes: Codes, size: int) -> Self:
        """The `size` cells that result when those with the same code become one."""
        sums: dict[str, Any] = {n: np.bincount(codes, x, size) for n, x in self._sums.items()}
        return replace(self, variables=self._on(representatives(codes, size)), **sums)

    def where(self, kept: Mask) -> Self:
        sums: dict[str, Any] = {name: values[kept] for name, values in self._sums.items()}
        return replace(self, variables=self._on(kept), **sums)

    @property
    def _sums(self) -> dict[str, Floats]:
        return {name: value for name, value in vars(self).items() if isinstance(value, np.ndarray)}

    def _on(self, rows: Codes | Mask) -> dict[str, Variable]:
        return {name: take(variable, rows) for name, variable in self.variables.items()}
