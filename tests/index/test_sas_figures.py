"""The native estimators against figures that SAS printed, to their last digit."""

from dataclasses import replace

import pandas as pd

from harness.index.choose.random_search import criteria
from harness.index.fits import fit_part
from harness.index.tabulate import tabulate
from harness.study.method import PRESETS
from harness.study.model import PARTS
from support.build import formula, records_of


def misprinted(figures, ours):
    """The rows whose printed value is not ours, rounded."""
    wrong = []
    for row in figures.itertuples():
        value = ours[row.quantity, row.term]
        if abs(value - float(row.value)) > 0.5 * 10.0 ** -len(row.value.partition(".")[2]):
            wrong.append((row.quantity, row.term, row.value, value))
    return wrong


def coefficient_figures(result, renamed):
    table = result.coefficients.set_index("term").rename({"(Intercept)": "Intercept"})
    table.index = [term.replace("year", renamed) for term in table.index]
    return {(column, term): table.at[term, column] for column in table for term in table.index}


def printed(shared, name):
    return pd.read_csv(shared / "data" / f"{name}.figures.csv", dtype=str, keep_default_na=False)


def test_glimmix_on_the_respiratory_trial(shared):
    data = pd.read_csv(shared / "data" / "sas_respiratory.csv")
    data = data.rename(columns={"avisitn": "year", "outcome": "catch"})
    data["trtp"] = pd.Categorical(data["trtp"], ["P", "A"])
    method = replace(PRESETS["sas"], dispersion="fixed", binomial_rows="records")
    model = formula("year trtp trtp:year", "usubjid")
    result = tabulate(fit_part(records_of(data), PARTS["binomial"], model, method), method)
    ours = coefficient_figures(result, "avisitn")
    # The engine gives a coefficient no DF, so those that SAS printed can test nothing.
    figures = printed(shared, "sas_respiratory").query("quantity != 'df'")
    assert len(figures) == 16
    assert misprinted(figures, ours) == []


def test_genmod_and_logistic_on_the_lung_trial(shared):
    data = pd.read_csv(shared / "data" / "sas_lung.csv").dropna()
    data = data.rename(columns={"trt01pn": "year", "wt_catn": "catch"})
    records, method = records_of(data, ("age", "ph.ecog", "meal.cal")), PRESETS["likelihood"]
    fixed = {"full": "year age sex ph.ecog meal.cal", "without_age": "year sex ph.ecog meal.cal"}
    fits = {
        name: fit_part(records, PARTS["binomial"], formula(text), method)
        for name, text in (fixed | {"null": ""}).items()
    }
    ours = coefficient_figures(tabulate(fits["full"], method), "trt01pn")
    ours |= {("m2_loglik", name): fit.fit.minus_2_loglik for name, fit in fits.items()}
    ours["aic", "full"] = criteria(fits["full"])["aic"]
    cells = fits["full"].design.cells
    ours["events", ""] = cells.total.sum()
    ours["non_events", ""] = cells.count.sum() - cells.total.sum()
    figures = printed(shared, "sas_lung")
    assert len(figures) == 17
    assert misprinted(figures, ours) == []
