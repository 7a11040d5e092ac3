"""The linear combinations that give least-squares means, built term by term with no grid."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from harness.models.arrays import Floats, Mask
from harness.models.design.fixed import Design
from harness.models.design.separation import fixed_factors
from harness.models.design.shares import Shares, shares_of
from harness.models.design.variables import Covariate
from harness.study.model import Term

#: A combination is estimable if it cancels against each null vector to this relative precision.
CANCELS = 1e-7


@dataclass(frozen=True, eq=False)
class Contrasts:
    """One row of `rows` (levels, rank) for each level of the factor whose means are wanted.

    `confounded` names the terms that keep a level from being estimable.
    """

    rows: Floats
    estimable: Mask
    confounded: tuple[Term, ...]


def lsmean_contrasts(design: Design, by: str, weights: str, *, nesting: bool = True) -> Contrasts:
    """Average the other factors by their own keys or else by `weights`, and hold the covariates."""
    cells = design.cells
    factors = {n: cells.factor(n) for n in fixed_factors(cells, tuple(design.spans)) if n != by}
    # A nested factor's columns depend on the other's, so a design of full rank has none.
    shares = shares_of(factors, cells.count, weights, nesting=nesting and design.null.size > 0)
    absent = [(name,) for each in shares if not each.weights.any() for name in each.codes]
    rows = np.empty((len(design.cells.factor(by).levels), design.full_width))
    for term, span in design.spans.items():
        rows[:, span] = _term_average(design, term, by, shares)
    unseen = np.abs(rows @ design.null) > CANCELS * (np.abs(rows) @ np.abs(design.null))
    culprits = design.null[:, unseen.any(axis=0)]
    confounded = tuple(
        term
        for term, span in design.spans.items()
        if term not in ((), (by,)) and culprits[span].any()
    )
    estimable = ~unseen.any(axis=1) & (not absent)
    return Contrasts(rows[:, design.kept], estimable, tuple(absent) or confounded)


def _term_average(design: Design, term: Term, by: str, shares: Sequence[Shares]) -> Floats:
    """(1, width), or (levels, width) for a term that contains `by`."""
    for each in shares:
        if len(term) == 2 and all(name in each.codes for name in term):
            first, second = (each.codes[name] for name in term)
            columns, rows = (len(design.cells.factor(name).levels) for name in term)
            joint = np.bincount(second * columns + first, each.weights, rows * columns)
            return joint.reshape(rows, columns)[1:, 1:].reshape(1, -1).astype(float)
    average = np.ones((1, 1))
    for name in term:
        own = _variable_average(design, name, by, shares)
        if len(term) == 1 and name in design.means:
            own = own - design.centres[name]
        product = own[:, :, None] * average[:, None, :]
        average = product.reshape(len(product), own.shape[1] * average.shape[1])
    return average


def _variable_average(design: Design, name: str, by: str, shares: Sequence[Shares]) -> Floats:
    variable = design.cells.variables[name]
    if isinstance(variable, Covariate):
        return design.columns_at(name, design.held(name))[None]
    size = len(variable.levels)
    if name == by:
        return np.eye(size)[:, 1:]
    own = next(each for each in shares if name in each.codes)
    return np.bincount(own.codes[name], own.weights, size)[None, 1:].astype(float)
