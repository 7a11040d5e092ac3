"""Newton's method for objectives whose last parameters are variances, which may be exactly 0.

Steps are taken in t = ln(v + c), where c is the variance at which a typical level of the term
is shrunk by half. A balanced objective is convex in t, and v = 0 is an ordinary bound.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Generic, Protocol, TypeVar

import numpy as np

from harness.models.arrays import Floats, Mask
from harness.models.cholesky import Cholesky
from harness.models.fit import Ending, FitFailed

_MAX_ITERATIONS = 200
#: Stop when the Newton step is this many SEs long.
_CLOSE = 1e-7
#: Rounding can keep a step from shrinking to `_CLOSE`; one that stalls below this is accepted.
_STALLED = 1e-5
#: Shorter steps than this change the objective by less than its rounding, so they go untested.
_TRUSTED = 1e-3
_LONGEST_LOG_STEP = 2.5
#: Curvature in t below this is no information on a variance.
_FLAT = 1e-7
#: Objectives closer than this are equal.
_TIE = 1e-9


class Point(Protocol):
    """A negative log-likelihood at some parameters."""

    parameters: Floats
    value: float

    def derivatives(self) -> tuple[Floats, Floats]:
        """The gradient and the Hessian."""


P = TypeVar("P", bound=Point)


@dataclass(frozen=True, eq=False)
class Optimum(Generic[P]):
    """The best point, with the Hessian over the parameters that are not at a bound."""

    point: P
    hessian: Floats
    ending: Ending


@dataclass(frozen=True, eq=False)
class Newton(Generic[P]):
    """`evaluate(parameters, nearby point)` makes a point; `shifts` holds each variance's c."""

    evaluate: Callable[[Floats, P], P]
    shifts: Floats

    def descend(self, point: P) -> Optimum[P]:
        """The local minimum that lies downhill of a point."""
        previous = np.inf
        for iteration in range(_MAX_ITERATIONS):
            gradient, hessian, free = self._in_log_scale(point)
            step = np.zeros(len(gradient))
            block = hessian if free.all() else hessian[np.ix_(free, free)]
            step[free] = _downhill(gradient[free], block)
            distance = float(np.sqrt(abs(gradient @ step)))
            if distance < _CLOSE or previous / 2 < distance < _STALLED:
                largest = float(np.abs(gradient[free]).max(initial=0))
                ending = Ending("newton", iteration, distance, largest, self._is_flat(hessian))
                return Optimum(point, block, ending)
            point, previous = self._advance(point, step, distance), distance
        raise FitFailed(f"no convergence in {_MAX_ITERATIONS} Newton steps")

    def best(self, optimum: Optimum[P]) -> Optimum[P]:
        """Look for a lower minimum across each variance's range. A tie goes to a variance of 0."""
        for _ in range(2 * len(self.shifts)):
            rival = next(self._rivals(optimum.point), None)
            if rival is None:
                break
            optimum = self.descend(rival)
        return optimum

    def _rivals(self, point: P) -> Iterator[P]:
        first = len(point.parameters) - len(self.shifts)
        for place, shift in reversed(list(enumerate(self.shifts, first))):
            inside = point.parameters[place] > 0
            for variance in (0.0,) if inside else shift * np.array([1.0, 4.0, 16.0, 100.0]):
                parameters = point.parameters.copy()
                parameters[place] = variance
                rival = self._attempt(parameters, point)
                if rival is not None and rival.value < point.value + (_TIE if inside else -_TIE):
                    yield rival

    def _in_log_scale(self, point: P) -> tuple[Floats, Floats, Mask]:
        gradient, hessian = point.derivatives()
        if not np.isfinite(gradient).all():
            raise FitFailed("the gradient is not finite")
        places = np.arange(len(gradient) - len(self.shifts), len(gradient))
        slope = point.parameters[places] + self.shifts
        gradient[places] *= slope
        hessian[places] *= slope[:, None]
        hessian[:, places] *= slope
        hessian[places, places] += gradient[places]
        free = np.ones(len(gradient), dtype=bool)
        free[places] = (point.parameters[places] > 0) | (gradient[places] < -_TIE)
        return gradient, hessian, free

    def _is_flat(self, hessian: Floats) -> bool:
        size = len(self.shifts)
        return bool(np.abs(np.linalg.eigvalsh(hessian[-size:, -size:])).min() < _FLAT)

    def _advance(self, point: P, step: Floats, distance: float) -> P:
        size = len(self.shifts)
        length = _LONGEST_LOG_STEP / max(_LONGEST_LOG_STEP, np.abs(step[-size:]).max())
        slack = _STALLED if distance < _TRUSTED else 0.0
        for _ in range(40):
            parameters = point.parameters + length * step
            variances = point.parameters[-size:]
            growth = (variances + self.shifts) * np.expm1(length * step[-size:])
            parameters[-size:] = np.maximum(variances + growth, 0)
            trial = self._attempt(parameters, point)
            if trial is not None and trial.value < point.value + slack:
                return trial
            length /= 2
        raise FitFailed(f"no downhill step was found, {distance:.2g} SE from the optimum")

    def _attempt(self, parameters: Floats, near: P) -> P | None:
        try:
            return self.evaluate(parameters, near)
        except np.linalg.LinAlgError:
            return None


def _downhill(gradient: Floats, hessian: Floats) -> Floats:
    """The Newton step, with any negative or vanishing curvature made positive."""
    if not len(gradient):
        return gradient
    try:
        factor = Cholesky.of(hessian)
        if factor.lower.diagonal().min() ** 2 > _FLAT:
            return -factor.solve(gradient)
    except np.linalg.LinAlgError:
        pass
    scale = 1 / np.sqrt(np.maximum(np.abs(hessian.diagonal()), 1.0))
    curvatures, axes = np.linalg.eigh(hessian * scale * scale[:, None])
    along = axes.T @ (gradient * scale) / np.maximum(np.abs(curvatures), _FLAT / 100)
    return -scale * (axes @ along)
