"""Small, awkward studies for hypothesis to draw. The records are simulated."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from hypothesis import strategies as st
from scipy.special import expit

from harness.engines.run import ENGINES, run_engine
from harness.index.results import BROKEN, EngineResult
from harness.index.standardize import standardize_records
from harness.parity.compare import compare_engines
from harness.records.clean.load import load_records
from harness.study.load import load_study
from harness.study.model import PARTS

ALPHABETS = (
    ("A", "B", "C", "D"),
    ("北部", "南部", "Север", "Νότος"),
    ("a b", "x:y", "`q`", "1 + 2"),
    ('"); stop("', "Île", "\\n", "خليج"),
)
QUIRKS = (
    *("empty cells", "barren area", "full area", "zero year", "full year", "one positive"),
    *("aliased", "confounded", "gap year", "counts"),
)
FORMULAS = (
    "year",
    "year + area",
    "year + area + season",
    "year + area + x",
    "year + area * season",
    "year + season * x",
    "year + area + region",
    "year + area + (1 | year:area)",
    "year + area + season + (1 | year:season)",
    "year + area + x + (1 | vessel)",
    "year + season + (1 | vessel) + (1 | year:area)",
)
CANDIDATES = (["area", "season"], ["area", "region", "x"], ["season", "area", "area:season"])
SETTINGS = {
    "binomial_rows": ("records", "cells"),
    "selection_rows": ("records", "cells"),
    "binomial_weights": ("equal", "observed"),
    "positive_weights": ("equal", "observed"),
    "bias_correction": ("lo", "half_variance", "none"),
    "lo_df": ("residual", "containment"),
    "product_variance": ("independent", "goodman", "correlated", "legacy"),
    "dispersion": ("fixed",),
    "reduction_base": ("previous",),
    "criterion": ("bic",),
    "reml": (False,),
    "scale": ("max",),
    "nominal_cv": ("sd", "model_se"),
}


@dataclass(frozen=True)
class Case:
    """All that is needed to make a study and its records again. Its `repr` is that recipe."""

    seed: int
    n: int
    years: int
    spread: float
    alphabet: int
    quirks: tuple
    binomial: dict
    positive: dict
    method: dict

    def with_method(self, **settings):
        return replace(self, method=self.method | settings)

    def study(self):
        factors = {name: name for name in ("area", "season", "region", "vessel")}
        return load_study(
            {
                "data": {"year": "year", "catch": "catch", "effort": "effort"},
                "factors": factors | {"x": {"column": "x", "continuous": True}},
                "binomial": self.binomial,
                "positive": self.positive,
                "method": self.method,
            }
        )

    def records(self, frame=None):
        return load_records(self.study(), self.frame() if frame is None else frame)

    def frame(self):
        rng, n = np.random.default_rng(self.seed), self.n

        def unbalanced(size):
            return rng.choice(size, n, p=rng.dirichlet(np.full(size, 3.0)))

        year, area, season, vessel = map(unbalanced, (self.years, 4, 3, 8))
        year[:2] = 0, 1
        if "empty cells" in self.quirks:
            area[(area == 3) & ((season == 2) | (year == 1))] = 0
        if "confounded" in self.quirks:
            area = 2 * (year % 2) + area % 2
        region = area // 2 if "aliased" in self.quirks else unbalanced(2)
        x = rng.normal(size=n)

        def predictor():
            fixed = sum(rng.normal(0, 0.5, 8)[codes] for codes in (year, area, season))
            random = rng.normal(size=(8, 4))[year, area] + rng.normal(size=8)[vessel]
            return fixed + rng.normal(0, 0.4) * x + self.spread * random

        positive = rng.random(n) < expit(predictor() + rng.normal(0, 0.5))
        for quirk, rows, value in (
            ("barren area", area == 1, False),
            ("full area", area == 2, True),
            ("zero year", year == self.years - 1, False),
            ("full year", year == 0, True),
            ("one positive", year == 1, False),
        ):
            if quirk in self.quirks:
                positive[rows] = value
        positive[1] = True
        catch = positive * np.exp(predictor() + rng.normal(size=n))
        labels = np.array(ALPHABETS[self.alphabet], dtype=object)
        return pd.DataFrame(
            {
                "year": 1990 + year + ("gap year" in self.quirks) * (year > 0),
                "catch": np.ceil(catch) if "counts" in self.quirks else catch,
                "effort": 1.0 if "counts" in self.quirks else rng.uniform(0.5, 2, n),
                "area": labels[area],
                "season": labels[season],
                "region": labels[region],
                "vessel": vessel + 101,
                "x": x * rng.choice([0.01, 1, 300]) + rng.choice([0, 50]),
            }
        )


def parts():
    given = st.sampled_from(FORMULAS).map(lambda text: {"formula": text})
    return given | st.sampled_from(CANDIDATES).map(lambda terms: {"candidates": terms})


@st.composite
def methods(draw):
    keys = draw(st.lists(st.sampled_from(sorted(SETTINGS)), max_size=3, unique=True))
    settings = {key: draw(st.sampled_from(SETTINGS[key])) for key in keys}
    return {"preset": draw(st.sampled_from(["likelihood", "sas"])), **settings}


def cases():
    return st.builds(
        Case,
        seed=st.integers(0, 2**32),
        n=st.sampled_from([150, 30, 50, 80, 300]),
        years=st.integers(3, 6),
        spread=st.sampled_from([0.5, 0.0, 1.0]),
        alphabet=st.integers(0, len(ALPHABETS) - 1),
        quirks=st.lists(st.sampled_from(QUIRKS), max_size=3, unique=True).map(tuple),
        binomial=parts(),
        positive=parts(),
        method=methods(),
    )


NO_FIT = "not_run: no engine has a fit"


def judge(case):
    """The verdict on a case in all four engines, and what there is to say if it is not `agree`."""
    records, analysis = case.records(), case.study().analysis
    native = standardize_records(records, analysis)
    others = {name: run_engine(name, records, analysis) for name in ENGINES[1:]}
    comparison = compare_engines(records, analysis, native, others)
    if comparison.verdict == "not_run" and _alike(native, others.values()):
        return NO_FIT, ""
    table = comparison.table
    gaps = table[~table["verdict"].isin(["agree", "not_comparable"])]
    firsts = gaps.drop_duplicates(["left", "right", "part"]).itertuples(index=False)
    return comparison.verdict, "\n".join("    " + " | ".join(map(str, row)) for row in firsts)


def _alike(native, others):
    """Whether each engine with the estimator lacks a fit for just the parts that native does."""
    return all(
        isinstance(other, EngineResult)
        and all(
            other.parts[part].status == "not_comparable"
            or (other.parts[part].status in BROKEN) == (native.parts[part].status in BROKEN)
            for part in PARTS
        )
        for other in others
    )
