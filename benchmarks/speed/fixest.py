"""Fit a fleet's two parts with pyfixest: `python fixest.py RECORDS.csv REPLY.json`.

The reply has each part's year effects, their SEs and its -2 log L, which for the positive part is
n ln RSS, without its constant.
"""

import json
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pyfixest

MODEL = "y ~ C(year) | vessel + cell"


def without_separated(records: pd.DataFrame) -> pd.DataFrame:
    """pyfixest itself leaves out only the levels that have no positive record."""
    while True:
        shares = [
            records.groupby(x, observed=True)["y"].transform("mean") for x in ("vessel", "cell")
        ]
        kept = np.all([(share > 0) & (share < 1) for share in shares], axis=0)
        if kept.all():
            return records
        records = records[kept]


def summary(fit, minus_2_loglik: float) -> dict:
    terms = fit.coef().index.str.replace(r"\D*(\d+)\D*", r"year\1", regex=True)
    figures = {"term": list(terms), "estimate": list(fit.coef()), "se": list(fit.se())}
    return figures | {"minus_2_loglik": minus_2_loglik}


def main(data: str, reply: str) -> None:
    records = pd.read_csv(data, dtype={"vessel": "category", "cell": "category"})
    options = {"vcov": "iid", "fixef_rm": "none", "copy_data": False, "store_data": False}
    options["demeaner"] = pyfixest.LsmrDemeaner()  # On a fleet it is quicker than the default.
    caught = records["catch"] > 0
    fit = pyfixest.feglm(
        MODEL, without_separated(records.assign(y=1.0 * caught)), "logit", **options
    )
    parts = {"binomial": summary(fit, float(fit.deviance))}
    positive = records[caught].assign(y=lambda rows: np.log(rows["catch"] / rows["effort"]))
    fit = pyfixest.feols(MODEL, positive, **options)
    parts["positive"] = summary(fit, len(positive) * np.log(np.sum(fit.resid() ** 2)))
    Path(reply).write_text(json.dumps(parts))


if __name__ == "__main__":
    main(*sys.argv[1:])
