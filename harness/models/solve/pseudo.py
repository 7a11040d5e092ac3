"""The binomial GLMM by restricted pseudo-likelihood: REML on a working response, repeated."""

from dataclasses import dataclass, replace

import numpy as np

from harness.models.arrays import Floats
from harness.models.design.fixed import Design
from harness.models.design.random import MixedDesign, RandomDesign
from harness.models.fit import Ending, Fit, FitFailed
from harness.models.links import Link
from harness.models.solve.glm import GlmSolution
from harness.models.solve.normal import NO_RESIDUAL, LeastSquares, MixedModel, MixedPoint, Response

_MAX_PASSES, _LONGEST_CYCLE = 500, 20
#: Stop when no linear predictor moves by more than this. The -2RLL is not stationary in the
#: pseudo-data: it moves by about the number of rows times as much.
_SETTLED = 1e-10
#: A move this short that has stopped shrinking is rounding noise.
_NOISE = 1e-7
#: Beyond this the weights vanish in rounding, and the passes are running away.
_LARGEST_PREDICTOR = 700.0
#: The dispersion can run to 0 in an early pass and recover, but not after this many in a row.
_RUNAWAY_PASSES = 5
#: While a pass moves the predictor this far, the best optimum may change from one to the next.
_UNSETTLED = 0.3
#: With this curvature in the log variances, one Newton step a pass keeps up with their optimum.
_SHARP = 20.0


@dataclass(frozen=True, eq=False)
class PseudoData:
    """Makes the working response. The rows are the records, or else the cells."""

    design: Design
    link: Link
    on_records: bool
    estimate_dispersion: bool

    @property
    def n_rows(self) -> int:
        return self.design.cells.n_records if self.on_records else len(self.design.cells)

    @property
    def _scale(self) -> float | None:
        """Held at 1 where asked, and where there are no residual DF to estimate it from."""
        return None if self.estimate_dispersion and self.n_rows > self.design.rank else 1.0

    def at(self, predictor: Floats) -> Response:
        """z = eta + (k/n - mu)/mu', with weights n mu'^2 / (mu (1 - mu)). eta has no offset."""
        cells, link, eta = self.design.cells, self.link, predictor + self.design.cells.shift
        mean, other, steepness = link.chance(eta), link.complement(eta), link.steepness(eta)
        share, variance = cells.mean, mean * other
        values = predictor + (share / mean - (1 - share) / other) / steepness
        unit = variance * steepness**2
        weights = cells.weight * unit
        if self.on_records:
            scatter = float((cells.total * (1 - share) / variance).sum())
            log_weights = float(cells.count @ np.log(unit)) + cells.log_weight
        else:
            scatter, log_weights = 0.0, float(np.log(weights).sum())
        return Response(values, weights, self.n_rows, scatter, log_weights, self._scale)

    def first(self) -> Response:
        """The working response at mu = (k + 0.5)/(n + 1) for each row.

        A record's n is here the mean prior weight in its cell.
        """
        cells, link = self.design.cells, self.link
        if not self.on_records:
            return self.at(link.of((cells.total + 0.5) / (cells.weight + 1)) - cells.shift)
        # The first row is for each cell's zeros, and the second for its positives.
        outcome, n = np.array([[0.0], [1.0]]), cells.weight / cells.count
        mean = (outcome * n + 0.5) / (n + 1)
        slope = link.slope(eta := link.of(mean))
        z, unit = eta - cells.shift + (outcome - mean) / slope, slope**2 / (mean * (1 - mean))
        shares = np.array([1 - cells.mean, cells.mean])
        weights = cells.weight * shares * unit
        values = (weights * z).sum(axis=0) / weights.sum(axis=0)
        scatter = float((weights * (z - values) ** 2).sum())
        log_weights = float(cells.count @ (shares * np.log(unit)).sum(axis=0)) + cells.log_weight
        return Response(values, weights.sum(axis=0), self.n_rows, scatter, log_weights, self._scale)


def fit_quasibinomial(solution: GlmSolution, data: PseudoData) -> Fit:
    """With no random term the passes end at the GLM, and phi is Pearson's chi-square over DF."""
    fit = LeastSquares(data.design, data.at(solution.predictor)).fit(restricted=True)
    return replace(fit, ending=solution.ending)


class _VarianceSearch:
    """Finds each pass's variance ratios, starting from those of the pass before.

    `runaways` counts the searches in a row at which the dispersion ran to 0.
    """

    def __init__(self) -> None:
        self.runaways, self.ending = 0, Ending("newton")
        self._ratios: Floats | None = None
        self._sharp = False

    def point(self, model: MixedModel, move: float, confirming: bool) -> MixedPoint:
        """One Newton step where that keeps up with the optimum, and otherwise a whole search.

        Other optima are looked for while the last `move` was long, and when `confirming` the end.
        """
        if self._ratios is not None and (self._sharp or move < _NOISE * 100) and not confirming:
            point = model.improve(self._ratios)
        else:
            optimum = model.descend(self._ratios)
            if confirming or move > _UNSETTLED:
                optimum = model.best(optimum)
            point, self.ending = optimum.point, optimum.ending
            self.runaways = self.runaways + 1 if optimum.runaway else 0
            curvatures = np.linalg.eigvalsh(optimum.hessian)
            is_inside = len(curvatures) == len(point.parameters)
            self._sharp = is_inside and bool(curvatures.min() > _SHARP)
        self._ratios = None if self.runaways else point.parameters
        return point


def fit_pseudo(data: PseudoData, random: RandomDesign) -> Fit:
    """Repeat the passes until the predictor settles, and then once more to confirm the optimum."""
    mixed, search = MixedDesign(data.design, random), _VarianceSearch()
    response, previous, move, confirming = data.first(), np.full(1, np.inf), np.inf, False
    landmark = previous
    for passes in range(1, _MAX_PASSES + 1):
        point = search.point(MixedModel(mixed, response, restricted=True), move, confirming)
        predictor = data.design.matrix.sparse @ point.coefficients + point.effects
        if not np.abs(predictor).max() < _LARGEST_PREDICTOR:
            raise FitFailed("the pseudo-likelihood passes diverge")
        last, move = move, float(np.abs(predictor - previous).max())
        done = confirming and move < _NOISE
        if search.runaways >= (1 if done else _RUNAWAY_PASSES):
            raise FitFailed(NO_RESIDUAL)
        if done:
            return point.fit(replace(search.ending, name="pseudo-likelihood", iterations=passes))
        if move > _NOISE * 100 and np.abs(predictor - landmark).max() < _NOISE * move:
            raise FitFailed("the pseudo-likelihood passes go round in a cycle")
        if passes % _LONGEST_CYCLE == 0:
            landmark = predictor
        confirming = move < _SETTLED or last <= move < _NOISE
        response, previous = data.at(predictor), predictor
    raise FitFailed(f"no convergence in {_MAX_PASSES} pseudo-likelihood passes")
