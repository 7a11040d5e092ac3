"""Each surrogate follows its paper, and gives the study's filters something to do."""

import shutil

import numpy as np
import pandas as pd
import pytest

from harness.bundled import FIXTURES
from harness.errors import InputError
from harness.index.standardize import standardize_records
from harness.records.clean.load import load_records
from harness.simulation.surrogate.table import surrogate_table
from harness.study.load import load_study, revised
from support.surrogates import (
    PAPER_STUDIES,
    native_of,
    printed_of,
    records_of,
    series_of,
    study_of,
    table_of,
)

LOGBOOK = [name for name in PAPER_STUDIES if name.startswith("logbook")]
COUNTED = [name for name in PAPER_STUDIES if name not in LOGBOOK]
BLACKNOSE = "drift-gillnet-blacknose"


def index_of(name):
    return native_of(name).index.set_index("year")


def dropped(name):
    return records_of(name).dropped.groupby("reason")["n"].sum()


@pytest.mark.parametrize("name", COUNTED)
def test_yearly_n_is_the_printed_one(name):
    assert index_of(name)["n"].to_dict() == printed_of(name)["n"].fillna(0).to_dict()


@pytest.mark.parametrize("name", [name for name in COUNTED if series_of(name).frequencies])
def test_level_frequencies_are_the_printed_ones(name):
    records = records_of(name)
    for factor, percent in series_of(name).frequencies.items():
        if factor != "year":
            variable = records.variables[factor]
            counts = dict(zip(variable.levels, np.bincount(variable.codes), strict=True))
            scale = len(records) / sum(percent.values())
            assert counts == pytest.approx({k: v * scale for k, v in percent.items()}, abs=1)


@pytest.mark.parametrize("name", PAPER_STUDIES)
def test_share_positive_is_the_printed_or_assumed_one(name):
    # The Atlantic addendum prints none, and takes that of all areas.
    percent = series_of(name).percent_positive or study_of(name).surrogate.get("percent_positive")
    records = records_of(name)
    assert (records.catch > 0).sum() == round((percent or 61.9) / 100 * len(records))


@pytest.mark.parametrize("name", PAPER_STUDIES)
def test_the_fitted_index_follows_the_printed_one(name):
    column = "scaled" if name in LOGBOOK else "index"
    printed, index = printed_of(name).query(f"{column} > 0"), index_of(name)
    error = np.abs(np.log(index[column].loc[printed.index] / printed[column]))
    assert error.notna().all()
    assert error.median() < 0.02
    # A year with a few positives of one or two fish cannot be steered finely.
    assert (error < 0.01 + 0.5 / np.sqrt(index["n_positive"].loc[printed.index])).all()


@pytest.mark.parametrize("name", PAPER_STUDIES)
def test_gap_years_and_zero_years_are_the_papers(name):
    gaps = {1996: "not_sampled", 1997: "not_sampled", 2008: "no_positives"}
    expected = {
        BLACKNOSE: gaps,
        f"{BLACKNOSE}-atlantic": gaps | {2009: "all_positive"},
        "everglades-blacktip": {1977: "no_positives"},
        "texas-gillnet-blacktip-juvenile": {1991: "no_positives"},
    }
    index = index_of(name)
    assert index.query("status != 'ok'")["status"].to_dict() == expected.get(name, {})
    assert index.query("status == 'ok'")["cv"].notna().all()


@pytest.mark.parametrize(
    ("name", "printed"),
    [
        ("everglades-blacktip", 0.6071),
        ("observer-longline-blacktip-research", 1.483),
        ("texas-gillnet-blacktip-all", 0.6544),
    ],
)
def test_residual_variance_is_the_printed_deviance_per_df(name, printed):
    assert native_of(name).result.parts["positive"].scale == pytest.approx(printed, rel=0.03)


@pytest.mark.parametrize("name", PAPER_STUDIES)
def test_catches_are_whole_and_nothing_is_lost_by_accident(name):
    records = records_of(name)
    assert (records.catch % 1 == 0).all()
    assert not records.notices
    assert not [reason for reason in dropped(name).index if "missing" in reason or "its" in reason]
    assert (len(dropped(name)) > 0) == (name != BLACKNOSE)


def test_the_atlantic_addendum_leaves_out_each_years_gulf_sets():
    left_out = records_of(f"{BLACKNOSE}-atlantic").dropped.set_index("year")["n"]
    assert left_out.to_dict() == {2000: 9, 2001: 13, 2002: 22, 2009: 2}


def test_juveniles_are_picked_from_sharks_of_all_lengths():
    name = "texas-gillnet-blacktip-juvenile"
    rows = table_of(name).query("year >= 1982")
    small, large = rows["length_cm"] <= 85, rows["length_cm"] >= 130
    assert min(small.sum(), large.sum()) > 100
    assert (rows["length_cm"].isna() == (rows["sharks"] == 0)).all()
    assert records_of(name).catch.sum() == rows["sharks"][~small & ~large].sum()
    assert len(records_of(name)) == rows["set_id"].nunique() < len(rows)


def ranked(trips):
    cpue = trips.eval("(blacktip_lb + sandbar_lb + other_lcs_lb) / sets")
    yearly = cpue.groupby([trips["vessel_id"], trips["year"]]).mean().unstack()
    return list((yearly / yearly.mean()).mean(axis=1).sort_values(ascending=False).index)


@pytest.mark.parametrize("name", LOGBOOK)
def test_vessels_are_picked_by_years_fished_and_then_by_rank(name):
    trips = table_of(name).query("gear == 'bottom longline' and year >= 1996")
    expected = (147, 6000)
    if "atlantic" in name:
        trips, expected = trips.query("longitude >= -82"), (60, 2000)
    elif "gulf" in name:
        trips, expected = trips.query("longitude < -82"), (100, 4000)
    years = trips.groupby("vessel_id")["year"].transform("nunique")
    regular = trips[years >= 7]
    assert {6, 7} <= set(years)
    assert (regular["vessel_id"].nunique(), len(regular)) == expected
    vessels = set(regular["vessel_id"])
    if name.endswith("targeting"):
        vessels = set(ranked(regular)[: expected[0] // 5])
        assert vessels != set(ranked(trips)[: len(vessels)])
    assert set(records_of(name).variables["vessel"].levels) == vessels


@pytest.mark.parametrize(
    "name", [BLACKNOSE, "texas-gillnet-blacktip-juvenile", "logbook-large-coastal-lcs-targeting"]
)
def test_the_seed_alone_decides_the_table(name):
    study = study_of(name)
    document = study.reselected().document | {"method": {"preset": "likelihood"}}
    pd.testing.assert_frame_equal(surrogate_table(revised(study, document), 1), table_of(name))
    assert not surrogate_table(study, 2).equals(table_of(name))


@pytest.mark.parametrize("seed", [0, 2, 3])
def test_other_seeds_follow_the_paper_too(seed):
    name = "logbook-large-coastal-blacktip-targeting"
    study = study_of(name)
    records = load_records(study, surrogate_table(study, seed))
    scaled = standardize_records(records, study.analysis).index["scaled"]
    assert list(scaled) == pytest.approx(list(printed_of(name)["scaled"]), rel=0.01)


def test_the_printed_cvs_have_no_effect(tmp_path):
    from harness.published.transcription.load import paper_path

    study, text = study_of(BLACKNOSE), paper_path(BLACKNOSE).read_text(encoding="utf-8")
    assert "0.78" in text
    (tmp_path / "changed.toml").write_text(text.replace("0.78 ", "9.78 "), encoding="utf-8")
    document = study.document
    document["published"]["paper"] = str(tmp_path / "changed.toml")
    pd.testing.assert_frame_equal(surrogate_table(revised(study, document)), table_of(BLACKNOSE))


LCS = "logbook-large-coastal-lcs-all"


@pytest.mark.parametrize(
    ("name", "key", "value", "message"),
    [
        (BLACKNOSE, "surrogate", None, "--data"),
        (BLACKNOSE, "published", None, "follows a paper"),
        (BLACKNOSE, "surrogate.sed", 1, "seed"),
        (BLACKNOSE, "surrogate.excluded", 1.5, "whole number"),
        (BLACKNOSE, "surrogate.excluded", 5, "no row that fails"),
        (BLACKNOSE, "surrogate.positive", {"year:aera": 1}, "area"),
        (BLACKNOSE, "surrogate.positive", {"area": "big"}, "a number"),
        (BLACKNOSE, "surrogate.columns.month", None, "lacks .month"),
        (BLACKNOSE, "surrogate.columns.month", [1, 2], "no row with season"),
        (BLACKNOSE, "surrogate.columns.month", [1, "May"], "must be a list"),
        (BLACKNOSE, "surrogate.columns.month", {"from": 12, "to": 1}, "`from` and `to`"),
        (BLACKNOSE, "surrogate.columns.soak_hours", [0, 5], "no effort"),
        (BLACKNOSE, "factors.meshsize.labels", ["S", "M", "L"], "paper's levels"),
        (BLACKNOSE, "data.catch", "kept * 2", "sum of columns"),
        (BLACKNOSE, "data.year", "year + 1900", "single column"),
        (LCS, "surrogate.records", None, "records"),
        (LCS, "surrogate.vessels", None, "vessels must be"),
        (LCS, "surrogate.mean_index", None, "mean_index"),
        (LCS, "surrogate.percent_positive", None, "percent_positive"),
        (LCS, "surrogate.positive", None, "residual"),
        (LCS, "surrogate.columns.month", [1, 13], "no level of quarter"),
    ],
)
def test_a_study_that_cannot_have_a_surrogate_is_told_why(name, key, value, message):
    document = table = study_of(name).document
    *tables, last = key.split(".")
    for step in tables:
        table = table[step]
    table[last] = value
    study = revised(study_of(name), document)
    with pytest.raises(InputError, match=f"{name}.toml: .*{message}"):
        surrogate_table(study)


def test_a_transcription_beside_the_study_is_found_from_any_folder(tmp_path):
    text = study_of(BLACKNOSE).path.read_text().replace(f'"{BLACKNOSE}"', '"mine.toml"')
    (tmp_path / "study.toml").write_text(text)
    shutil.copy(FIXTURES / "papers" / f"{BLACKNOSE}.toml", tmp_path / "mine.toml")
    study = load_study(tmp_path / "study.toml")
    assert study.published.paper == str(tmp_path / "mine.toml")
    pd.testing.assert_frame_equal(surrogate_table(study), table_of(BLACKNOSE))
