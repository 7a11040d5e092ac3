"""Recovering the conventions behind a table."""

from dataclasses import replace

import numpy as np
import pytest

from harness.errors import InputError
from harness.records.clean.load import load_records
from harness.study.load import load_study, revised
from harness.trace.conventions import Indices
from harness.trace.run import trace
from support.parity import FRAME
from support.parity_studies import document, fitted, printed, verified

MIXED = "year + area + season + (1 | year:area)"


def traced(folder, truth, columns, start=None, change=lambda table: table):
    table = change(fitted(truth)[2].index[["year", *columns]])
    source = {**(start or document()), "published": printed(table, folder, digits=5)}
    return trace(*fitted(source)[:2])


def test_red_drum_from_the_default_preset(shared):
    study = load_study(shared / "studies" / "red_drum_glm.toml")
    study = revised(study, {**study.document, "method": {}})
    result = trace(study, load_records(study))
    assert result.fits and result.summary[0].startswith("All 96 published figures agree")
    assert result.identified == {
        **{"estimator": "pseudo", "dispersion": "estimated", "binomial_rows": "records"},
        **{"binomial_weights": "equal", "positive_weights": "observed", "bias_correction": "lo"},
        **{"product_variance": "independent", "interval_z": 2},
    }
    assert set(result.undecided) == {"lo_df", "scale", "nominal_cv"}
    source = dict(result.document, published={"table": str(study.published.table)})
    source["data"] = {**source["data"], "path": str(study.data.path)}
    assert verified(source, None).table["verdict"].tolist() == ["agree"] * 96


def test_legacy_conventions_in_another_unit_of_effort(tmp_path):
    method = {"preset": "sas", "product_variance": "legacy", "scale": "max", "nominal_cv": "sd"}
    truth = document(MIXED, "effort / 10", method=method)
    columns = ["index", "cv", "lcl", "scaled", "nominal_cv"]
    result = traced(tmp_path, truth, columns, document(MIXED))
    assert result.fits and result.document["data"]["effort"] == "(effort) / 10"
    expected = {**method, "lo_df": "containment", "binomial_rows": "cells", "reml": True}
    del expected["preset"]
    assert expected.items() <= result.identified.items()
    assert verified(result.document).verdict == "agree"


def test_the_rows_of_the_selection_are_traced(tmp_path):
    def choosing(**method):
        source = document(["area", "season"], method=method)
        return source | {
            part: {**source[part], "random": False} for part in ("binomial", "positive")
        }

    result = traced(tmp_path, choosing(selection_rows="cells"), ["index"], choosing())
    assert result.identified["selection_rows"] == "cells"


def test_a_factor_of_1_is_preferred_to_a_free_one(tmp_path):
    result = traced(tmp_path, document(method={"bias_correction": "none"}), ["index"])
    assert result.table["cpue_factor"].iloc[0] == 1
    assert result.identified["bias_correction"] == "none"
    assert result.document["data"]["effort"] == "effort"


def test_a_free_factor_identifies_nothing_that_it_could_absorb(tmp_path):
    truth = document(effort="effort / 1.37", method={"bias_correction": "none"})
    result = traced(tmp_path, truth, ["index"])
    assert result.fits
    assert set(result.undecided["bias_correction"]) == {"none", "half_variance"}
    assert any("no round number" in line for line in result.summary)
    assert verified(result.document).verdict == "agree"


def test_when_nothing_fits_it_says_so(tmp_path):
    result = traced(tmp_path, document("year + x"), ["index", "cv"])
    assert not result.fits and result.verdict == "discrepancy"
    assert result.summary[0].startswith("Nothing fits")
    assert not result.identified and not result.table["fits"].any()


def test_a_misprint_is_named_and_not_absorbed(tmp_path):
    def misprint(table):
        return table.assign(index=table["index"] + 0.01 * (table["year"] == 2002))

    result = traced(tmp_path, document(), ["index", "cv", "lcl", "ucl"], change=misprint)
    assert not result.fits
    assert "Still different: index at 2002." in result.summary


def test_a_table_that_lacks_a_year_does_not_fit(tmp_path):
    result = traced(tmp_path, document(), ["index"], change=lambda table: table[1:])
    assert not result.fits and not result.table["fits"].any()


@pytest.mark.parametrize("variance", ["goodman", "legacy"])
@pytest.mark.parametrize("nominal_cv", ["sd", "model_se"])
def test_the_searchs_shortcuts_give_the_native_table(variance, nominal_cv):
    method = {"preset": "sas", "product_variance": variance, "nominal_cv": nominal_cv}
    method |= {"scale": "max", "interval_z": 1.645}
    frame = FRAME.assign(catch=FRAME.catch.where(FRAME.year != 2001, 0))
    study, _, native = fitted(document(MIXED, "effort / 60", method=method), frame)
    assert native.index["cv"].notna().sum() == 3
    start, records, _ = fitted(document(MIXED), frame)
    for name, values in Indices(records, start.analysis).columns(study.analysis.method, 60).items():
        np.testing.assert_allclose(values, native.index[name], rtol=1e-6, err_msg=name)


def test_what_cannot_be_traced_is_refused(tmp_path):
    study, records, native = fitted(document())
    with pytest.raises(InputError, match="no published index"):
        trace(study, records)
    study = load_study(document(published=printed(native.index[["year", "n"]], tmp_path)))
    with pytest.raises(InputError, match="no standardized figure"):
        trace(study, records)
    with pytest.raises(InputError, match="simulated"):
        trace(study, replace(records, simulated=True))
