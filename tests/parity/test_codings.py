"""Tables as plain R prints them: any coding, R's headings, limits, and every digit."""

import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from support.parity import gaps
from support.parity_studies import verified

pytestmark = pytest.mark.r
EVERY = "year + zone * gear + zone * depth"


def survey(n=360):
    rng = np.random.RandomState(5)
    year, zone, gear = rng.randint(1995, 2001, n), rng.randint(0, 4, n), rng.randint(1, 4, n)
    depth = rng.uniform(10, 90, n).round(1)
    mean = np.exp(0.5 * np.sin(year) + 0.4 * zone - 0.3 * gear + 0.01 * depth)
    columns = {"ano": year, "Zone": np.array([*"ABCD"])[zone], "Gear": gear, "Depth": depth}
    columns |= {"Stratum": 10 * (zone + 1) + rng.randint(0, 2, n), "Soak": rng.randint(2, 30, n)}
    return pd.DataFrame(columns | {"kg": rng.gamma(2, mean).round(4), "fish": rng.poisson(mean)})


SETS = survey()


@pytest.fixture(scope="module")
def tables(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tables")
    SETS.to_csv(folder / "sets.csv", index=False)
    subprocess.run(["Rscript", Path(__file__).with_name("codings.R")], cwd=folder, check=True)
    return folder


def against(path, formula=EVERY, frame=SETS, family="lognormal", role="coefficients", **more):
    factors = {"zone": "Zone", "gear": "Gear", "stratum": "Stratum"}
    factors |= {k: {"column": k.title(), "continuous": True} for k in ("depth", "soak")}
    study = {
        "data": {"year": "ano", "catch": "fish" if family == "poisson" else "kg"},
        "factors": factors,
        "model": {"family": family, "formula": formula},
        "method": more.pop("method", {}),
        "published": {role: str(path), **more},
    }
    return verified(study, frame)


def rewritten(path, folder, change):
    table = change(pd.read_csv(path, index_col=0))
    table.to_csv(folder / "changed.csv", float_format=None)
    return folder / "changed.csv"


def nudged(row, column, by):
    def change(table):
        table.iloc[row, column] = round(table.iloc[row, column] + by, 15)
        return table

    return change


def said(comparison):
    return " ".join(notice.message for notice in comparison.notices)


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("treatment", ""),
        ("SAS", "year=2000 as the reference; zone=D as the reference; gear=3 as"),
        ("sum", "sum coding of year; sum coding of zone; sum coding of gear"),
        ("helmert", "Helmert coding of year; Helmert coding of zone; Helmert coding of gear"),
        ("poly", "polynomial coding of gear"),
        ("mixed", "polynomial coding of year; Helmert coding of zone; sum coding of gear"),
        ("numbered", "zone=C as the reference, its levels numbered"),
        ("releveled", "year=1997 as the reference"),
        ("no_intercept", "each level of year and no intercept; sum coding of zone"),
        ("zone_first", "each level of zone and no intercept; Helmert coding of gear"),
        ("effect", "sum coding of zone"),
    ],
)
def test_each_coding_agrees_and_is_named_and_a_wrong_digit_stands_alone(
    tables, tmp_path, name, words
):
    comparison = against(tables / f"{name}.csv")
    assert comparison.table["verdict"].tolist() == ["agree"] * 2 * 21
    assert words in said(comparison) and bool(words) == bool(comparison.notices)
    wrong = against(rewritten(tables / f"{name}.csv", tmp_path, nudged(7, 0, 1e-4)))
    assert gaps(wrong)["quantity"].tolist() == ["coefficient"]


@pytest.mark.parametrize(
    ("name", "formula", "frame"),
    [
        ("bases", "year + zone * poly(depth, 2) + ns(soak, df = 3)", SETS),
        ("nested", "year + zone + stratum", SETS),
        ("empty_cell", EVERY, SETS.query("Zone != 'B' or Gear != 2")),
    ],
)
def test_bases_and_aliased_columns_are_recoded_too(tables, name, formula, frame):
    figures = 2 * len(pd.read_csv(tables / f"{name}.csv"))
    comparison = against(tables / f"{name}.csv", formula, frame)
    assert comparison.table["verdict"].tolist() == ["agree"] * figures


def test_an_ordered_factor_is_read_in_the_data_files_order(tables):
    comparison = against(tables / "ranked.csv", frame=tables / "ranked.rds")
    assert set(comparison.table["verdict"]) == {"agree"} and "file's order" in said(comparison)
    unordered = against(tables / "ranked.csv")
    assert unordered.verdict == "discrepancy" and "`levels`" in unordered.notices[0].next_step


@pytest.mark.parametrize("name", ["sum", "helmert", "no_intercept", "effect"])
def test_no_coding_makes_another_model_agree(tables, name):
    assert against(tables / f"{name}.csv", frame=SETS.iloc[1:]).verdict == "discrepancy"


def test_a_reading_that_could_match_by_luck_is_not_used(tables, tmp_path):
    def one_row(digits):
        path = tables / "helmert.csv"
        return rewritten(path, tmp_path, lambda t: t.loc[["Zone1"], ["Estimate"]].round(digits))

    coarse = against(one_row(1), partial=True)
    assert coarse.verdict == "discrepancy" and "too few digits to rule out luck" in said(coarse)


@pytest.mark.parametrize("name", ["treatment", "releveled", "sum", "no_intercept"])
def test_some_year_effects_are_compared_once_the_study_says_partial(tables, tmp_path, name):
    path = rewritten(tables / f"{name}.csv", tmp_path, lambda t: t.filter(like="ano", axis=0)[1:4])
    assert gaps(against(path))["cause"].str.contains("partial = true").all()
    comparison = against(path, partial=True)
    assert comparison.verdict == "agree"
    assert comparison.table["verdict"].value_counts().to_dict() == {
        "not_comparable": 18,
        "agree": 6,
    }
    assert "3 of 21 model coefficients" in comparison.pairs[0].cause


def test_sas_s_layout_with_its_zero_rows(tables, tmp_path):
    table = pd.read_csv(tables / "SAS.csv", index_col=0).filter(regex="^ano", axis=0)
    rows = [f"ANO,{term[3:]},1,{row.iloc[0]},{row.iloc[1]}" for term, row in table.iterrows()]
    lines = [
        "Parameter,Level1,DF,Estimate,StdErr",
        *rows,
        "ANO,2000,0,0.0000,0.0000",
        "Scale,,0,1,0",
    ]
    (tmp_path / "sas.csv").write_text("\n".join(lines))
    comparison = against(tmp_path / "sas.csv", partial=True)
    assert comparison.verdict == "agree" and len(gaps(comparison, "agree")) == 10


@pytest.mark.parametrize(("name", "words"), [("t_limits", "t(339 DF)"), ("z_limits", "1.959964")])
def test_limits_are_compared_under_one_named_quantile(tables, tmp_path, name, words):
    comparison = against(tables / f"{name}.csv")
    assert set(comparison.table["verdict"]) == {"agree"} and words in said(comparison)
    wrong = against(rewritten(tables / f"{name}.csv", tmp_path, nudged(3, -1, 1e-3)))
    assert gaps(wrong)["quantity"].tolist() == ["coefficient_ucl"]


def test_profile_limits_are_set_aside_in_so_many_words(tables):
    comparison = against(tables / "profile_limits.csv", "year + zone", family="poisson")
    assert comparison.verdict == "agree" and "were not compared" in said(comparison)
    assert set(gaps(comparison, "agree")["quantity"]) == {"coefficient"}


def test_emmeans_own_table_is_read(tables):
    comparison = against(tables / "emmeans.csv", role="lsmeans")
    assert comparison.table["verdict"].tolist() == ["agree"] * 24


def against_gamma(path, **more):
    return against(path, "year + zone", family="gamma", **more)


def test_glm_s_own_error_is_explained_with_its_share(tables):
    comparison = against_gamma(tables / "gamma.csv")
    assert comparison.verdict == "explained"
    causes = gaps(comparison, "explained")["cause"]
    assert causes.str.contains(r"optimizer error: .* glm, up to \d\.\de-0[4-6] SEs").all()


def test_another_dispersion_is_no_optimizer_error(tables):
    comparison = against_gamma(tables / "gamma_ml.csv")
    assert gaps(comparison)["quantity"].tolist() == ["coefficient_se"] * 9


@pytest.mark.parametrize("digits", [3, 4, 5, 6])
def test_one_wrong_last_digit_of_a_rounded_table_is_no_optimizer_error(tables, tmp_path, digits):
    def change(table):
        return nudged(2, 1, 2 * 10.0**-digits)(table.round(digits)).round(digits)

    comparison = against_gamma(rewritten(tables / "gamma.csv", tmp_path, change))
    left = gaps(comparison)[["quantity", "term"]].values.tolist()
    assert left == [["coefficient_se", "year=1997"]]
    assert gaps(comparison, "explained")["cause"].str.contains("stopping point").all()
