"""One part's predictions at some points: its design's rows there, or a separated level's limit."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from harness.index.parts import PartFit
from harness.index.predict.points import Points
from harness.models.arrays import Codes, Floats, Mask
from harness.models.design.fixed import Design
from harness.models.design.lsmeans import CANCELS
from harness.models.design.sparse import ModelMatrix
from harness.models.design.variables import Factor
from harness.models.lowrank import Covariance, elements
from harness.records.cleaned import Records
from harness.study.model import YEAR

#: The entries of a design's rows: for each, its column and its value, in arrays that broadcast.
Entries = list[tuple[Codes, Floats]]
#: Limits are ranked by twice the round of separation, plus 1 for the upper. This stands for none.
_FREE = np.iinfo(np.intp).max


@dataclass(frozen=True, eq=False)
class Predictions:
    """The arrays broadcast to (points, years).

    A prediction is at the `lower` or the `upper` limit, or else is `estimable` from `entries` and
    `offset`, or else is unknown.
    """

    entries: Entries
    offset: Floats | float
    lower: Mask
    upper: Mask
    estimable: Mask

    def times(self, coefficients: Floats) -> Floats:
        """x'b for each row x."""
        return _total([values * coefficients[columns] for columns, values in self.entries])

    def variances(self, covariance: Covariance) -> Floats:
        """x'Vx for each row x."""
        return _total(
            [
                (1 + (first != second)) * values * others * elements(covariance, columns, at)
                for first, (columns, values) in enumerate(self.entries)
                for second, (at, others) in enumerate(self.entries[: first + 1])
            ]
        )

    def matrix(self, shape: tuple[int, ...], width: int) -> csr_array:
        """The rows in full, (points x years, width)."""
        columns, values = (
            np.column_stack([np.broadcast_to(each, shape).ravel() for each in arrays])
            for arrays in zip(*self.entries, strict=True)
        )
        return ModelMatrix(columns, values, width).sparse


def _total(arrays: list[Floats]) -> Floats:
    """Those of one shape are added first, since only their sum need be spread over the chunk."""
    by_shape: dict[tuple[int, ...], Floats] = {}
    for array in arrays:
        by_shape[array.shape] = by_shape.get(array.shape, 0) + array
    return sum(sorted(by_shape.values(), key=np.size), np.zeros((1, 1)))


class Predictor:
    """A fitted part, ready to predict at the levels of all records."""

    def __init__(self, records: Records, model: PartFit) -> None:
        self.model, self.family = model, model.family
        self.design = model.design if model.fit else None
        mains = ((term[0], records.variables[term[0]]) for term in model.formula.fixed)
        self.factors = {name: own for name, own in mains if isinstance(own, Factor)}
        #: Each level's number in the fit, or -1.
        self.places = {
            name: own.places_in(self.design.cells.factor(name))
            for name, own in self.factors.items()
            if self.design
        }
        self._ranks = {name: np.full(len(own.levels), _FREE) for name, own in self.factors.items()}
        for name, own in self.factors.items() if model.ends else ():
            for code, level in enumerate(own.levels):
                if end := model.ends.get((name, level)):
                    self._ranks[name][code] = 2 * end.round + end.upper

    def at_zero(self, name: str) -> Mask | bool:
        """Which of a factor's levels were separated at the lower limit."""
        return self._ranks[name] % 2 == 0 if name in self._ranks else False

    def at(self, points: Points) -> Predictions:
        rank = np.full((1, 1), _FREE)
        for name, ranks in self._ranks.items():
            if (ranks < _FREE).any():
                rank = np.minimum(rank, ranks[points.given[name]])
        free, lower = rank == _FREE, rank % 2 == 0
        if (design := self.design) is None:
            return Predictions([], 0.0, lower, ~(free | lower), np.zeros_like(free))
        given = {name: np.full((1, 1), design.held(name)) for name in design.means}
        given |= {name: points.given[name] for name in given if name in points.given}
        estimable = free
        for name, places in self.places.items():
            given[name] = np.maximum(place := places[points.given[name]], 0)
            if (place < 0).any():
                estimable = estimable & (place >= 0)
        entries = design.entries(given)
        for probe, size in self._probes:
            seen = _total([values * probe[columns] for columns, values in entries])
            bound = _total([np.abs(values) * size[columns] for columns, values in entries])
            estimable = estimable & (np.abs(seen) <= CANCELS * bound)
        offset: Floats | float = self.family.predicted_offset(design.cells)
        if points.log_effort is not None and self.family.binary and self.model.part.offset:
            offset = points.log_effort
        return Predictions(_kept(design, entries), offset, lower, ~(free | lower), estimable)

    @cached_property
    def _probes(self) -> list[tuple[Floats, Floats]]:
        """Two arbitrary mixtures of the null vectors, each with the size of its entries.

        A row that cancels against both cancels against every null vector, however many there are.
        """
        if self.design is None or not (null := self.design.null).size:
            return []
        mixtures = np.random.default_rng(0).uniform(1, 2, (2, null.shape[1]))
        return [(null @ mixture, np.abs(null) @ mixture) for mixture in mixtures]

    def lacks(self) -> dict[str, Mask]:
        """The levels of each other factor than year that have no record in a positive part."""
        own = self.places.items() if self.model.part.positive_only else ()
        return {name: places < 0 for name, places in own if name != YEAR}


def _kept(design: Design, entries: Entries) -> Entries:
    """The entries in the columns that have a coefficient."""
    if design.rank == design.full_width:
        return entries
    number = np.full(design.full_width, -1)
    number[design.kept] = np.arange(design.rank)
    return [(np.maximum(number[at], 0), values * (number[at] >= 0)) for at, values in entries]
