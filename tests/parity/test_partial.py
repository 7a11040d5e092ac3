"""Index tables that hold only some figures, and those that hold every digit."""

import numpy as np
import pytest

from harness.trace.run import trace
from support.parity import FRAME, gaps
from support.parity_studies import document, fitted, printed, verified


def own_index(frame=FRAME, **tables):
    return fitted(document(**tables), frame)[2].index[["year", "index", "se"]]


def against(table, folder, digits=4, partial=False, frame=FRAME, **tables):
    published = printed(table, folder, digits=digits) | {"partial": partial}
    return verified(document(published=published, **tables), frame)


def test_some_years_are_compared_once_the_study_says_partial(tmp_path):
    table = own_index()[1:3]
    causes = gaps(against(table, tmp_path))["cause"]
    assert len(causes) == 2 and causes.str.contains(r"partial = true under \[published\]").all()
    comparison = against(table, tmp_path, partial=True)
    assert comparison.verdict == "agree" and "2 of 4 years" in comparison.pairs[0].cause
    assert gaps(comparison, "not_comparable")["term"].tolist() == ["2000", "2003"]


def test_a_partial_table_answers_for_all_that_it_holds(tmp_path):
    table = own_index()[1:3].assign(se=[np.nan, 9.0])
    table.loc[9] = [2010, 1.0, 0.1]
    comparison = against(table.astype({"year": int}), tmp_path, partial=True)
    assert sorted(gaps(comparison)["term"]) == ["2002", "2010", "2010"]
    assert "2 of 4 years for index, 1 of 4 years for se" in comparison.pairs[0].cause


def test_a_blank_se_agrees_in_a_lone_base_year_which_alone_vouches_for_nothing(tmp_path):
    method = {"relative_to": "first"}
    table = own_index(method=method).replace(0, np.nan)
    assert against(table, tmp_path, method=method).table["verdict"].tolist() == ["agree"] * 8
    assert against(table[:1], tmp_path, partial=True, method=method).verdict == "not_comparable"
    table.loc[1, "se"] = np.nan
    assert gaps(against(table, tmp_path, method=method))["term"].tolist() == ["2001"]


@pytest.mark.parametrize(
    ("shares", "digits", "verdict"),
    [
        ([2e-4, -1e-4, 3e-4, 5e-5], 12, "explained"),
        ([2e-4, -1e-4, 3e-3, 5e-5], 12, "discrepancy"),  # One gap is too large.
        ([0, 0, 3e-4, 0], 12, "discrepancy"),  # A gap that stands alone is a misprint.
        ([2e-4, -1e-4, 3e-4, 5e-5], 5, "discrepancy"),  # The table is ordinarily rounded.
    ],
)
def test_only_small_gaps_throughout_a_table_of_many_digits_are_explained(
    tmp_path, shares, digits, verdict
):
    table = own_index()
    table["index"] += table["se"] * shares
    assert against(table, tmp_path, digits).verdict == verdict


def test_a_trace_says_when_only_explained_gaps_are_left(tmp_path):
    table = own_index()
    table["index"] += table["se"] * [2e-5, -1e-5, 3e-5, -4e-5]
    study, records, _ = fitted(document(published=printed(table, tmp_path, digits=12)))
    traced = trace(study, records)
    assert traced.fits and "but for 4 gaps that `verify` explains" in traced.summary[0]


def test_least_squares_has_no_optimizer_to_blame(tmp_path):
    study = {"data": {"year": "year", "catch": "catch + 1"}, "model": {"formula": "year"}}
    table = fitted(study)[2].index[["year", "index", "se"]]
    table["index"] += 1e-4 * table["se"]
    comparison = verified(study | {"published": printed(table, tmp_path, digits=12)})
    assert len(gaps(comparison)) == 4


def test_a_convention_as_small_as_an_optimizers_error_is_named_and_not_excused(tmp_path):
    many = FRAME.loc[FRAME.index.repeat(20)]
    table = own_index(many, method={"product_variance": "goodman"})
    assert np.allclose(table["se"], own_index(many)["se"], rtol=4e-4)
    causes = gaps(against(table, tmp_path, 12, frame=many))["cause"]
    assert len(causes) == 4 and causes.str.contains('product_variance = "goodman"').all()


def test_a_small_gap_in_a_rounded_table_stays_a_discrepancy_that_says_so(tmp_path):
    table = own_index()
    table["index"] += table["se"] * [2e-4, -1e-4, 3e-4, 5e-5]
    causes = gaps(against(table, tmp_path, 5))["cause"]
    assert len(causes) and causes.str.contains("too few digits").all()


def test_a_bare_zero_among_coefficients_is_no_rounded_half(tmp_path):
    study = {"data": {"year": "year", "catch": "catch + 1"}, "model": {"formula": "year"}}
    means = np.log(FRAME["catch"] + 1).groupby(FRAME["year"]).mean()
    effects = (means - means.iloc[0]).iloc[1:]
    rows = {"(Intercept)": means.iloc[0], **{f"year{year}": x for year, x in effects.items()}}
    least = f"year{effects.abs().idxmin()}"
    assert 1e-4 < abs(rows[least]) < 0.5
    lines = (f"{term},{'0' if term == least else f'{x:.4f}'}\n" for term, x in rows.items())
    (tmp_path / "c.csv").write_text("term,estimate\n" + "".join(lines))
    comparison = verified(study | {"published": {"coefficients": str(tmp_path / "c.csv")}})
    assert gaps(comparison)["term"].tolist() == [least.replace("year", "year=")]


def test_a_period_may_be_headed_with_the_name_of_its_column(tmp_path):
    frame = FRAME.assign(qtr=np.arange(len(FRAME)) % 2 + 1)
    data = {"year": "year", "period": "qtr", "catch": "catch"}
    study = {"data": data, "model": {"family": "tweedie", "power": 1.5, "formula": "year"}}
    means = frame.groupby(["year", "qtr"])["catch"].mean().rename("index").reset_index()
    assert verified(study | {"published": printed(means, tmp_path)}, frame).verdict == "agree"
