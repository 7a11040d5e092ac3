"""The sums in the negative binomial's and the Tweedie's densities."""

import numpy as np
from scipy.special import exprel, gammaln, poch

from harness.models.arrays import Floats

#: This many terms are added one by one. Euler and Maclaurin's formula is then exact to rounding.
_DIRECT = 16
#: B(2m) / (2m)!, for m = 1, 2, ...
_BERNOULLI = (1 / 12, -1 / 720, 1 / 30240, -1 / 1209600, 1 / 47900160)
#: Records whose largest Tweedie terms lie within this many SDs share a grid, which reaches this
#: many SDs past them.
_BAND, _REACH = 4.0, 11.0
#: The most numbers that a temporary array may hold.
_CHUNK = 200_000


def log1p_over(x: Floats) -> Floats:
    """ln(1 + x) / x, which is 1 at 0."""
    return np.divide(np.log1p(x), x, out=np.ones(np.shape(x)), where=x != 0)


def rising_sums(y: Floats, x: Floats, powers: tuple[int, ...]) -> Floats:
    """(powers, counts): the sum over j < y of (1 + j x)^-k, or for k = 0 of ln(1 + j x).

    The counts `y` are ascending and above 0. These are differences of ln Gamma and its derivatives
    at 1/x, which lose every digit as x nears 0. The sums lose none.
    """
    sums = np.outer(np.array(powers) > 0, np.ones(len(y)))
    for j in range(1, _DIRECT):
        rest = slice(np.searchsorted(y, j, "right"), None)
        if rest.start == len(y):
            return sums
        u = 1 / (1 + j * x[rest])
        for row, k in zip(sums, powers, strict=True):
            row[rest] += u**k if k else -np.log(u)
    rest = slice(np.searchsorted(y, _DIRECT, "right"), None)
    for row, k in zip(sums, powers, strict=True):
        row[rest] += _rising_tail(y[rest], x[rest], k)
    return sums


def _rising_tail(y: Floats, x: Floats, k: int) -> Floats:
    """The terms from j = `_DIRECT` on: their integral, and a correction at each end."""
    u = 1 / (1 + np.array([0 * y + _DIRECT, y]) * x)
    span = y - _DIRECT
    growth = span * x * u[0]
    if k:
        integral = span * u[0] ** k * log1p_over(growth) * exprel((1 - k) * np.log1p(growth))
    else:
        integral = span * ((1 + growth) * log1p_over(growth) - 1 - np.log(u[0]))
    ends, ratio = np.zeros(u.shape), x * u
    for m in reversed(range(len(_BERNOULLI))):
        ends = ends * ratio**2 + _BERNOULLI[m] * (poch(k, 2 * m + 1) if k else -poch(1, 2 * m))
    ends = u**k * (ends * ratio + 0.5) if k else ends * ratio - np.log(u) / 2
    return integral + ends[0] - ends[1]


def tweedie_series(log_z: Floats, shape: float) -> Floats:
    """ln of the sum over j >= 1 of z^j / (j! Gamma(j shape)), after Dunn and Smyth (2005).

    The terms are a bell about j = (z / shape^shape)^(1 / (1 + shape)), whose variance is that j
    over 1 + shape. A wide bell is summed at every few j, which is as exact as summing it all.
    """
    order = np.argsort(log_z, kind="stable")
    log_z, logs = log_z[order], np.empty(len(log_z))
    # In these units every bell has an SD of 1.
    unit = 2 * np.sqrt(1 + shape)
    places = unit * np.exp((log_z - shape * np.log(shape)) / (2 + 2 * shape))
    if not (places < 1e7).all():
        return np.full(len(log_z), np.nan)
    start = 0
    while start < len(places):
        low, high = places[start] - _REACH, places[start] + _BAND + _REACH
        first, last = max(np.floor((max(low, 0) / unit) ** 2), 1), (high / unit) ** 2 + 3
        stride = max(np.floor(np.sqrt(first / (1 + shape)) / 1.5), 1)
        j = np.arange(first, last, stride)
        stop = int(np.searchsorted(places, places[start] + _BAND, "right"))
        stop = min(stop, start + _CHUNK // len(j))
        terms = np.outer(j, log_z[start:stop])
        terms -= (gammaln(j + 1) + gammaln(j * shape))[:, None]
        peak = terms.max(axis=0)
        terms -= peak
        # Terms this small add nothing, and are slow to exponentiate.
        np.exp(np.maximum(terms, -50, out=terms), out=terms)
        logs[order[start:stop]] = peak + np.log(stride * terms.sum(axis=0))
        start = stop
    return logs
