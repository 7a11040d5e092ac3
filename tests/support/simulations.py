"""Small studies for the tests of `simulate`."""

from contextlib import contextmanager
from unittest.mock import patch

import numpy as np
import pandas as pd
from scipy.special import expit

from harness.index.standardize import standardize_in_full
from harness.simulation.coverage.checkpoint import Checkpoint
from harness.simulation.coverage.options import SimulationOptions
from harness.simulation.coverage.simulate import simulate
from support.build import records_of


def plain_frame(seed=0, years=4, areas=3, each=60, spread=0.0):
    """A balanced survey, with ln CPUE of variance 1 and a year:area SD of `spread`."""
    rng = np.random.default_rng(seed)
    year, area, _ = np.indices((years, areas, each)).reshape(3, -1)
    effects = 0.2 * year + area / areas + spread * rng.normal(size=(2, years, areas))[:, year, area]
    caught = rng.random(len(year)) < expit(effects[0] - 0.7)
    catch = caught * np.exp(effects[1] + rng.normal(size=len(year)))
    return pd.DataFrame({"year": 2000 + year, "area": area, "catch": catch})


def simulated(frame, analysis, checkpoint=None, **options):
    """Only the study's own convention, and no bootstrap, unless the options ask for more."""
    records = records_of(frame)
    options = SimulationOptions(**{"conventions": ("study",), "resamples": 0} | options)
    native = standardize_in_full(records, analysis)
    return simulate(records, analysis, native, options, checkpoint=checkpoint)


@contextmanager
def after_each_batch(act=lambda done: None):
    """`act` is given the number of replicates that have been run so far."""
    sizes, save = [], Checkpoint.save

    def saving(self, batch):
        save(self, batch)
        sizes.append(len(batch["replicate"]))
        act(sum(sizes))

    with patch.object(Checkpoint, "save", saving):
        yield sizes


def assert_identical(first, second):
    """Bit for bit."""
    assert first.tables().keys() == second.tables().keys()
    for stem, table in first.tables().items():
        pd.testing.assert_frame_equal(table, second.tables()[stem], check_exact=True)
    assert first.description() == second.description()
