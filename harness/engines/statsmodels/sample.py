"""The records of one part, and their merging into cells."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from harness.engines.statsmodels.bases import Curve, curve_of
from harness.models.arrays import Codes, Floats, Mask
from harness.models.design.variables import Covariate, Factor, Variable
from harness.records.cleaned import Records

#: For each separated (factor, level): a number that rises with each round, and its limit, 0 or 1.
Limits = Mapping[tuple[str, str], tuple[int, int]]


@dataclass(frozen=True, eq=False)
class Cells:
    """The occupied combinations of some variables and the offset.

    `of` is each record's cell, and `first` one record of each cell. `weight` is the sum of a
    cell's prior weights, and `mean` the weighted mean of its responses.
    """

    of: Codes
    first: Codes
    weight: Floats
    mean: Floats

    def __len__(self) -> int:
        return len(self.first)


@dataclass(frozen=True, eq=False)
class Sample:
    """Some records, with only the levels that occur in them.

    `response` is the catch and `offset` is ln effort, until a family puts its own there.
    `curves` gives each covariate's columns, once a part has placed its knots.
    """

    response: Floats
    offset: Floats
    cpue: Floats
    weight: Floats
    variables: Mapping[str, Variable]
    curves: Mapping[str, Curve] = field(default_factory=dict)

    @classmethod
    def of(cls, records: Records) -> "Sample":
        weight = np.ones(len(records)) if records.weight is None else records.weight
        return cls(records.catch, np.log(records.effort), records.cpue, weight, records.variables)

    def __len__(self) -> int:
        return len(self.response)

    def where(self, keep: Mask | Codes) -> "Sample":
        variables = {name: _subset(variable, keep) for name, variable in self.variables.items()}
        columns = self.response[keep], self.offset[keep], self.cpue[keep], self.weight[keep]
        return Sample(*columns, variables, self.curves)

    def with_curves(self, names: Iterable[str]) -> "Sample":
        curves = {
            name: curve_of(own.basis, own.values)
            for name in names
            if isinstance(own := self.variables[name], Covariate)
        }
        return replace(self, curves=curves)

    def factors(self, names: Iterable[str]) -> dict[str, Factor]:
        return {name: own for name in names if isinstance(own := self.variables[name], Factor)}

    def column(self, name: str) -> NDArray[np.number]:
        """Each record's level number, or its value of a covariate."""
        variable = self.variables[name]
        return variable.codes if isinstance(variable, Factor) else variable.values

    def cells(self, names: Iterable[str], *, by_offset: bool = True) -> Cells:
        cell = np.zeros(len(self), dtype=np.intp)
        for column in [*map(self.column, names), *[self.offset] * by_offset]:
            if column.any():
                codes = _ranks(column) if column.dtype.kind == "f" else column
                cell = _ranks(cell * (codes.max() + 1) + codes)
        weight = np.bincount(cell, self.weight).astype(float)
        mean = np.bincount(cell, self.weight * self.response) / weight
        return Cells(cell, np.unique(cell, return_index=True)[1], weight, mean)


def without_separated_levels(
    sample: Sample, names: Iterable[str], limits: tuple[int, ...]
) -> tuple[Sample, Limits]:
    """Leave out each factor's levels whose responses are all at one limit, until none is left."""
    separated: dict[tuple[str, str], tuple[int, int]] = {}
    while len(sample) and limits:
        leave, turn = np.zeros(len(sample), dtype=bool), len(separated)
        for name, factor in sample.factors(names).items():
            pure = np.array(
                [np.bincount(factor.codes, sample.response != at) == 0 for at in limits]
            )
            for code, place in np.argwhere(pure.T):
                separated[name, factor.levels[code]] = turn, limits[place]
            leave |= pure[:, factor.codes].any(axis=0)
        if not leave.any():
            break
        sample = sample.where(~leave)
    return sample, separated


def _ranks(values: NDArray[np.number]) -> Codes:
    return np.unique(values, return_inverse=True)[1]


def _subset(variable: Variable, keep: Mask | Codes) -> Variable:
    if isinstance(variable, Covariate):
        return replace(variable, values=variable.values[keep])
    occurring, codes = np.unique(variable.codes[keep], return_inverse=True)
    return replace(variable, codes=codes, levels=tuple(variable.levels[code] for code in occurring))
