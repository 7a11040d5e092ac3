"""How often `verify` passes a default fit in R, and fails it once one estimate is moved.

Usage: python benchmarks/own_fits.py SEED [SEED ...]. The fits are those of tests/fits/fits.R whose
optimizers stop short, on 800 simulated records for each seed.
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import harness
from harness.engines.fits.export import SCRIPT

MAKER = Path(__file__).resolve().parents[1] / "tests/fits/fits.R"
CASES = (
    *("glm", "glm_nb", "quasipoisson", "lmer", "glmer", "glmer_two_terms", "glmer_depth"),
    *("glmer_poisson", "glmer_cloglog", "tmb", "tmb_gaussian", "tmb_gamma", "tmb_nbinom2"),
)
#: How far one estimate is moved, in its SEs.
MOVE = 0.02


def verdicts(study: Path, rng: np.random.Generator) -> dict[str, bool]:
    sound = harness.verify(study, engines=["native"]).verdict
    path = study.with_suffix(".coefficients.csv")
    table = pd.read_csv(path)
    row = rng.integers(len(table))
    table.loc[row, "estimate"] += rng.choice([-MOVE, MOVE]) * table.loc[row, "se"]
    table.to_csv(path, index=False)
    moved = harness.verify(study, engines=["native"]).verdict
    return {"passed": sound in ("agree", "explained"), "caught": moved == "discrepancy"}


def main(seeds: list[str]) -> None:
    rows = []
    for seed in seeds:
        with tempfile.TemporaryDirectory() as folder:
            subprocess.run(["Rscript", MAKER, SCRIPT, folder, seed, "800", *CASES], check=True)
            rng = np.random.default_rng(int(seed))
            for case in CASES:
                found = verdicts(Path(folder, f"{case}.toml"), rng)
                rows.append({"case": case, "fits": 1} | found)
                if not all(found.values()):
                    print(seed, case, found, flush=True)
    totals = pd.DataFrame(rows).groupby("case", sort=False).sum()
    print(totals, totals.sum(), sep="\n")


if __name__ == "__main__":
    main(sys.argv[1:])
