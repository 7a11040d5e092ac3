"""Small, awkward studies and their simulated records, and the verdict of all engines on one."""

import json
import tempfile
import traceback
from dataclasses import dataclass, field, replace
from pathlib import Path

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
    binomial: dict | None = None
    positive: dict | None = None
    method: dict = field(default_factory=dict)
    model: dict | None = None
    factors: dict = field(default_factory=dict)
    data: dict = field(default_factory=dict)

    def with_method(self, **settings):
        return replace(self, method=self.method | settings)

    @property
    def parts(self):
        names = ("model",) if self.model else ("binomial", "positive")
        return {name: getattr(self, name) for name in names}

    def document(self):
        factors = {name: {"column": name} for name in ("area", "season", "region", "vessel")}
        factors |= {name: {"column": name, "continuous": True} for name in ("x", "depth")}
        return {
            "data": {"year": "year", "catch": "catch", "effort": "effort", **self.data},
            "factors": {name: own | self.factors.get(name, {}) for name, own in factors.items()},
            **self.parts,
            "method": self.method,
        }

    def study(self):
        return load_study(self.document())

    def write(self, folder):
        """Write the study and its records as a user would, and return the study file's path."""
        document, lines = self.document(), ["format = 1"]
        document["data"]["path"] = "records.csv"
        for title, table in document.items():
            lines += ["", f"[{title}]", *(f"{key} = {_toml(own)}" for key, own in table.items())]
        self.frame().to_csv(Path(folder, "records.csv"), index=False)
        Path(folder, "study.toml").write_text("\n".join(lines) + "\n", encoding="utf-8")
        return Path(folder, "study.toml")

    def loaded(self):
        """The analysis and the records, read back from their files."""
        with tempfile.TemporaryDirectory() as folder:
            study = load_study(self.write(folder))
            return study.analysis, load_records(study)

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
        positive |= "no zeros" in self.quirks
        catch = positive * np.exp(predictor() + rng.normal(size=n))
        labels = np.array(ALPHABETS[self.alphabet], dtype=object)
        frame = pd.DataFrame(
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
        ).assign(
            depth=np.round(np.exp(4 + x / 3 + rng.normal(0, 0.3, n)), -1 * ("ties" in self.quirks)),
            weight=rng.choice([0.4, 1, 2, 3.5], n),
            half=rng.integers(1, 3, n),
        )
        if "hooks" in self.quirks:
            frame["effort"] = rng.choice([200, 500, 1000], n)
        if "even counts" in self.quirks:
            frame["catch"] = positive * (1 + rng.binomial(2, 0.3, n))
        if "seasons" in self.quirks:
            frame["year"] = [f"{first}/{(first + 1) % 100:02}" for first in frame["year"]]
        return frame


def _toml(value):
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{_toml(key)} = {_toml(own)}" for key, own in value.items()) + " }"
    return json.dumps(value, ensure_ascii=False)


def parts():
    given = st.sampled_from(FORMULAS).map(lambda text: {"formula": text})
    return given | st.sampled_from(CANDIDATES).map(lambda terms: {"candidates": terms})


@st.composite
def methods(draw):
    keys = draw(st.lists(st.sampled_from(sorted(SETTINGS)), max_size=3, unique=True))
    settings = {key: draw(st.sampled_from(SETTINGS[key])) for key in keys}
    return {"preset": draw(st.sampled_from(["likelihood", "sas"])), **settings}


def cases():
    """Delta-lognormal studies for hypothesis. `support.choices` draws on every choice."""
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


CRASH = "crash"
NO_FIT = "not_run: no engine has a fit"


def judge(case, engines=ENGINES[1:]):
    """The verdict on a case, and what there is to say if it is not `agree`."""
    analysis, records = case.loaded()
    native = standardize_records(records, analysis)
    others = {name: run_engine(name, records, analysis) for name in engines}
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
            for part in native.parts
        )
        for other in others
    )


def outcome_of(case, engines):
    try:
        return judge(case, engines)
    except Exception:  # noqa: BLE001 (one design's crash is counted, and the rest still run)
        return CRASH, traceback.format_exc(limit=-4)
