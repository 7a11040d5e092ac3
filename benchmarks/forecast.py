"""Compare the forecast of time and memory with what simulated studies take, on Linux.

python benchmarks/forecast.py [calibration | check] [CASE ...]
"""

import os
import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, field
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
import pandas as pd
from scipy.special import expit

import harness


@dataclass(frozen=True)
class Case:
    """`terms` is a formula, or a list of candidates. With no `family` it is delta-lognormal."""

    records: int
    levels: dict[str, int]
    terms: str | list[str]
    family: str = ""
    method: dict = field(default_factory=dict)
    sensitivity: bool = False

    def write(self, path: Path) -> None:
        rng, sizes = np.random.default_rng(self.records), {"year": 20, **self.levels}
        codes = {name: rng.integers(size, size=self.records) for name, size in sizes.items()}
        effect = sum(rng.normal(0, 0.4, sizes[name])[own] for name, own in codes.items())
        x, effort = rng.normal(size=self.records), rng.uniform(1, 9, self.records)
        caught = rng.random(self.records) < expit(effect + x / 5)
        catch = caught * np.ceil(effort * np.exp(effect + rng.normal(0, 0.7, self.records)))
        codes["year"] += 2000
        frame = pd.DataFrame({**codes, "x": x, "effort": effort, "catch": catch})
        frame.round(3).to_csv(path, index=False)

    def study(self, path: Path) -> dict:
        part = {"formula" if isinstance(self.terms, str) else "candidates": self.terms}
        parts = {"binomial": part, "positive": part}
        factors: dict = {name: name for name in self.levels}
        if "x" in self.terms:
            factors["x"] = {"column": "x", "continuous": True}
        return {
            "data": {"path": str(path), "year": "year", "catch": "catch", "effort": "effort"},
            "factors": factors,
            "method": self.method,
            **({"model": part | {"family": self.family}} if self.family else parts),
        }


def _bootstrap(resamples: int) -> dict:
    return {"uncertainty": "bootstrap", "resamples": resamples}


#: The constants were fitted to the first set of cases, and the second was run only afterwards.
CASES = {
    "calibration": {
        "tiny": Case(1000, {"a": 4}, "year + a", method=_bootstrap(200)),
        "tiny_mixed": Case(2000, {"a": 4}, "year + a + (1 | year:a)", method=_bootstrap(50)),
        "long": Case(1_000_000, {"a": 2000, "b": 300}, "year + a + b"),
        "dense": Case(100_000, {"a": 2000, "b": 1500}, "year + a + b"),
        "spline": Case(300_000, {"a": 10}, "year + a + ns(x, df = 6)"),
        "crossed": Case(15_000, {"a": 1500, "b": 1500}, "year + (1 | a) + (1 | b)"),
        "nested": Case(30_000, {"a": 1200}, "year + (1 | a) + (1 | year:a)"),
        "mixed": Case(200_000, {"a": 1500, "b": 10}, "year + a + b + (1 | year:b)"),
        "many_levels": Case(200_000, {"a": 1000, "b": 10}, "year + a + b + (1 | year:a)"),
        "dense_mixed": Case(100_000, {"a": 1500, "b": 100}, "year + a + b + (1 | year:b)"),
        "low_rank": Case(200_000, {"a": 4000, "b": 25}, "year + a + b + (1 | year:b)"),
        "wide_random": Case(300_000, {"a": 8000, "b": 500}, "year + b + (1 | a)"),
        "counts": Case(200_000, {"a": 300, "b": 10}, "year + a + b", "nbinom2"),
        "tweedie": Case(50_000, {"a": 30, "b": 10}, "year + a + (1 | year:b)", "tweedie"),
        "grid": Case(
            20_000,
            {"a": 200, "b": 100, "c": 100},
            "year + a + b + c",
            method={"average": "response"},
        ),
        "selection": Case(200_000, {"a": 1000, "b": 30, "c": 4}, [*"abc"]),
        "sensitivity": Case(20_000, {"area": 8, "b": 50}, "year + area + b", sensitivity=True),
    },
    "check": {
        "fleet": Case(2_000_000, {"a": 12_000, "b": 60, "c": 12}, "year + a + b + c"),
        "two_fleets": Case(300_000, {"a": 5000, "b": 2500}, "year + a + b"),
        "interaction": Case(400_000, {"a": 150, "b": 12}, "year + a + b + year:a + x"),
        "three_crossed": Case(
            60_000, {"a": 4000, "b": 1200, "c": 600}, "year + (1|a) + (1|b) + (1|c)"
        ),
        "random_fleet": Case(1_000_000, {"a": 20_000, "b": 200}, "year + b + (1 | a)"),
        "pseudo": Case(
            300_000, {"a": 600, "b": 25}, "year + a + b + (1 | year:b)", method={"preset": "sas"}
        ),
        "poisson": Case(500_000, {"a": 800, "b": 40}, "year + a + b + poly(x, 3)", "poisson"),
        "nbinom1": Case(100_000, {"a": 500, "b": 20}, "year + b + (1 | a)", "nbinom1"),
        "bootstrap": Case(
            30_000, {"a": 150, "b": 6}, "year + a + b + (1 | year:b)", method=_bootstrap(60)
        ),
        "records": Case(
            400_000, {"a": 400, "b": 9}, "year + a + b + x", method={"average": "records"}
        ),
        "candidates": Case(100_000, {"a": 300, "b": 80, "c": 12, "d": 5, "e": 3}, [*"abcdex"]),
        "mixed_runs": Case(8000, {"area": 5, "b": 100}, "year + area + (1 | b)", sensitivity=True),
    },
}


def measured(case: Case, path: Path) -> list[float]:
    """The forecast and the actual CPU seconds after cleaning, and then the same for megabytes."""
    from harness.forecast import cost_of
    from harness.index.cost import fit_works, index_works
    from harness.index.sensitivity.runs import sensitivity_work
    from harness.workflow.options import Options
    from harness.workflow.prepare import prepare
    from harness.workflow.runs import fitted

    options = Options.of({"sensitivity": case.sensitivity})
    prepared = prepare(harness.load_study(case.study(path)), None, options)
    given = prepared.records, prepared.study.analysis
    works = [*fit_works(*given), *index_works(*given)]
    cost = cost_of([*works, sensitivity_work(*given, None)] if case.sensitivity else works)
    started = time.process_time()
    fitted(prepared)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024
    return [cost.seconds, time.process_time() - started, cost.memory / 1e6, peak / 1e6]


def main(kind: str = "check", *names: str) -> None:
    print("| case | forecast | actual | forecast | actual |\n|---|--:|--:|--:|--:|")
    # Each job gets a new process, so that the peak memory is its own.
    with (
        tempfile.TemporaryDirectory() as folder,
        ProcessPoolExecutor(1, max_tasks_per_child=1) as pool,
    ):
        for name in names or CASES[kind]:
            case, path = CASES[kind][name], Path(folder, "records.csv")
            pool.submit(case.write, path).result()
            figures = pool.submit(measured, case, path).result()
            print(
                "| {} | {:.1f} s | {:.1f} s | {:.0f} MB | {:.0f} MB |".format(name, *figures),
                flush=True,
            )


if __name__ == "__main__":
    main(*sys.argv[1:])
