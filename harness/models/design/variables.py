"""Factors and covariates, and the numbering of their combinations."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from harness.models.arrays import Codes, Floats, Mask
from harness.models.design.bases import Curve, fit_curve
from harness.study.model import Basis


@dataclass(frozen=True, eq=False)
class Factor:
    """A level number for each record, from 0. Every level occurs; the first is the reference.

    Predictions hold it `at` a level or `at_mode`, or give its levels `weights`, if the study says
    so. On some of the records, it keeps the `whole` that it was taken from.
    """

    codes: Codes
    levels: tuple[str, ...]
    at: str | None = None
    at_mode: bool = False
    weights: Mapping[str, float] | None = None
    whole: "Factor | None" = field(default=None, repr=False)

    @property
    def is_stated(self) -> bool:
        """Whether the study says of this factor where to predict."""
        return self.at is not None or self.at_mode or self.weights is not None

    @property
    def on_all_records(self) -> "Factor":
        return self.whole or self

    @cached_property
    def mode(self) -> str:
        """The commonest level of all records. The first wins a tie."""
        return self.whole.mode if self.whole else self.levels[np.bincount(self.codes).argmax()]

    def places_in(self, other: "Factor") -> Codes:
        """Each level's number in another factor, or -1 where that lacks it."""
        number = {level: code for code, level in enumerate(other.levels)}
        return np.array([number.get(level, -1) for level in self.levels], dtype=np.intp)


@dataclass(frozen=True, eq=False)
class Covariate:
    """A number for each record. `at` is where the study holds it: a number, "mean" or "median".

    A `basis` is held as a copy of its covariate, with the same `values` and `at`, so cells are
    those of the covariate. It gains its `curve` once a part's records have placed its knots.
    On some of the records, it keeps the `whole` that it was taken from.
    """

    values: Floats
    at: float | str | None = None
    basis: Basis | None = None
    curve: Curve | None = None
    whole: "Covariate | None" = field(default=None, repr=False)

    @cached_property
    def held(self) -> float | None:
        """The value to predict at, or None where that is the mean of the records in a fit."""
        if self.at == "median":
            return self.whole.held if self.whole else float(np.median(self.values))
        return None if isinstance(self.at, str) else self.at

    def columns(self, values: Floats) -> Floats:
        """What some values of the covariate put into a design: (values, columns)."""
        if self.basis is None:
            return values[:, None]
        assert self.curve is not None
        return self.curve(values)


Variable = Factor | Covariate
Variables = Mapping[str, Variable]

#: Up to this many possible keys for each row, counting them beats sorting them.
_KEYS_PER_ROW = 8


def number_combinations(columns: Iterable[tuple[Codes, int]], length: int) -> tuple[Codes, int]:
    """Number the occupied combinations of some (codes, level count) columns, in sorted order."""
    key, span = np.zeros(length, dtype=np.intp), 1
    for codes, size in columns:
        if span * size >= 2**62:
            key, span = _compact(key, span)
        key *= size
        key += codes
        span *= size
    return _compact(key, span)


def _compact(key: Codes, span: int) -> tuple[Codes, int]:
    if span > _KEYS_PER_ROW * len(key) + 4096:
        return _by_sorting(key, span)
    seen = np.zeros(span, dtype=bool)
    seen[key] = True
    occupied = np.flatnonzero(seen)
    if len(occupied) == span:
        return key, span
    number = np.empty(span, dtype=np.intp)
    number[occupied] = np.arange(len(occupied))
    return number[key], len(occupied)


def _by_sorting(key: Codes, span: int) -> tuple[Codes, int]:
    """Sorting keys that carry their row in their last bits is far quicker than `argsort`."""
    rows, bits = np.arange(len(key)), len(key).bit_length()
    if (key[1:] > key[:-1]).all():  # Cells that were merged before are in order.
        return rows, len(key)
    if span < 2 ** (63 - bits):
        rising = key << bits | rows
        rising.sort()
        order = rising & (2**bits - 1)
        rising >>= bits
    else:
        rising = key[order := key.argsort()]
    rising[0], rising[1:] = 0, rising[1:] != rising[:-1]
    rows[order] = rising.cumsum(out=rising)
    return rows, int(rising[-1]) + 1


def representatives(codes: Codes, size: int) -> Codes:
    """For each code, one row that has it."""
    rows = np.empty(size, dtype=np.intp)
    rows[codes] = np.arange(len(codes))
    return rows


def with_bases(variables: Mapping[str, Variable], bases: Iterable[Basis]) -> dict[str, Variable]:
    """The variables, and then an entry for each basis."""
    every = dict(variables)
    for basis in bases:
        covariate = variables[basis.variable]
        assert isinstance(covariate, Covariate)
        every[basis.name] = replace(covariate, basis=basis)
    return every


def with_curve(variable: Variable, part: str) -> Variable:
    """A basis with its curve fitted to these records, unless it has one. Anything else as it is."""
    if isinstance(variable, Factor) or variable.basis is None or variable.curve is not None:
        return variable
    return replace(variable, curve=fit_curve(variable.basis, variable.values, part))


def width_of(variable: Variable) -> int:
    """The number of columns that a variable's main effect has."""
    if isinstance(variable, Factor):
        return len(variable.levels) - 1
    return variable.basis.width if variable.basis else 1


def entries_of(variable: Variable) -> int:
    """How many of those columns can be other than 0 in one row."""
    return 1 if isinstance(variable, Factor) else width_of(variable)


def take(variable: Variable, rows: Codes | Mask) -> Variable:
    """A variable on some of its rows, without the levels that no longer occur."""
    if isinstance(variable, Covariate):
        return replace(variable, values=variable.values[rows], whole=variable.whole or variable)
    codes = variable.codes[rows]
    present = np.bincount(codes, minlength=len(variable.levels)) > 0
    if present.all():
        return replace(variable, codes=codes, whole=variable.on_all_records)
    levels = tuple(level for level, kept in zip(variable.levels, present, strict=True) if kept)
    codes = (np.cumsum(present) - 1)[codes]
    return replace(variable, codes=codes, levels=levels, whole=variable.on_all_records)


def combinations(variables: Iterable[Variable], length: int) -> tuple[Codes, int]:
    """Each row's number among the occupied combinations of some variables, and how many."""
    return number_combinations(map(_coded, variables), length)


def _coded(variable: Variable) -> tuple[Codes, int]:
    if isinstance(variable, Factor):
        return variable.codes, len(variable.levels)
    codes, values = pd.factorize(variable.values)
    return codes, len(values)
