"""Time one GLMM of each family, natively and in glmmTMB: `python benchmarks/families.py`.

Both times are CPU seconds for the fit and its covariance. glmmTMB runs at its default settings.
"""

import json
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from timing import use_one_core

import harness
from harness.index.fits import fit_part
from harness.models.threads import one_thread
from harness.records.clean.load import load_records

RECORDS, YEARS, AREAS, SEASONS = 5000, 15, 6, 4
FORMULA = "year + area + season + (1 | year:area)"
IN_R = """
suppressMessages(library(glmmTMB))
given <- commandArgs(TRUE)
data <- read.csv(given[1])
data[1:3] <- lapply(data[1:3], factor)
family <- if (given[2] == "gamma") Gamma("log") else get(given[2])()
is_cpue <- given[2] %in% c("gamma", "tweedie")
left <- if (is_cpue) "catch / effort ~" else "catch ~ offset(log(effort)) +"
invisible(glmmTMB(catch ~ 1, head(data, 50)))
used <- system.time(fit <- glmmTMB(as.formula(paste(left, given[3])), data, family))
cat(jsonlite::toJSON(c(used[["user.self"]] + used[["sys.self"]], -2 * logLik(fit)), digits = NA))
"""


def survey(family: str) -> pd.DataFrame:
    """Every record has its own effort, which is the worst case for merging them."""
    rng = np.random.default_rng(20)
    year, area, season = (rng.integers(size, size=RECORDS) for size in (YEARS, AREAS, SEASONS))
    effort = rng.uniform(0.5, 3, RECORDS)
    effects = rng.normal(0, 0.3, (YEARS, AREAS))[year, area] + 0.2 * area - 0.3 * season
    mean = effort * np.exp(effects + rng.normal(0, 0.3, YEARS)[year])
    catch = {
        "gamma": rng.gamma(2, mean / 2),
        "tweedie": rng.gamma(rng.poisson(mean**0.5), mean**0.5),
        "poisson": rng.poisson(mean),
        "nbinom1": rng.poisson(rng.gamma(mean / 2, 2)),
        "nbinom2": rng.poisson(rng.gamma(1.5, mean / 1.5)),
    }[family]
    columns = {"year": 2000 + year, "area": area, "season": season}
    return pd.DataFrame(columns | {"effort": effort, "catch": catch})


def natively(family: str, table: pd.DataFrame) -> tuple[float, float]:
    study = harness.load_study(
        {
            "data": {name: name for name in ("year", "catch", "effort")},
            "factors": {name: name for name in ("area", "season")},
            "model": {"family": family, "formula": FORMULA},
        }
    )
    records, part, times = load_records(study, table), study.analysis.parts[0], []
    for _ in range(3):
        started = time.process_time()
        with one_thread():
            fit = fit_part(records, part, part.formula, study.analysis.method).fit
        times.append(time.process_time() - started)
    return min(times), fit.minus_2_loglik


def in_glmmtmb(family: str, table: pd.DataFrame) -> list[float]:
    with tempfile.TemporaryDirectory() as folder:
        table.to_csv(data := Path(folder) / "records.csv", index=False)
        (script := Path(folder) / "fit.R").write_text(IN_R)
        return json.loads(subprocess.check_output(["Rscript", script, data, family, FORMULA]))


def main() -> None:
    use_one_core()
    print("| family | native | glmmTMB | times faster |\n|---|--:|--:|--:|")
    for family in ("gamma", "poisson", "nbinom1", "nbinom2", "tweedie"):
        table = survey(family)
        (ours, value), (theirs, other) = natively(family, table), in_glmmtmb(family, table)
        if abs(value - other) > 1e-3:
            raise SystemExit(f"{family}: -2 log L is {value} natively, and {other} in glmmTMB")
        print(f"| {family} | {ours * 1000:.0f} ms | {theirs:.2f} s | {theirs / ours:.0f} |")


if __name__ == "__main__":
    main()
