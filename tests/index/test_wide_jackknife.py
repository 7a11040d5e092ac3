"""The jackknife of a model with many fixed vessels forms no dense inverse, and loses nothing."""

from dataclasses import replace

import pytest

from harness.index.standardize import standardize_in_full
from harness.models.bordered import Bordered
from harness.models.design import fixed
from harness.models.lowrank import LowRank
from harness.study.method import PRESETS
from support.build import analysis, records_of, survey


@pytest.mark.parametrize("average", ["link", "response"])
def test_eliminating_the_vessels_leaves_the_jackknife_as_it_was(monkeypatch, average):
    records = records_of(survey(3, n=400, years=3, vessels=8))
    method = replace(PRESETS["likelihood"], uncertainty="jackknife", average=average)
    study = analysis("year vessel area", "", method)
    dense = standardize_in_full(records, study).index["se"].to_numpy()
    monkeypatch.setattr(fixed, "WIDE", 2)
    for kind in (Bordered, LowRank):
        monkeypatch.setattr(kind, "__array__", lambda *_, **__: pytest.fail("It was formed."))
    wide = standardize_in_full(records, study)
    assert all(isinstance(own.model.fit.covariance, LowRank) for own in wide.parts.values())
    assert wide.index["se"].to_numpy() == pytest.approx(dense, rel=1e-8)
