"""Records and formulas made in code, for the tests of the native engine."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import expit

from harness.models.design.variables import Covariate, Factor
from harness.records.cleaned import Records
from harness.study.analysis import Analysis
from harness.study.method import PRESETS
from harness.study.model import PARTS, Formula


def terms(text):
    """`"a b:c"` is the terms a and b:c."""
    return tuple(tuple(term.split(":")) for term in text.split())


def formula(fixed, random=""):
    return Formula(terms(fixed), terms(random))


def part_terms(formula=None, candidates=(), keep=(), search_random=True):
    """What a study says of one part."""
    return dict(locals())


def with_terms(model, **by_part):
    parts = (replace(part, **by_part.get(part.name, {})) for part in model.parts)
    return replace(model, parts=tuple(parts))


def delta(binomial, positive, method):
    """A delta-lognormal analysis, from the `part_terms` of each part."""
    return with_terms(Analysis(tuple(PARTS.values()), method), binomial=binomial, positive=positive)


def analysis(fixed, random="", method=PRESETS["likelihood"]):
    spec = part_terms(formula(fixed, random))
    return delta(spec, spec, method)


def records_of(frame, covariates=("x",), **extra):
    """Each column but catch and effort becomes a factor with sorted levels, or a covariate."""
    variables = {}
    for name in ["year", *frame.columns.difference(["year", "catch", "effort"])]:
        if name in covariates:
            variables[name] = Covariate(frame[name].to_numpy(float))
        else:
            codes, levels = pd.factorize(frame[name], sort=True)
            variables[name] = Factor(codes, tuple(map(str, levels)))
    effort = frame["effort"].to_numpy(float) if "effort" in frame else np.ones(len(frame))
    return Records(frame["catch"].to_numpy(float), effort, variables, **extra)


def survey(seed=0, n=600, years=5, vessels=12, spread=0.6):
    """A simulated survey with year, area, season, vessel and a covariate x."""
    rng = np.random.default_rng(seed)
    year, area, season, vessel = (rng.integers(size, size=n) for size in (years, 4, 3, vessels))
    x = rng.normal(50, 4, n)

    def predictor():
        fixed = rng.normal(0, 0.4, years)[year] + rng.normal(0, 0.6, 4)[area] + 0.05 * (x - 50)
        random = rng.normal(size=(years, 4))[year, area] + rng.normal(size=vessels)[vessel]
        return fixed + spread * (random + rng.normal(size=(years, 3))[year, season])

    catch = (rng.random(n) < expit(predictor())) * np.exp(predictor() + rng.normal(size=n))
    columns = {"year": 2000 + year, "area": np.array(list("ABCD"))[area], "season": season}
    return pd.DataFrame(columns | {"vessel": vessel, "x": x, "catch": catch})
