"""Small studies and data files for the tests of reading and cleaning."""

import numpy as np
import pandas as pd

from harness.models.design.variables import Factor
from harness.records.clean.load import load_records
from harness.study.load import load_study


def document(factors=None, **data):
    """A study whose two parts have year and every factor."""
    part = {"formula": " + ".join(["year", *(f"`{name}`" for name in factors or {})])}
    return {
        "data": {"year": "year", "catch": "catch", **data},
        "factors": factors or {},
        "binomial": dict(part),
        "positive": dict(part),
    }


def frame(**columns):
    """The columns given, with years in turn and a catch of 1 unless they are given too."""
    count = len(next(iter(columns.values())))
    filler = {"year": [2001 + row % 2 for row in range(count)], "catch": [1] * count}
    return pd.DataFrame(filler | columns)


def cleaned(source, factors=None, mask=(), **data):
    return load_records(load_study(document(factors, **data)), source, mask=mask)


def saved(folder, content, name="sets.csv"):
    path = folder / name
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def labels(records, name):
    factor = records.variables[name]
    return [factor.levels[code] for code in factor.codes]


def drops(records):
    return records.dropped.groupby("reason")["n"].sum().to_dict()


def codes(records):
    return [notice.code for notice in records.notices]


def assert_same(left, right):
    np.testing.assert_allclose(left.catch, right.catch, rtol=1e-14)
    np.testing.assert_allclose(left.effort, right.effort, rtol=1e-14)
    assert list(left.variables) == list(right.variables)
    for name, variable in left.variables.items():
        if isinstance(variable, Factor):
            assert variable.levels == right.variables[name].levels
            assert labels(left, name) == labels(right, name)
        else:
            np.testing.assert_allclose(variable.values, right.variables[name].values, rtol=1e-14)
    assert (left.rows_read, drops(left)) == (right.rows_read, drops(right))
