"""No false alarms: the engines agree on small, awkward designs. `make designs` runs 1,000."""

from collections import Counter

import pytest

from harness.study.method import CHOICES
from support.choices import MODELS, choices_in, drawn
from support.designs import NO_FIT, Case, judge

COMPARED = ("agree", "explained")


def outcomes(seed, count, **keys):
    """The verdicts by family, of designs that raise no alarm."""
    counts = Counter()
    for place in range(count):
        case = drawn(seed, place)
        outcome, detail = judge(case, **keys)
        assert outcome in (*COMPARED, "not_comparable", NO_FIT), f"{case!r}\n{detail}"
        counts[choices_in(case)[0]] += outcome in COMPARED
    return counts


@pytest.mark.r
def test_the_engines_agree():
    assert outcomes(1, len(MODELS)).total() >= 6


def test_statsmodels_agrees_on_every_family():
    compared = outcomes(2, 54, engines=["statsmodels"])
    assert set(+compared) == set(MODELS)
    assert compared.total() >= 20


def test_the_designs_draw_on_every_choice():
    made = {name for place in range(150) for name in choices_in(drawn(3, place))}
    settings = ("weights", "bias_correction", "scale", "covariance", "average", "limits")
    assert made >= {
        *MODELS,
        *(f"{key} = {value}" for key in settings for value in CHOICES[key]),
        *("uncertainty = jackknife", "uncertainty = bootstrap", "resample_by", "relative_to"),
        *("link", "constant", "power", "[data] weights", "[data] period", "seasons", "nesting"),
        *("factor at", "factor weights", "covariate at", "candidates", "random terms"),
        *(f"{call}()" for call in ("factor", "offset", "log", "I", "poly", "ns", "bs")),
    }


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
}


@pytest.mark.r
@pytest.mark.parametrize("name", HARD)
def test_the_engines_end_alike_where_optimizers_go_astray(name):
    case, expected = HARD[name]
    assert judge(case) == (expected, "")
