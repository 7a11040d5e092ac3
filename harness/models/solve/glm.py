"""Maximum likelihood with no random term, and the separation that can keep it from an answer."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np

from harness.models.arrays import Floats
from harness.models.bordered import decomposed
from harness.models.design.cells import Cells
from harness.models.design.fixed import Design, build_design
from harness.models.design.random import RandomDesign
from harness.models.design.separation import Limits, separate
from harness.models.fit import Ending, FitFailed
from harness.models.solve.own import Parameter
from harness.models.solve.perfect import SeparatedCells, refuse_separation
from harness.study.model import Term

_MAX_ITERATIONS = 100
#: A fit that takes more steps than this is examined for separation.
_PATIENCE = 14
#: Stop when no linear predictor moves by more than this. Under separation one always moves by 1.
_SETTLED = 1e-9
#: A move this short changes the weights so little that the last information matrix will serve.
_SAME_WEIGHTS = 1e-4
#: Newton's method needs no line search for a move this short.
SAFE_MOVE = 0.5


class Likelihood(ABC):
    """What the solvers ask of a family. `predictor` is each cell's X beta + Z u, or eta.

    The family adds any offset itself. It is a frozen dataclass, whose `scale` and `power` are the
    values at which its formulas are worked out.
    """

    limits: ClassVar[Limits]
    scale: float
    power: float
    #: Whether the scale multiplies the variance and is estimated, so that Pearson's may serve.
    scaled: bool = False

    @abstractmethod
    def kernel(self, cells: Cells, predictor: Floats) -> float:
        """-ln L, but for any terms that are free of eta. A separated record adds nothing to it."""

    def minus_loglik(self, cells: Cells, predictor: Floats) -> float:
        """-ln L of the records, so that merging them does not change it."""
        return self.kernel(cells, predictor)

    @abstractmethod
    def slopes(self, cells: Cells, predictor: Floats) -> tuple[Floats, Floats]:
        """Each cell's score, d ln L / d eta, and its observed weight, -d2 ln L / d eta2."""

    @abstractmethod
    def weight_slopes(self, cells: Cells, predictor: Floats) -> tuple[Floats, Floats]:
        """The first two derivatives of each cell's weight in eta."""

    def expected_weights(self, cells: Cells, predictor: Floats) -> Floats:
        """The weights' expectation. Under a canonical link they do not vary."""
        return self.slopes(cells, predictor)[1]

    def pearson(self, cells: Cells, predictor: Floats) -> float:
        """Pearson's chi-square over the records, for a family that is `scaled`."""
        raise NotImplementedError

    @abstractmethod
    def start(self, cells: Cells) -> Floats:
        """A finite first guess at each cell's eta."""

    def own(self, cells: Cells) -> tuple[Parameter, ...]:
        """The parameters that are estimated together with the coefficients."""
        return ()

    def guesses(self, cells: Cells, predictor: Floats) -> Iterable["Likelihood"]:
        """This family at some guesses of its own parameters, the best first."""
        return [self]

    def other_starts(self, start: "GlmSolution", random: RandomDesign) -> Iterable[Floats]:
        """Coefficients, variances and own parameters, from which to look for other optima."""
        return ()

    def values(self, own: Sequence[Parameter]) -> Floats:
        return np.array([getattr(self, parameter.name) for parameter in own], dtype=float)

    def having(self, own: Sequence[Parameter], values: Floats) -> Self:
        """This family at other values of its own parameters."""
        changes = {each.name: float(value) for each, value in zip(own, values, strict=True)}
        family: Any = self
        return replace(family, **changes) if own else self


@dataclass(frozen=True, eq=False)
class GlmSolution:
    """The maximum likelihood coefficients, and the family at its own parameters' values there."""

    design: Design
    likelihood: Likelihood
    coefficients: Floats
    predictor: Floats
    ending: Ending

    @property
    def minus_2_loglik(self) -> float:
        return 2 * self.likelihood.minus_loglik(self.design.cells, self.predictor)


def solve_glm(design: Design, likelihood: Likelihood) -> GlmSolution:
    """Newton's method, with the family's own parameters held.

    It raises `SeparatedCells` where the likelihood has no finite maximum.
    """
    cells, matrix = design.cells, design.matrix
    predictor = likelihood.start(cells)
    scores, weights = likelihood.slopes(cells, predictor)
    if likelihood.scaled:  # Observed weights can be near 0 here, and would throw the first step.
        scores, weights = 0 * scores, likelihood.expected_weights(cells, predictor)
    working = matrix.transposed @ (weights * predictor + scores)
    coefficients = decomposed(matrix.gram(weights)).solve(working)
    predictor, largest = matrix.sparse @ coefficients, np.inf
    move = np.full(len(cells), largest)
    for iteration in range(1, _MAX_ITERATIONS):
        if iteration == _PATIENCE:
            refuse_separation(design, likelihood.limits, move)
        scores, weights = likelihood.slopes(cells, predictor)
        gradient = matrix.transposed @ scores
        try:
            if not largest < _SAME_WEIGHTS:
                information = decomposed(matrix.gram(weights))
        except np.linalg.LinAlgError:
            refuse_separation(design, likelihood.limits, move)
            raise FitFailed("the information matrix is singular, as under separation") from None
        step = information.solve(gradient)
        move = matrix.sparse @ step
        largest = np.abs(move).max()
        if largest < _SETTLED * (1 if iteration < _PATIENCE else 1e3):
            distance = float(np.sqrt(abs(gradient @ step)))
            ending = Ending("newton", iteration, distance, float(np.abs(gradient).max()))
            return GlmSolution(design, likelihood, coefficients + step, predictor + move, ending)
        length = 1.0
        if largest > SAFE_MOVE:
            current = likelihood.kernel(cells, predictor)
            while (
                length * largest > SAFE_MOVE
                and not likelihood.kernel(cells, predictor + length * move) <= current
            ):
                length /= 2
        coefficients = coefficients + length * step
        predictor = predictor + length * move
    raise FitFailed(f"no convergence in {_MAX_ITERATIONS} Newton steps")


def solve_unseparated(
    design: Design, terms: tuple[Term, ...], likelihood: Likelihood
) -> GlmSolution | None:
    """The fit to the records that are not separated, if any. The others are fitted perfectly."""
    cells = design.cells
    while len(cells := separate(cells, terms, likelihood.limits)[0]):
        if cells is not design.cells:
            design = build_design(cells, terms)
        try:
            return solve_glm(design, likelihood)
        except SeparatedCells as separated:
            cells = cells.where(~separated.cells)
    return None
