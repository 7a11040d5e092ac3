"""Functions of one covariate that give a design its columns, as R's functions of those names do."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from harness.errors import InputError
from harness.models.arrays import Floats
from harness.study.model import Basis

_CUBIC = 3


@dataclass(frozen=True, eq=False)
class Curve:
    """A basis with what it has taken from some records. Calling it gives (values, columns)."""

    basis: Basis

    def __call__(self, x: Floats) -> Floats:
        """The logarithm or the powers, which take nothing from the records."""
        if self.basis.kind == "log":
            return np.log(x)[:, None]
        powers = np.arange(1, self.basis.width + 1) if self.basis.raw else self.basis.degree
        return x[:, None] ** np.asarray(powers, dtype=float)


@dataclass(frozen=True, eq=False)
class Orthogonal(Curve):
    """Polynomials by the recurrence P[k+1] = (x - centre[k]) P[k] - (norm[k] / norm[k-1]) P[k-1].

    `norms` are their sums of squares over the records, and each is divided by the root of its own.
    """

    centres: tuple[float, ...]
    norms: tuple[float, ...]

    @classmethod
    def of(cls, basis: Basis, x: Floats) -> "Orthogonal":
        centres, norms = [], [float(len(x))]
        before, last = np.zeros(len(x)), np.ones(len(x))
        for k in range(basis.width):
            centres.append(float(x @ last**2 / norms[k]))
            before, last = last, (x - centres[k]) * last - norms[k] / norms[k - 1] * before
            norms.append(float(last @ last))
        return cls(basis, tuple(centres), tuple(norms))

    def __call__(self, x: Floats) -> Floats:
        columns, norms = [np.zeros(len(x)), np.ones(len(x))], self.norms
        for k, centre in enumerate(self.centres):
            columns.append((x - centre) * columns[-1] - norms[k] / norms[k - 1] * columns[-2])
        return np.column_stack(columns[2:]) / np.sqrt(norms[1:])


@dataclass(frozen=True, eq=False)
class Spline(Curve):
    """B-splines without the first. Past the boundary knots the outer polynomials go on.

    `knots` are the least value, the interior knots at evenly spaced quantiles, and the greatest.
    """

    degree: int
    knots: Floats

    def __call__(self, x: Floats) -> Floats:
        return self._splines(x)

    @cached_property
    def _splines(self) -> Any:
        from scipy.interpolate import BSpline

        padded = np.pad(self.knots, self.degree, mode="edge")
        splines = np.eye(len(padded) - self.degree - 1)[:, 1:]
        # A knot that is tied with a boundary makes a spline that is 0 everywhere. SciPy would
        # extrapolate from its empty interval, so it is left out of the knots.
        low, high = (np.count_nonzero(self.knots == end) - 1 for end in self.knots[[0, -1]])
        trimmed = padded[low : len(padded) - high]
        return BSpline(trimmed, splines[low : len(splines) - high], self.degree)


@dataclass(frozen=True, eq=False)
class NaturalSpline(Spline):
    """The cubic splines that have no curvature at the boundary knots, and are straight beyond."""

    def __call__(self, x: Floats) -> Floats:
        ends = self.knots[[0, -1]]
        inside = np.clip(x, *ends)
        columns = self._splines(inside) + (x - inside)[:, None] * self._splines(inside, 1)
        # R takes the same Householder rotation. Adding 0 turns -0 into 0, whose sign would count.
        rotation, _ = np.linalg.qr(self._splines(ends, 2).T + 0.0, mode="complete")
        return columns @ rotation[:, 2:]


def fit_curve(basis: Basis, x: Floats, part: str) -> Curve:
    """Place the knots, or orthogonalize, on a covariate's values in the records of a part."""
    if basis.kind in ("log", "power") or basis.raw:
        return Curve(basis)
    needed = basis.width + 1 if basis.kind == "poly" else 2
    if (distinct := len(np.unique(x))) < needed:
        raise InputError(
            f"[{part}] {basis.name} needs {needed} distinct values of {basis.variable}, and that "
            f"part's records have {distinct}. Use fewer columns, or make it a factor."
        )
    if basis.kind == "poly":
        return Orthogonal.of(basis, x)
    if basis.kind == "bs":
        degree = int(basis.degree or _CUBIC)
        return Spline(basis, degree, np.quantile(x, np.linspace(0, 1, basis.width - degree + 2)))
    knots = np.quantile(x, np.linspace(0, 1, basis.width + 1))
    if knots[-2] == knots[-1]:
        raise InputError(
            f"[{part}] {basis.name} has no natural spline, because so many records have the "
            f"greatest {basis.variable}, {knots[-1]:g}, that a knot falls on it. Lower df."
        )
    return NaturalSpline(basis, _CUBIC, knots)
