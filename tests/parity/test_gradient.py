"""R's check of the native estimates, which stands in for its fits where a model is too large."""

import json
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest

from harness.engines.r import gradient, size
from harness.engines.r.gradient import Check
from harness.engines.r.request import RInput
from harness.engines.run import run_check, run_engine
from harness.engines.statsmodels import scope
from harness.errors import EngineError
from harness.index.results import EngineResult, PartResult
from harness.parity.compare import compare_engines
from harness.parity.comparison import ERRORS, LIMITS
from harness.parity.written.witnesses import list_witnesses
from harness.study.analysis import Analysis
from harness.study.method import PRESETS, Method
from harness.study.model import ONE_PART, Basis
from support.build import (
    analysis,
    delta,
    formula,
    records_of,
    survey,
    terms,
    with_terms,
)
from support.command import STUDY, project, publish, run
from support.families import catches
from support.parity import FRAME, edited, gaps, times, with_part

SAS = PRESETS["sas"]
PLAIN = records_of(FRAME)
#: Vessels are nested in flags, one never catches, and one year has a single area.
_AWKWARD = FRAME.assign(flag=FRAME["vessel"] // 4, catch=FRAME["catch"] * (FRAME["vessel"] != 5))
AWKWARD = records_of(_AWKWARD[(_AWKWARD["year"] != 2001) | (_AWKWARD["area"] != "C")])
FLAT = records_of(survey(seed=1, n=300, spread=0))


def weighted(family, **options):
    frame = catches(family, **options)
    return records_of(frame.drop(columns="w"), weight=frame["w"].to_numpy())


def one_part(family, random="", power=None, offset=False, **settings):
    own = formula("year season x", random)
    part = replace(ONE_PART, family=family, formula=own, power=power, offset=offset)
    return weighted(family), Analysis((part,), Method(**settings))


def cloglog(random, method):
    model = analysis("year season", random, method)
    return weighted("binomial"), with_terms(model, binomial={"link": "cloglog", "offset": True})


def spline():
    basis = Basis("ns(x, df = 3)", "x", "ns", df=3)
    curve = replace(PLAIN.variables["x"], basis=basis)
    own = replace(
        formula("year"), fixed=(*terms("year season"), (basis.name,), ("season", basis.name))
    )
    spec = {"formula": own, "bases": (basis,)}
    records = replace(PLAIN, variables={**PLAIN.variables, basis.name: curve})
    return records, delta(spec, spec, Method())


CASES = {
    "fixed": (PLAIN, analysis("year area vessel x")),
    "interactions": (
        PLAIN,
        analysis("year area season x year:season area:season area:x", method=SAS),
    ),
    "spline": spline(),
    "aliased": (AWKWARD, analysis("year vessel flag area year:area")),
    "one random": (PLAIN, analysis("year vessel x", "year:area")),
    "crossed": (PLAIN, analysis("year x", "year:area vessel year:season")),
    "ml": (PLAIN, analysis("year", "area vessel", Method(reml=False, covariance="observed"))),
    "ratio": (PLAIN, analysis("year area", method=Method(reml=False, relative_to="all"))),
    "boundary": (FLAT, analysis("year area", "year:area vessel")),
    "pseudo": (PLAIN, analysis("year area season", "year:area vessel", SAS)),
    "pseudo held": cloglog("vessel", Method(estimator="pseudo")),
    "cloglog": cloglog("", Method()),
    "cloglog random": cloglog("vessel", Method()),
    "gamma": one_part("gamma", offset=True),
    "gamma observed": one_part("gamma", covariance="observed"),
    "gamma random": one_part("gamma", "vessel"),
    "quasi-poisson": one_part("poisson", dispersion="estimated"),
    "poisson random": one_part("poisson", "vessel year:season"),
    "nbinom1": one_part("nbinom1"),
    "nbinom1 random": one_part("nbinom1", "vessel"),
    "nbinom2": one_part("nbinom2"),
    "nbinom2 at 0": (weighted("poisson", spread=0, seed=2), one_part("nbinom2")[1]),
    "tweedie given": one_part("tweedie", power=1.4),
    "tweedie": one_part("tweedie", "vessel"),
}


@cache
def native(case):
    return run_engine("native", *CASES[case])


def checked(records, model, result, **keys):
    check = Check(RInput.of(records, model).asking(**keys), result, ("lme4",), "It is a test.")
    return compare_engines(records, model, result, {"r_gradient": run_check(records, model, check)})


@pytest.mark.r
@pytest.mark.parametrize("case", CASES)
def test_the_true_optimum_passes_with_its_ses_and_index(case):
    comparison = checked(*CASES[case], native(case))
    assert comparison.verdict == "agree", (comparison.pairs[0], gaps(comparison).to_string())
    assert not comparison.unchecked
    assert {"coefficient_se", "lsmean_se", "index", "cv"} <= set(
        gaps(comparison, "agree")["quantity"]
    )
    statuses = {part.status for part in native(case).parts.values()}
    assert "boundary" in statuses or case not in ("boundary", "nbinom2 at 0")


def moved(term, ses):
    def change(table):
        return table.assign(
            estimate=table["estimate"] + ses * table["se"] * (table["term"] == term)
        )

    return change


def without(term):
    return lambda table: table[table["term"] != term]


FAULTS = {
    "a vessel": ("fixed", "binomial", "coefficients", moved("vessel=7", 1e-4), "coefficient"),
    "a year": ("crossed", "binomial", "coefficients", moved("year=2002", 0.01), "coefficient"),
    "a normal year": ("ml", "positive", "coefficients", moved("year=2002", 0.01), "coefficient"),
    "a variance": ("crossed", "binomial", "variances", times("variance", 1.02, 1), "sd"),
    "a ratio": ("one random", "positive", "variances", times("variance", 1.02, 0), "sd"),
    "a dispersion": ("nbinom2", "model", "variances", times("variance", 1.0001), "sd"),
    "Pearson's": ("gamma", "model", "variances", times("variance", 1.0001), "sd"),
    "an SE": ("crossed", "binomial", "coefficients", times("se", 1.001, 2), "coefficient_se"),
    "an LS-mean's SE": ("fixed", "positive", "lsmeans", times("se", 1.0001, 2), "lsmean_se"),
    "a lost column": ("fixed", "positive", "coefficients", without("vessel=3"), "coefficient"),
    "an index": ("fixed", "", "index", times("index", 1.0001, 1), "index"),
}


@pytest.mark.r
@pytest.mark.parametrize("fault", FAULTS)
def test_a_planted_fault_is_a_discrepancy_where_it_lies(fault):
    case, part, table, change, quantity = FAULTS[fault]
    comparison = checked(*CASES[case], edited(native(case), part, table, change))
    assert comparison.verdict == "discrepancy"
    assert (quantity, part) in set(
        zip(*(gaps(comparison)[key] for key in ("quantity", "part")), strict=True)
    )


@pytest.mark.r
@pytest.mark.parametrize("case", ["one random", "pseudo"])
def test_the_step_from_a_wrong_variance_ends_near_the_right_one(case):
    wrong = edited(native(case), "binomial", "variances", times("variance", 1.02, 0))
    rows = gaps(checked(*CASES[case], wrong)).query("quantity == 'sd' and term == 'year:area'")
    assert rows["verdict"].item() == "discrepancy"
    right = native(case).parts["binomial"].variances["variance"].iloc[0] ** 0.5
    assert rows["difference"].item() == pytest.approx(right - rows["left_value"].item(), rel=0.05)


def at_0(records, model, without_vessel):
    """The fit that has no random vessels, passed off as that of `model` with a variance of 0."""
    result = run_engine("native", records, without_vessel)
    zero = pd.DataFrame({"term": ["vessel"], "variance": [0.0]})
    for name, part in result.parts.items():
        own, variances = model.part(name).formula, pd.concat([zero, part.variances])
        result = with_part(result, name, formula=own, variances=variances, status="boundary")
    return result


@pytest.mark.r
@pytest.mark.parametrize(
    "method", [Method(), Method(estimator="pseudo")], ids=["laplace", "pseudo"]
)
def test_a_variance_wrongly_at_0_is_caught_though_every_slope_is_0_there(method):
    """The fit without the random term is stationary in everything, and right in itself."""
    model = analysis("year area", "vessel", method)
    found = gaps(checked(PLAIN, model, at_0(PLAIN, model, analysis("year area", "", method))))
    assert set(found.query("quantity == 'variance_distance'")["part"]) == {"binomial", "positive"}
    assert "loglik" not in set(found["quantity"])


@pytest.mark.r
def test_a_peak_at_0_is_caught_where_there_is_a_higher_one():
    """Four large vessels are alike, so the likelihood falls as it leaves 0. Five others are not."""
    noise = np.random.default_rng(3).normal(size=(4, 80))
    logs = np.append(noise - noise.mean(axis=1, keepdims=True), [-6, -4, 3, 5, 7])
    vessel = np.append(np.repeat(np.arange(4), 80), np.arange(4, 9))
    frame = pd.DataFrame({"year": np.arange(325) % 2, "vessel": vessel, "catch": np.exp(logs)})
    model, plain = (
        Analysis((replace(ONE_PART, family="lognormal", formula=formula("year", own)),), Method())
        for own in ("vessel", "")
    )
    records = records_of(frame)
    assert checked(records, model, run_engine("native", records, model)).verdict == "agree"
    found = gaps(checked(records, model, at_0(records, model, plain)))
    assert found["quantity"].tolist() == ["variance_distance"]


@pytest.mark.r
def test_a_fit_that_lost_a_record_is_caught_though_it_reports_them_all():
    records, model = CASES["fixed"]
    result = run_engine("native", records_of(FRAME.drop(index=FRAME["catch"].idxmax())), model)
    for name, part in native("fixed").parts.items():
        result = with_part(result, name, n_records=part.n_records, n_rows=part.n_rows)
    found = gaps(checked(records, model, replace(result, index=native("fixed").index)))
    assert set(found.query("quantity == 'coefficient'")["part"]) == set(result.parts)


@pytest.mark.r
def test_a_fit_of_other_terms_than_the_study_gives_is_caught():
    result = run_engine("native", PLAIN, analysis("year area vessel"))
    found = gaps(checked(*CASES["fixed"], result))
    assert {"fixed_term", "rank", "coefficient"} <= set(found["quantity"])


@pytest.mark.r
def test_a_flat_slope_on_the_way_to_an_infinite_effect_is_no_optimum():
    """One cell has no catch. Far enough out, its slope and its step in SEs are both tiny."""
    empty = (FRAME["year"] == 2001) & (FRAME["season"] == 1)
    records = records_of(FRAME.assign(catch=FRAME["catch"].mask(empty, 0)))
    model = analysis("year season year:season")
    result = run_engine("native", records_of(FRAME[~empty]), model)
    far = pd.DataFrame({"term": ["year=2001:season=1"], "estimate": [-27.0], "se": [1e5]})
    result = edited(result, "binomial", "coefficients", lambda table: pd.concat([table, far]))
    status = gaps(checked(records, model, result)).query("quantity == 'status'")
    assert "r_gradient: separated" in status["cause"].item()


@pytest.mark.r
@pytest.mark.parametrize(
    ("settings", "lacking", "verdict"),
    [
        ({"uncertainty": "jackknife"}, {"se", "cv", "lcl", "ucl"}, "agree"),
        ({"limits": "t"}, {"lcl", "ucl"}, "agree"),
        ({"average": "response"}, {"index"}, "not_comparable"),
    ],
)
def test_what_r_does_not_work_out_is_not_comparable(settings, lacking, verdict):
    model = analysis("year area", method=Method(**settings))
    comparison = checked(PLAIN, model, run_engine("native", PLAIN, model))
    assert comparison.verdict == verdict
    assert set(gaps(comparison, "not_comparable")["quantity"]) == {"engine", *lacking}
    assert not lacking & set(gaps(comparison, "agree")["quantity"])
    assert comparison.unchecked == (ERRORS,) * ("cv" in lacking) + (LIMITS,) * ("ucl" in lacking)
    assert {"error_not_compared", "nothing_compared"} & {own.code for own in comparison.notices}


@pytest.mark.r
@pytest.mark.parametrize("case", ["one random", "gamma random"])
def test_one_random_term_keeps_its_ses_without_a_dense_hessian(case):
    comparison = checked(*CASES[case], native(case), hessian_columns=5)
    assert (comparison.verdict, comparison.unchecked) == ("agree", ())
    rows = gaps(comparison, "agree").query("quantity == 'coefficient_se'")
    assert len(rows) and (rows["difference"].abs() < 1e-5 * rows["left_value"]).all()


@pytest.mark.r
def test_a_hessian_that_is_too_large_costs_the_ses_and_nothing_else():
    records, model = CASES["crossed"]
    wrong = edited(native("crossed"), "binomial", "coefficients", moved("year=2002", 0.01))
    comparisons = [
        checked(records, model, each, hessian_columns=1) for each in (native("crossed"), wrong)
    ]
    assert [each.verdict for each in comparisons] == ["agree", "discrepancy"]
    assert {"coefficient_se", "lsmean_se", "cv"} <= set(
        gaps(comparisons[0], "not_comparable")["quantity"]
    )
    assert "error_not_compared" in {notice.code for notice in comparisons[0].notices}
    engines = dict.fromkeys(("native", "r_gradient"), native("crossed"))
    witnessed = list_witnesses(["lsmeans.csv"], {}, engines, comparisons[0])[-1]
    assert witnessed.lacking == "No other engine gave all of: the binomial part's SEs."


@pytest.mark.r
def test_published_cvs_make_up_for_r_only_if_every_year_has_one(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(size, "MOST_ENTRIES", 100)
    study = publish(project(tmp_path, study=STUDY + '[method]\nuncertainty = "jackknife"\n'))
    assert run("verify", study, "--out", tmp_path / "all", "--tables-only", "--strict") == 3
    assert "NOT CHECKED: the index's limits." in " ".join(capsys.readouterr().out.split())
    lines = (tmp_path / "printed.csv").read_text().splitlines()
    (tmp_path / "printed.csv").write_text("\n".join(lines[:3]))
    study.write_text(study.read_text() + "partial = true\n")
    assert run("verify", study, "--out", tmp_path / "some", "--tables-only") == 0
    assert "NOT CHECKED: the index's SEs and CVs;" in " ".join(capsys.readouterr().out.split())


def test_statsmodels_alone_says_that_a_large_model_is_slow(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(size, "MOST_ENTRIES", 100)
    options = ("--engines", "statsmodels", "--tables-only")
    assert run("verify", project(tmp_path), "--out", tmp_path / "out", *options) == 0
    assert "statsmodels can take many minutes" in capsys.readouterr().err


def sized(columns, n, random="", timeout=600):
    """The reason for a model of random levels, which is not fitted: only its shape counts."""
    frame = pd.DataFrame({"year": np.arange(n) % 10, "catch": 1.0, **columns})
    model = analysis(" ".join(["year", *(c for c in columns if c not in random)]), random)
    rank = 1 + sum(frame[name].nunique() - 1 for (name,) in model.parts[0].formula.fixed)
    part = PartResult(model.parts[0].formula, "converged", n_records=n, rank=rank)
    result = EngineResult("native", dict.fromkeys(("binomial", "positive"), part), None)
    return size.why_too_large(records_of(frame), model, result, timeout)


def test_the_switch_follows_the_size_and_only_a_longer_time_limit_moves_it():
    def levels(count, n):
        return np.random.default_rng(count).integers(count, size=n)

    wide = {"vessel": levels(1500, 50_000)}
    assert "50,000 rows and 1,509 columns" in sized(wide, 50_000)
    assert not sized(wide, 50_000, timeout=3600)
    assert not sized({"vessel": levels(500, 50_000)}, 50_000, timeout=1)
    a = levels(3001, 30_000)
    assert "crossed random terms" in sized({"u": a, "v": levels(3000, 30_000)}, 30_000, "u v")
    assert not sized({"u": a, "v": levels(1000, 30_000)}, 30_000, "u v")
    assert not sized({"u": a, "v": 3 * a + levels(3, 30_000)}, 30_000, "u v")  # nested


@pytest.mark.r
def test_every_output_says_that_r_only_checked(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(size, "MOST_ENTRIES", 100)
    study = project(
        tmp_path, study=STUDY.replace('formula = "year + area"', 'candidates = ["area"]')
    )
    out, junit = tmp_path / "out", tmp_path / "junit.xml"
    assert run("verify", study, "--out", out, "--junit", junit, "--mask", "vessel", "--strict") == 3
    terminal = " ".join(capsys.readouterr().out.split())
    assert "The native fit agrees with R's gradient check." in terminal
    assert "Write the chosen terms in the study" in terminal
    files = (out / "report.html", out / "report.md", out / "result.json", junit)
    for text in (terminal, *(file.read_text(encoding="utf-8") for file in files)):
        assert "R did not fit this study" in text
        assert "no better optimum elsewhere, or that the right terms were chosen" in text
        assert "not checked: the choice of terms" in text.lower()
        assert "Secret Squid 2" not in text
    pairs = json.loads((out / "result.json").read_text(encoding="utf-8"))["pairs"]
    assert {pair["right"]: pair["verdict"] for pair in pairs} == {
        "r_gradient": "agree",
        **dict.fromkeys(("lme4", "glmmtmb", "statsmodels"), "not_comparable"),
    }
    rows = pd.read_csv(out / "comparisons.csv").query("part == 'binomial'")
    assert set(rows.query("verdict != 'agree'")["quantity"]) == {"selection_row", "search_row"}
    assert "fixed_term" not in set(rows["quantity"])


def test_a_check_that_cannot_run_is_never_agreement(monkeypatch):
    def absent(*_):
        raise EngineError("R timed out.")

    monkeypatch.setattr(gradient, "call_r_with_vectors", absent)
    comparison = checked(*CASES["fixed"], native("fixed"))
    assert comparison.verdict == "not_run"
    assert "only to check the native estimates. R timed out." in comparison.pairs[0].cause


def test_statsmodels_declines_a_design_that_it_has_no_room_for(monkeypatch):
    monkeypatch.setattr(scope, "MOST_ENTRIES", 1000)
    records, model = CASES["fixed"]
    result = run_engine("statsmodels", records, model)
    comparison = compare_engines(records, model, native("fixed"), {"statsmodels": result})
    assert comparison.verdict == "not_comparable"
    assert "500 rows and 19 columns" in result.parts["binomial"].message
