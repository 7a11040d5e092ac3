"""The records of one part, and their merging into cells."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from harness.models.arrays import Codes, Floats, Mask
from harness.models.design.variables import Covariate, Factor, Variable
from harness.study.model import Formula


@dataclass(frozen=True, eq=False)
class Cells:
    """The occupied combinations of some variables.

    `first` is one record of each cell, `n` its number of records, `total` the sum of their
    responses, and `within` the sum of squares about the cell means, over all cells.
    """

    first: Codes
    n: Floats
    total: Floats
    within: float

    def __len__(self) -> int:
        return len(self.n)

    @property
    def mean(self) -> Floats:
        return self.total / self.n


@dataclass(frozen=True, eq=False)
class Sample:
    """A response (0 or 1, or ln CPUE) and the variables, with only the levels that occur."""

    response: Floats
    variables: Mapping[str, Variable]

    def __len__(self) -> int:
        return len(self.response)

    def where(self, keep: Mask) -> "Sample":
        variables = {name: _subset(variable, keep) for name, variable in self.variables.items()}
        return Sample(self.response[keep], variables)

    def factor(self, name: str) -> Factor | None:
        variable = self.variables[name]
        return variable if isinstance(variable, Factor) else None

    def cells(self, names: Iterable[str]) -> Cells:
        cell = np.zeros(len(self), dtype=np.intp)
        for name in names:
            variable = self.variables[name]
            codes = variable.codes if isinstance(variable, Factor) else _ranks(variable.values)
            cell = _ranks(cell * (codes.max() + 1) + codes)
        first = np.unique(cell, return_index=True)[1]
        n = np.bincount(cell).astype(float)
        total = np.bincount(cell, self.response).astype(float)
        return Cells(first, n, total, float(np.sum((self.response - (total / n)[cell]) ** 2)))


def without_separated_levels(
    sample: Sample, formula: Formula
) -> tuple[Sample, tuple[tuple[str, str], ...]]:
    """Leave out each fixed factor's levels that are all 0 or all 1, until none is left."""
    separated: list[tuple[str, str]] = []
    names = Formula(formula.fixed).variables
    while len(sample):
        leave = np.zeros(len(sample), dtype=bool)
        for name in names:
            if factor := sample.factor(name):
                positives = np.bincount(factor.codes, sample.response)
                pure = (positives == 0) | (positives == np.bincount(factor.codes))
                separated += [(name, factor.levels[code]) for code in np.flatnonzero(pure)]
                leave |= pure[factor.codes]
        if not leave.any():
            break
        sample = sample.where(~leave)
    return sample, tuple(separated)


def _ranks(values: NDArray[np.number]) -> Codes:
    return np.unique(values, return_inverse=True)[1]


def _subset(variable: Variable, keep: Mask) -> Variable:
    if isinstance(variable, Covariate):
        return replace(variable, values=variable.values[keep])
    occurring, codes = np.unique(variable.codes[keep], return_inverse=True)
    return Factor(codes, tuple(variable.levels[code] for code in occurring))
