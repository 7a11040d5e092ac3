"""The linear combinations that give least-squares means, built term by term with no grid."""

from dataclasses import dataclass

import numpy as np

from harness.models.arrays import Floats, Mask
from harness.models.design.fixed import Design
from harness.models.design.variables import Covariate, Factor
from harness.study.model import Term

#: A combination is estimable if it cancels against each null vector to this relative precision.
_CANCELS = 1e-7


@dataclass(frozen=True, eq=False)
class Contrasts:
    """One row of `rows` (levels, rank) for each level of the factor whose means are wanted.

    `confounded` names the terms that keep a level from being estimable.
    """

    rows: Floats
    estimable: Mask
    confounded: tuple[Term, ...]


def lsmean_contrasts(design: Design, by: str, weights: str) -> Contrasts:
    """Average the other factors with `equal` or `observed` weights, covariates at their means."""
    rows = np.empty((len(design.cells.factor(by).levels), design.full_width))
    for term, span in design.spans.items():
        rows[:, span] = _term_average(design, term, by, weights)
    unseen = np.abs(rows @ design.null) > _CANCELS * (np.abs(rows) @ np.abs(design.null))
    culprits = design.null[:, unseen.any(axis=0)]
    confounded = tuple(
        term
        for term, span in design.spans.items()
        if term not in ((), (by,)) and culprits[span].any()
    )
    return Contrasts(rows[:, design.kept], ~unseen.any(axis=1), confounded)


def _term_average(design: Design, term: Term, by: str, weights: str) -> Floats:
    """(1, width), or (levels, width) for a term that contains `by`."""
    cells = design.cells
    averaged = [n for n in term if n != by and isinstance(cells.variables[n], Factor)]
    if weights == "observed" and len(averaged) == 2:
        first, second = (cells.factor(name) for name in averaged)
        shape = (len(second.levels), len(first.levels))
        joint = np.bincount(second.codes * shape[1] + first.codes, cells.count, shape[0] * shape[1])
        return joint.reshape(shape)[1:, 1:].reshape(1, -1) / cells.n_records
    average = np.ones((1, 1))
    for name in term:
        own = _variable_average(design, name, by, weights)
        if len(term) == 1 and name in design.means:
            own = own - design.centres[name]
        product = own[:, :, None] * average[:, None, :]
        average = product.reshape(len(product), own.shape[1] * average.shape[1])
    return average


def _variable_average(design: Design, name: str, by: str, weights: str) -> Floats:
    variable = design.cells.variables[name]
    if isinstance(variable, Covariate):
        return design.columns_at(name, design.means[name] if variable.at is None else variable.at)[
            None
        ]
    size = len(variable.levels)
    if name == by:
        return np.eye(size)[:, 1:]
    if weights == "equal":
        return np.full((1, size - 1), 1 / size)
    counts = np.bincount(variable.codes, design.cells.count, size)
    return (counts / design.cells.n_records)[None, 1:]
