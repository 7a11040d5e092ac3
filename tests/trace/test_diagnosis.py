"""What a trace says when a table holds a mistake, is too coarse, or matches only in part."""

import re

import numpy as np
import pandas as pd
import pytest

from support.build import survey
from support.command import manifest, project, publish, run
from support.parity_studies import document, fitted, verified

LONG = survey(seed=8, n=900, years=8).assign(effort=np.tile([1.0, 2.0, 4.0], 300))
GAMMA = document() | {"positive": {"formula": "year + area + season", "family": "gamma"}}


def slipped(table, first):
    """The figures move down a row from some year on, and the last ones are lost."""
    rows = [row - (year >= first) for row, year in enumerate(table["year"])]
    return table.iloc[rows].assign(year=table["year"].to_numpy())


@pytest.mark.parametrize(
    ("change", "said"),
    [
        (lambda t: t.assign(cv=t["se"]), "the column headed cv holds the SE."),
        (lambda t: t.assign(cv=t["se"] ** 2), "cv holds the variance of the index"),
        (lambda t: t.assign(cv=np.sqrt(np.log1p(t["cv"] ** 2))), "cv holds the SE of ln index"),
        (lambda t: t.assign(lcl=t["ucl"], ucl=t["lcl"]), "lcl holds the upper limit"),
        (lambda t: t.assign(index=t["cv"], cv=t["index"]), "index holds the CV"),
        (lambda t: t.assign(year=t["year"] + 1), "each row has the figures of the year before"),
        (lambda t: slipped(t, 2004), "from 2004 on, each row has the figures of the year before"),
    ],
)
def test_a_mistake_in_the_table_is_named_whatever_the_model(traced, change, said):
    result = traced(GAMMA, ["index", "cv", "lcl", "ucl"], change=change, frame=LONG)
    assert (result.kind, result.verdict) == ("mistake", "discrepancy")
    assert said in result.summary[0] and "model = delta-gamma" in result.summary[2]
    assert verified(result.document, LONG).verdict == "discrepancy"


def test_the_proportion_on_the_log_scale_comes_with_its_effect_on_the_trend(traced):
    truth = document(method={"bias_correction": "none"})
    right = fitted(truth, LONG)[2].index
    wrong = np.exp(right["proportion"] * np.log(right["positive_mean"]))
    result = traced(truth, ["index"], change=lambda table: table.assign(index=wrong), frame=LONG)
    assert result.kind == "mistake" and "exp(p b)" in result.summary[0]
    slopes = [np.expm1(np.polyfit(right["year"], np.log(x), 1)[0]) for x in (wrong, right["index"])]
    assert re.findall(r"[-+]\d+\.\d%", result.summary[1]) == [f"{x:+.1%}" for x in slopes]


def test_effort_as_a_weight(traced):
    frame = LONG.assign(catch=np.ceil(LONG.catch * LONG.effort))
    start = {key: own for key, own in document().items() if key not in ("binomial", "positive")}
    start["model"] = {"formula": "year + area", "family": "poisson"}
    truth = start | {"data": {"year": "year", "catch": "catch", "weights": "effort"}}
    result = traced(truth, ["index", "se"], start, frame=frame)
    assert result.kind == "mistake" and "where an offset was meant" in result.summary[0]
    assert "weights" not in result.document["data"]


def test_an_index_that_is_scaled_but_not_headed_so(traced):
    result = traced(document(), ["index"], change=lambda t: t.assign(index=t["scaled"]), frame=LONG)
    assert "index holds the scaled index" in result.summary[0]
    assert result.summary[1].startswith("Head it `scaled`")


def test_the_proportion_on_the_log_scale_with_the_correction_outside(traced):
    plain = fitted(document(method={"bias_correction": "none"}), LONG)[2].index["positive_mean"]

    def wrong(table):
        return table.assign(index=plain ** table["proportion"] * table["positive_mean"] / plain)

    truth = document(method={"bias_correction": "half_variance"})
    result = traced(truth, ["index"], change=wrong, frame=LONG)
    assert result.kind == "mistake" and "gives 8 of the 8 figures" in result.summary[2]


def test_cvs_that_agree_by_luck_earn_no_changes(traced):
    def noisy(table):
        noise = np.random.default_rng(1).normal(1.25, 0.05, 8)
        return table.assign(cv=(table["cv"] * noise).round(2).astype(str))

    truth = document(method={"bias_correction": "half_variance"})
    result = traced(truth, ["index", "cv"], change=noisy, frame=LONG)
    assert "the index but not the CVs" in result.summary[1]
    assert result.document["method"] == {"bias_correction": "half_variance"}


def test_the_nominal_cpue_under_the_heading_of_the_index(traced):
    result = traced(
        document(), ["index"], change=lambda t: t.assign(index=t["nominal"]), frame=LONG
    )
    assert "index holds the nominal CPUE" in result.summary[0]


def test_a_fitted_multiplier_explains_nothing(traced):
    result = traced(document(effort="effort / 1.37"), ["index"], frame=LONG)
    assert (result.kind, result.verdict) == ("in_part", "discrepancy")
    assert "the trend but not the level (the printed index is 1.37 times ours" in result.summary[1]
    assert result.document["data"]["effort"] == "effort" and "1.37" in result.caveat
    assert verified(result.document, LONG).verdict == "discrepancy"


@pytest.mark.parametrize("factor", [1.03, 1.5])
def test_cvs_that_are_off_by_a_factor_are_not_put_down_to_a_bootstrap(traced, factor):
    truth = document(method={"weights": "observed"})
    result = traced(truth, ["index", "cv"], change=lambda t: t.assign(cv=t["cv"] * factor))
    assert result.kind == "in_part" and "the index but not the CVs" in result.summary[1]
    assert result.document["method"]["positive_weights"] == "observed"


def test_when_nothing_fits_the_study_comes_back_as_it_was(traced):
    result = traced(document("year + x"), ["index", "cv"], frame=LONG)
    assert (result.kind, result.verdict) == ("nothing", "discrepancy")
    assert not result.identified and not result.table["fits"].any()
    assert {key: result.document[key] for key in document()} == document()
    ruled_out, not_searched = (line for line in result.summary if re.match("Ruled|Not s", line))
    assert "delta-gamma" in ruled_out and "jackknife" not in ruled_out
    assert "terms that the study lacks" in not_searched and "jackknife" in not_searched


def test_a_table_of_few_digits_identifies_nothing(traced):
    result = traced(document("year + area"), ["index"], document("year + area"), digits=1)
    assert (result.kind, result.verdict, result.fits) == ("too_coarse", "not_comparable", False)
    assert result.summary[0] == "The table is too coarse to identify anything."


def test_a_misprint_is_named_and_not_absorbed(traced):
    def misprint(table):
        return table.assign(cv=table["cv"] + 0.01 * (table["year"] == 2002))

    result = traced(document(), ["index", "cv", "lcl", "ucl"], change=misprint, frame=LONG)
    assert not result.fits and "Still different: cv at 2002." in result.summary


def test_a_table_that_lacks_a_year_does_not_fit(traced):
    result = traced(document(), ["index"], change=lambda table: table.drop(3), frame=LONG)
    assert not result.fits and any("partial = true" in line for line in result.summary)


def test_a_masked_trace_names_no_level_and_replays(tmp_path, capsys):
    study = publish(project(tmp_path))
    table = pd.read_csv(tmp_path / "printed.csv")
    table.assign(cv=table["cv"] * 100).to_csv(tmp_path / "printed.csv", index=False)
    capsys.readouterr()
    assert run("trace", study, "--mask", "vessel", "--out", tmp_path / "out") == 1
    shown = capsys.readouterr()
    assert "cv holds the CV in percent" in shown.out
    files = [path.read_bytes() for path in (tmp_path / "out").rglob("*") if path.is_file()]
    assert not any(b"Squid" in text for text in (*files, shown.out.encode(), shown.err.encode()))
    assert "did not reproduce" in (tmp_path / "out/traced.toml").read_text()
    assert "figures/trace.png" in manifest(tmp_path / "out")["files"]
    run("replay", tmp_path / "out")
    assert "was reproduced" in capsys.readouterr().out
