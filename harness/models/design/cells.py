"""Records merged into cells, which carry all that a fit needs to know of them."""

from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self, TypeVar

import numpy as np

from harness.models.arrays import Codes, Floats, Mask
from harness.models.design.variables import (
    Covariate,
    Factor,
    Variable,
    combinations,
    representatives,
    take,
)

T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class Sample:
    """The records inside some cells, for a likelihood that needs more of them than sums.

    `exposure` multiplies a record's mean, `weight` is its prior weight, and `cell` its cell.
    """

    response: Floats
    exposure: Floats
    weight: Floats
    cell: Codes
    memo: dict[Hashable, Any] = field(default_factory=dict, init=False)

    def where(self, kept: Mask) -> "Sample":
        return Sample(self.response[kept], self.exposure[kept], self.weight[kept], self.cell[kept])

    def unmerged(self) -> "Sample":
        return replace(self, cell=np.arange(len(self.cell)))

    def once(self, summary: Callable[["Sample"], T]) -> T:
        """A summary of these records, which is kept for the next time."""
        if summary not in self.memo:
            self.memo[summary] = summary(self)
        kept: T = self.memo[summary]
        return kept


@dataclass(frozen=True, eq=False)
class Cells:
    """For each cell, its variables, its count of records and the weighted total of their responses.

    `weights` and `log_weights` are the sums of the records' prior weights and of their logarithms,
    or None where every weight is 1. Records merge only if they have the same `offset`.

    A family whose likelihood needs more sums adds them as arrays in a subclass. Every array is
    added up when cells are merged, and a family that merges by another rule overrides `pooled`.
    """

    variables: Mapping[str, Variable]
    count: Floats
    total: Floats
    weights: Floats | None = None
    log_weights: Floats | None = None
    offset: Covariate | None = None
    sample: Sample | None = None

    @classmethod
    def of(cls, variables: Mapping[str, Variable], sample: Sample, apart: bool) -> Self:
        """A cell for each record. With `apart`, ln exposure is their offset."""
        offset = Covariate(np.log(sample.exposure)) if apart else None
        count, total = np.ones(len(sample.cell)), sample.weight * sample.response
        return cls(variables, count, total, sample.weight, offset=offset, sample=sample)

    def __len__(self) -> int:
        return len(self.count)

    @property
    def n_records(self) -> int:
        return int(self.count.sum())

    @property
    def weight(self) -> Floats:
        return self.count if self.weights is None else self.weights

    @property
    def log_weight(self) -> float:
        """The sum over all records of the logarithm of the prior weight."""
        return 0.0 if self.log_weights is None else float(self.log_weights.sum())

    @property
    def mean(self) -> Floats:
        return self.total / self.weight

    @property
    def shift(self) -> Floats | float:
        """What the offset adds to each cell's linear predictor."""
        return 0.0 if self.offset is None else self.offset.values

    @property
    def records(self) -> Sample:
        assert self.sample is not None
        return self.sample

    def factor(self, name: str) -> Factor:
        variable = self.variables[name]
        assert isinstance(variable, Factor)
        return variable

    def combinations(self, names: Iterable[str]) -> tuple[Codes, int]:
        """Each cell's number among the occupied combinations of some variables, and how many."""
        return combinations((self.variables[name] for name in names), len(self))

    def merged(self, names: Iterable[str]) -> Self:
        """One cell for each occupied combination of the named variables, and of any offset."""
        narrowed = replace(self, variables={name: self.variables[name] for name in names})
        keys = [*narrowed.variables.values(), *([self.offset] if self.offset else [])]
        codes, size = combinations(keys, len(self))
        return narrowed if size == len(self) else narrowed.pooled(codes, size)

    def pooled(self, codes: Codes, size: int) -> Self:
        """The `size` cells that result when those with the same code become one."""
        sums: dict[str, Any] = {n: np.bincount(codes, x, size) for n, x in self._sums.items()}
        if self.sample:
            sums["sample"] = replace(self.sample, cell=codes[self.sample.cell])
        return replace(self, **self._on(representatives(codes, size)), **sums)

    def where(self, kept: Mask) -> Self:
        sums: dict[str, Any] = {name: values[kept] for name, values in self._sums.items()}
        if self.sample:
            left = self.sample.where(kept[self.sample.cell])
            sums["sample"] = replace(left, cell=(np.cumsum(kept) - 1)[left.cell])
        return replace(self, **self._on(kept), **sums)

    @property
    def _sums(self) -> dict[str, Floats]:
        return {name: value for name, value in vars(self).items() if isinstance(value, np.ndarray)}

    def _on(self, rows: Codes | Mask) -> dict[str, Any]:
        variables = {name: take(variable, rows) for name, variable in self.variables.items()}
        return {"variables": variables, "offset": self.offset and take(self.offset, rows)}
