"""Whether a model is too large for R to fit, judged from its size before R starts.

The rates are those of the quicker R engine, as docs/explanation/engines.md measures them. They are
fixed, so that a study is verified in the same way on every machine.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from harness.index.results import EngineResult, PartResult
from harness.models.arrays import Codes
from harness.models.design.variables import Factor
from harness.models.families import family_of
from harness.records.cleaned import Records
from harness.study.analysis import Analysis
from harness.study.model import Part, model_of

#: The default time limit. A longer one moves the limits below; a shorter one weakens no check.
USUAL_SECONDS = 600
#: Entries of a dense design matrix, of which R holds several copies. These are 2 GB.
MOST_ENTRIES = 2.5e8
#: Seconds for each row and squared column; for each row and column of a Laplace fit with random
#: terms; and for each cubed level of crossed random terms.
_DENSE, _LAPLACE, _CROSSED = 1e-8, 5e-6, 4e-8


@dataclass(frozen=True)
class _Size:
    """`rows` are a part's records or, where R merges them, its cells."""

    rows: int
    columns: int
    is_laplace: bool
    #: The levels of the random terms beside the widest, in each set that records link together.
    crossed: Codes

    @property
    def seconds(self) -> float:
        per_entry = _DENSE * self.columns + _LAPLACE * self.is_laplace
        return self.rows * self.columns * per_entry + _CROSSED * float((self.crossed**3.0).sum())

    def __str__(self) -> str:
        crossed = self.crossed.max(initial=0)
        said = f", and crossed random terms of {crossed:,} levels or more" * int(crossed > 1)
        return f"{self.rows:,} rows and {self.columns:,} columns{said}"


def why_too_large(
    records: Records, analysis: Analysis, native: EngineResult, timeout: float
) -> str:
    """A sentence that gives the size, or "" if R is to fit the study by itself."""
    sizes = {part.name: _size(records, part, native.parts[part.name]) for part in analysis.parts}
    seconds = sum(size.seconds for size in sizes.values())
    entries = max(size.rows * size.columns for size in sizes.values())
    needed = max(seconds, USUAL_SECONDS * entries / MOST_ENTRIES)
    if needed <= max(timeout, USUAL_SECONDS):
        return ""
    name = max(sizes, key=lambda name: sizes[name].seconds)
    unit = 10 ** (len(str(int(needed))) - 2)
    return (
        f"The {model_of(name)} has {sizes[name]}, which is too large for R to fit under a time "
        f"limit of less than {math.ceil(needed / unit) * unit:,} s."
    )


def _size(records: Records, part: Part, fitted: PartResult) -> _Size:
    used = records.catch > 0 if part.positive_only else slice(None)

    def cells(names: Sequence[str]) -> Codes:
        cell = np.zeros(len(records.catch[used]), dtype=np.intp)
        for own in map(records.variables.__getitem__, names):
            codes = own.codes[used] if isinstance(own, Factor) else _numbered(own.values[used])
            cell = _numbered(cell * (codes.max(initial=0) + 1) + codes)
        return cell

    tried = fitted.selection["df"]
    columns = max(fitted.rank, int(tried.max() - tried.min()) + 1 if len(tried) else 0)
    is_normal, random = family_of(part).normal, fitted.formula.random
    rows = fitted.n_records if is_normal else int(cells(part.variables).max(initial=-1)) + 1
    groups = [cells(term) for term in random] if len(random) > 1 and rows else []
    return _Size(rows, columns, bool(random) and not is_normal, _crossed(groups))


def _numbered(values: np.ndarray) -> Codes:
    return pd.factorize(values)[0]


def _crossed(groups: list[Codes]) -> Codes:
    """R's factorization is dense in the levels that the widest term links. Nesting links few."""
    if not groups:
        return np.zeros(0, dtype=np.intp)
    widest, *others = sorted(groups, key=np.max, reverse=True)
    starts = np.cumsum([own.max() + 1 for own in (widest, *others)])
    ends = np.concatenate([own + start for own, start in zip(others, starts, strict=False)])
    links = np.ones(len(ends), dtype=bool), (np.tile(widest, len(others)), ends)
    _, linked = connected_components(coo_array(links, shape=(starts[-1],) * 2), directed=False)
    return np.bincount(linked[starts[0] :])
