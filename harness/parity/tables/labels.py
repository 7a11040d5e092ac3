"""Coefficient labels as other programs print them, and the reference levels that they imply."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import permutations, product

import numpy as np

from harness.models.design.fixed import INTERCEPT
from harness.models.design.variables import Factor
from harness.published.tables import Estimate
from harness.records.cleaned import Records
from harness.study.model import Term
from harness.study.names import folded

#: A column of the design: each variable with its level, or with None for a covariate.
Column = tuple[tuple[str, str | None], ...]

_WRAPPED = re.compile(r"(?:as\.factor|factor|c)\(([^()]*)\)")
_ARGUMENT_NAME = re.compile(r"(?<=,) *(?:df|degree) *=")
_PATSY_LEVEL = re.compile(r"\[t\.(.*?)\](?=:|$)")


def _key(label: str) -> str:
    """The same for `area=B`, `areaB`, `factor(area)B`, `C(area)[T.B]` and `Area B`."""
    text = _PATSY_LEVEL.sub(r"\1", _WRAPPED.sub(r"\1", folded(label)))
    text = _ARGUMENT_NAME.sub("", text).replace("splines::", "")
    return re.sub(r"[\s=`]", "", text).replace("*", ":").replace(",rawt)", ",rawtrue)")


def label_of(column: Column) -> str:
    pieces = (name if level is None else f"{name}={level}" for name, level in column)
    return ":".join(pieces) or INTERCEPT


class Vocabulary:
    """Every way to spell each column that some terms could have, under any reference levels."""

    def __init__(self, records: Records, terms: Iterable[Term]) -> None:
        self._exact: dict[str, Column] = {INTERCEPT: ()}
        self._loose: dict[str, set[Column]] = {"intercept": {()}, "(intercept)": {()}}
        for term in terms:
            for column in product(*(_pieces(records, name) for name in term)):
                self._exact[label_of(column)] = column
                for ordered in permutations(column):
                    # SAS prints an interaction's factors first, and then their levels.
                    names, values = zip(*ordered, strict=True)
                    grouped = ":".join(names) + "".join(filter(None, values))
                    for spelling in (label_of(ordered), grouped):
                        self._loose.setdefault(_key(spelling), set()).add(column)

    def columns_named(self, label: str) -> list[Column]:
        """The columns that a printed label could name: none, one, or several if it is ambiguous."""
        if label in self._exact:
            return [self._exact[label]]
        return sorted(self._loose.get(_key(label), ()), key=label_of)


def _pieces(records: Records, name: str) -> Sequence[tuple[str, str | None]]:
    """A factor with each level, or else each column that a covariate or a basis has."""
    variable = records.variables[name]
    if isinstance(variable, Factor):
        return [(name, level) for level in variable.levels]
    return [(label, None) for label in (variable.basis.labels if variable.basis else [name])]


def is_placeholder(row: Estimate) -> bool:
    """SAS's row for a column that it does not estimate: 0, with no SE."""
    estimate, se = row.numbers.get("estimate"), row.numbers.get("se")
    return (estimate is None or estimate.value == 0) and (se is None or se.value == 0)


def reference_levels(
    levels: Mapping[str, Sequence[str]], printed: Sequence[tuple[Column, Estimate]]
) -> dict[str, str]:
    """The factors whose reference in a table is not their first level, and that reference.

    It is the only level with no estimate: R leaves its row out, and SAS prints 0 there.
    """
    estimated = {column for column, row in printed if not is_placeholder(row)}
    references = {}
    for name, own in levels.items():
        lacking = [level for level in own if ((name, level),) not in estimated]
        if len(lacking) == 1 and lacking[0] != own[0]:
            references[name] = lacking[0]
    return references


def releveled(records: Records, references: Mapping[str, str]) -> Records:
    """The same records, with other levels coming first."""
    variables = dict(records.variables)
    for name, reference in references.items():
        factor = variables[name]
        assert isinstance(factor, Factor)
        order = np.argsort([level != reference for level in factor.levels], kind="stable")
        levels = tuple(factor.levels[place] for place in order)
        codes = np.argsort(order)[factor.codes]
        variables[name] = replace(factor, codes=codes, levels=levels, whole=factor.on_all_records)
    return replace(records, variables=variables)
