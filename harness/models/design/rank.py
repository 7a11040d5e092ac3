"""Which columns of a model matrix depend on earlier ones, found from its cross-product."""

from contextlib import suppress

import numpy as np
from scipy.linalg import lapack, solve_triangular

from harness.models.arrays import Codes, Floats, Mask
from harness.models.bordered import Bordered, Symmetric
from harness.models.cholesky import Cholesky

#: A column is dependent once this share of its sum of squares, or less, is its own.
_OWN_SHARE = 1e-10
#: Entries of a unit-scaled null vector below this are rounding noise.
_NOISE = 1e-7


def _unit_scale(diagonal: Floats) -> Floats:
    return 1 / np.sqrt(np.where(diagonal > 0, diagonal, 1.0))


def _pivoted(scaled: Floats) -> tuple[Floats, Codes, int]:
    upper, order, rank, _ = lapack.dpstrf(scaled, tol=_OWN_SHARE)
    # LAPACK takes the first pivot whatever its size.
    return upper, order - 1, rank if scaled.diagonal().max() > _OWN_SHARE else 0


def _reduced(gram: Bordered, sums_of_squares: Floats) -> tuple[Mask, Floats, Floats]:
    """Which of the wide term's columns are not empty, W^-1 B over those, and C - B' W^-1 B."""
    own = gram.wide.own
    filled = own > _OWN_SHARE * sums_of_squares[gram.apart]
    carried = gram.border / np.where(filled, own, np.inf)[:, None]
    return filled, carried, gram.corner - gram.border.T @ carried


def rank_of(gram: Symmetric, sums_of_squares: Floats) -> int:
    """The rank of a cross-product, judging each column against its original sum of squares."""
    if isinstance(gram, Bordered):
        filled, _, left = _reduced(gram, sums_of_squares)
        return int(filled.sum()) + rank_of(left, sums_of_squares[gram.rest])
    scale = _unit_scale(sums_of_squares)
    return _pivoted(gram * scale * scale[:, None])[2]


def dependencies(gram: Symmetric) -> tuple[Codes, Floats]:
    """The columns that depend on earlier ones, and a basis of the null space: (width, dropped)."""
    sums_of_squares = gram.diagonal()
    scale = _unit_scale(sums_of_squares)[:, None]
    if isinstance(gram, Bordered):
        filled, carried, left = _reduced(gram, sums_of_squares)
        rest = _null_space(left, sums_of_squares[gram.rest]) * scale[gram.rest]
        empty = np.zeros((len(gram), np.count_nonzero(~filled)))
        empty[gram.apart.start + np.flatnonzero(~filled), np.arange(empty.shape[1])] = 1
        null = np.hstack([gram.joined(-carried @ rest, rest) / scale, empty])
    else:
        null = _null_space(gram, sums_of_squares)
    dropped, null = _last_first_echelon(null)
    return dropped, null * scale


def _null_space(gram: Floats, sums_of_squares: Floats) -> Floats:
    """A basis, for columns that are each scaled to an original sum of squares of 1."""
    width = len(gram)
    with suppress(np.linalg.LinAlgError):
        if (Cholesky.of(gram).lower.diagonal() ** 2 > _OWN_SHARE * sums_of_squares).all():
            return np.empty((width, 0))
    scale = _unit_scale(sums_of_squares)
    upper, order, rank = _pivoted(gram * scale * scale[:, None])
    null = np.empty((width, width - rank))
    null[order[:rank]] = -solve_triangular(upper[:rank, :rank], upper[:rank, rank:])
    null[order[rank:]] = np.eye(width - rank)
    return null


def _last_first_echelon(null: Floats) -> tuple[Codes, Floats]:
    """Recombine null vectors so that each ends at a column of its own: the one to drop."""
    null[np.abs(null) < _NOISE] = 0
    free = np.ones(null.shape[1], dtype=bool)
    dropped = []
    for column in np.flatnonzero(null.any(axis=1))[::-1]:
        sizes = np.abs(null[column]) * free
        pivot = int(sizes.argmax())
        if sizes[pivot] < _NOISE:
            continue
        dropped.append(column)
        free[pivot] = False
        null[:, pivot] /= null[column, pivot]
        others = np.flatnonzero(free & (null[column] != 0))
        null[:, others] -= np.outer(null[:, pivot], null[column, others])
        if not free.any():
            break
    null[np.abs(null) < _NOISE] = 0
    return np.array(dropped[::-1], dtype=np.intp), null
