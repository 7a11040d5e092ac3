"""Cholesky decomposition straight from LAPACK: on small matrices SciPy's checks take longer."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from harness.models.arrays import Floats


@dataclass(frozen=True, eq=False)
class Cholesky:
    """A = L L'."""

    lower: Floats

    @classmethod
    def of(cls, matrix: Floats) -> "Cholesky":
        """Raises LinAlgError unless the symmetric matrix is positive definite."""
        lower, info = lapack.dpotrf(matrix.T, lower=1)
        if info or not np.isfinite(lower.diagonal()).all():
            raise np.linalg.LinAlgError("the matrix is not positive definite")
        return cls(lower)

    @property
    def log_determinant(self) -> float:
        return 2 * float(np.log(self.lower.diagonal()).sum())

    def solve(self, right: Floats) -> Floats:
        """A^-1 B."""
        return lapack.dpotrs(self.lower, right, lower=1)[0]

    def whiten(self, right: Floats) -> Floats:
        """L^-1 B."""
        return lapack.dtrtrs(self.lower, right, lower=1)[0]

    def inverse(self) -> Floats:
        triangle = lapack.dpotri(self.lower, lower=1)[0]
        inverse = triangle + triangle.T
        np.fill_diagonal(inverse, triangle.diagonal())
        return inverse
