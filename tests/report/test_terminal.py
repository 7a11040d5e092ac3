import re
from dataclasses import replace

import pandas as pd
import pytest

from harness.index.results import EngineFailure
from harness.records.timeline import Calendar
from harness.report.render import wording
from harness.report.summary import StudyOutcome, summary_verdict
from harness.report.tables import gaps
from harness.report.terminal import run_text, summary_text
from support.build import survey
from support.reports import broken_run, compared, fit_run, twin


@pytest.fixture(scope="module")
def run():
    return fit_run()


def flat(text):
    return " ".join(text.split())


def test_a_fit_claims_no_agreement_and_prints_the_index(run):
    text = run_text(run)
    row = run.native.index.iloc[1]
    assert text.startswith("NOT VERIFIED: A survey\n")
    assert "agree" not in text.lower()
    assert re.search(rf"^2001 +{row['n']} .* {row['cv']:.3f} ", text, re.MULTILINE)
    assert "Binomial  year + area + season" in text


def test_agreement_still_gives_its_largest_gap(run):
    text = flat(run_text(compared(run, lme4=twin(run, 2003, 1 + 5e-7))))
    assert text.startswith("AGREE:")
    assert re.search(r"cv, 2003: native 0\.\d+, lme4 0\.\d+; gap \S+, 50% of \S+ allowed", text)


def test_a_discrepancy_names_its_stage_and_its_year_alone(run):
    text = flat(run_text(compared(run, lme4=twin(run, 2002))))
    assert text.startswith("DISCREPANCY:")
    assert "First differs at: CV" in text
    assert set(re.findall(r"\b20\d\d\b", text.partition("Binomial")[0])) == {"2002"}


def test_an_engine_that_did_not_run_leads_the_verdict(run):
    failure = EngineFailure("glmmtmb", "R crashed \x1b[2J\u202e")
    text = run_text(compared(run, lme4=twin(run), glmmtmb=failure))
    assert text.splitlines()[0].startswith("NOT RUN:")
    assert text.splitlines()[1].startswith("The comparison with glmmtmb could not be completed.")
    assert r"R crashed \x1b[2J\u202e" in flat(text)
    assert text.replace("\n", "").isprintable()


def test_a_failed_part_is_the_first_thing_said():
    assert "The native binomial model has no estimates" in run_text(broken_run()).splitlines()[1]


def test_simulated_records_drops_warnings_and_own_tolerances_show():
    frame = survey()
    frame.loc[:6, "area"] = None
    frame.loc[frame["year"] == 2001, "catch"] = 0
    text = flat(run_text(compared(fit_run(frame, simulated=True, tolerances={"cv": 0.01}))))
    assert text.startswith("AGREE: [SIMULATED]")
    assert "Dropped 7 (" in text
    assert "all zero or all positive at year 2001" in text
    assert "its own tolerances in place of the defaults: cv = 0.01" in text


def test_a_summary_has_a_line_for_each_study_and_says_what_went_wrong(run):
    outcomes = [
        StudyOutcome("good", compared(replace(run, records=replace(run.records, simulated=True)))),
        StudyOutcome("off", compared(run, lme4=twin(run, 2002))),
        StudyOutcome("refused", None, "sets.csv does not exist."),
    ]
    text = summary_text(outcomes, None)
    for line in ("good +agree +SIMULATED +600", "off +discrepancy +600", "refused +bad input"):
        assert re.search(f"^{line}", text, re.MULTILINE)
    assert "refused: sets.csv does not exist." in text
    assert "off: native vs lme4, discrepancy. First differs at: CV" in text
    verdicts = [summary_verdict(outcomes[:n], None) for n in range(4)]
    assert verdicts == ["not_comparable", "agree", "discrepancy", "bad_input"]


def test_one_pairs_many_gaps_do_not_hide_anothers():
    rows = [("lme4", 100.0 + n, 1.0, "discrepancy") for n in range(20)]
    rows += [("published", 2.0, 1.0, "discrepancy"), ("published", 1.0, 0.0, "discrepancy")]
    rows += [("glmmtmb", 0.9, 1.0, "agree"), ("glmmtmb", 1e9, 1.0, "explained")]
    table = pd.DataFrame(rows, columns=["right", "difference", "tolerance", "verdict"])
    ranked = gaps.ranked(table.assign(left="native"))
    worst = gaps.worst(ranked, 4)
    assert worst["difference"].tolist() == [1, 119, 118, 2]
    assert gaps.left_unlisted(ranked, worst).startswith("19 more figures")


@pytest.mark.parametrize(
    ("shown", "expected"),
    [
        (wording.listed("a"), "a"),
        (wording.listed("abcd", 2), "a, b and 2 more"),
        (wording.year_spans([2004, 1998, 1999, 2000], Calendar()), "1998-2000 and 2004"),
        (wording.aligned([0.00008, 0.0104, 0.008])(0.00008), "0.000080"),
        (wording.aligned([1e-12, 1.0])(1e-12), "1e-12"),
        (wording.aligned([1.0])(2e-7), "2e-07"),
        (wording.decimals(2)(-0.001), "0.00"),
        (wording.p_value(0.0), "<0.0001"),
        (gaps.share_text(1.004), "100.4%"),
    ],
)
def test_numbers_and_lists(shown, expected):
    assert shown == expected
