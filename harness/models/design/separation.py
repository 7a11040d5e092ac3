"""Levels of a fixed factor whose records are all zero or all positive."""

from dataclasses import dataclass

import numpy as np

from harness.models.design.cells import Cells
from harness.models.design.variables import Factor
from harness.study.model import Term


@dataclass(frozen=True, eq=False)
class Unseparated:
    """The cells that are left, and the (factor, level) pairs whose records were left out."""

    cells: Cells
    levels: tuple[tuple[str, str], ...]


def level_counts(cells: Cells, name: str) -> tuple[np.ndarray, np.ndarray]:
    """The zeros and the positives at each level of a factor."""
    factor = cells.factor(name)
    positives = np.bincount(factor.codes, cells.total, len(factor.levels))
    return np.bincount(factor.codes, cells.count, len(factor.levels)) - positives, positives


def fixed_factors(cells: Cells, terms: tuple[Term, ...]) -> list[str]:
    """The main effects that are factors."""
    mains = (term[0] for term in terms if len(term) == 1)
    return [name for name in mains if isinstance(cells.variables[name], Factor)]


def drop_separated(cells: Cells, terms: tuple[Term, ...]) -> Unseparated:
    """Leave out the records of every such level, and repeat until none is left."""
    names, levels = fixed_factors(cells, terms), []
    while len(cells):
        gone = np.zeros(len(cells), dtype=bool)
        for name in names:
            factor = cells.factor(name)
            pure = np.minimum(*level_counts(cells, name)) == 0
            if pure.any():
                gone |= pure[factor.codes]
                levels += [(name, factor.levels[level]) for level in np.flatnonzero(pure)]
        if not gone.any():
            break
        cells = cells.where(~gone)
    return Unseparated(cells, tuple(levels))
