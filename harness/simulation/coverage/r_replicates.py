"""Send a replicate through lme4 and glmmTMB too, and compare them with the native engine."""

import json
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from harness.errors import InputError
from harness.index.results import NATIVE
from harness.index.standardize import standardize_records
from harness.parity.comparison import COMPARISON_COLUMNS
from harness.records.cleaned import Records
from harness.simulation.coverage.replicates import Batch, Experiment
from harness.study.analysis import Analysis
from harness.verdicts import NOT_COMPARABLE, NOT_RUN

IN_R = "r"


@dataclass(frozen=True, eq=False)
class RCheck:
    """An experiment and its conventions' `names`. R sees the drawn records, never their model."""

    experiment: Experiment
    names: tuple[str, ...]
    timeout: float
    tolerances: Mapping[str, float]


def run_r_check(check: RCheck, replicate: int) -> Batch:
    """`comparisons` holds the rows as JSON. `complete` says that every engine ran."""
    records = check.experiment.draw(replicate).records
    rows = [
        {"replicate": replicate + 1, "convention": name, **row}
        for name, analysis in zip(check.names, check.experiment.analyses, strict=True)
        for row in _compared(records, analysis, check).to_dict("records")
    ]
    return {
        "replicate": np.array([replicate]),
        "comparisons": np.array([json.dumps(rows).encode()]),
        "complete": np.array([all(row["verdict"] != NOT_RUN for row in rows)]),
    }


def _compared(records: Records, analysis: Analysis, check: RCheck) -> pd.DataFrame:
    from harness.engines.run import R_ENGINES, run_engine
    from harness.parity.compare import compare_engines

    try:
        native = standardize_records(records, analysis)
    except InputError as refusal:
        row = {"quantity": "status", "left": NATIVE, "verdict": NOT_COMPARABLE}
        return pd.DataFrame([row | {"cause": str(refusal)}], columns=COMPARISON_COLUMNS)
    timeout = check.timeout
    references = {name: run_engine(name, records, analysis, timeout=timeout) for name in R_ENGINES}
    return compare_engines(
        records, analysis, native, references, timeout=timeout, tolerances=check.tolerances
    ).table


def comparison_table(batch: Batch) -> pd.DataFrame:
    """Every figure compared, with the replicates numbered from 1."""
    rows = [row for text in batch["comparisons"] for row in json.loads(text)]
    return pd.DataFrame(rows, columns=["replicate", "convention", *COMPARISON_COLUMNS])
