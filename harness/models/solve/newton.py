"""Newton's method for objectives whose last parameters are variances, which may be exactly 0.

Steps are taken in t = ln(v + c), where c is the variance at which a typical level of the term
is shrunk by half. A balanced objective is convex in t, and v = 0 is an ordinary bound. A family's
own parameters count as variances here, each with its own c and bounds.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Generic, Protocol, TypeVar

import numpy as np

from harness.models.arrays import Floats, Mask
from harness.models.bordered import Bordered, Elimination, Symmetric, keeping
from harness.models.cholesky import Cholesky
from harness.models.fit import Ending, FitFailed
from harness.models.lowrank import LowRank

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
#: A descent that comes this near in t to a known minimum, from above, would end there. A minimum
#: with more than the curvature `_SHARP` in every direction reaches further.
_REACH, _REACH_SHARP, _SHARP = 0.05, 0.5, 50.0
#: Objectives closer than this are equal.
_TIE = 1e-9
#: The variances at which to look for another minimum, in units of c.
_SCAN = np.array([0, 0.3, 1, 3, 10, 30, 200, 5000])


class Point(Protocol):
    """A negative log-likelihood at some parameters."""

    parameters: Floats
    value: float

    def derivatives(self) -> tuple[Floats, Symmetric]:
        """The gradient and the Hessian."""


P = TypeVar("P", bound=Point)


@dataclass(frozen=True, eq=False)
class Optimum(Generic[P]):
    """The best point, with the Hessian over the parameters that are not at a bound.

    `runaway` says that a variance stopped only at the ceiling.
    """

    point: P
    hessian: Symmetric
    ending: Ending
    runaway: bool


@dataclass(frozen=True, eq=False)
class Newton(Generic[P]):
    """`evaluate(parameters, nearby point)` makes a point, and `shifts` holds each variance's c."""

    evaluate: Callable[[Floats, P | None], P]
    shifts: Floats
    ceiling: Floats | float
    floor: Floats | float = 0.0
    close: float = _CLOSE

    def descend(self, point: P, known: Sequence[Optimum[P]] = ()) -> Optimum[P]:
        """The local minimum that lies downhill of a point, which may be one that is `known`."""
        previous = np.inf
        for iteration in range(_MAX_ITERATIONS):
            for optimum in known:
                if self._leads_to(point, optimum):
                    return optimum
            gradient, hessian, free = self._in_log_scale(point)
            step, distance = _step(gradient, hessian, free)
            if distance < self.close or previous / 2 < distance < _STALLED:
                largest = float(np.abs(gradient[free]).max(initial=0))
                is_flat = self._flattest(hessian) < _FLAT
                ending = Ending("newton", iteration, distance, largest, is_flat)
                runaway = bool((self._variances(point) >= self.ceiling).any())
                return Optimum(point, keeping(hessian, free), ending, runaway)
            point, previous = self._advance(point, step, distance), distance
        raise FitFailed(f"no convergence in {_MAX_ITERATIONS} Newton steps")

    def improve(self, point: P) -> P:
        """One step, however short, for a point that is known to be near the minimum."""
        step, distance = _step(*self._in_log_scale(point))
        return self._advance(point, step, distance) if distance else point

    def from_each(
        self, starts: Iterable[Floats], known: Sequence[Optimum[P]] = ()
    ) -> list[Optimum[P]]:
        """The `known` minima, and the one below each start from which one can be reached."""
        optima = list(known)
        for start in starts:
            with suppress(FitFailed, np.linalg.LinAlgError):
                optima.append(self.descend(self.evaluate(start, None), optima))
        return optima

    def best(self, optima: Sequence[Optimum[P]]) -> Optimum[P]:
        """The lowest of some minima. A tie goes to the first, and then to a variance of 0."""
        lowest = min(each.point.value for each in optima)
        optimum = next(each for each in optima if each.point.value <= lowest + _TIE)
        floors = np.broadcast_to(self.floor, len(self.shifts))
        for place in range(-1, -1 - len(self.shifts), -1):
            if optimum.point.parameters[place] > 0 and not floors[place]:
                without = self._attempt(_with(optimum.point.parameters, place, 0), optimum.point)
                if without is not None and without.value < optimum.point.value + _TIE:
                    optimum = self.descend(without)
        return optimum

    def dips(self, found: P) -> Iterator[Floats]:
        """Low points along each variance, and all at once, other than the one around `found`.

        The lines run through that minimum and through 0. It is for objectives of variances alone.
        """
        size = len(self.shifts)
        lines = [(found.parameters, np.array([axis])) for axis in range(size)]
        if size > 1:
            lines += [
                (np.zeros(size), axes) for axes in (*np.arange(size)[:, None], np.arange(size))
            ]
        for origin, axes in lines:
            grid = [
                _with(origin, axes, np.minimum(x * self.shifts[axes], self.ceiling)) for x in _SCAN
            ]
            # Only the values are kept, since a point of a crossed model holds large matrices.
            tried = ((at, self._attempt(at, found)) for at in grid)
            line = [(at, point.value) for at, point in tried if point is not None]
            if origin is found.parameters:
                line = sorted([(origin, found.value), *line], key=lambda each: each[0][axes[0]])
            values = np.array([np.inf, *(value for _, value in line), np.inf])
            low = (values[1:-1] < values[:-2] - _TIE) & (values[1:-1] < values[2:] + _TIE)
            dips = (at for (at, _), is_low in zip(line, low, strict=True) if is_low)
            yield from (at for at in dips if at is not found.parameters)

    def _variances(self, point: P) -> Floats:
        return point.parameters[-len(self.shifts) :]

    def _leads_to(self, point: P, known: Optimum[P]) -> bool:
        here, there = (self._variances(each) + self.shifts for each in (point, known.point))
        is_inside = len(known.hessian) == len(point.parameters)
        reach = _REACH_SHARP if is_inside and self._flattest(known.hessian) > _SHARP else _REACH
        return point.value >= known.point.value and np.abs(np.log(here / there)).max() < reach

    def _in_log_scale(self, point: P) -> tuple[Floats, Symmetric, Mask]:
        gradient, hessian = point.derivatives()
        corner = _corner(hessian)
        if not (np.isfinite(gradient).all() and np.isfinite(corner).all()):
            raise FitFailed("the gradient is not finite")
        variances, last = self._variances(point), slice(-len(self.shifts), None)
        slope = variances + self.shifts
        gradient[last] *= slope
        corner[last] *= slope[:, None]
        corner[:, last] *= slope
        corner[last, last] += np.diag(gradient[last])
        if isinstance(hessian, Bordered):
            hessian.border[:, last] *= slope
        free = np.ones(len(gradient), dtype=bool)
        free[last] = np.where(
            gradient[last] < -_TIE, variances < self.ceiling, variances > self.floor
        )
        return gradient, hessian, free

    def _flattest(self, hessian: Symmetric) -> float:
        size = len(self.shifts)
        return float(np.abs(np.linalg.eigvalsh(_corner(hessian)[-size:, -size:])).min())

    def _advance(self, point: P, step: Floats, distance: float) -> P:
        size, variances = len(self.shifts), self._variances(point)
        length = _LONGEST_LOG_STEP / max(_LONGEST_LOG_STEP, np.abs(step[-size:]).max())
        slack = _STALLED if distance < _TRUSTED else 0.0
        for _ in range(40):
            parameters = point.parameters + length * step
            growth = (variances + self.shifts) * np.expm1(length * step[-size:])
            parameters[-size:] = np.minimum(
                np.maximum(variances + growth, self.floor), self.ceiling
            )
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


def _with(parameters: Floats, places: int | np.ndarray, values: float | Floats) -> Floats:
    changed = parameters.copy()
    changed[places] = values
    return changed


def _corner(hessian: Symmetric) -> Floats:
    """A dense block whose last columns are the variances'."""
    return hessian.corner if isinstance(hessian, Bordered) else hessian


def _step(gradient: Floats, hessian: Symmetric, free: Mask) -> tuple[Floats, float]:
    """The step in the free parameters, and its length in SEs."""
    step = np.zeros(len(gradient))
    step[free] = _downhill(gradient[free], keeping(hessian, free))
    return step, float(np.sqrt(abs(gradient @ step)))


def _downhill(gradient: Floats, hessian: Symmetric) -> Floats:
    """The Newton step, with any negative or vanishing curvature made positive."""
    if not len(gradient):
        return gradient
    if isinstance(hessian, Bordered):
        try:
            without = Elimination(hessian)
        except np.linalg.LinAlgError:
            curvatures = np.fmax(np.abs(hessian.wide.own), _FLAT)
            without = Elimination(replace(hessian, wide=LowRank.plain(curvatures)))
        return -without.solve(gradient, lambda rest: -_downhill(rest, without.left))
    with suppress(np.linalg.LinAlgError):
        cholesky = Cholesky.of(hessian)
        if cholesky.lower.diagonal().min() ** 2 > _FLAT:
            return -cholesky.solve(gradient)
    scale = 1 / np.sqrt(np.maximum(np.abs(hessian.diagonal()), 1.0))
    curvatures, axes = np.linalg.eigh(hessian * scale * scale[:, None])
    along = axes.T @ (gradient * scale) / np.maximum(np.abs(curvatures), _FLAT / 100)
    return -scale * (axes @ along)
