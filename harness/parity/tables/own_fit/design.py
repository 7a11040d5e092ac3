"""The analyst's design, as a linear map of the native one.

Their contrasts, aliased columns and intercept are known from the fit, so nothing is guessed.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from harness.models.arrays import Floats
from harness.models.bordered import decomposed
from harness.models.design.cells import Cells
from harness.models.design.fixed import Design
from harness.models.design.variables import Factor
from harness.models.fit import FitFailed
from harness.models.lowrank import Covariance
from harness.published.own_fits import OwnFit
from harness.records.fields import key_of

#: What rounding can leave of a column that the other design spans, as a share of its size.
_ROUNDING = 1e-6
_ANOTHER_MODEL = "the fit's columns are not those of the study's model"


def their_matrix(own: OwnFit, cells: Cells) -> Any:
    """(cells, their coefficients), sparse."""
    keys = {
        name: {key_of(level, "."): code for code, level in enumerate(variable.levels)}
        for name, variable in cells.variables.items()
        if isinstance(variable, Factor)
    }
    columns = []
    for recipe in own.columns.values():
        column = np.full(len(cells), own.unit)
        for name, numbers in recipe.items():
            variable = cells.variables.get(name)
            if variable is None or isinstance(variable, Factor) == isinstance(numbers, float):
                raise FitFailed(f"{_ANOTHER_MODEL}, which has no such {name}")
            if isinstance(variable, Factor) and not isinstance(numbers, float):
                by_level = np.zeros(len(variable.levels) + 1)  # The last is for levels not here.
                by_level[[keys[name].get(key_of(x, "."), -1) for x in numbers]] = [
                    *numbers.values()
                ]
                column *= by_level[variable.codes]
            elif not isinstance(variable, Factor):
                column *= variable.values
        columns.append(sparse.csr_array(column[None, :]))
    return sparse.vstack(columns, format="csr").T


@dataclass(frozen=True, eq=False)
class Recoding:
    """`to_native` turns their coefficients into native ones, and `to_theirs` turns them back.

    Where a level is separated, some of theirs are infinite at the optimum, and are not `finite`.
    """

    to_native: Floats
    to_theirs: Floats
    finite: Any

    @classmethod
    def of(cls, own: OwnFit, design: Design) -> "Recoding":
        """Raises `FitFailed` unless both designs span the same model."""
        theirs, ours = their_matrix(own, design.cells), design.matrix
        gram = ours.gram(np.ones(len(design.cells)))
        forward = decomposed(gram).solve((ours.transposed @ theirs).toarray())
        sizes = np.sqrt(np.ravel(theirs.power(2).sum(axis=0)))
        sizes[sizes == 0] = 1
        mixture = np.random.default_rng(0).normal(size=len(sizes)) / sizes
        left = np.linalg.norm(theirs @ mixture - ours.sparse @ (forward @ mixture))
        lengths = np.sqrt(gram.diagonal())
        back = np.linalg.pinv(forward * lengths[:, None] / sizes, rcond=1e-10).astype(float)
        back *= lengths / sizes[:, None]
        if not left < _ROUNDING or round(np.trace(forward @ back)) != design.rank:
            raise FitFailed(_ANOTHER_MODEL)
        return cls(forward, back, np.abs((back * forward.T).sum(axis=1) - 1) < _ROUNDING)

    def ses(self, covariance: Covariance) -> Floats:
        """Their coefficients' SEs, from a covariance of the native ones."""
        return np.sqrt(np.abs((self.to_theirs @ covariance * self.to_theirs).sum(axis=1)))
