"""The binomial GLM with a logit link, and the separation that can keep it from having an answer."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from harness.models.arrays import Floats, Mask
from harness.models.cholesky import Cholesky
from harness.models.design.cells import Cells
from harness.models.design.fixed import Design
from harness.models.solve.fit import Ending, Fit, FitFailed, Separated

_MAX_ITERATIONS = 100
#: A fit that takes more steps than this is examined for separation.
_PATIENCE = 14
#: Stop when no linear predictor moves by more than this. Under separation one always moves by 1.
_SETTLED = 1e-9
#: Newton's method needs no line search for a move this short.
SAFE_MOVE = 0.5


class SeparatedCells(Separated):
    """`cells` marks those that the model can fit perfectly by sending coefficients to infinity."""

    def __init__(self, cells: Mask, n_records: int) -> None:
        super().__init__(
            f"separation remains in an interaction, a covariate or a combination of levels: "
            f"the model predicts {n_records} records perfectly, so a coefficient is infinite"
        )
        self.cells = cells


def minus_loglik(cells: Cells, predictor: Floats) -> float:
    """-ln L on the 0/1 scale."""
    softplus = np.maximum(predictor, 0) + np.log1p(np.exp(-np.abs(predictor)))
    return float(cells.count @ softplus - cells.total @ predictor)


@dataclass(frozen=True, eq=False)
class LogisticSolution:
    """The maximum likelihood coefficients, with the factored information matrix there."""

    design: Design
    coefficients: Floats
    predictor: Floats
    information: Cholesky
    ending: Ending

    @property
    def deviance(self) -> float:
        return 2 * minus_loglik(self.design.cells, self.predictor)

    def fit(self) -> Fit:
        n_records = self.design.cells.n_records
        covariance = self.information.inverse()
        return Fit(self.coefficients, covariance, self.deviance, n_records, self.ending)


def solve_logistic(design: Design) -> LogisticSolution:
    """Newton's method from the shrunken cell proportions. Raises `SeparatedCells`."""
    cells, matrix = design.cells, design.matrix
    coefficients = _start(design)
    predictor = matrix.sparse @ coefficients
    for iteration in range(1, _MAX_ITERATIONS):
        if iteration == _PATIENCE:
            _refuse_separation(design)
        mean = expit(predictor)
        expected = cells.count * mean
        gradient = matrix.transposed @ (cells.total - expected)
        try:
            information = Cholesky.of(matrix.gram(expected * (1 - mean)))
        except np.linalg.LinAlgError:
            _refuse_separation(design)
            raise FitFailed("the information matrix is singular") from None
        step = information.solve(gradient)
        move = matrix.sparse @ step
        largest = np.abs(move).max()
        if largest < _SETTLED * (1 if iteration < _PATIENCE else 1e3):
            distance = float(np.sqrt(abs(gradient @ step)))
            ending = Ending("newton", iteration, distance, float(np.abs(gradient).max()))
            return LogisticSolution(
                design, coefficients + step, predictor + move, information, ending
            )
        length = 1.0
        if largest > SAFE_MOVE:
            current = minus_loglik(cells, predictor)
            while (
                length * largest > SAFE_MOVE
                and minus_loglik(cells, predictor + length * move) > current
            ):
                length /= 2
        coefficients = coefficients + length * step
        predictor = predictor + length * move
    raise FitFailed(f"no convergence in {_MAX_ITERATIONS} Newton steps")


def _start(design: Design) -> Floats:
    cells, matrix = design.cells, design.matrix
    overall = (cells.total.sum() + 0.5) / (cells.count.sum() + 1)
    mean = (cells.total + 2 * overall) / (cells.count + 2)
    weights = cells.count * mean * (1 - mean)
    working = weights * np.log(mean / (1 - mean)) + cells.total - cells.count * mean
    return Cholesky.of(matrix.gram(weights)).solve(matrix.transposed @ working)


def _refuse_separation(design: Design) -> None:
    """Settle by linear programming whether any cells are separated.

    A direction b separates if x'b = 0 in each mixed cell, x'b >= 0 in each all-positive cell and
    x'b <= 0 in each all-zero cell. Maximizing the sum of the margins, each counted up to 1,
    finds every cell that some direction separates.
    """
    from scipy import sparse
    from scipy.optimize import linprog

    cells = design.cells
    sign = (cells.total == cells.count).astype(float) - (cells.total == 0)
    pure, n_pure = sign != 0, np.count_nonzero(sign)
    matrix = design.matrix.sparse.copy()
    matrix = matrix @ sparse.diags_array(1 / abs(matrix).max(axis=0).toarray().ravel())
    margins = sparse.diags_array(-sign[pure]) @ matrix[pure]
    solution = linprog(
        np.concatenate([np.zeros(design.rank), -np.ones(n_pure)]),
        A_ub=sparse.hstack([margins, sparse.eye_array(n_pure)]),
        b_ub=np.zeros(n_pure),
        A_eq=sparse.hstack([matrix[~pure], sparse.csr_array((len(cells) - n_pure, n_pure))]),
        b_eq=np.zeros(len(cells) - n_pure),
        bounds=[(None, None)] * design.rank + [(0, 1)] * int(n_pure),
    )
    if not solution.success:
        raise FitFailed(f"separation could not be ruled out: {solution.message}")
    separated = pure.copy()
    separated[pure] = solution.x[design.rank :] > 0.5
    if separated.any():
        raise SeparatedCells(separated, int(cells.count[separated].sum()))
