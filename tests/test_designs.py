"""No false alarms: the engines agree on small, awkward designs. `make designs` runs 1,000."""

from collections import Counter
from dataclasses import replace

import pytest

from harness.errors import InputError
from harness.study.method import CHOICES
from support.choices import MODELS, choices_in, drawn
from support.designs import NO_FIT, Case, judge

COMPARED = ("agree", "explained")
RESAMPLED = ("uncertainty = jackknife", "uncertainty = bootstrap")


def outcomes(cases, **keys):
    """How many designs of each family had their index compared. None may raise an alarm."""
    counts = Counter()
    for case in cases:
        outcome, detail = judge(case, **keys)
        assert outcome in (*COMPARED, "not_comparable", NO_FIT), f"{case!r}\n{detail}"
        counts[choices_in(case)[0]] += outcome in COMPARED
    return counts


@pytest.mark.r
def test_the_engines_agree():
    designs = (drawn(1, place) for place in range(len(MODELS)))
    assert outcomes(case for case in designs if RESAMPLED[1] not in choices_in(case)).total() >= 5


def test_statsmodels_agrees_on_every_family():
    designs = (drawn(2, place) for place in range(60))
    quick = (case for case in designs if not {"random terms", *RESAMPLED} & {*choices_in(case)})
    compared = outcomes(quick, engines=["statsmodels"])
    assert set(+compared) == set(MODELS)
    assert compared.total() >= 15


def test_the_designs_draw_on_every_choice():
    settings = ("weights", "bias_correction", "scale", "covariance", "average", "limits")
    unmade = {
        *MODELS,
        *(f"{key} = {value}" for key in settings for value in CHOICES[key]),
        *(*RESAMPLED, "resample_by", "relative_to"),
        *("link", "constant", "power", "[data] weights", "[data] period", "seasons", "nesting"),
        *("factor at", "factor weights", "covariate at", "candidates", "random terms"),
        *(f"{call}()" for call in ("factor", "offset", "log", "I", "poly", "ns", "bs")),
    }
    for place in range(150):
        if unmade:
            unmade -= set(choices_in(drawn(3, place)))
    assert not unmade


HARD = {
    "the pseudo-likelihood passes cycle between two optima": (
        Case(
            seed=3714438,
            n=50,
            years=5,
            spread=0.5,
            alphabet=1,
            quirks=("zero year", "full area"),
            binomial={"formula": "year + season + (1 | vessel) + (1 | year:area)"},
            positive={"formula": "year + area + region"},
            method={"preset": "sas", "lo_df": "containment"},
        ),
        NO_FIT,
    ),
    "the dispersion runs to 0 in an early pass and recovers": (
        Case(
            seed=366044,
            n=50,
            years=3,
            spread=1.0,
            alphabet=1,
            quirks=("gap year",),
            binomial={"candidates": ["area", "season"]},
            positive={"formula": "year + area + region"},
            method={
                "preset": "sas",
                "scale": "max",
                "product_variance": "goodman",
                "positive_weights": "observed",
            },
        ),
        "agree",
    ),
    "crossed random terms separate the records": (
        Case(
            seed=3435,
            n=30,
            years=3,
            spread=1.0,
            alphabet=3,
            quirks=("aliased", "confounded"),
            binomial={"formula": "year + season + (1 | vessel) + (1 | year:area)"},
            positive={"candidates": ["season", "area", "area:season"]},
            method={"preset": "likelihood", "positive_weights": "equal"},
        ),
        NO_FIT,
    ),
    "an early pass has a second optimum, with a dispersion of 0": (
        Case(
            seed=23340,
            n=300,
            years=6,
            spread=0.5,
            alphabet=0,
            quirks=("counts",),
            binomial={"candidates": ["area", "season"]},
            positive={"formula": "year + area"},
            method={"preset": "sas", "positive_weights": "observed"},
        ),
        "agree",
    ),
    "a variance of 0 hides a better optimum of a gamma fit": (
        Case(
            seed=3105093088,
            n=30,
            years=4,
            spread=1.0,
            alphabet=2,
            quirks=(),
            binomial={"formula": "year + region + area + season"},
            positive={
                "formula": "0 + year + season + offset(log(effort)) + (1 | vessel)",
                "family": "gamma",
            },
            method={
                "preset": "sas",
                "weights": "reference",
                "average": "parts",
                "scale": "geometric",
                "relative_to": "first",
                "product_variance": "independent",
            },
            factors={"region": {"at": "x:y"}},
        ),
        "agree",
    ),
    "a cloglog weight would underflow": (
        Case(
            seed=2187181819,
            n=30,
            years=5,
            spread=1.0,
            alphabet=3,
            quirks=("counts",),
            binomial={
                "formula": "year + season * x + offset(log(effort)) + (1 | vessel)",
                "link": "cloglog",
            },
            positive={"candidates": ["area", "poly(depth, 2)", "season"], "family": "lognormal"},
            method={"preset": "sas", "scale": "geometric", "bias_correction": "half_se"},
            factors={
                "area": {"weights": {'"); stop("': 0, "Île": 0, "\\n": 2.5, "خليج": 10}},
                "x": {"at": "mean"},
                "depth": {"at": "median"},
            },
        ),
        "agree",
    ),
    "a gamma fit is exact": (
        Case(
            seed=367437870,
            n=30,
            years=4,
            spread=1.0,
            alphabet=0,
            quirks=("barren area", "counts", "confounded"),
            binomial={"formula": "year + season + poly(x, 2)"},
            positive={
                "candidates": ["area", "season"],
                "keep": ["offset(log(effort))"],
                "random": False,
                "family": "gamma",
            },
            method={"average": "link", "covariance": "observed"},
            factors={"season": {"at": "mode"}, "x": {"at": "mean"}},
            data={"weights": "weight"},
        ),
        NO_FIT,
    ),
    "a deletion leaves a lone base year no index": (
        Case(
            seed=96974814,
            n=30,
            years=3,
            spread=0.5,
            alphabet=0,
            quirks=("one positive", "zero year", "gap year", "counts"),
            method={
                "weights": "observed",
                "average": "parts",
                "relative_to": [1990, 1991],
                "uncertainty": "jackknife",
            },
            model={"formula": "year + season * x", "family": "poisson"},
            data={"weights": "weight"},
        ),
        "agree",
    ),
    "a deletion takes the only catch of a lognormal year": (
        Case(
            seed=1705023186,
            n=50,
            years=5,
            spread=0.0,
            alphabet=1,
            quirks=("seasons", "aliased"),
            method={"reml": False, "weights": "equal", "uncertainty": "jackknife"},
            model={
                "formula": "year + season * ns(x, df = 2)",
                "family": "lognormal",
                "constant": 0.1,
            },
            data={"weights": "weight"},
        ),
        "agree",
    ),
    "an infinite theta is not counted in the AIC of selection": (
        Case(
            seed=1433831856,
            n=30,
            years=3,
            spread=0.0,
            alphabet=1,
            quirks=("one positive", "aliased", "seasons", "counts"),
            method={"average": "link"},
            model={"candidates": ["area", "season"], "random": False, "family": "nbinom2"},
        ),
        "agree",
    ),
    "the dispersion of nbinom1 moves the coefficients of a deletion": (
        Case(
            seed=3427465323,
            n=50,
            years=4,
            spread=1.0,
            alphabet=1,
            quirks=("counts", "ties", "empty cells"),
            method={
                "weights": "mode",
                "average": "parts",
                "limits": "normal",
                "uncertainty": "jackknife",
            },
            model={"formula": "year", "family": "nbinom1"},
        ),
        "agree",
    ),
}


@pytest.mark.r
@pytest.mark.parametrize("name", HARD)
def test_the_engines_end_alike_where_optimizers_go_astray(name):
    case, expected = HARD[name]
    assert judge(case) == (expected, "")


def test_base_years_are_refused_where_no_year_is_estimable():
    case = Case(
        seed=2502087306,
        n=150,
        years=4,
        spread=1.0,
        alphabet=0,
        quirks=("confounded", "no zeros"),
        model={"formula": "year + area", "family": "gamma"},
        method={"relative_to": [1990, 1992]},
    )
    with pytest.raises(InputError, match="no index above 0 to divide by"):
        judge(case, engines=[])


WILD = {
    "a fourth power overflows, and half of the resamples lack a year": Case(
        seed=327929151,
        n=50,
        years=4,
        spread=1.0,
        alphabet=3,
        quirks=("zero year", "full year", "one positive"),
        binomial={"candidates": ["season", "area", "area:season"], "random": False},
        positive={
            "candidates": ["area", "poly(depth, 2)", "season"],
            "random": False,
            "family": "lognormal",
        },
        method={
            "bias_correction": "half_variance",
            "reml": False,
            "weights": "equal",
            "average": "fitted",
            "covariance": "expected",
            "scale": "geometric",
            "uncertainty": "bootstrap",
            "resamples": 60,
            "seed": 95,
            "limits": "percentile",
        },
        factors={"area": {"at": "mode"}, "season": {"at": "mode"}, "depth": {"at": 10}},
    ),
    "a likelihood is too large to add a tie's width to": Case(
        seed=3834017842,
        n=80,
        years=4,
        spread=0.0,
        alphabet=0,
        quirks=("hooks", "zero year"),
        binomial={"formula": "year + area + x + (1 | vessel)", "link": "cloglog"},
        positive={"formula": "year + region + area + season + (1 | year:area)", "family": "gamma"},
        method={
            "preset": "sas",
            "product_variance": "correlated",
            "reduction_base": "previous",
            "dispersion": "fixed",
            "average": "records",
            "covariance": "observed",
            "uncertainty": "bootstrap",
            "resamples": 60,
            "seed": 50,
        },
        factors={"area": {"at": "mode"}, "region": {"at": "mode"}, "x": {"at": "mean"}},
    ),
}


@pytest.mark.parametrize(
    ("name", "verdict"), [*zip(WILD, ("agree", "not_comparable"), strict=True)]
)
def test_a_wild_resample_causes_no_crash_or_alarm(name, verdict):
    """The second has random terms, so statsmodels can check only that its records are right."""
    assert judge(WILD[name], engines=["statsmodels"]) == (verdict, "")


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("limits", ["normal", "percentile"])
def test_resamples_whose_squares_overflow_cause_no_warning_or_alarm(limits):
    case = drawn(11, 46)
    wild = replace(case, method=case.method | {"limits": limits})
    assert judge(wild, engines=["statsmodels"]) == ("agree", "")
