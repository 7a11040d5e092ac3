from decimal import Decimal

import pytest
from hypothesis import given
from hypothesis import strategies as st

from harness.published.printed import Interval, parse_printed
from harness.published.transcription.spans import months_of, spans_in_words, years_of


@pytest.mark.parametrize(
    ("text", "low", "high"),
    [
        ("0.25", 0.245, 0.255),
        ("0.250", 0.2495, 0.2505),
        ("2", 1.5, 2.5),
        (" -1.442 ", -1.4425, -1.4415),
        ("\u22121.4", -1.45, -1.35),
        (".5", 0.45, 0.55),
        ("132,361", 132360.5, 132361.5),
        ("3.9%", 3.85, 3.95),
        ("1.20E-3", 0.001195, 0.001205),
        ("<.0001", 0, 0.0001),
        ("\u2264 0.05", 0, 0.05),
        (">85", 85, float("inf")),
    ],
)
def test_a_printed_number_stands_for_all_that_round_to_it(text, low, high):
    interval = parse_printed(text).interval
    assert (interval.low, interval.high) == pytest.approx((low, high))


@pytest.mark.parametrize("text", ["", " ", "-", "--", "\u2013", "\u2014", ".", "NA", "n/a"])
def test_blanks_and_dashes_are_no_number(text):
    assert parse_printed(text) is None


@pytest.mark.parametrize(
    "text", ["0,25", "0,250", "1,23", "1.2.3", "3719.185 6", "inf", "1_0", "<"]
)
def test_anything_else_is_refused(text):
    with pytest.raises(ValueError, match="not a number"):
        parse_printed(text)


def test_truncation_reaches_away_from_zero_and_stops_short_of_the_next_value():
    assert 61.99 in parse_printed("61.9").truncated
    assert 62.0 not in parse_printed("61.9").truncated
    assert 61.89 not in parse_printed("61.9").truncated
    assert -1.49 in parse_printed("-1.4").truncated


@given(st.floats(-1e9, 1e9), st.integers(0, 6))
def test_a_value_lies_in_the_interval_of_its_own_rounding_and_not_two_digits_on(value, decimals):
    text = f"{value:.{decimals}f}"
    assert value in parse_printed(text).interval
    if abs(value) < 1e3:
        assert (
            value not in parse_printed(f"{Decimal(text) + 2 * Decimal(10) ** -decimals:f}").interval
        )


@pytest.mark.parametrize(
    ("low", "high", "words"),
    [(143201, 143201, "143,201"), (1.16017, 1.16076, "1.16017 to 1.16076"), (0.5, 0.5, "0.5")],
)
def test_an_interval_shows_its_width(low, high, words):
    assert str(Interval(low, high)) == words


@pytest.mark.parametrize(
    ("text", "spans"),
    [
        ("1993-1995 and 1998\u20132009", [(1993, 1995), (1998, 2009)]),
        ("1982 to 2010", [(1982, 2010)]),
        ("1998-04", [(1998, 2004)]),
        ("1976-", [(1976, None)]),
        ("2004", [(2004, 2004)]),
        ("the nineties", None),
    ],
)
def test_years(text, spans):
    assert years_of(text) == spans


def test_months_and_spans():
    assert months_of("December-February") == {12, 1, 2}
    assert months_of("April, May and June") == months_of("Apr-Jun")
    assert months_of("spring") is None
    assert spans_in_words([1993, 1994, 1995, 1998]) == "1993-1995, 1998"
