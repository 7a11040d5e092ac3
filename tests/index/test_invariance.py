"""What must not change the index, on awkward designs. None of it needs R."""

import numpy as np
import pytest
from hypothesis import given, settings

from harness.index.fits import fit_part
from harness.index.parts import catches_of
from harness.index.standardize import standardize_in_full, standardize_records
from harness.models.design.fixed import build_design
from harness.models.design.random import RandomDesign
from harness.models.solve.estimators import Normal
from harness.models.solve.glm import solve_glm
from harness.models.solve.laplace import fit_laplace
from harness.study.method import Method
from harness.study.model import PARTS
from support.build import analysis, formula, records_of, survey
from support.designs import cases


def assert_same(ours, theirs, change, factor=1):
    assert ours["status"].tolist() == theirs["status"].tolist(), change
    np.testing.assert_allclose(ours["index"], factor * theirs["index"], rtol=1e-6, err_msg=change)
    np.testing.assert_allclose(ours["cv"], theirs["cv"], rtol=1e-6, err_msg=change)


def relabelled(frame):
    """Each factor's levels have new labels, in the opposite order."""
    frame = frame.copy()
    for name in ("area", "season", "region", "vessel"):
        backwards = sorted(set(frame[name]), reverse=True)
        frame[name] = [f"level {backwards.index(label)}" for label in frame[name]]
    return frame


@settings(max_examples=40)
@given(cases())
def test_row_order_and_labels_change_nothing_and_twice_the_effort_halves_the_index(case):
    def index_of(frame):
        return standardize_records(case.records(frame), case.study().analysis).index

    frame = case.frame()
    plain = index_of(frame)
    assert_same(index_of(frame.sample(frac=1, random_state=0)), plain, "row order")
    assert_same(index_of(relabelled(frame)), plain, "labels and reference levels")
    if case.method.get("product_variance") == "legacy":
        case = case.with_method(product_variance="correlated")
        plain = index_of(frame)
    assert_same(index_of(frame.assign(effort=2 * frame["effort"])), plain, "effort", factor=0.5)


def test_the_legacy_cv_depends_on_the_unit_of_effort():
    plan = analysis("year area", method=Method(product_variance="legacy"))
    cvs = [
        standardize_in_full(records_of(survey().assign(effort=e)), plan).index["cv"] for e in (1, 2)
    ]
    assert np.abs(cvs[0] / cvs[1] - 1).min() > 1e-3


@pytest.mark.parametrize("random", ["year:area", "vessel year:area"])
@pytest.mark.parametrize("part", ["binomial", "positive"])
def test_records_and_cells_give_the_same_likelihood_fit(part, random):
    data, model = survey(n=900), formula("year area season", random)
    merged = fit_part(records_of(data), PARTS[part], model, Method())
    records = records_of(data if part == "binomial" else data[data["catch"] > 0])
    cells = merged.family.cells(records.variables, catches_of(records))
    design, terms = build_design(cells, model.fixed), RandomDesign.of(cells, model.random)
    if part == "binomial":
        fit = fit_laplace(solve_glm(design, merged.family), terms)
    else:
        fit = Normal(restricted=True).fitter(design)(terms)
    assert len(merged.design.cells) < len(cells)
    assert fit.minus_2_loglik == pytest.approx(merged.fit.minus_2_loglik, abs=1e-8)
    np.testing.assert_allclose(fit.coefficients, merged.fit.coefficients, atol=1e-6)
    np.testing.assert_allclose(fit.covariance, merged.fit.covariance, atol=1e-6)
