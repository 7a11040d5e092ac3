"""Simulated logbooks with thousands of vessels."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import expit

from speed.shapes import SEED, Survey, labelled


@dataclass(frozen=True)
class Crossed(Survey):
    """Vessels and as many skippers, who meet at random: the hardest case for a sparse solver."""

    vessels: int

    factors = ("vessel", "skipper")
    formula = "year + (1 | vessel) + (1 | skipper)"

    @property
    def name(self) -> str:
        return f"crossed-{self.vessels}"

    @property
    def records(self) -> int:
        return 10 * self.vessels

    def table(self) -> pd.DataFrame:
        rng = np.random.default_rng(SEED)
        year = rng.integers(10, size=self.records)
        codes = {name: rng.integers(self.vessels, size=self.records) for name in self.factors}

        def predictor(sd: float) -> np.ndarray:
            effects = sum(rng.normal(0, sd, self.vessels)[own] for own in codes.values())
            return effects + rng.normal(0, 0.1, 10)[year]

        positive = rng.random(self.records) < expit(predictor(0.35))
        effort = rng.integers(300, 900, self.records)
        cpue = 0.005 * np.exp(predictor(0.5) + rng.normal(0, 0.6, self.records))
        catch = positive * (cpue * effort).round(2)
        return pd.DataFrame(
            {"year": 2001 + year, **labelled(codes), "catch": catch, "effort": effort}
        )


@dataclass(frozen=True)
class Fleet(Survey):
    """Vessels of unequal activity, each of which stays some years and fishes a home range.

    The cells lie in a ring. One vessel in 200 never reports the species and as many always do, so
    these are separated, as are some with few records.
    """

    name: str
    records: int
    vessels: int
    cells: int
    years: int

    factors = ("cell", "vessel")
    formula = "year + cell + vessel"

    def table(self) -> pd.DataFrame:
        rng = np.random.default_rng(SEED)
        codes = self._where_and_when(rng)
        sizes = {"year": self.years, "cell": self.cells, "vessel": self.vessels}

        def predictor(sd: float) -> np.ndarray:
            return sum(rng.normal(0, sd, sizes[name])[own] for name, own in codes.items())

        habit = rng.choice([0, -np.inf, np.inf], self.vessels, p=[0.99, 0.005, 0.005])
        positive = rng.random(self.records) < expit(0.3 + predictor(0.6) + habit[codes["vessel"]])
        effort = rng.integers(500, 3500, self.records)
        cpue = 0.005 * np.exp(predictor(0.4) + rng.normal(0, 0.8, self.records))
        catch = positive * np.ceil(cpue * effort).astype(int)
        year = 1960 + codes.pop("year")
        return pd.DataFrame({"year": year, **labelled(codes), "catch": catch, "effort": effort})

    def _where_and_when(self, rng: np.random.Generator) -> dict[str, np.ndarray]:
        stay = 2 + rng.poisson(rng.gamma(2, self.years / 12, self.vessels))
        arrival = rng.integers(1 - stay, self.years)
        first, end = np.maximum(arrival, 0), np.minimum(arrival + stay, self.years)
        activity = (end - first) * rng.lognormal(0, 1, self.vessels)
        counts = 1 + rng.multinomial(self.records - self.vessels, activity / activity.sum())
        vessel = np.repeat(np.arange(self.vessels), counts)
        home = rng.uniform(0, self.cells, self.vessels)
        reach = 1 + self.cells / 40 * rng.lognormal(0, 0.5, self.vessels)
        cell = np.floor(rng.normal(home[vessel], reach[vessel])).astype(int) % self.cells
        year = rng.integers(first[vessel], end[vessel])
        by_year = np.argsort(year, kind="stable")
        return {"year": year[by_year], "cell": cell[by_year], "vessel": vessel[by_year]}


OCEAN = Fleet("ocean", 10_000_000, vessels=20_000, cells=300, years=60)
OCEAN_TENTH = Fleet("ocean-tenth", 1_000_000, vessels=2_000, cells=300, years=60)
OCEAN_FORTIETH = Fleet("ocean-fortieth", 250_000, vessels=500, cells=300, years=60)
COAST = Fleet("coast", 200_000, vessels=1_470, cells=30, years=20)
