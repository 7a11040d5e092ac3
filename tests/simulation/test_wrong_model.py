"""Each truth of a wrong model is checked against plain means of many of its draws."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit, logit
from scipy.stats import kurtosis

from harness.errors import InputError
from harness.index.sensitivity.families import as_kind
from harness.index.standardize import standardize_in_full
from harness.records.clean.load import load_records
from harness.simulation.coverage import implied
from harness.simulation.coverage.departures import Departures
from harness.simulation.coverage.options import SimulationOptions
from harness.simulation.coverage.source import population_of
from harness.study.load import load_study
from harness.study.method import Method
from support.build import analysis, delta, formula, part_terms, records_of, survey
from support.command import manifest, project, run
from support.simulations import after_each_batch, assert_identical, plain_frame, simulated

DELTA = analysis("year area")


def counts(each=200, years=2):
    """Three areas of unequal size, in which a catch is rare, usual and nearly sure."""
    rng = np.random.default_rng(0)
    year, area, _ = np.indices((years, 4, each)).reshape(3, -1)
    area = np.minimum(area, 2)
    mean = np.exp(0.5 * year + 1.6 * area - 1.5)
    catch = rng.poisson(mean * rng.gamma(2, 0.5, len(mean)))
    return pd.DataFrame({"year": 2000 + year, "area": area, "catch": catch, "effort": 2.0})


def population(frame, study, *texts):
    records = records_of(frame)
    native = standardize_in_full(records, study)
    return population_of(records, study, native, Departures.parse(texts))[0]


def cell_means(frame, draws):
    """The share positive and the mean catch rate, each by year and area."""
    rates = np.array([draw.records.cpue for draw in draws])
    cells = frame.assign(p=(rates > 0).mean(axis=0), rate=rates.mean(axis=0))
    means = cells.groupby(["year", "area"])[["p", "rate"]].mean()
    return means["p"].unstack().to_numpy(), means["rate"].unstack().to_numpy()


def many(drawn, count):
    rng = np.random.default_rng(5)
    return [drawn.draw(rng) for _ in range(count)]


def on_link_scales(p, rate):
    return expit(logit(p).mean(axis=1)) * np.exp(np.log(rate / p).mean(axis=1))


@pytest.mark.parametrize(
    "text",
    [
        *("delta-gamma", "tweedie", "poisson", "nbinom1", "nbinom2", "heavy-tails", "whole-fish"),
        *("year:area=0.5", "nbinom2,heavy-tails=50", "tweedie,whole-fish"),
        "delta-gamma,whole-fish,heavy-tails,year:area",
        "nbinom2,year:area=0.5",
    ],
)
def test_a_delta_study_s_truths_are_the_means_of_the_draws(text):
    frame = counts()
    drawn = population(frame, DELTA, text)
    p, rate = cell_means(frame, many(drawn, 2000 if ":" in text or "tails" in text else 400))
    sizes = np.array([1, 1, 2]) / 4
    positives = (p * sizes).sum(axis=0) / (p * sizes).sum()
    observed = Method(binomial_weights="observed", positive_weights="observed")
    expected = {
        Method(): on_link_scales(p, rate),
        observed: expit(logit(p) @ sizes) * np.exp(np.log(rate / p) @ positives),
        Method(average="parts"): p.mean(axis=1) * (rate / p).mean(axis=1),
        Method(average="response"): rate.mean(axis=1),
        Method(average="records"): rate @ sizes,
    }
    for method, means in expected.items():
        assert drawn.truth(method) == pytest.approx(means, rel=0.025), method


def test_the_study_s_way_of_averaging_is_not_that_of_the_family_drawn_from():
    frame = counts()
    own = population(frame, as_kind(DELTA, "nbinom2")).truth(Method())
    assert (population(frame, DELTA, "nbinom2").truth(Method()) > 1.15 * own).all()


@pytest.mark.parametrize("kind", ["tweedie", "nbinom2"])
@pytest.mark.parametrize("text", ["delta-lognormal", "poisson,heavy-tails", "year:area=0.4"])
def test_a_one_part_study_s_truths_are_the_means_of_the_draws(kind, text):
    frame = counts()
    drawn = population(frame, as_kind(DELTA, kind), text)
    draws = many(drawn, 1500 if ":" in text else 400)
    _, rate = cell_means(frame, draws)
    assert drawn.truth(Method()) == pytest.approx(np.exp(np.log(rate).mean(axis=1)), rel=0.02)
    assert drawn.truth(Method(average="response")) == pytest.approx(rate.mean(axis=1), rel=0.02)
    assert kind == "tweedie" or not (draws[0].records.catch % 1).any()


def test_a_study_with_a_constant_averages_the_true_rates_with_that_constant():
    frame, study = counts(), as_kind(DELTA, "lognormal")
    study = replace(study, parts=(replace(study.parts[0], constant=1.0),))
    drawn = population(frame, study, "nbinom2")
    _, rate = cell_means(frame, many(drawn, 500))
    expected = np.exp(np.log(rate + 1).mean(axis=1)) - 1
    assert drawn.truth(Method()) == pytest.approx(expected, rel=0.02)


def test_a_curve_is_held_where_each_of_the_study_s_parts_holds_it():
    rng = np.random.default_rng(1)
    x = rng.uniform(0, 3, 3000)
    one = pd.DataFrame({"year": 2000, "x": x, "catch": rng.poisson(np.exp(x**2 / 3 - 2))})
    frame = pd.concat([one, one.assign(year=2001)])
    terms = {"formula": "year + poly(x, 2)"}
    data, factors = {"year": "year", "catch": "catch"}, {"x": {"column": "x", "continuous": True}}
    study = load_study({"data": data, "factors": factors, "binomial": terms, "positive": terms})
    records = load_records(study, frame)
    native = standardize_in_full(records, study.analysis)
    drawn, _ = population_of(records, study.analysis, native, Departures("poisson"))
    curve = np.poly1d(np.polyfit(x, drawn.parts[0].effects.predictor()[: len(x)], 2))
    of_positives = np.average(x, weights=-np.expm1(-np.exp(curve(x))))
    first, second = np.exp(curve([x.mean(), of_positives]))
    expected = -np.expm1(-first) * second / -np.expm1(-second)
    assert drawn.truth(Method()) == pytest.approx([expected] * 2, rel=0.003)


def test_the_realised_truth_holds_the_interaction_that_was_drawn():
    frame = counts(each=20_000)
    drawn = population(frame, DELTA, "year:area=0.6")
    [draw] = many(drawn, 1)
    seen = on_link_scales(*cell_means(frame, [draw]))
    assert drawn.truth(Method(), draw) == pytest.approx(seen, rel=0.03)
    assert drawn.truth(Method()) != pytest.approx(seen, rel=0.1)


def test_whole_fish_turn_small_catches_to_zeros_and_the_truth_follows():
    frame = counts().assign(catch=lambda f: f["catch"] / 5)
    drawn, plain = population(frame, DELTA, "whole-fish"), population(frame, DELTA)
    draws = many(drawn, 1500)
    assert not (draws[0].records.catch % 1).any()
    assert drawn.truth(Method()) == pytest.approx(
        on_link_scales(*cell_means(frame, draws)), rel=0.02
    )
    assert drawn.truth(Method()) != pytest.approx(plain.truth(Method()), rel=0.03)
    response = Method(average="response")
    assert drawn.truth(response) == pytest.approx(plain.truth(response))


def test_heavy_tails_are_heavy():
    drawn = population(counts(each=2000), DELTA, "heavy-tails")
    [draw] = many(drawn, 1)
    errors = np.log(draw.records.cpue[caught := draw.records.catch > 0])
    assert kurtosis(errors - drawn.parts[1].effects.predictor()[caught]) > 2


@pytest.mark.parametrize(
    ("average", "weights"),
    [
        *(("link", "equal"), ("link", "observed"), ("link", "mode"), ("response", "observed")),
        *(("parts", "equal"), ("records", "equal"), ("fitted", "equal")),
    ],
)
def test_a_vanishing_departure_leaves_the_truth_of_the_fitted_model(average, weights):
    frame = survey()
    frame.loc[frame["area"] == "A", "catch"] = 0
    terms = part_terms(formula("year area season x area:x", "vessel"))
    method = Method(average=average, binomial_weights=weights, positive_weights=weights)
    study = delta(part_terms(formula("year area season x")), terms, method)
    assert population(frame, study, "year:season=1e-6").truth(method) == pytest.approx(
        population(frame, study).truth(method), rel=2e-3
    )


def test_a_sample_of_a_large_grid_gives_nearly_the_same_truth(monkeypatch):
    study = analysis("year area season vessel")
    whole = population(survey(), study, "tweedie").truth(Method())
    monkeypatch.setattr(implied, "_MOST_POINTS", 120)
    sampled = population(survey(), study, "tweedie").truth(Method())
    assert sampled == pytest.approx(whole, rel=0.02) and (sampled != whole).all()


def test_an_interaction_that_the_fit_leaves_out_spoils_the_coverage_and_is_named():
    right = simulated(plain_frame(), DELTA, replicates=40)
    wrong = simulated(plain_frame(), DELTA, replicates=40, draw_from=["Year:Area=0.7"])
    assert wrong.overall["coverage"][0] < 0.75 < 0.88 < right.overall["coverage"][0]
    assert wrong.overall["scaled_rmse"][0] > 2 * right.overall["scaled_rmse"][0]
    assert "year:area interaction that the fit leaves out" in wrong.summary_lines()[1]
    assert not right.model_statement


def test_the_report_names_the_wrong_model_and_the_result_replays(tmp_path):
    out, flags = tmp_path / "out", ("--jobs", 1, "--tables-only")
    wrong = ("--draw-from", "delta-gamma", "--draw-from", "heavy-tails,whole-fish")
    few = ("--replicates", 3, "--resamples", 0, "--convention", "study")
    assert run("simulate", project(tmp_path), *wrong, *few, *flags, "--out", out) == 0
    report = (out / "report.md").read_text(encoding="utf-8")
    assert "from a delta-gamma model" in report and "whole fish" in report
    assert manifest(out)["simulation"]["draw_from"] == ["delta-gamma", "heavy-tails,whole-fish"]
    assert run("replay", out, *flags) == 0


def test_a_checkpoint_serves_only_the_model_that_it_was_drawn_from(tmp_path):
    texts = [
        "delta-gamma",
        "heavy-tails",
        "heavy-tails=5",
        "whole-fish",
        "year:area",
        "year:area=1",
    ]
    for options in [{}, *({"draw_from": [text]} for text in texts)]:
        with after_each_batch() as drawn:
            first = simulated(counts(20), DELTA, tmp_path, replicates=2, **options)
        assert sum(drawn) == 2
    with after_each_batch() as drawn:
        again = simulated(counts(20), DELTA, tmp_path, replicates=2, **options)
    assert drawn == []
    assert_identical(first, again)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("tweedy", 'Did you mean "tweedie"'),
        ("tweedie,poisson", "two of a kind"),
        ("heavy-tails=0.5", "a number above 1"),
        ("year:area=nan", "a number above 0"),
        ("whole-fish=1", "does not take"),
    ],
)
def test_a_bad_model_is_refused_before_any_fit(text, message):
    with pytest.raises(InputError, match=message):
        SimulationOptions(draw_from=[text])


def test_a_model_that_does_not_suit_the_study_is_refused():
    frame = plain_frame()
    positive = frame[frame["catch"] > 0]
    for records, study, text, message in [
        (frame, DELTA, "poisson", "for counts. Choose among delta-lognormal, delta-gamma, tweedie"),
        (frame, DELTA, "gamma", "cannot hold a catch of 0"),
        (frame, DELTA, "year:aera", 'Did you mean "area"'),
        (frame, analysis("year area", "year:area"), "year:area", "has year:area already"),
        (positive, as_kind(DELTA, "gamma"), "whole-fish", "gamma model cannot hold"),
        (positive, DELTA, "delta-gamma", "no catch is 0"),
    ]:
        with pytest.raises(InputError, match=message):
            population(records, study, text)
