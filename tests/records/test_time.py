"""Seasons and periods, against the same records with their steps numbered as plain years."""

import numpy as np
import pandas as pd
import pytest

import harness
from harness.cli import main
from harness.errors import InputError
from support.build import survey

STUDY = """format = 1
[data]
path = "data.csv"
year = "year"
catch = "catch"
{data}
[factors]
area = "area"
[binomial]
formula = "area"
[positive]
formula = "area"
{rest}
"""


def written(folder, frame, data="", rest=""):
    folder.mkdir(exist_ok=True)
    frame.to_csv(folder / "data.csv", index=False)
    (folder / "study.toml").write_text(STUDY.format(data=data, rest=rest))
    return folder / "study.toml"


def labelled(labels):
    frame = survey(years=len(labels))
    return frame.assign(year=np.array(labels)[frame["year"] - 2000])


def quarterly():
    """From the third quarter of 2003 to the second of 2005, with none in the second of 2004."""
    frame = survey(n=1600, years=8).query("year != 2003")
    step = frame["year"] - 2000 + 2
    return frame.assign(year=2003 + step // 4, qtr=step % 4 + 1), frame


@pytest.mark.parametrize(
    "labels",
    [
        ["1998/99", "1999/00", "2000/01"],
        ["2009-10", "2010-11", "2011-12"],
        ["2009-2010", "2010-2011", "2011-2012"],
        ["2009/10", "2010/11"],
    ],
)
def test_seasons_keep_their_labels(tmp_path, labels):
    found = harness.standardize(written(tmp_path, labelled(labels)))
    plain = harness.standardize(written(tmp_path, survey(years=len(labels))))
    pd.testing.assert_frame_equal(found.index, plain.index.assign(year=labels))
    assert found.lsmeans["year"].tolist() == labels * 2
    assert f"year={labels[1]}" in found.coefficients["term"].tolist()


def test_a_season_with_no_records_is_written_like_the_others(tmp_path):
    frame = labelled(["1997/98", "1998/99", "2000/01", "2001/02"])
    frame.loc[frame["year"] == "2001/02", "area"] = None
    found = harness.standardize(written(tmp_path, frame, "where = \"year != '1997/98'\""))
    statuses = dict(found.index[["year", "status"]].to_numpy())
    assert statuses == {
        "1998/99": "ok",
        "1999/00": "not_sampled",
        "2000/01": "ok",
        "2001/02": "dropped",
    }
    assert found.dropped["year"].tolist() == ["1997/98", "2001/02"]
    assert any(text.startswith("2001/02 has no index") for text in found.warnings)


@pytest.mark.parametrize(
    "labels",
    [["2009-10", "2009-11", "2010-03", "2010-11", "2010-12"], ["2009-10-11", "2010-11-12"]],
)
def test_months_and_dates_stay_dates(tmp_path, labels):
    index = harness.standardize(written(tmp_path, labelled(labels))).index
    assert index["year"].tolist() == [2009, 2010] and "period" not in index


@pytest.mark.parametrize(
    ("labels", "message"),
    [
        (["2009-10", "2010-11"], "can be read in two ways"),
        (["2008-09", "2009-10", "2010-11", "2011-10"], '"2011-10" .* is not a season'),
        (["2012/13", "2013/15", "2014/15"], '"2013/15" .* is not a season'),
        (["2011", "2012/13", "2013/14"], '"2011" .* is not a season'),
    ],
)
def test_what_could_be_either_is_refused(tmp_path, labels, message):
    with pytest.raises(InputError, match=message):
        harness.standardize(written(tmp_path, labelled(labels)))


def test_a_year_that_holds_the_quarter_is_pointed_to_period():
    part = {"formula": "1"}
    study = {"data": {"year": "year * 10 + qtr", "catch": "catch"}, "model": part}
    with pytest.raises(InputError, match=r"\[data\] period"):
        harness.standardize(study, quarterly()[0])


def test_each_year_and_period_is_a_step_and_a_base_range_is_of_whole_years(tmp_path):
    frame, numbered = quarterly()
    base = "[method]\nrelative_to = [{}, {}]"
    found = harness.standardize(written(tmp_path, frame, 'period = "qtr"', base.format(2004, 2004)))
    plain = harness.standardize(written(tmp_path, numbered, "", base.format(2002, 2005)))
    expected = plain.index.assign(year=[2003] * 2 + [2004] * 4 + [2005] * 2)
    expected.insert(1, "period", [3, 4, 1, 2, 3, 4, 1, 2])
    pd.testing.assert_frame_equal(found.index, expected)


@pytest.mark.parametrize(
    ("periods", "months"),
    [
        (["Feb", "Apr", "Dec"], [2, 4, 12]),
        (["Q1", "Q2", "Q4"], [2, 5, 11]),
        (["P2", "P9", "P10"], []),
    ],
)
def test_periods_are_in_order_and_exported_only_with_their_months(tmp_path, periods, months):
    frame = survey(n=900, years=2)
    study = written(tmp_path, frame.assign(p=np.array(periods)[frame["season"]]), 'period = "p"')
    index = harness.standardize(study, out=tmp_path / "out").index
    assert index["period"].tolist() == periods * 2
    files = {path.name: path.read_text() for path in (tmp_path / "out/exports").iterdir()}
    assert "BAM or JABBA" in files["not_written.txt"] and len(files) == 1 + bool(months)
    lines = [x.split() for x in files.get("stock_synthesis.dat", "").splitlines() if x[0] != "#"]
    assert [(int(x[0]), int(x[1])) for x in lines] == [(y, m) for y in (2000, 2001) for m in months]


def test_seasons_are_exported_as_their_first_years(tmp_path):
    study = written(tmp_path, labelled(["2011/12", "2012/13", "2013/14"]))
    assert main(["fit", str(study), "--out", str(tmp_path / "out"), "--tables-only"]) == 0
    assert pd.read_csv(tmp_path / "out/exports/jabba_cpue.csv")["year"].tolist() == [
        2011,
        2012,
        2013,
    ]


@pytest.mark.parametrize(("shift", "verdict"), [(0, "agree"), (1, "discrepancy")])
def test_a_published_table_is_matched_by_year_and_period(tmp_path, shift, verdict):
    frame, numbered = quarterly()
    table = harness.standardize(written(tmp_path, numbered)).index.dropna(subset="index")
    step = table["year"] - 2000 + 2 + shift
    table = table[["index", "cv"]].assign(year=2003 + step // 4, period=step % 4 + 1)
    table.round(5).to_csv(tmp_path / "printed.csv", index=False)
    study = written(tmp_path, frame, 'period = "qtr"', '[published]\ntable = "printed.csv"')
    found = harness.verify(study, engines=["statsmodels"])
    assert found.verdict == verdict
    assert "2004-3" in found.comparisons.query("right == 'published'")["term"].tolist()


@pytest.mark.r
def test_periods_of_seasons_go_through_r_and_replay(tmp_path):
    frame = labelled(["2011/12", "2012/13", "2013/14"])
    frame.loc[:4, "season"] = np.nan
    study, out = written(tmp_path, frame, 'period = "season"'), tmp_path / "out"
    options = ["--engines", "lme4", "--include-records", "--tables-only"]
    assert main(["verify", str(study), "--out", str(out), *options]) == 0
    for name in ("index", "lsmeans", "dropped"):
        assert {"year", "period"} <= set(pd.read_csv(out / f"{name}.csv"))
    (tmp_path / "data.csv").unlink()
    assert main(["replay", str(out)]) == 0
