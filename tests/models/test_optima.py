"""A likelihood can have two sharp optima, and the fit must be at the better."""

import numpy as np
import pandas as pd

from harness.index.fits import fit_part
from harness.models.design.random import MixedDesign
from harness.models.solve.normal import MixedModel, normal_response
from harness.study.method import PRESETS
from harness.study.model import PARTS
from support.build import formula, records_of


def test_outliers_that_either_random_term_could_hold_go_to_the_better():
    rng = np.random.default_rng(5)
    alone = 150 + np.arange(5)
    vessel = np.append(np.repeat(np.arange(150), 10), alone)
    port = np.append(rng.integers(150, size=1500), alone)
    effects = 0.1 * (rng.normal(size=155)[vessel] + rng.normal(size=155)[port])
    catch = np.exp(effects + 0.3 * rng.normal(size=1505) - 8 * (vessel >= 150))
    table = {"year": rng.integers(3, size=1505), "vessel": vessel, "port": port, "catch": catch}
    terms, method = formula("year", "vessel port"), PRESETS["likelihood"]
    model = fit_part(records_of(pd.DataFrame(table)), PARTS["positive"], terms, method)

    mixed = MixedDesign(model.design, model.random)
    nearest = MixedModel(mixed, normal_response(model.design), restricted=True).descend()
    assert np.linalg.eigvalsh(nearest.hessian).min() > 50
    assert model.fit.minus_2_loglik < 2 * nearest.point.value - 40
