"""The SEs that glmer and glmmTMB get from their finite differences, at given estimates."""

from collections.abc import Iterator

import numpy as np

from harness.models.arrays import Floats
from harness.models.solve.effects.shrinkage import Shrinkage
from harness.models.solve.joint import JointModel
from harness.models.solve.laplace import LaplaceModel
from harness.parity.tables.own_fit.design import Recoding

#: glmmTMB's step in each coefficient, whatever its units.
_TMB_STEP = 1e-3
#: Our step along glmer's objective, in SEs.
_STEP = 0.02
#: How many steps glmer's search for the random effects may take before its deviance settles.
_SEARCHES = (2, 3, 4, 6)
#: An SD below this is on the boundary, where it is uncorrelated with the coefficients.
_NO_SD = 1e-3


def tmb_ses(objective: JointModel | LaplaceModel, at: Floats, recoding: Recoding) -> Floats:
    """glmmTMB differences the gradient. It works in the logarithms of the other parameters."""
    here, rank = objective.at(at), len(recoding.to_native)
    gradient, hessian = here.derivatives()
    change = np.zeros((len(at), recoding.to_native.shape[1] + len(at) - rank))
    change[:rank, : recoding.to_native.shape[1]] = recoding.to_native
    change[rank:, recoding.to_native.shape[1] :] = np.diag(at[rank:])
    slopes = np.asarray(hessian) @ change
    for column in np.flatnonzero(recoding.finite):
        move = _TMB_STEP * change[:, column]
        up, down = (objective.at(at + x, here).derivatives()[0] for x in (move, -move))  # type: ignore[arg-type]
        slopes[:, column] = (up - down) / (2 * _TMB_STEP)
    bend = np.append(np.zeros(len(recoding.finite)), gradient[rank:] * at[rank:])
    theirs = (change.T @ slopes + slopes.T @ change) / 2 + np.diag(bend)
    sizes = np.sqrt(np.abs(np.outer(theirs.diagonal(), theirs.diagonal()))) + np.finfo(float).tiny
    inverse = np.linalg.pinv(theirs / sizes, rcond=1e-13) / sizes
    return np.sqrt(np.abs(inverse.diagonal()[: len(recoding.finite)]))


def glmer_ses(objective: LaplaceModel, at: Floats, recoding: Recoding) -> Iterator[Floats]:
    """glmer ends its search for the random effects after a few steps from a fixed start, and takes
    the determinant from the expected weights of the step before. This is done for each likely
    number of steps. The family's own parameters are held.

    With H the Hessian of that objective, the variance of m'b is the greatest 2 m'v - v'Hv. The
    true Hessian gives nearly the best v, so each SE needs H in one direction only.
    """
    here, rank = objective.at(at), objective.design.rank
    design, random, likelihood = objective.design, objective.random, here.likelihood
    origin = np.append(at[:rank], np.sqrt(at[objective.of_variances]))

    def value(point: Floats, steps: int) -> float:
        fixed, eta = design.matrix.sparse @ point[:rank], here.predictor
        for _ in range(steps):
            weights = likelihood.expected_weights(design.cells, eta)
            pull = weights * (eta - fixed) + likelihood.slopes(design.cells, eta)[0]
            information = random.information(random.by_group(weights))
            shrinkage = Shrinkage(random, information, point[rank:] ** 2)
            mode = shrinkage.effects(random.to_levels(random.by_group(pull)))
            eta = fixed + random.to_cells(mode)
        penalty = np.sum(mode**2 / np.maximum(shrinkage.prior, np.finfo(float).tiny))
        return likelihood.kernel(design.cells, eta) + (penalty + shrinkage.log_determinant) / 2

    gradient, hessian = (
        x[(slice(len(origin)),) * x.ndim] for x in map(np.asarray, here.derivatives())
    )
    stretch = np.append(np.ones(rank), 2 * origin[rank:])
    in_sds = hessian * np.outer(stretch, stretch)
    in_sds[rank:, rank:] += np.diag(2 * gradient[rank:])
    free = np.append(np.ones(rank, dtype=bool), origin[rank:] > _NO_SD)
    directions = np.zeros((len(recoding.finite), len(origin)))
    directions[:, free] = recoding.to_theirs @ np.linalg.inv(in_sds[np.ix_(free, free)])[:rank]
    variances = (directions[:, :rank] * recoding.to_theirs).sum(axis=1)
    for steps in _SEARCHES:
        middle, ses = value(origin, steps), np.full(len(variances), np.nan)
        for place in np.flatnonzero(recoding.finite):
            move = _STEP * directions[place] / np.sqrt(variances[place])
            bend = value(origin + move, steps) + value(origin - move, steps) - 2 * middle
            ses[place] = np.sqrt(variances[place] * (2 - bend / _STEP**2))
        yield ses
