"""The links of the binomial family, and the likelihood of k out of n under each."""

from abc import ABC, abstractmethod

import numpy as np
from scipy.special import expit, exprel, logit

from harness.models.arrays import Floats

#: Past this predictor, the complementary log-log's chance of no catch would underflow.
_SURE = 6.4


class Link(ABC):
    """`eta` is the linear predictor with any offset, and mu the chance."""

    #: The link's name in a sentence, its inverse in a formula, and what exp(effect) multiplies.
    name: str
    inverse: str
    effect: str

    @abstractmethod
    def of(self, chance: Floats) -> Floats: ...

    @abstractmethod
    def chance(self, eta: Floats) -> Floats: ...

    @abstractmethod
    def complement(self, eta: Floats) -> Floats:
        """1 - mu, without the rounding of that difference."""

    @abstractmethod
    def steepness(self, eta: Floats) -> Floats | float:
        """d logit(mu) / d eta, which times mu (1 - mu) is d mu / d eta."""

    @abstractmethod
    def minus_loglik(self, k: Floats, n: Floats, eta: Floats) -> float: ...

    @abstractmethod
    def slopes(self, k: Floats, n: Floats, eta: Floats) -> tuple[Floats, Floats]:
        """The score and the observed weight."""

    @abstractmethod
    def weight_slopes(self, k: Floats, n: Floats, eta: Floats) -> tuple[Floats, Floats]:
        """The first two derivatives of the observed weight."""

    def slope(self, eta: Floats) -> Floats:
        """d mu / d eta, which is 0 where eta is infinite."""
        with np.errstate(invalid="ignore", divide="ignore"):
            slope = self.chance(eta) * self.complement(eta) * self.steepness(eta)
        return np.where(np.isinf(eta), 0.0, slope)


class Logit(Link):
    name, inverse, effect = "logit", "expit(LS-mean)", "the odds of a catch"

    def of(self, chance: Floats) -> Floats:
        return logit(chance)

    def chance(self, eta: Floats) -> Floats:
        return expit(eta)

    def complement(self, eta: Floats) -> Floats:
        return expit(-eta)

    def steepness(self, eta: Floats) -> float:
        return 1.0

    def minus_loglik(self, k: Floats, n: Floats, eta: Floats) -> float:
        softplus = np.maximum(eta, 0) + np.log1p(np.exp(-np.abs(eta)))
        return float(n @ softplus - k @ eta)

    def slopes(self, k: Floats, n: Floats, eta: Floats) -> tuple[Floats, Floats]:
        chance = _quick_expit(eta)
        expected = n * chance
        return k - expected, expected * (1 - chance)

    def weight_slopes(self, k: Floats, n: Floats, eta: Floats) -> tuple[Floats, Floats]:
        chance = _quick_expit(eta)
        weights = n * chance * (1 - chance)
        return weights * (1 - 2 * chance), weights * (1 - 6 * chance * (1 - chance))


class ComplementaryLogLog(Link):
    """mu = 1 - exp(-t), where t = exp(eta) is the expected number of encounters.

    The score of a positive record is r = t / (exp(t) - 1), and r' = r q with q = 1 - t - r.
    """

    name, inverse, effect = "complementary log-log", "1 - exp(-exp(LS-mean))", "the encounter rate"

    def of(self, chance: Floats) -> Floats:
        return np.log(-np.log1p(-chance))

    def chance(self, eta: Floats) -> Floats:
        return -np.expm1(-_encounters(eta))

    def complement(self, eta: Floats) -> Floats:
        return np.exp(-_encounters(eta))

    def steepness(self, eta: Floats) -> Floats:
        return 1 / exprel(-_encounters(eta))

    def minus_loglik(self, k: Floats, n: Floats, eta: Floats) -> float:
        log_chance = np.minimum(eta, _SURE) - np.log(self.steepness(eta))
        return float((n - k) @ np.exp(np.minimum(eta, 100)) - k @ log_chance)

    def slopes(self, k: Floats, n: Floats, eta: Floats) -> tuple[Floats, Floats]:
        t, zeros = _encounters(eta), (n - k) * np.exp(np.minimum(eta, 100))
        r = 1 / exprel(t)
        return k * r - zeros, zeros - k * r * (1 - t - r)

    def weight_slopes(self, k: Floats, n: Floats, eta: Floats) -> tuple[Floats, Floats]:
        t, zeros = _encounters(eta), (n - k) * np.exp(np.minimum(eta, 100))
        r = 1 / exprel(t)
        q = 1 - t - r
        r1 = r * q
        r2 = r1 * q - r * (t + r1)
        r3 = r2 * q - 2 * r1 * (t + r1) - r * (t + r2)
        return zeros - k * r2, zeros - k * r3


def _quick_expit(eta: Floats) -> Floats:
    """Three times as quick as SciPy's, for the solver's inner loop."""
    return 1 / (1 + np.exp(np.minimum(-eta, 700)))


def _encounters(eta: Floats) -> Floats:
    return np.exp(np.minimum(eta, _SURE))


LINKS: dict[str, Link] = {"logit": Logit(), "cloglog": ComplementaryLogLog()}
