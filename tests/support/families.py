"""Small studies of each family, and each family's density written straight from a textbook."""

import numpy as np
from scipy import stats
from scipy.special import expit, logsumexp

import harness
from support.build import survey

FAMILIES = ("gamma", "tweedie", "poisson", "nbinom1", "nbinom2")


def catches(family, seed=0, n=300, spread=0.4):
    """A survey with unequal effort and a column `w` of weights, whose catch suits a family."""
    frame, rng = survey(seed, n=n, years=4, vessels=8), np.random.default_rng(seed + 100)
    frame["effort"], frame["w"] = rng.choice([0.5, 1, 3], n), rng.choice([0.4, 1, 2.5], n)
    year, season = frame["year"] - 2000, frame["season"]
    random = rng.normal(size=(4, 3))[year, season] + rng.normal(size=8)[frame["vessel"]]
    mean = frame["effort"] * np.exp(0.2 * year + 0.6 * season + spread * random)
    draws = {
        "gamma": lambda: rng.gamma(2, mean / 2),
        "tweedie": lambda: rng.gamma(rng.poisson(mean**0.5), mean**0.5),
        "poisson": lambda: rng.poisson(mean),
        "nbinom1": lambda: rng.poisson(rng.gamma(mean / 2, 2)),
        "nbinom2": lambda: rng.poisson(rng.gamma(1.5, mean / 1.5)),
        "binomial": lambda: rng.poisson(mean / 3) * rng.lognormal(size=n),
    }
    return frame.assign(catch=draws[family]())


def study_of(weighted=False, method=None, **parts):
    data = {"year": "year", "catch": "catch", "effort": "effort"}
    data |= {"weights": "w"} if weighted else {}
    factors = {name: name for name in ("area", "season", "vessel")}
    return harness.load_study({"data": data, "factors": factors, "method": method or {}, **parts})


def log_density(part, frame, predictor, scale, power=np.nan):
    """Each record's weighted log-likelihood."""
    catch, effort, w = (frame[name].to_numpy(float) for name in ("catch", "effort", "w"))
    y, mu = catch, np.exp(predictor) * effort
    if part.family == "binomial":
        eta = predictor + part.offset * np.log(effort)
        chance = expit(eta) if part.link == "logit" else 1 - np.exp(-np.exp(eta))
        return w * stats.bernoulli.logpmf(y > 0, chance)
    if part.family == "poisson":
        return w * stats.poisson.logpmf(y, mu)
    if part.family in ("nbinom1", "nbinom2"):
        size = mu / scale if part.family == "nbinom1" else 1 / scale
        return w * stats.nbinom.logpmf(y, size, size / (size + mu))
    if not part.offset:
        y, mu = y / effort, mu / effort
    phi = scale / w
    if part.family == "gamma":
        return stats.gamma.logpdf(y, 1 / phi, scale=mu * phi)
    j, rate = np.arange(1, 90)[:, None], mu ** (2 - power) / (phi * (2 - power))
    shape, size = (2 - power) / (power - 1), phi * (power - 1) * mu ** (power - 1)
    amounts = stats.gamma.logpdf(np.where(y > 0, y, 1), j * shape, scale=size)
    return np.where(y > 0, logsumexp(stats.poisson.logpmf(j, rate) + amounts, axis=0), -rate)
