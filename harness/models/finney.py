"""Finney's series 0F1(; m/2; m t / 2), which gives the lognormal's unbiased back-transform.

SciPy's `hyp0f1` goes through Bessel functions, which overflow at the m of a large survey. The
series itself converges quickly for any m; mpmath takes over where its terms would cancel.
"""

import numpy as np

from harness.models.arrays import Floats

_MAX_TERMS = 200
#: The ratio of the terms' absolute sum to their sum at which too many digits are lost.
_CANCELLATION = 1e4
#: With at least this m and at most this |t|, the terms never cancel so far.
_MANY_DF, _MODERATE = 100, 4.0
#: No float is as small as 2 to the minus this, so mpmath need not tell such a sum from 0.
_NO_FLOAT = 1100


def finney(m: float, t: Floats) -> Floats:
    """g_m(t), which tends to e^t as m grows. NaN stays NaN."""
    half, largest = m / 2, np.fmax.reduce(np.abs(t), axis=None, initial=0)
    if m >= _MANY_DF and largest <= _MODERATE:
        return _by_horner(half, t, largest)
    term, total, size = np.ones_like(t), np.ones_like(t), np.ones_like(t)
    with np.errstate(all="ignore"):
        for k in range(_MAX_TERMS):
            term = term * t * (half / ((half + k) * (k + 1)))
            total, size = total + term, size + np.abs(term)
            if not (np.abs(term) > 1e-17 * size).any():
                break
        accurate = (size < _CANCELLATION * np.abs(total)) & (np.abs(term) <= 1e-17 * size)
    for place in np.flatnonzero(np.isfinite(t) & ~accurate):
        import mpmath

        argument = half * float(t.flat[place])
        total.flat[place] = float(mpmath.hyp0f1(half, argument, maxterms=10**6, zeroprec=_NO_FLOAT))
    return total


def _by_horner(half: float, t: Floats, largest: float) -> Floats:
    """Several times quicker on a large grid, since the terms that matter are known beforehand."""
    coefficients = [1.0]
    while coefficients[-1] * largest ** (k := len(coefficients) - 1) > 1e-18:
        coefficients.append(coefficients[-1] * half / ((half + k) * (k + 1)))
    total = np.full(t.shape, coefficients.pop())
    for coefficient in reversed(coefficients):
        total *= t
        total += coefficient
    return total
