import datetime

import numpy as np
import pytest

from harness.errors import InputError
from support.catch_files import cleaned, codes, drops, frame, labels

DAY_AND_NIGHT = {"Day": "05:01-18:00", "Night": "1801-0500"}


def coded(values, definition=None, **data):
    return cleaned(frame(x=values), {"f": {"column": "x", **(definition or {})}}, **data)


@pytest.mark.parametrize(
    ("values", "levels"),
    [
        ([10, 9, -0.5, 2.0], ("-0.5", "2", "9", "10")),
        (["10", "9.0", "9", "1e+05"], ("9", "10", "100000")),
        (["007", "010", "007"], ("007", "010")),
        (["b", "É", "10", "9", "C", "a"], ("10", "9", "a", "b", "C", "É")),
        (["31E4", "310E3"], ("310E3", "31E4")),
        ([262.0, "262", "CH12"], ("262", "CH12")),
        ([True, False], ("FALSE", "TRUE")),
        (["é", "e\u0301", " é\u00a0"], ("é",)),
    ],
)
def test_levels_have_one_order_whatever_the_order_of_rows(values, levels):
    assert coded(values).variables["f"].levels == levels
    assert coded(values[::-1]).variables["f"].levels == levels


def test_spellings_merge_under_the_commonest_and_say_so():
    records = coded(["north ", "North", "North", "South", "South."])
    assert labels(records, "f") == ["North", "North", "North", "South", "South."]
    assert codes(records) == ["merged_levels", "similar_levels"]


def test_na_is_a_level_with_a_warning_unless_it_is_listed():
    values = ["NA", "FB", ".", "", "#N/A", "WW"]
    kept, listed = coded(values), coded([*values, "FB"], missing=["NA"])
    assert (labels(kept, "f"), drops(kept)) == (["NA", "FB", "WW"], {"missing f": 3})
    assert "na_is_a_level" in codes(kept)
    assert (labels(listed, "f"), drops(listed)) == (["FB", "WW", "FB"], {"missing f": 4})
    assert "na_is_a_level" not in codes(listed)


def test_given_levels_keep_their_order_and_lose_those_that_are_empty():
    levels = {"Wet": [6, "July"], "Never": [3], "Dry": [12, 1]}
    records = coded(["01", "JULY", "6.0", "12", "5", "NA"], {"levels": levels})
    assert records.variables["f"].levels == ("Wet", "Dry")
    assert labels(records, "f") == ["Dry", "Wet", "Wet", "Dry"]
    assert drops(records) == {"f outside its levels": 1, "missing f": 1}
    assert coded(["N", "S"], {"levels": ["S", "N"]}).variables["f"].levels == ("S", "N")


@pytest.mark.parametrize(
    ("closed", "expected"), [("left", ["[0, 10)", "[10, 20)"]), ("right", ["(0, 10]", "(10, 20]"])]
)
def test_breaks_are_closed_on_one_side(closed, expected):
    records = coded([0, 10, 20], {"breaks": [0, 10, 20], "closed": closed})
    assert (labels(records, "f"), drops(records)) == (expected, {"f outside its breaks": 1})


def test_single_precision_does_not_fall_below_its_break():
    values = np.array([19.9, 19.8], dtype=np.float32)
    assert labels(coded(values, {"breaks": [0, 19.9, 30], "labels": [1, 2]}), "f") == ["2", "1"]


def test_the_first_rule_wins_and_an_undecided_one_ends_the_search():
    table = frame(lat=[25, 27, 27, None, 25, 27], lon=[-90, -90, -80, -80, None, -70])
    rules = {"South": "lat < 26", "Gulf": "lon < -82", "Atlantic": "lon < -75"}
    records = cleaned(table, {"f": {"rules": rules}})
    assert labels(records, "f") == ["South", "Gulf", "Atlantic", "South"]
    assert drops(records) == {"f undecided: a value is missing": 1, "f outside its levels": 1}
    assert labels(cleaned(table, {"f": {"rules": rules | {"Far": "true"}}}), "f")[-1] == "Far"


@pytest.mark.parametrize(
    ("values", "unit"),
    [
        (["05:00", "05:01", "18:00", "18:01"], None),
        (["0500", "0501", "1800", "2400"], None),
        ([500, 501, 1800, 5], None),
        (["5:00:59", "5h01", "6:00 PM", "12:10 a.m."], None),
        ([f"2001-02-03T{time}:00" for time in ("05:00", "05:01", "18:00", "18:01")], None),
        ([datetime.time(*time) for time in ((5, 0), (5, 1), (18, 0), (18, 1))], None),
        ([300 / 1440, 301 / 1440, 0.75, 0.99], None),
        ([5, 5.5, 18, 18.5], "hours"),
        ([5, 5.01, 18, 18.01], "hh.mm"),
        ([18000, 18060, 64800, 64860], "seconds"),
        ([50059, 50100, 180000, 180100], "hhmmss"),
    ],
)
def test_clock_times_in_any_spelling(values, unit):
    records = coded(values, {"clock": DAY_AND_NIGHT, "unit": unit})
    assert labels(records, "f") == ["Night", "Day", "Day", "Night"]


def test_a_shared_minute_goes_to_the_span_that_it_starts():
    records = coded(["06:00", "18:00"], {"clock": {"Day": "6:00-18:00", "Night": "18:00-6:00"}})
    assert labels(records, "f") == ["Day", "Night"]


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ([5.3, 18.45], "two ways.*`unit`"),
        ([5, 18], "two ways.*`unit`"),
        ([501, 1875], "row 2.*not a time"),
        ([datetime.date(2001, 1, 1), datetime.date(2001, 1, 2)], "not a time"),
    ],
)
def test_unclear_times_stop(values, message):
    with pytest.raises(InputError, match=message):
        coded(values, {"clock": DAY_AND_NIGHT})


@pytest.mark.parametrize(
    "dates",
    [
        ["1998-01-31", "2003-12-01 05:30:00"],
        ["31/01/1998", "1/12/2003"],
        ["1/31/1998", "12/1/2003 5:30 PM"],
        ["31.01.98", "1.12.03"],
        ["31JAN1998:05:30:00", "01-Dec-03"],
        ["Saturday, January 31st, 1998", "1 décembre 2003"],
        ["1998-01", "Dec 2003"],
        [19980131, 20031201],
        [35826, 37956.25],
        [datetime.date(1998, 1, 31), datetime.datetime(2003, 12, 1, 5)],
    ],
)
def test_dates_in_any_spelling(dates):
    records = cleaned(frame(year=dates), {"f": "month(year)"})
    assert (records.years.tolist(), labels(records, "f")) == ([1998, 2003], ["1", "12"])


def test_years_in_any_spelling_are_the_same_year():
    table = frame(year=[1998, 1998.0, "1998", " 1998.0", "1,998", "1998-05-06", 1999])
    assert labels(cleaned(table), "year") == ["1998"] * 6 + ["1999"]


def test_day_or_month_first_stops_only_where_it_matters():
    table, month = frame(year=["01/02/1998", "03/04/1999"]), {"f": "month(year)"}
    assert cleaned(table).years.tolist() == [1998, 1999]
    with pytest.raises(InputError, match=r'row 1: "01/02/1998".*date_order'):
        cleaned(table, month)
    assert labels(cleaned(table, month, date_order="dmy"), "f") == ["2", "4"]
    assert labels(cleaned(table, month, date_order="mdy"), "f") == ["1", "3"]
    with pytest.raises(InputError, match="date_order"):
        cleaned(frame(year=["01/02/03", "04/05/06"]))
    with pytest.raises(InputError, match=r"date_order|not a date"):
        cleaned(frame(year=["13/02/1998", "02/13/1999", "01/02/1999"]), month)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        (np.arange(400) / 7, "measured numbers.*breaks"),
        (np.arange(50_001), "limit is 50,000"),
    ],
    ids=["fractions", "levels"],
)
def test_a_measurement_used_as_a_factor_is_refused(values, message):
    with pytest.raises(InputError, match=message):
        coded(values)
