"""The correlation that a paper's printed CVs imply, for docs/explanation/paper-studies.md.

python benchmarks/implied_correlations.py PAPER [SERIES]
"""

import argparse

import numpy as np
import pandas as pd

from harness.published.transcription import layout
from harness.published.transcription.load import load_paper
from harness.published.transcription.paper import Series
from harness.simulation.surrogate.cv_ratios import legacy_correlation
from harness.simulation.surrogate.targets import deviance_per_df, yearly_numbers
from harness.study.model import BINOMIAL, POSITIVE


def implied_correlations(series: Series) -> pd.DataFrame | None:
    """The r that each printed CV implies under `legacy`, from printed figures and no surrogate.

    The stated number of positives is shared among the years by N times the nominal index (or the
    index, where none is printed), giving k in a year. Then CVp^2 = phi (1 - k/N) / k and
    CVc^2 = s2 / k. s2 is the final positive model's deviance/DF. phi is the binomial's where that
    is above 1.5, and otherwise 1: on sparse rows the deviance says nothing of the dispersion.
    Random terms and the errors of other effects are ignored, so `independent_cv` is a rough floor.
    None if the paper prints too little.
    """
    table = yearly_numbers(series)
    phi, s2 = (_final_deviance(series, part) for part in (BINOMIAL, POSITIVE))
    share, total = series.percent_positive, series.total
    if not (s2 and share and total):
        return None
    table = table[(table["index"] > 0) & (table["cv"] > 0)]
    n, index, cv = (table[name].to_numpy() for name in ("n", "index", "cv"))
    weights = n * table["nominal"].fillna(table["index"]).to_numpy()
    k = np.clip(share / 100 * total * weights / weights.sum(), 1, np.maximum(n - 1, 1))
    cv_p, cv_c = np.sqrt((phi if phi and phi > 1.5 else 1) * (1 - k / n) / k), np.sqrt(s2 / k)
    return pd.DataFrame(
        {
            "year": table.index,
            "positives": k,
            "index": index,
            "printed_cv": cv,
            "independent_cv": np.hypot(cv_p, cv_c),
            "legacy_r": legacy_correlation(cv, index, cv_p, cv_c),
            "legacy_weight": cv_p * cv_c / index,
        }
    )


def _final_deviance(series: Series, part: str) -> float | None:
    table, model = series.table(layout.DEVIANCE, part), series.final_models.get(part)
    return deviance_per_df(table.rows, model.formula) if table and model else None


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("paper")
    parser.add_argument("series", nargs="?")
    given = parser.parse_args()
    implied = implied_correlations(load_paper(given.paper).get_series(given.series))
    print("The paper prints too little." if implied is None else implied.to_string(index=False))
