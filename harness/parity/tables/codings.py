"""The ways in which R and SAS code a factor, and a fit's coefficients under any of them.

Every coding spans the same model, so its coefficients are a linear map of the native ones.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from itertools import product
from typing import Any

import numpy as np
from scipy import sparse

from harness.models.arrays import Floats
from harness.models.design.fixed import Design
from harness.parity.tables.labels import Column, covariate_suffixes, degrees, numbers

TREATMENT, SUM, HELMERT, POLYNOMIAL = "treatment", "sum", "Helmert", "polynomial"
#: A row of the null space that has shrunk to this share of its length has vanished.
_VANISHED = 1e-7


@dataclass(frozen=True)
class Coding:
    """One coding of a factor's levels. Treatment and sum coding give `omitted` no column.

    A `numbered` coding labels its columns 1, 2, ... in place of the levels. A factor that
    `absorbs` the intercept has a coefficient for every level, as the first does in `0 + year`.
    `native` has the same levels in the design's order, where the table's program had another.
    """

    kind: str
    levels: tuple[str, ...]
    omitted: int = 0
    numbered: bool = False
    absorbs: bool = False
    native: tuple[str, ...] = ()

    @cached_property
    def suffixes(self) -> list[str]:
        size = len(self.levels)
        if self.kind == POLYNOMIAL:
            return degrees(size - 1)
        every = numbers(size) if self.numbered else self.levels
        return [suffix for place, suffix in enumerate(every) if place != self.omitted]

    @cached_property
    def weights(self) -> Any:
        """(levels, levels): the intercept and then each coefficient, from the levels' effects."""
        place = {level: at for at, level in enumerate(self.levels)}
        return self._in_own_order()[:, [place[level] for level in self.native or self.levels]]

    def _in_own_order(self) -> Any:
        size = len(self.levels)
        others = np.delete(np.arange(size), self.omitted)
        if self.kind == TREATMENT:
            each = sparse.eye_array(size, format="csr")
            reference = each[np.full(size - 1, self.omitted)]
            return sparse.vstack([each[[self.omitted]], each[others] - reference], format="csr")
        if self.kind == SUM:
            rows = np.eye(size)[others] - 1 / size
        else:
            columns = _helmert(size) if self.kind == HELMERT else _polynomials(size)
            rows = (columns / (columns**2).sum(axis=0)).T
        return sparse.csr_array(np.vstack([np.full(size, 1 / size), rows]))


def _helmert(size: int) -> Floats:
    """Each level against the mean of those before it."""
    return (np.diag(np.arange(size)) - np.triu(np.ones((size, size)), 1))[:, 1:]


def _polynomials(size: int) -> Floats:
    """Orthonormal polynomials in evenly spaced scores, each with a positive leading term."""
    scores = np.linspace(-1, 1, size)
    columns = np.full((size, size), size**-0.5)
    for degree in range(1, size):
        earlier, column = columns[:, :degree], scores * columns[:, degree - 1]
        column -= earlier @ (earlier.T @ column)
        columns[:, degree] = column / np.linalg.norm(column)
    return columns[:, 1:]


def recoded(
    design: Design, codings: Mapping[str, Coding], expendable: Mapping[Column, int]
) -> tuple[list[Column], Any]:
    """The columns that have an estimate, and the sparse matrix that gives those from a fit's.

    Where columns are aliased, those that are most `expendable` go without, and among equals the
    last, as in R and SAS.
    """
    columns = [column for term in design.spans for column in _columns(design, codings, term)]
    blocks = [[_block(design, codings, to, of) for of in design.spans] for to in design.spans]
    full = sparse.csr_array(sparse.block_array(blocks)) @ _uncentring(design)
    matrix, aliased = full[:, design.kept], []
    if design.null.size:
        null = full @ design.null
        order = sorted(range(len(columns)), key=lambda at: (expendable.get(columns[at], 1), at))
        aliased = _independent_rows(null, order[::-1])
        moved = null @ np.linalg.solve(null[aliased], matrix[aliased].toarray())
        matrix = sparse.csr_array(matrix.toarray() - moved)
    shown = np.ones(len(columns), dtype=bool)
    shown[aliased] = False
    for name, coding in ((name, coding) for name, coding in codings.items() if coding.absorbs):
        own = np.r_[0, design.spans[name,]]
        by_level = np.linalg.solve(coding.weights.toarray(), matrix[own].toarray())
        shown[own] = False
        matrix = sparse.vstack([sparse.csr_array(by_level), matrix], format="csr")
        columns = [*(((name, level),) for level in coding.native or coding.levels), *columns]
        shown = np.r_[np.ones(len(by_level), dtype=bool), shown]
    places = np.flatnonzero(shown)
    return [columns[at] for at in places], matrix[places]


def _columns(design: Design, codings: Mapping[str, Coding], term: Sequence[str]) -> list[Column]:
    """The first variable varies fastest, as in the design."""
    pieces = ([(name, x) for x in _suffixes(design, codings, name)] for name in reversed(term))
    return [column[::-1] for column in product(*pieces)]


def _suffixes(design: Design, codings: Mapping[str, Coding], name: str) -> list[str]:
    variable = design.cells.variables[name]
    return codings[name].suffixes if name in codings else covariate_suffixes(variable)


def _block(design: Design, codings: Mapping[str, Coding], to: Any, of: Any) -> Any:
    """What the native coefficients `of` one term add `to` the recoded ones of another.

    A term reaches only those that it contains, through the intercept of each variable they lack.
    """
    shape = tuple(design.spans[term].stop - design.spans[term].start for term in (to, of))
    if not set(to) <= set(of) or 0 in shape:
        return sparse.csr_array(shape)
    factors = [] if of else [sparse.eye_array(1).tocsr()]
    for name in reversed(of):
        size = len(_suffixes(design, codings, name)) + 1
        weights = codings[name].weights if name in codings else sparse.eye_array(size).tocsr()
        factors.append(weights[1:, 1:] if name in to else weights[:1, 1:])
    return reduce(lambda left, right: sparse.kron(left, right, format="csr"), factors)


def _uncentring(design: Design) -> Any:
    """The design centres its covariates, and a printed intercept is at 0."""
    matrix = sparse.eye_array(design.full_width).tolil()
    for name, centre in design.centres.items():
        matrix[0, design.spans[name,]] = -centre
    return matrix.tocsr()


def _independent_rows(null: Floats, order: Sequence[int]) -> list[int]:
    """The first rows in `order` that together have the rank of all."""
    null = null / np.abs(null).max(axis=0)
    basis, chosen = np.empty((0, null.shape[1])), list[int]()
    for at in order:
        rest = null[at] - (basis @ null[at]) @ basis
        length = np.linalg.norm(rest)
        if length > _VANISHED * max(float(np.linalg.norm(null[at])), 1e-3) and len(chosen) < len(
            rest
        ):
            basis = np.vstack([basis, rest / length])
            chosen.append(at)
    return chosen
