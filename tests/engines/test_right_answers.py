"""The statsmodels engine on real surveys, against answers computed separately in R."""

import pandas as pd
import pytest
from numpy.testing import assert_allclose

from harness.engines.run import run_engine
from harness.records.clean.load import load_records
from harness.study.load import load_study


def standardize(shared, name):
    study = load_study(shared / "studies" / f"{name}.toml")
    return run_engine("statsmodels", load_records(study), study.analysis)


def test_the_quasibinomial_index_of_red_drum(shared):
    result = standardize(shared, "red_drum_glm")
    right = pd.read_csv(shared / "studies" / "red_drum_glm.index.csv")
    assert result.index["status"].tolist() == right["status"].tolist()
    columns = ["year", "n", "n_positive", "nominal", "index", "cv", "lcl", "ucl", "scaled"]
    assert_allclose(result.index[columns], right[columns], rtol=1e-7)
    for part in ("binomial", "positive"):
        found = result.parts[part].lsmeans[["estimate", "se"]]
        assert_allclose(found, right[[f"{part}_lsmean", f"{part}_se"]], atol=1e-8)


@pytest.mark.parametrize("name", ["blue_shark", "yellowtail"])
@pytest.mark.parametrize("part", ["binomial", "positive"])
def test_the_selection(shared, name, part):
    found = standardize(shared, name).parts[part].selection
    right = pd.read_csv(shared / "studies" / f"{name}.selection.csv").query("part == @part")
    labels = ["step", "term", "df", "selected"]
    assert found[labels].to_numpy().tolist() == right[labels].to_numpy().tolist()
    figures = ["deviance", "delta_pct", "chi_square"]
    assert_allclose(found[figures], right[figures], rtol=1e-7)
    assert_allclose(found["p_value"], right["p_value"], rtol=1e-6)
