"""Levels of a fixed factor whose effect is infinite, such as an area that never had a catch."""

from typing import NamedTuple

import numpy as np

from harness.models.design.cells import Cells
from harness.models.design.variables import Factor
from harness.study.model import Term

#: The least and the greatest mean that a response can have, such as 0 and 1 for a share.
Limits = tuple[float, float]
#: Pairs of a factor and one of its levels.
Levels = tuple[tuple[str, str], ...]


class End(NamedTuple):
    """In which round, from 0, a level was separated, and whether at the upper limit.

    Where two limits meet in one prediction, the lesser `End` wins.
    """

    round: int
    upper: bool


def fixed_factors(cells: Cells, terms: tuple[Term, ...]) -> list[str]:
    """The main effects that are factors."""
    mains = (term[0] for term in terms if len(term) == 1)
    return [name for name in mains if isinstance(cells.variables[name], Factor)]


def separate(
    cells: Cells, terms: tuple[Term, ...], limits: Limits
) -> tuple[Cells, dict[tuple[str, str], End]]:
    """Leave out each level whose mean response is at a limit, and repeat until none is left.

    It gives the cells that remain, and how each (factor, level) that left was separated.
    """
    names = fixed_factors(cells, terms) if np.isfinite(limits).any() else []
    ends, turn = {}, 0
    while len(cells):
        gone = np.zeros(len(cells), dtype=bool)
        for name in names:
            factor = cells.factor(name)
            mean = np.bincount(factor.codes, cells.total) / np.bincount(factor.codes, cells.weight)
            separated = (mean == limits[0]) | (mean == limits[1])
            if separated.any():
                gone |= separated[factor.codes]
                for level in np.flatnonzero(separated):
                    ends[name, factor.levels[level]] = End(turn, bool(mean[level] == limits[1]))
        if not gone.any():
            break
        cells, turn = cells.where(~gone), turn + 1
    return cells, ends
