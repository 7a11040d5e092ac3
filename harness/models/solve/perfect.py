"""The cells that a model can fit perfectly, by sending coefficients to infinity.

A direction b separates if x'b = 0 in each cell whose mean is between the limits, x'b >= 0 in each
at the upper limit and x'b <= 0 in each at the lower. Maximizing the sum of the margins, each
counted up to 1, finds every cell that some direction separates. That is a linear program.
"""

import numpy as np
from scipy import sparse

from harness.models.arrays import Floats, Mask
from harness.models.design.fixed import Design
from harness.models.design.lsmeans import CANCELS
from harness.models.design.rank import dependencies
from harness.models.design.separation import Limits
from harness.models.fit import FitFailed, Separated

#: Among more cells than this, the program is over only those that Newton's method still moves.
_MANY_CELLS = 5000
#: Over more than this it could take hours. Newton's method is then left to converge or to fail.
_MOST_CELLS = 100_000
#: A separated cell's predictor moves by about 1 in each step, and another's by less than this.
_STILL = 1e-4


class SeparatedCells(Separated):
    """`cells` marks those that are fitted perfectly."""

    def __init__(self, cells: Mask, n_records: int) -> None:
        super().__init__(
            f"separation remains in an interaction, a covariate or a combination of levels: "
            f"the model predicts {n_records} records perfectly, so a coefficient is infinite"
        )
        self.cells = cells


def refuse_separation(design: Design, limits: Limits, move: Floats) -> None:
    """Raise `SeparatedCells` if there are any. `move` is the predictor's last Newton step."""
    cells, matrix = design.cells, design.matrix.sparse
    sign = (cells.mean == limits[1]).astype(float) - (cells.mean == limits[0])
    if len(cells) > _MANY_CELLS:
        sign[np.abs(move) < _STILL] = 0
    if not 0 < np.count_nonzero(pure := sign != 0) <= _MOST_CELLS:
        return
    margins = sparse.diags_array(sign[pure]) @ matrix[pure]
    if len(cells) > _MANY_CELLS:
        # The directions that move no other cell are few, and the program is written in them.
        free = sparse.csr_array(dependencies(design.matrix.gram(1.0 * ~pure))[1])
        if not free.shape[1]:
            return
        moved = margins @ free
        margins = moved * (abs(moved) > CANCELS * (abs(margins) @ abs(free)))
        held = sparse.csr_array((0, free.shape[1]))
    else:
        held = matrix[~pure]
    separated = pure.copy()
    separated[pure] = _with_a_margin(margins, held)
    if separated.any():
        raise SeparatedCells(separated, int(cells.count[separated].sum()))


def _with_a_margin(margins: sparse.csr_array, held: sparse.csr_array) -> Mask:
    """The rows that some direction makes positive, with none negative and those `held` at 0."""
    from scipy.optimize import linprog

    (n_pure, width), n_held = margins.shape, held.shape[0]
    sizes = abs(sparse.vstack([margins, held])).max(axis=0).toarray().ravel()
    units = sparse.diags_array(1 / np.where(sizes > 0, sizes, 1))
    solution = linprog(
        np.concatenate([np.zeros(width), -np.ones(n_pure)]),
        A_ub=sparse.hstack([-margins @ units, sparse.eye_array(n_pure)]),
        b_ub=np.zeros(n_pure),
        A_eq=sparse.hstack([held @ units, sparse.csr_array((n_held, n_pure))]),
        b_eq=np.zeros(n_held),
        bounds=[(None, None)] * width + [(0, 1)] * n_pure,
    )
    if not solution.success:
        raise FitFailed(f"separation could not be ruled out: {solution.message}")
    return solution.x[width:] > 0.5
