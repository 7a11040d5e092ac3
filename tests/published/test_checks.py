"""Each check can fail, and one wrong figure gives one finding at that figure."""

import pytest

from support.papers import (
    BLACKNOSE,
    EVERGLADES,
    LOGBOOK,
    OBSERVER,
    TEXAS,
    checked,
    edited,
    faults,
    new_faults,
    small_paper,
    table,
)
from support.sound_paper import sound_paper

STATED = ('inferred = ["binomial", "positive"]', "")


@pytest.mark.parametrize(
    ("paper", "old", "new", "check", "printed"),
    [
        (BLACKNOSE, "| 1.193 ", "| 1.139 ", "deviance_per_df", "1.139"),
        (BLACKNOSE, "| 531.8962", "| 513.8962", "deviance_per_df", "513.8962"),
        (BLACKNOSE, "| 427 ", "| 472 ", "df", "472"),
        (BLACKNOSE, "| 427 ", "| 428 ", "df", "428"),
        (BLACKNOSE, "| 273 ", "| 253 ", "df", "253"),
        (BLACKNOSE, "| 6.428 ", "| 0.428 ", "pct_diff", "0.428"),
        (BLACKNOSE, "| 983.6", "| 973.6", "aic", "973.6"),
        (BLACKNOSE, "| 587.0718", "| 587.0781", "null_deviance", "587.0781"),
        (BLACKNOSE, "| 160.34", "| 160.43", "chi_square", "160.43"),
        (BLACKNOSE, "| 983.6", "| 984.6", "aic", "984.6"),
        (BLACKNOSE, "| 1032.6", "| 1033.6", "bic", "1033.6"),
        (BLACKNOSE, "| 1027.0", "| 1072.0", "aic", "1072.0"),
        (BLACKNOSE, "| 44 |", "| 64 |", "subset", "64"),
        (EVERGLADES, "| 3195", "| 3196", "aic_step", "3196"),
        (EVERGLADES, "| 0.6123", "| 0.6723", "pct_diff", "0.6723"),
        (BLACKNOSE, "| 78 |", "| 87 |", "excluded_share", "10.4"),
        (BLACKNOSE, "| 4  | 8.95    | 0.91", "| 4 | 8.95 | 2.91", "nominal_cv_bound", "2.91"),
        (BLACKNOSE, "| 1993-1995 and 1998", "| 1993-1996 and 1998", "years", None),
        (TEXAS, "| 0.8328", "| 0.8238", "pct_diff", "0.8238"),
        (TEXAS, "| 0.6418", "| 0.6481", "chi_square", "0.6481"),
        (TEXAS, "| 22.935", "| 22.395", "pct_diff", "22.395"),
        (TEXAS, "| 19.897", "| 19.879", "delta_pct", "19.879"),
        (TEXAS, "| 0.0511", "| 0.0151", "p_value", "0.0151"),
        (TEXAS, "| 0.0578", "| 1.0578", "impossible", "1.0578"),
        (TEXAS, "| 1333.6271", "| 1343.6271", "aic_step", "1343.6271"),
        (TEXAS, "| 22137", "| 21237", "total", "21237"),
        (TEXAS, "1983 | 666", "1983 | 966", "total", "966"),
        (TEXAS, "1983 | 666 | 0.00118", "1983 | 667 | 0.00118", "same_records", "667"),
        (TEXAS, "| 3.6%", "| 6.3%", "percent_positive", "6.3%"),
        (TEXAS, "| 58.9", "| 59.8", "frequency_sum", "100.9"),
        (TEXAS, "| 0.00314 | 0.33", "| 0.00314 | 0.38", "nominal_cv", "0.38"),
        (TEXAS, "| 1940.8", "| 1944.8", "nested_aic", "1944.8"),
        (TEXAS, "111 [1.11:", "171 [1.11:", "reading", "171"),
        (TEXAS, "111 [1.11: decimal point lost]", "111", "nominal_cv", "111"),
        (OBSERVER, "| 46.05", "| 45.06", "limits", "45.06"),
        (OBSERVER, "| 107.69", "| 170.69", "limits", "170.69"),
        (OBSERVER, "| 0.93", "| 0.39", "limits", "0.39"),
        (LOGBOOK, "| 0.5737", "| 0.5773", "scaled", "1.0004"),
        (LOGBOOK, "| 1997\n", "| 1998\n", "peak", "1998"),
    ],
)
def test_one_wrong_figure_gives_one_finding(paper, old, new, check, printed):
    (found,) = new_faults(paper, checked(edited(paper, (old, new))))
    assert (found.verdict, found.entry.printed) == ("discrepancy", printed or found.entry.printed)
    assert check in (found.check, *found.note.replace(",", " ").strip(").").split("(")[-1].split())


def test_truncation_is_told_from_error():
    rows = "year|n\n2001|1\n2002|2"

    def verdicts(first, second):
        shares = table(
            "Table 2", "frequency", f"factor|level|percent\nYEAR|2001|{first}\nYEAR|2002|{second}"
        )
        return [
            (finding.verdict, "truncated" in finding.note)
            for finding in faults(checked(small_paper(rows, shares)))
        ]

    assert verdicts("33.3", "66.7") == []
    assert verdicts("33.3", "66.6") == [("explained", True)]
    assert verdicts("33.3", "66.5") == [("discrepancy", False)]


@pytest.mark.parametrize(
    ("printed", "verdict"),
    [
        (lambda percent: f"{percent // 0.1 / 10:.1f}", "explained"),
        (lambda percent: f"{percent / 100:.3f}", "discrepancy"),
        (lambda percent: f"{10 - percent:.1f}", "discrepancy"),
    ],
    ids=["truncated", "proportions", "unrelated"],
)
def test_a_column_that_is_wrong_throughout_is_one_finding_on_that_column(printed, verdict):
    counts = {1990 + at: 100 + 37 * at for at in range(20)}
    total = sum(counts.values())
    years = "\n".join(f"{year}|{n}" for year, n in counts.items())
    rows = "\n".join(f"YEAR|{year}|{printed(100 * n / total)}" for year, n in counts.items())
    shares = table("Table 2", "frequency", f"factor|level|percent\n{rows}")
    found = faults(checked(small_paper(f"year|n\n{years}", shares)))
    by_year = [
        (finding.entry.row, finding.entry.column, finding.verdict)
        for finding in found
        if finding.check == "frequency"
    ]
    assert by_year == [("", "percent", verdict)]


def test_a_known_wrong_figure_does_not_hide_a_new_one_that_rests_on_it():
    found = new_faults(TEXAS, checked(edited(TEXAS, ("| 353.7623", "| 357.7623"))))
    assert [(finding.entry.printed, finding.verdict) for finding in found] == [
        ("357.7623", "discrepancy")
    ]


NO_TEMP = [("YEAR+AREA+SALINITY+TEMP               | 10019.000", "YEAR+AREA+SALINITY | 10019.000")]


@pytest.mark.parametrize(
    ("paper", "swaps", "words"),
    [
        (
            TEXAS,
            [('min_reduction = "1"', 'min_reduction = "2.5"')],
            "AREA enters although it lowers",
        ),
        (
            TEXAS,
            [('min_reduction = "1"', 'min_reduction = "0.5"')],
            "TEMP meets the rule but is left",
        ),
        (TEXAS, [('alpha = "0.05"', 'alpha = "0.001"')], "AREA enters at p = 0.0031"),
        (TEXAS, [('alpha = "0.05"', 'alpha = "0.1%"')], "AREA enters at p = 0.0031"),
        (BLACKNOSE, [('alpha = "0.05"', 'alpha = "0.1"')], "SEASON meets the rule here but is not"),
        (EVERGLADES, [("YEAR+AREA           |", "YEAR+DEPTH |")], "DEPTH enters without"),
        (TEXAS, NO_TEMP, "TEMP entered and then left"),
        (
            OBSERVER,
            [
                ("YEAR+TIME+BAIT", "YEAR+HOOKTYPE+BAIT"),
                ("YEAR+TIME+HOOKTYPE", "YEAR+HOOKTYPE+TIME"),
            ],
            "HOOKTYPE enters although TIME meets the rule with a larger",
        ),
        (OBSERVER, [("| 857.9", "| 817.9")], "4 richer models exceed this AIC"),
        (TEXAS, [STATED, ("TEMP YEAR*AREA", "TEMP")], "YEAR*AREA has the lowest AIC"),
        (TEXAS, [("TEMP YEAR*AREA", "TEMP YEAR*DO")], "is not among the models"),
        (
            OBSERVER,
            [("SEASON   | Fall ", "TIME | Dusk ")],
            "give SEASON 3 DF, and its levels allow 1 to 2",
        ),
        (BLACKNOSE, [("0.78 | 39", "0.78 | 0")], "an index but no records"),
        (OBSERVER, [("1995 | 109", "1995 | 9"), ("| 907", "| 807")], "which is too many"),
    ],
)
def test_a_broken_rule_is_named(paper, swaps, words):
    found = new_faults(paper, checked(edited(paper, *swaps)))
    assert [finding.verdict for finding in found if words in finding.note][:1] == ["discrepancy"], (
        found
    )


def test_a_stated_final_model_confirms_the_choice():
    findings = checked(edited(TEXAS, STATED))
    verdicts = [finding.verdict for finding in findings if finding.check == "mixed_choice"]
    assert verdicts == ["agree", "agree", "not_comparable"]


@pytest.mark.parametrize(
    ("limits", "verdict", "words"),
    [
        ("6.080|13.920", "agree", "z = 1.96 (normal)"),
        ("6.783|14.743", "agree", "z = 1.96 (lognormal)"),
        ("7.5|16.0", "not_comparable", "No usual formula"),
        ("11.0|16.0", "discrepancy", "outside its limits"),
    ],
)
def test_other_conventions_for_limits(limits, verdict, words):
    findings = checked(small_paper(f"year|index|cv|lcl|ucl\n2001|10.000|0.2000|{limits}"))
    assert [finding.verdict for finding in findings if words in finding.note][:1] == [verdict]


def test_a_series_scaled_to_its_maximum_fits_unless_the_text_says_mean():
    rows = "year|index|scaled\n2001|2.00|0.500\n2002|4.00|1.000\n2003|1.00|0.250"
    assert not faults(checked(small_paper(rows)))
    text = table("Text", "statements", "what|value\nscaled_to|mean")
    assert [finding.check for finding in faults(checked(small_paper(rows, text)))] == ["scaled"]


@pytest.mark.parametrize("seed", range(20))
def test_a_paper_with_no_errors_raises_no_alarm(seed):
    findings = checked(sound_paper(seed))
    assert faults(findings) == []
    assert sum(finding.verdict == "agree" for finding in findings) > 60
