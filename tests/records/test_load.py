import numpy as np
import pandas as pd
import pytest

from harness.errors import InputError
from harness.records.clean.load import load_records
from harness.study.load import load_study
from support.catch_files import cleaned, codes, document, drops, frame, labels

NAN = np.nan


@pytest.mark.parametrize("name", ["blue_shark", "red_drum_glm", "yellowtail"])
def test_real_surveys_give_the_known_yearly_counts_and_means(shared, name):
    records = load_records(load_study(shared / "studies" / f"{name}.toml"))
    expected = pd.read_csv(shared / "studies" / f"{name}.index.csv")
    sampled = expected[expected["n"] > 0]
    counts = np.bincount(records.year.codes)
    assert records.years.tolist() == sampled["year"].tolist()
    assert counts.tolist() == sampled["n"].tolist()
    nominal = np.bincount(records.year.codes, records.cpue) / counts
    np.testing.assert_allclose(nominal, sampled["nominal"], rtol=1e-8)
    assert list(records.dropped_years) == expected["year"][expected["status"] == "dropped"].tolist()


def test_each_row_is_counted_once_under_its_first_reason():
    table = frame(
        year=[2001, 2002, 2001, 2001, NAN, 2002, 2002, 2002, 2003, 2003],
        ok=["Y", "y ", "N", "", "Y", "Y", "Y", "Y", "Y", "Y"],
        catch=[0, 2, -5, 1, 1, NAN, 1, 1, 1, 1],
        hooks=[1, 4, 1, 1, 1, 0, NAN, 0, 1, 1],
        depth=[5, 5, 5, 5, 5, 5, 5, 5, NAN, 50],
    )
    depth = {"depth": {"column": "depth", "breaks": [0, 10]}}
    records = cleaned(table, depth, effort="hooks", where="ok == 'Y'")
    assert records.cpue.tolist() == [0, 0.5]
    assert records.dropped.fillna(0).to_numpy().tolist() == [
        ["excluded by the filter", 2001, 1],
        ["filter undecided: a value is missing", 2001, 1],
        ["missing year", 0, 1],
        ["missing catch", 2002, 1],
        ["missing effort", 2002, 1],
        ["zero effort", 2002, 1],
        ["missing depth", 2003, 1],
        ["depth outside its breaks", 2003, 1],
    ]
    assert records.dropped_years == (2003,)
    assert 'column "depth"' in records.notices[codes(records).index("dropped_year")].message


def test_a_candidate_drops_records_and_an_unused_factor_does_not():
    table = frame(a=["x", "y", None, "x"], b=["x", "y", "x", None])
    study = document({"a": "a", "b": "b"})
    study["binomial"], study["positive"] = {"formula": "year"}, {"candidates": ["a"]}
    records = load_records(load_study(study), table)
    assert (list(records.variables), drops(records)) == (["year", "a"], {"missing a": 1})


def test_blanks_with_no_zeros_stop_and_name_the_key():
    table = frame(catch=["3", "", "1", ".", "NA", "#DIV/0!", "-999"])
    with pytest.raises(InputError, match=r"rows 2, 4, 5: .*blank_catch"):
        cleaned(table, missing=["-999"])
    assert len(cleaned(table, missing=["-999"], blank_catch="missing", year="year + catch")) == 2
    records = cleaned(table, missing=[-999], blank_catch="zero")
    assert (records.catch.tolist(), drops(records)) == ([3, 0, 1, 0, 0], {"missing catch": 2})


def test_a_blank_is_zero_in_each_term_but_not_as_a_multiplier():
    table = frame(kept=[2, NAN, NAN, 3], freed=[NAN, 1, NAN, 0], kg=[2, 5, NAN, NAN])
    assert cleaned(table, catch="kept + freed", blank_catch="zero").catch.tolist() == [2, 1, 0, 3]
    weights = cleaned(table, catch="(kept + freed) * kg", blank_catch="zero")
    assert (weights.catch.tolist(), drops(weights)) == ([4, 5, 0], {"missing catch": 1})


def test_a_filter_on_the_catch_keeps_the_blanks_that_are_zeros():
    records = cleaned(frame(catch=[2, NAN, 500]), where="catch < 100", blank_catch="zero")
    assert records.catch.tolist() == [2, 0]


LENGTHS = frame(
    year=[2001, 2001, 2001, 2002, 2002, 2001, 2002],
    haul=[1, 1, 2, 1, 1, 1, NAN],
    catch=[2, 3, NAN, 4, 1, 5, 1],
    length=[80, 90, NAN, 100, NAN, 90, 90],
    hours=[2, 2, 1, 3, 3, 2, 1],
)


def test_rows_of_a_record_are_summed_and_lengths_kept():
    records = cleaned(
        LENGTHS,
        record=["year", "haul"],
        effort="hours",
        blank_catch="zero",
        catch_where="length > 85",
        length="length",
    )
    assert (records.catch.tolist(), records.effort.tolist()) == ([8, 0, 4], [2, 1, 3])
    assert (records.rows_read, records.rows_merged) == (7, 3)
    assert drops(records) == {"missing record identifier": 1}
    assert records.lengths.to_numpy().tolist() == [[2001, 90, 8], [2002, 100, 4]]
    assert "catch_where_undecided" in codes(records)


def test_rows_of_a_record_must_agree():
    with pytest.raises(InputError, match=r"rows 1, 4: .*disagree on the year"):
        cleaned(LENGTHS, record="haul", blank_catch="zero")
    with pytest.raises(InputError, match=r"rows 1, 2: .*disagree on size"):
        cleaned(LENGTHS, {"size": "length"}, record=["year", "haul"], blank_catch="zero")


def test_long_identifiers_stay_apart():
    table = frame(year=[1, 1, 2], haul=[2**60, 2**60 + 1, 2**60 + 2])
    assert len(cleaned(table, record="haul")) == 3
    assert len(cleaned(table.astype(str), record="haul")) == 3


@pytest.mark.parametrize(
    ("columns", "data", "message"),
    [
        ({"catch": [1, -9, 2, -9]}, {}, r'rows 2, 4: .*negative.*missing = \["-9"\]'),
        ({"a": [20, 20], "b": [1, -9]}, {"catch": "a + b"}, 'row 2: column "b" is negative'),
        ({"a": [1, -9], "b": [1, -9]}, {"effort": "a * b"}, "row 2: .*negative"),
        ({"catch": [1, np.inf]}, {}, "row 2: .*infinite"),
        ({"a": [1, 0]}, {"effort": "1 / a"}, "row 2: .*no finite value"),
        ({"a": [3, -1]}, {"catch": "log(a)"}, "row 2: .*no finite value"),
        ({"catch": ["1", "about 3"]}, {}, 'row 2: "about 3" in column "catch" is not a number'),
        ({"catch": [0, 0]}, {}, "no positive catch"),
        ({"year": [2001, 2001]}, {}, "single year, 2001"),
        ({"year": [2001, 2002.5]}, {}, "not a year or a date"),
        ({"year": [2001, 2002, 40012]}, {}, "row 3: .*not a year or a date"),
        ({"year": [2001, 2002, 9999]}, {}, "row 3: the year 9999"),
        ({"year": [98, 99, 0, 1]}, {}, "cross a century"),
        ({"hooks": [1, 1]}, {"effort": "hoks"}, r'\[data\] effort names. Did you mean "hooks"'),
        ({"a": [1, 1]}, {"catch": "137"}, "names no column"),
        ({"a": ["x", "x"]}, {"where": "a == 'y'"}, 'no record is left.*never has: "y"'),
        ({"a": ["x", "x"]}, {"where": "a > 'y'"}, "not a number"),
        ({"a": []}, {}, "no rows"),
    ],
)
def test_bad_data_are_refused_with_the_rows_and_a_remedy(columns, data, message):
    with pytest.raises(InputError, match=message):
        cleaned(frame(**columns), **data)


def test_a_study_without_data_says_so():
    with pytest.raises(InputError, match="names no data file"):
        cleaned(None)


@pytest.mark.parametrize(
    ("where", "kept", "undecided"),
    [
        ("x > 1", [2, 3], 1),
        ("1 < x <= 2", [2], 1),
        ("!(x > 1)", [1], 1),
        ("x > 1 | s == 'b'", [2, 3, 4], 0),
        ("x > 1 and s == 'a'", [], 0),
        ("x in [1, 3]", [1, 3], 1),
        ("s not in ['A', 'NA']", [2, 4], 0),
        ("s == 'NA'", [3], 0),
        ("missing(x) or x == 1", [1, 4], 0),
        ("flag", [1, 3], 1),
        ("flag == FALSE", [2], 1),
        ("day >= '2001-03-01' & month(day) < 12", [2, 3], 0),
        ("code == 7", [1, 3], 0),
        ("code == '31E4'", [2], 0),
        ("s == code", [4], 0),
    ],
)
def test_filters(where, kept, undecided):
    table = frame(
        catch=[1, 2, 3, 4, 9, 9],
        x=[1, 2, 3, NAN, 0, 0],
        s=["a", "b", "NA", "B", "a", "a"],
        flag=[True, False, True, None, True, True],
        day=["28/02/2001", "01/03/2001", "05/11/2001", "05/12/2001", "1/1/2001", "1/1/2001"],
        code=["07", "31E4", "7", "b", "0", "0"],
    )
    records = cleaned(table, where=f"({where}) or catch == 9")
    assert records.catch.tolist() == [*kept, 9, 9]
    assert drops(records).get("filter undecided: a value is missing", 0) == undecided


@pytest.mark.parametrize("heading", ["Catch (kg)", "catch-kg", "n fish", "137", "catch/set"])
def test_a_heading_needs_no_back_ticks_where_it_stands_alone(heading):
    assert cleaned(frame(**{heading: [4, 5]}), catch=heading).catch.tolist() == [4, 5]


def test_log_effort_is_a_covariate_of_the_studys_own_effort():
    table = frame(hooks=[100, 200, 0, 400], effort=[1, 1, 1, 1], ok=[1, 1, 1, 0])
    study = document(effort="hooks / 100", where="ok == 1")
    study["binomial"] = {"formula": "year + log(effort)"}
    records = load_records(load_study(study), table)
    assert records.variables["log(effort)"].values == pytest.approx(np.log([1, 2]))
    defined = {"e": {"column": "sqrt(effort)", "continuous": True, "at": 3}}
    covariate = cleaned(table.drop(columns="effort"), defined, effort="hooks").variables["e"]
    assert (covariate.values[0], covariate.at) == (10, 3)


FLEET = frame(
    year=[1, 2, 3, 1, 2, 3, 1, 2, 3, 3, 3],
    vessel=["a", "a", "a", "b", "b", "b", "c", "c", "d", "d", None],
    catch=[100, 1, 1, 60, 4, 4, 10, 1, 90, 90, 1],
    sets=[1, 1, 1, 9, 9, 9, 1, 1, 1, 1, 1],
)


@pytest.mark.parametrize(
    ("settings", "kept"),
    [
        ({"min_years": 2}, "abc"),
        ({"min_years": 3}, "ab"),
        # Vessel a has the higher mean catch, and b the higher mean relative to each year's fleet.
        ({"min_years": 2, "top_share": 0.5}, "b"),
        ({"min_years": 2, "top_share": 0.5, "effort": "sets"}, "a"),
        ({"min_years": 2, "top_share": 0.1, "catch": "sets"}, "b"),
        ({"top_share": 0.5}, "bd"),
        ({"top_share": 0.25, "catch": "1"}, "abcd"),
    ],
)
def test_vessel_filters(settings, kept):
    records = cleaned(FLEET, {"vessel": "vessel"}, vessels={"column": "vessel", **settings})
    assert "".join(records.variables["vessel"].levels) == kept
    assert drops(records)["missing vessel"] == 1
    assert len(records) + records.dropped["n"].sum() == len(FLEET)


def test_a_mask_leaves_no_name_and_no_order():
    names = [f"Secret {number:02}" for number in range(30)] * 2 + ["SECRET 01", "Secret 02."]
    table = frame(vessel=names, catch=range(62))
    factors, where = {"vessel": "vessel", "boat": "vessel"}, "vessel != 'Secret 99'"
    plain = cleaned(table, factors, where=where)
    hidden = cleaned(table, factors, mask=["vessel"], where=where)
    assert "secret" not in repr(hidden).lower()
    assert "merged_levels" in codes(hidden)
    pairs = sorted(set(zip(labels(plain, "vessel"), labels(hidden, "vessel"), strict=True)))
    aliases = [alias for _, alias in pairs]
    assert sorted(aliases) == [f"vessel-{number:03}" for number in range(1, 32)] != aliases
    backwards = cleaned(table[::-1], factors, mask=["vessel"])
    assert labels(backwards, "vessel")[::-1] == labels(hidden, "vessel")
    with pytest.raises(InputError, match='Did you mean "vessel"'):
        cleaned(table, factors, mask=["vesel"])


def test_a_list_of_dates_picks_the_days_however_they_are_spelt():
    days = ["2001-01-31 10:00", "2002-01-31", "2001-02-01", "", "2001-01-31"]
    records = cleaned(
        frame(day=days, catch=[1, 2, 3, 4, 5]), where="day in ['2001-01-31', '2002-01-31']"
    )
    assert records.catch.tolist() == [1, 2, 5]
    assert sorted(drops(records).values()) == [1, 1]
