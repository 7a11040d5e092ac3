"""Whether a model is too large for R to fit, judged from its size before R starts.

The rates are those of the quicker R engine, as docs/explanation/engines.md measures them. They are
fixed, so that a study is verified in the same way on every machine.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import compress

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from harness.index.results import EngineResult, PartResult
from harness.models.arrays import Codes
from harness.models.design.variables import Covariate, combinations, take
from harness.models.families import family_of
from harness.records.cleaned import Records
from harness.study.analysis import Analysis
from harness.study.method import Method
from harness.study.model import Part, model_of, term_label, variables_of

#: The default time limit. A longer one moves the limits below; a shorter one weakens no check.
USUAL_SECONDS = 600
#: Entries of a dense design matrix, of which R holds several copies. These are 2 GB.
MOST_ENTRIES = 2.5e8
#: Seconds for each row and squared column; for each row and column of a Laplace fit with random
#: terms; and for each cubed level of crossed random terms.
_DENSE, _LAPLACE, _CROSSED = 1e-8, 5e-6, 4e-8


@dataclass(frozen=True)
class _Size:
    """One model of a part. `rows` are the records or, where R merges them, the cells.

    `crossed` counts the levels of the random terms beside the widest, in each set that the records
    link together.
    """

    part: str
    rows: int
    columns: int
    is_laplace: bool = False
    crossed: Sequence[int] = ()

    @property
    def seconds(self) -> float:
        per_entry = _DENSE * self.columns + _LAPLACE * self.is_laplace
        return self.rows * self.columns * per_entry + _CROSSED * sum(n**3 for n in self.crossed)

    def __str__(self) -> str:
        crossed = max(self.crossed, default=0)
        said = f", and crossed random terms of {crossed:,} levels or more" * (crossed > 1)
        return (
            f"The {model_of(self.part)} has {self.rows:,} rows and {self.columns:,} columns{said}"
        )


def why_too_large(
    records: Records, analysis: Analysis, native: EngineResult, timeout: float
) -> str:
    """A sentence that gives the size, or "" if R is to fit the study by itself."""
    sizes = [
        size
        for part in analysis.parts
        for size in _sizes(records, part, analysis.method, native.parts[part.name])
    ]
    entries = max(size.rows * size.columns for size in sizes)
    needed = max(sum(size.seconds for size in sizes), USUAL_SECONDS * entries / MOST_ENTRIES)
    if needed <= max(timeout, USUAL_SECONDS):
        return ""
    unit = 10 ** (len(str(int(needed))) - 2)
    return (
        f"{max(sizes, key=lambda size: size.seconds)}, which is too large for R to fit under a "
        f"time limit of less than {math.ceil(needed / unit) * unit:,} s."
    )


def _sizes(records: Records, part: Part, method: Method, fitted: PartResult) -> Iterator[_Size]:
    """The final model, and then each that the selection tried, which R fits to cells."""
    used = (records.catch > 0) | (not part.positive_only)
    cpue = records.cpue[used]

    def cells(names: Iterable[str], by_cpue: bool = False) -> tuple[Codes, int]:
        variables = [take(records.variables[name], used) for name in names]
        return combinations([*variables, *[Covariate(cpue)] * by_cpue], len(cpue))

    family, random = family_of(part), fitted.formula.random
    # The likelihood of a dispersion needs each distinct response. A quasi-likelihood does not.
    by_cpue = fitted.scale != 1 and method.dispersion != "estimated"
    rows = len(cpue) if family.normal else cells(fitted.formula.variables, by_cpue)[1]
    crossed = _crossed([cells(term)[0] for term in random]) if len(random) > 1 and rows else ()
    yield _Size(part.name, rows, fitted.rank, bool(random) and not family.normal, crossed)

    candidates = {term_label(term): term for term in part.candidates}
    entered, null_df = part.first_formula.fixed, fitted.selection["df"].max()
    for _, step in fitted.selection[fitted.selection["step"] > 1].groupby("step"):
        terms = [candidates.get(label, ()) for label in step["term"]]
        for term, df in zip(terms, step["df"], strict=True):
            rows = cells(variables_of((*entered, term)))[1]
            yield _Size(part.name, rows, int(null_df - df) + 1)
        entered += tuple(compress(terms, step["selected"]))


def _crossed(groups: list[Codes]) -> list[int]:
    """R's factorization is dense in the levels that the widest term links. Nesting links few."""
    widest, *others = sorted(groups, key=np.max, reverse=True)
    starts = np.cumsum([own.max() + 1 for own in (widest, *others)])
    ends = np.concatenate([own + start for own, start in zip(others, starts, strict=False)])
    links = np.ones(len(ends), dtype=bool), (np.tile(widest, len(others)), ends)
    _, linked = connected_components(coo_array(links, shape=(starts[-1],) * 2), directed=False)
    return list(map(int, np.bincount(linked[starts[0] :])))
