"""Simulated surveys with the sizes of three published analyses."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
import tomli_w
from scipy.special import expit

SEED = 20


class Survey(ABC):
    """Simulated records, with the factors that they have and the formula that is fitted to them."""

    name: str
    factors: tuple[str, ...]
    formula: str

    @abstractmethod
    def table(self) -> pd.DataFrame: ...

    def data(self, folder: Path) -> Path:
        """The file of records, which is written once."""
        path = folder / f"{self.name}.csv"
        if not path.exists():
            self.table().to_csv(path, index=False)
        return path

    def study(self, folder: Path, kind: str) -> Path:
        """Write the records and a study, whose formula is `given` or is to be `selected`."""
        data, selected = self.data(folder), {"candidates": list(self.factors)}
        part = {"formula": self.formula} if kind == "given" else selected
        document = {
            "format": 1,
            "title": f"Simulated records in the {self.name} shape",
            "data": {"path": data.name, "year": "year", "catch": "catch", "effort": "effort"},
            "factors": {name: name for name in self.factors},
            "binomial": part,
            "positive": part,
        }
        path = folder / f"{self.name}-{kind}.toml"
        path.write_text(tomli_w.dumps(document), encoding="utf-8")
        return path


def labelled(codes: dict[str, np.ndarray]) -> dict[str, pd.Categorical]:
    """Each factor's codes as labels, such as V12 for a vessel."""
    return {
        name: pd.Categorical.from_codes(
            own, [f"{name[0].upper()}{n}" for n in range(own.max() + 1)]
        )
        for name, own in codes.items()
    }


@dataclass(frozen=True)
class Shape(Survey):
    """`random` is the factor whose interaction with year is random. `fixed` is the GLMM's."""

    name: str
    records: int
    years: int
    levels: dict[str, int]
    fixed: tuple[str, ...]
    random: str
    mean_logit: float

    @property
    def factors(self) -> tuple[str, ...]:
        return tuple(self.levels)

    @property
    def formula(self) -> str:
        return " + ".join(("year", *self.fixed, f"(1 | year:{self.random})"))

    def larger(self, times: int, factor: str | None = None) -> "Shape":
        """The shape with more records, and as many times more levels of one factor."""
        levels = {name: n * (times if name == factor else 1) for name, n in self.levels.items()}
        return replace(
            self, name=f"{self.name}-x{times}", records=times * self.records, levels=levels
        )

    def table(self, family: str = "delta") -> pd.DataFrame:
        """Records with about the same share of zeros, whichever family the catch is drawn from."""
        rng = np.random.default_rng(SEED)
        sizes = {"year": self.years, **self.levels}
        codes = {name: rng.integers(size, size=self.records) for name, size in sizes.items()}

        def predictor(spread: float) -> np.ndarray:
            total = rng.normal(0, spread / 2, (self.years, sizes[self.random]))
            total = total[codes["year"], codes[self.random]]
            for name in ("year", *self.fixed):
                effects = rng.permutation(np.linspace(-1.5, 1.5, sizes[name])) * spread
                total += effects[codes[name]]
            return total

        logit = self.mean_logit + predictor(0.5)
        positive = rng.random(self.records) < expit(logit)
        effort = rng.uniform(2, 12, self.records).round(1)
        if family == "delta":
            cpue = np.exp(predictor(0.3) + rng.normal(0, 0.8, self.records))
            catch = positive * np.ceil(cpue * effort).astype(int)
        else:
            catch = _catch(family, np.exp(logit) / effort.mean(), effort, rng)
        columns = labelled({name: codes[name] for name in self.levels})
        return pd.DataFrame(
            {"year": 1976 + codes["year"], **columns, "catch": catch, "effort": effort}
        )


def _catch(
    family: str, cpue: np.ndarray, effort: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    if family == "tweedie":  # The power is 1.5.
        size = np.sqrt(cpue / cpue.mean()) / effort.mean()
        return effort * rng.gamma(rng.poisson(cpue / size), size)
    mean = cpue * effort
    if family == "poisson":
        return rng.poisson(mean)
    excess = {"nbinom1": 1.0, "nbinom2": mean / 1.5}[family]
    return rng.poisson(rng.gamma(mean / excess, excess))


EVERGLADES = Shape(
    "Everglades",
    132_361,
    35,
    {"area": 6, "season": 2, "fisher": 2},
    ("area", "season", "fisher"),
    "area",
    -3.9,
)
TEXAS = Shape(
    "Texas",
    22_137,
    29,
    {"area": 10, "salinity": 4, "temperature": 3, "season": 3, "oxygen": 3},
    ("area", "salinity", "temperature"),
    "area",
    -3.8,
)
LOGBOOK = Shape(
    "logbook",
    20_000,
    9,
    {"vessel": 147, "quarter": 4, "zone": 3},
    ("vessel", "quarter", "zone"),
    "zone",
    0.0,
)
SHAPES = (EVERGLADES, TEXAS, LOGBOOK)
