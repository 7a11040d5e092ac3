from dataclasses import replace

import numpy as np
import pytest
from scipy.special import expit, logit

from harness.errors import EngineError, InputError
from harness.index.standardize import standardize_in_full
from harness.models.design.variables import Covariate
from harness.simulation.coverage.population import Population
from harness.study.method import PRESETS, Method
from support.build import analysis, delta, formula, part_terms, records_of, survey
from support.simulations import plain_frame

HALF_VARIANCE = Method(bias_correction="half_variance")


def fitted(records, study):
    native = standardize_in_full(records, study)
    return Population.of(records, native, study.method), native


def draws(population, count):
    rng = np.random.default_rng(99)
    return [population.draw(rng) for _ in range(count)]


@pytest.mark.parametrize("weights", ["equal", "observed"])
@pytest.mark.parametrize(
    ("fixed", "random"),
    [
        ("year", ""),
        ("year area x", "year:area vessel"),
        ("year area season area:season", ""),
        ("year season x season:year x:year season:x", ""),
    ],
)
def test_the_truth_is_the_fitted_index_given_the_same_shares(fixed, random, weights):
    method = replace(HALF_VARIANCE, binomial_weights=weights, positive_weights=weights)
    records = records_of(survey())
    population, native = fitted(records, analysis(fixed, random, method))
    caught = records.catch[population.parts[1].effects.rows] > 0
    as_observed = replace(
        population,
        parts=(population.parts[0], replace(population.parts[1], shares=caught / caught.sum())),
    )
    assert as_observed.truth(method) == pytest.approx(native.index["index"].to_numpy(), rel=1e-10)
    design, fit = (model := native.parts["binomial"].model).design, model.fit
    by_cell = design.matrix.sparse @ fit.coefficients
    assert np.sort(population.parts[0].effects.predictor()) == pytest.approx(
        np.sort(np.repeat(by_cell, design.cells.count.astype(int)))
    )


def test_a_covariate_is_taken_at_its_stated_value():
    records = records_of(survey())
    at = {**records.variables, "x": Covariate(records.variables["x"].values, 44.0)}
    study = analysis("year area x area:x", method=HALF_VARIANCE)
    population, native = fitted(replace(records, variables=at), study)
    assert population.truth(HALF_VARIANCE) == pytest.approx(native.index["index"].to_numpy())


def test_observed_weights_are_the_shares_that_the_draws_have_on_average():
    records = records_of(plain_frame(areas=8, spread=1.5))
    population, _ = fitted(records, analysis("year area", "year:area"))
    area = records.variables["area"].codes
    counts = sum(np.bincount(area, draw.records.catch > 0) for draw in draws(population, 2000))
    assert np.bincount(area, population.parts[1].shares) == pytest.approx(
        counts / counts.sum(), rel=0.025
    )


def test_with_no_other_factor_the_truth_is_the_mean_catch_rate_of_the_draws():
    frame = plain_frame(each=200).assign(effort=lambda f: 1.0 + f["area"])
    population, _ = fitted(records_of(frame), analysis("year"))
    rates = np.mean([draw.records.cpue for draw in draws(population, 500)], axis=0)
    means = frame.assign(rate=rates).groupby("year")["rate"].mean().to_numpy()
    assert means == pytest.approx(population.truth(Method()), rel=0.02)


def test_the_realised_truth_is_what_a_huge_sample_of_that_replicate_shows():
    frame = plain_frame(each=5000, spread=0.5)
    population, _ = fitted(records_of(frame), analysis("year area", "year:area"))
    [draw] = draws(population, 1)
    catch = draw.records.catch
    cells = frame.assign(caught=catch > 0, size=np.log(np.where(catch > 0, catch, np.nan)))
    cells = cells.groupby(["year", "area"])[["caught", "size"]].mean()
    a, b = (x.groupby("year").mean().to_numpy() for x in (logit(cells["caught"]), cells["size"]))
    seen = expit(a) * np.exp(b + population.parts[1].scale / 2)
    assert seen == pytest.approx(population.truth(Method(), draw), rel=0.05)
    assert seen != pytest.approx(population.truth(Method()), rel=0.15)


def test_separated_levels_keep_their_outcome_and_a_zero_year_has_no_truth():
    frame = plain_frame(years=5)
    frame.loc[(frame["year"] == 2000) | (frame["area"] == 0), "catch"] = 0
    frame = frame[(frame["year"] != 2001) | (frame["catch"] > 0)]
    population, native = fitted(records_of(frame), analysis("year area", method=HALF_VARIANCE))
    assert native.index["status"].tolist()[:3] == ["no_positives", "all_positive", "ok"]
    assert population.years.tolist() == [2001, 2002, 2003, 2004]
    assert population.truth(HALF_VARIANCE) == pytest.approx(native.index["index"].to_numpy()[1:])
    share = np.mean([draw.records.catch > 0 for draw in draws(population, 60)], axis=0)
    zero, full = (frame["year"] == 2000) | (frame["area"] == 0), frame["year"] == 2001
    assert (share[zero] == 0).all() and (share[full] == 1).all()
    assert ((share > 0) & (share < 1))[~zero & ~full].all()


def test_a_level_with_no_catch_gets_the_mean_effect_and_moves_no_truth():
    frame = plain_frame()
    frame.loc[frame["area"] == 0, "catch"] = 0
    study = delta(part_terms(formula("year")), part_terms(formula("year area")), HALF_VARIANCE)
    population, native = fitted(records_of(frame), study)
    means = population.parts[1].effects.predictor().reshape(4, 3, -1)[:, :, 0]
    assert means[:, 0] == pytest.approx(means[:, 1:].mean(axis=1))
    assert population.truth(HALF_VARIANCE) == pytest.approx(native.index["index"].to_numpy())


def test_the_draws_have_the_fitted_dispersion():
    study = analysis("year area", method=PRESETS["sas"])
    population, native = fitted(records_of(plain_frame(years=6, spread=0.6)), study)
    dispersion = native.parts["binomial"].model.fit.scale
    assert dispersion > 2
    chance = expit(population.parts[0].effects.predictor()[::60])
    counts = [(draw.records.catch > 0).reshape(-1, 60).sum(1) for draw in draws(population, 1000)]
    assert np.mean(counts, axis=0) == pytest.approx(60 * chance, rel=0.05)
    ratios = np.var(counts, axis=0) / (60 * chance * (1 - chance))
    assert ratios.mean() == pytest.approx(dispersion, rel=0.04)


def test_a_resample_has_whole_records_from_each_years_own():
    frame = survey().assign(effort=lambda f: 1.0 + np.arange(len(f)))
    population, _ = fitted(records_of(frame), analysis("year area"))
    resample = population.resample(np.random.default_rng(99))
    source = frame.iloc[resample.effort.astype(int) - 1]
    assert source["year"].tolist() == frame["year"].tolist()
    assert source["catch"].tolist() == resample.catch.tolist()
    assert source["x"].tolist() == resample.variables["x"].values.tolist()
    assert source.index.nunique() / len(frame) == pytest.approx(1 - np.exp(-1), abs=0.04)


def test_there_must_be_a_model_to_draw_from():
    frame = plain_frame()
    with pytest.raises(EngineError, match="no model to draw from"):
        fitted(records_of(frame.assign(x=frame["catch"])), analysis("year x"))
    with pytest.raises(InputError, match="No year of this study has an index"):
        fitted(records_of(frame.assign(area=frame["year"])), analysis("year area"))
