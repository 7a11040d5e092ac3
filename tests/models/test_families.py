"""Each family against its textbook density, against differences, and against statsmodels."""

import numpy as np
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy.special import gammaln, logsumexp
from scipy.stats import kstest

import harness
from harness.index.fits import fit_part
from harness.index.parts import cell_of
from harness.index.standardize import standardize_records
from harness.models.families import family_of
from harness.models.families.base import Catches, Drawing
from harness.models.series import rising_sums, tweedie_series
from harness.models.solve.laplace import LaplaceModel
from harness.records.clean.load import load_records
from harness.study.method import Method
from support.families import FAMILIES, catches, log_density, study_of

OFFSET = " + offset(log(effort))"
MODELS = [
    *((family, {}, "") for family in FAMILIES),
    ("gamma", {}, OFFSET),
    ("tweedie", {}, OFFSET),
    ("tweedie", {"power": 1.3}, ""),
    ("binomial", {"link": "cloglog"}, OFFSET),
    ("binomial", {}, OFFSET),
]


def fitted(family, keys, formula, frame, **method):
    parts = {"model": {"family": family, "formula": formula, **keys}}
    if family == "binomial":
        parts = {"binomial": {"formula": formula, **keys}, "positive": {"formula": "year"}}
    study = study_of(True, method, **parts)
    records, part = load_records(study, frame), study.analysis.parts[0]
    return fit_part(records, part, part.formula, study.analysis.method), records


def central(function, at, step):
    moves = step * np.eye(len(at))
    return np.array([(function(at + m) - function(at - m)) / (2 * step) for m in moves])


@pytest.mark.parametrize(("family", "keys", "offset"), MODELS)
def test_a_fit_maximizes_the_density_and_inverts_its_hessian(family, keys, offset):
    frame = catches(family, n=150)
    model, records = fitted(family, keys, "year + season" + offset, frame, covariance="observed")
    design, fit = model.design, model.fit
    x = design.matrix.sparse.toarray()[cell_of(records, design.cells)]

    def objective(at):
        own = {"scale": 1, "power": fit.power} | dict(zip(fit.own, at[design.rank :], strict=True))
        return -log_density(model.part, frame, x @ at[: design.rank], **own).sum()

    at = np.append(fit.coefficients, [getattr(fit, name) for name in fit.own])
    assert fit.minus_2_loglik == pytest.approx(2 * objective(at), abs=1e-9)
    assert central(objective, at, 1e-6) == pytest.approx(0, abs=2e-6)
    hessian = central(lambda near: central(objective, near, 1e-4), at, 1e-4)
    covariance = np.linalg.inv(hessian)[: design.rank, : design.rank]
    assert fit.covariance == pytest.approx(covariance, abs=1e-6)


@pytest.mark.parametrize(("family", "keys", "offset"), MODELS)
def test_the_laplace_objective_and_its_derivatives(family, keys, offset):
    frame, formula = catches(family), f"year + season{offset} + (1 | vessel) + (1 | year:season)"
    model, records = fitted(family, keys, formula, frame)
    design, fit, likelihood = model.design, model.fit, model.family
    objective = LaplaceModel(design, model.random, likelihood, likelihood.own(design.cells))
    own = {name: 1.1 * getattr(fit, name) for name in fit.own}
    at = np.concatenate([fit.coefficients + 0.1, [0.3, 0.2], [*own.values()]])
    point = objective.at(at)

    cell = cell_of(records, design.cells)
    z = np.eye(model.random.n_levels)[model.random.levels].sum(axis=1)[model.random.group[cell]]
    prior, own = model.random.membership @ [0.3, 0.2], {"scale": 1, "power": fit.power} | own
    low, here, high = (
        log_density(model.part, frame, point.predictor[cell] + step, **own)
        for step in (-5e-4, 0, 5e-4)
    )
    assert z.T @ (high - low) / 1e-3 == pytest.approx(point.mode / prior, abs=1e-4)
    curvature = np.eye(len(prior)) + prior * (z.T * (2 * here - low - high) / 5e-4**2 @ z)
    value = (point.mode**2 / prior).sum() / 2 + np.linalg.slogdet(curvature)[1] / 2 - here.sum()
    assert point.value == pytest.approx(value, abs=1e-5)

    gradient, hessian = point.derivatives()
    assert gradient == pytest.approx(central(lambda p: objective.at(p).value, at, 1e-5), abs=1e-5)
    numeric = central(lambda p: objective.at(p).derivatives()[0], at, 1e-5)
    assert hessian == pytest.approx(numeric, rel=1e-5, abs=1e-4)


@pytest.mark.parametrize("family", ["gamma", "tweedie", "poisson", "nbinom2"])
def test_the_expected_covariance_is_that_of_a_glm(family):
    frame, is_count = catches(family), family in ("poisson", "nbinom2")
    keys = {"power": 1.4} if family == "tweedie" else {}
    method = {"dispersion": "estimated"} if family == "poisson" else {}
    fit = fitted(family, keys, "year + season", frame, **method)[0].fit
    log = sm.families.links.Log()
    theirs = smf.glm(
        ("catch" if is_count else "I(catch / effort)") + " ~ C(year) + C(season)",
        frame,
        family={
            "gamma": sm.families.Gamma(log),
            "tweedie": sm.families.Tweedie(log, 1.4),
            "poisson": sm.families.Poisson(),
            "nbinom2": sm.families.NegativeBinomial(alpha=fit.scale),
        }[family],
        exposure=frame["effort"] if is_count else None,
        var_weights=frame["w"],
    ).fit(tol=1e-12, tol_criterion="params", scale=1.0 if family == "nbinom2" else "X2")
    assert fit.coefficients == pytest.approx(theirs.params.to_numpy(), abs=1e-8)
    assert fit.covariance == pytest.approx(theirs.cov_params().to_numpy(), abs=1e-9)


@pytest.mark.parametrize("x", [0, 1e-12, 1e-4, 0.05, 3, 1e6])
def test_rising_sums_keep_their_digits(x):
    counts = np.array([1, 2, 16, 17, 40, 5000.0])
    u = 1 / (1 + np.arange(5000) * x)
    terms = [-np.log(u), u, u**2, u**3, u**4]
    expected = np.array([[own[: int(y)].sum() for y in counts] for own in terms])
    ours = rising_sums(counts, np.full(6, x), (0, 1, 2, 3, 4))
    assert ours == pytest.approx(expected, rel=1e-12, abs=1e-11)


@pytest.mark.parametrize("power", [1.01, 1.2, 1.5, 1.9, 1.99])
def test_the_tweedie_series_is_the_whole_sum(power):
    shape, j = (2 - power) / (power - 1), np.arange(1, 30_000)[:, None]
    log_z = (1 + shape) * np.log(np.geomspace(1e-3, 2e4, 40)) + shape * np.log(shape)
    expected = logsumexp(j * log_z - gammaln(j + 1) - gammaln(j * shape), axis=0)
    assert tweedie_series(log_z, shape) == pytest.approx(expected, rel=1e-13, abs=1e-12)


@pytest.mark.parametrize("family", ["nbinom1", "nbinom2"])
@pytest.mark.parametrize("formula", ["year + season", "year + (1 | season)"])
def test_a_negative_binomial_with_no_excess_is_the_poisson(family, formula):
    frame = catches("poisson", spread=0)
    frame["catch"] = np.rint(frame["effort"] * (2 + 3 * frame["season"]))
    ours, poisson = (fitted(name, {}, formula, frame)[0] for name in (family, "poisson"))
    assert (ours.status, ours.fit.scale) == ("boundary", 0)
    assert ours.fit.minus_2_loglik == pytest.approx(poisson.fit.minus_2_loglik, abs=1e-8)
    assert ours.fit.covariance == pytest.approx(poisson.fit.covariance, rel=1e-6, abs=1e-10)


def test_an_exact_gamma_fit_has_no_dispersion_and_fails():
    frame = catches("gamma").eval("catch = effort * (year - 1999)")
    model = fitted("gamma", {}, "year", frame)[0]
    assert model.status == "failed" and "fit exactly" in model.message


def test_an_exact_fit_leaves_random_terms_no_variance():
    frame = catches("gamma").eval("catch = effort * (year - 1999)")
    model = fitted("lognormal", {}, "year + (1 | vessel)", frame)[0]
    assert model.status == "boundary" and np.isnan(model.fit.minus_2_loglik)
    assert not (model.fit.variances.any() or model.fit.scale or model.fit.covariance.any())


def test_a_power_at_its_bound_says_to_give_one():
    model = fitted("tweedie", {}, "year + season", catches("gamma", spread=1.5))[0]
    assert model.status == "failed" and "give `power`" in model.message


def test_with_no_power_to_hold_nothing_is_selected():
    study = study_of(model={"family": "tweedie", "candidates": ["season"]})
    records = load_records(study, catches("gamma", spread=1.5))
    part = standardize_records(records, study.analysis).parts["model"]
    assert part.status == "failed" and part.selection.empty and "give `power`" in part.message


@pytest.mark.parametrize("family", FAMILIES[1:])
def test_a_level_with_no_catch_is_separated(family):
    frame = catches(family)
    frame["catch"] *= (frame["area"] != "B") & (frame["year"] != 2002)
    study = study_of(model={"family": family, "formula": "year + area"})
    index, rest = harness.standardize(study, frame).index, frame.query("area != 'B' & year != 2002")
    assert index.loc[2, ["status", "index"]].tolist() == ["no_positives", 0]
    without = harness.standardize(study, rest).index
    assert index["index"].drop(2).tolist() == pytest.approx(without["index"].drop(2).tolist())


@pytest.mark.parametrize(
    ("family", "catch", "words"),
    [
        ("gamma", 0, "the catch is 0, which the gamma family"),
        ("lognormal", 0, "add a `constant`"),
        ("nbinom2", 2.5, r"not a whole number \(2.5\)"),
    ],
)
def test_a_catch_outside_the_family_is_refused_by_row(family, catch, words, tmp_path):
    frame = catches("poisson", n=40).eval("catch = catch + 1.0")
    frame.loc[[3, 7], "catch"], frame.loc[3, "effort"] = catch, 0
    frame.to_csv(tmp_path / "sets.csv", index=False)
    with pytest.raises(harness.InputError, match=f"row 9: .*{words}"):
        load_records(study_of(model={"family": family, "formula": "year"}), tmp_path / "sets.csv")


def test_a_weight_must_be_present_and_above_zero():
    frame, study = catches("gamma", n=40), study_of(True, model={"formula": "year"})
    frame.loc[:2, "w"] = [np.nan, 0, 0]
    records = load_records(study, frame)
    assert records.weight.tolist() == frame["w"][3:].tolist()
    reasons = records.dropped.groupby("reason")["n"].sum().to_dict()
    assert reasons == {"missing weight": 1, "zero weight": 2}
    with pytest.raises(harness.InputError, match=r"weights = .* is negative"):
        load_records(study, frame.assign(w=-1.0))


@pytest.mark.parametrize(("family", "keys", "offset"), [*MODELS[:-2], ("lognormal", {}, "")])
def test_draws_have_the_fitted_mean_and_normal_residuals(family, keys, offset):
    frame = catches("gamma" if family == "lognormal" else family)
    model, _ = fitted(family, keys, "year" + offset, frame)
    own, scale, rng = family_of(model.fitted_part), model.fit.scale, np.random.default_rng(1)
    predictor, effort, weight = rng.uniform(0.5, 2, (3, 20_000))
    catch = own.draw(predictor, scale, Drawing(effort, weight, None, Method(), rng))
    if not own.normal:
        assert catch.sum() == pytest.approx(effort @ np.exp(predictor), rel=0.03)
    residuals = own.residuals(own.cells({}, Catches(catch, effort, weight)), predictor, scale)[1]
    assert kstest(residuals, "norm").pvalue > 0.001


def test_weights_divide_a_lognormal_variance_and_the_constant_comes_off_again():
    frame = catches("tweedie")
    study = study_of(True, {"bias_correction": "none"}, model={"formula": "year", "constant": 0.2})
    theirs = smf.wls("np.log(catch / effort + 0.2) ~ 0 + C(year)", frame, weights=frame["w"]).fit()
    index, means = harness.standardize(study, frame).index, np.exp(theirs.params)
    assert index["index"].tolist() == pytest.approx((means - 0.2).tolist())
    assert index["se"].tolist() == pytest.approx((means * theirs.bse).tolist())
