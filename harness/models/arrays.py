"""Names for the kinds of array that the numerics pass around, and what sparse ones share."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

Floats = NDArray[np.float64]
Codes = NDArray[np.intp]
Mask = NDArray[np.bool_]
#: A matrix is sparse only where it is large and nearly all zeros.
Matrix: TypeAlias = Floats | csr_array


def dense(matrix: Matrix) -> Floats:
    return matrix if isinstance(matrix, np.ndarray) else matrix.toarray()


def scaled(factors: Floats, matrix: Matrix) -> Matrix:
    """The matrix with each row multiplied by its factor."""
    if isinstance(matrix, np.ndarray):
        return factors[:, None] * matrix
    values = matrix.data * np.repeat(factors, np.diff(matrix.indptr))
    return csr_array((values, matrix.indices, matrix.indptr), shape=matrix.shape)


def row_products(first: Matrix, second: Matrix) -> Floats:
    """The diagonal of A B'."""
    if isinstance(first, np.ndarray) and isinstance(second, np.ndarray):
        return np.einsum("ij,ij->i", first, second)
    return (first * second).sum(axis=1)
