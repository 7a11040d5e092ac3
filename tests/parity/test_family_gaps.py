"""Each family against R, and the gaps that are peculiar to a family."""

import json
from dataclasses import replace

import pytest

import harness
from harness.index.standardize import standardize_records
from harness.parity.causes.explain import judged_rows
from harness.parity.pair import Pair
from harness.parity.tolerances import Tolerances
from harness.records.clean.load import load_records
from harness.workflow.storage.provenance import records_checksum
from harness.workflow.storage.rerun_files import stored_records
from support.families import FAMILIES, catches, study_of


@pytest.mark.r
@pytest.mark.parametrize("family", FAMILIES)
def test_glmmtmb_agrees_on_a_weighted_selection_and_search(family):
    study = study_of(True, model={"family": family, "candidates": ["area", "season"]})
    result = harness.verify(study, catches(family, n=200), engines=["glmmtmb"])
    assert result.verdict == "agree"
    assert {"selection_deviance", "search_loglik", "index"} <= set(result.comparisons["quantity"])


@pytest.mark.r
def test_glmmtmbs_own_dispersion_is_explained():
    study = study_of(model={"family": "gamma", "formula": "year + season"})
    result = harness.verify(study, catches("gamma"), engines=["glmmtmb"], r_defaults=True)
    assert result.verdict == "explained"
    cause = result.comparisons.query("quantity == 'sd'")["cause"].item()
    assert "full hessian SEs where the method has conditional ones" in cause


@pytest.mark.parametrize(
    ("family", "keys", "quantity"),
    [
        ("tweedie", {}, "power"),
        ("tweedie", {"power": 1.4}, "power"),
        ("gamma", {}, "sd"),
        ("nbinom2", {}, "sd"),
    ],
)
def test_an_altered_power_or_dispersion_is_a_discrepancy(family, keys, quantity):
    study = study_of(model={"family": family, "formula": "year + season", **keys})
    records = load_records(study, catches(family))
    native = standardize_records(records, study.analysis)
    part = native.parts["model"]
    if quantity == "power":
        part = replace(part, power=part.power + 1e-4)
    else:
        part = replace(part, variances=part.variances.eval("variance = variance * 1.0001"))
    other = replace(native, engine="statsmodels", parts={"model": part})
    rows = judged_rows(Pair(records, study.analysis, native, other, Tolerances()))
    assert {row.verdict for row in rows if row.quantity == quantity} == {"discrepancy"}


def test_weights_are_stored_and_checksummed(tmp_path):
    study, frame = study_of(True, model={"family": "gamma", "formula": "year"}), catches("gamma")
    harness.verify(study, frame, engines=[], out=tmp_path, tables_only=True, include_records=True)
    manifest = json.loads((tmp_path / "result.json").read_text())
    stored = stored_records(tmp_path, manifest)
    assert stored.weight.tolist() == frame["w"].tolist()
    assert records_checksum(stored) == manifest["records_sha256"]
    assert records_checksum(replace(stored, weight=None)) != manifest["records_sha256"]
