"""A long table is read and screened in blocks, with the results of a short one."""

import numpy as np
import pandas as pd
import pytest

import harness
from harness.records.clean.load import clean
from harness.records.read.columns import Coded, as_written
from harness.records.read.formats import arrow_csv
from harness.screen import run as screen_run
from harness.screen import suspicion
from harness.workflow.storage.provenance import records_checksum
from support.screening import faulty_survey, raised

PART = {"formula": "year + cell"}
STUDY = {
    "data": {"year": "year", "catch": "catch", "effort": "hooks"},
    "factors": {"cell": "cell"},
    "binomial": PART,
    "positive": PART,
}


def study_with(**data):
    return STUDY | {"data": STUDY["data"] | data}


def logbook(size=600, cells=4):
    """Sound counts, which follow an effort that takes few values."""
    rng = np.random.default_rng(3)
    cell, hooks = rng.integers(cells, size=size), 500 * rng.integers(1, 7, size)
    catch = rng.poisson(hooks * rng.lognormal(-5, 0.3, cells)[cell]) * (rng.random(size) < 0.8)
    year = np.sort(rng.integers(2001, 2007, size))
    return pd.DataFrame(
        {"set": np.arange(size), "year": year, "cell": cell, "hooks": hooks, "catch": catch}
    )


def test_a_total_is_found_in_any_block_of_a_file(monkeypatch, tmp_path):
    monkeypatch.setattr(arrow_csv, "_BLOCK", 200)
    monkeypatch.setattr("harness.records.read.formats.delimited.read_row_by_row", None)
    sets = logbook()
    totals = sets.groupby("year", as_index=False)[["hooks", "catch"]].sum()
    whole = pd.concat([sets, totals.assign(set="Total", cell=0)]).sort_values("year", kind="stable")
    whole[:-1].to_csv(tmp_path / "sets.csv", index=False)
    study = harness.load_study(STUDY)
    records, source = clean(study, tmp_path / "sets.csv")
    assert records_checksum(records) == records_checksum(clean(study, sets)[0])
    assert np.array_equal(
        source.rows.sheet.row_numbers, np.flatnonzero(whole["set"] != "Total") + 2
    )


@pytest.mark.parametrize(("twin", "is_text"), [("7", False), ("07", True), ("7.0", True)])
def test_many_identifiers_are_numbers_only_if_that_loses_nothing(
    twin, is_text, monkeypatch, tmp_path
):
    monkeypatch.setattr(arrow_csv, "MAX_LEVELS", 10)
    sets = logbook()
    pd.concat([sets, sets[7:8].assign(set=twin)]).to_csv(tmp_path / "sets.csv", index=False)
    study = harness.load_study(study_with(record="set", missing={"set": "9"}))
    records, source = clean(study, tmp_path / "sets.csv")
    assert isinstance(source.rows.sheet.columns["set"], Coded) == is_text
    assert records.dropped[["reason", "n"]].to_numpy().tolist() == [
        ["missing record identifier", 1]
    ]
    assert np.array_equal(records.catch, (sets["catch"] * (1 + (sets["set"] == 7))).drop(9))


def test_single_precision_keeps_the_digits_that_were_written():
    written = np.array([19.9, np.nan, 0.1, 19.9, -3e-7])
    np.testing.assert_array_equal(as_written(written.astype(np.float32)), written)


@pytest.mark.parametrize(
    ("fault", "code"),
    [("subtotals with no label", "subtotal_rows"), ("a year twice", "duplicated_rows")],
)
def test_faults_are_found_block_by_block(fault, code, monkeypatch):
    monkeypatch.setattr(suspicion, "LONG", 20)
    assert all(code in raised(*faulty_survey(fault, seed)) for seed in range(3))


def test_a_column_that_is_not_in_use_tells_the_rows_of_a_long_table_apart(monkeypatch):
    monkeypatch.setattr(suspicion, "LONG", 100)
    sets = logbook()
    twice = pd.concat([sets, sets[sets["year"] == 2003]], ignore_index=True)
    assert harness.standardize(STUDY, twice).suspects["row"].min() == len(sets) + 1
    assert not raised(twice.assign(set=twice.index), STUDY)


def test_sums_that_chance_makes_among_many_records_are_no_subtotals():
    part = {"formula": "year + (1 | cell)"}
    assert not raised(logbook(60_000, cells=10_000), STUDY | {"binomial": part, "positive": part})


def test_refits_stop_once_they_have_taken_their_share_of_records(monkeypatch):
    monkeypatch.setattr(screen_run, "_MOST_REFITTED", 1_000)
    sets = logbook()
    sets.loc[5, "hooks"], sets.loc[9, "catch"] = 99_999, 123_456
    first, second = harness.standardize(STUDY, sets)._run.screen.notices
    assert "the index moves" in first.message
    assert "the index moves" not in second.message
    assert second.paste.startswith("where = ")
