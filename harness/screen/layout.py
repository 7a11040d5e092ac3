"""A study that mistakes its file's layout: a set in several rows, or a filter that loses zeros."""

import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from harness.errors import InputError
from harness.models.arrays import Codes, Mask
from harness.models.design.variables import Covariate, combinations
from harness.records.values.evaluate import value
from harness.screen.suspicion import Evidence, Suspicion, numbered
from harness.study.names import folded, listed, quoted
from harness.study.syntax.expression import Operation, columns_of, parse_condition

#: The headings of a column that divides a set's catch into classes, and of one that names a set.
_CLASS = re.compile(
    r"(fish|valid|common|sci\w*)?[ ._]?(spec|esp[eèé]c|taxon|aphia|length|lngt|longueur|tall[ae]"
    r"|taille|comprimento|sex)|(spp?|len|age|size|stage)($|[ ._]|code|class)"
    r"|(common|sci\w*)[ ._]?name"
)
_SET = re.compile(
    r"(set|haul|tow|trawl|cast|sample|event|lance|lanço|trait|cal[ae]|operation)"
    r"[ ._]?(id|no|nr|num\w*|code|key|join)?|(id|no|num\w*)[ ._](set|haul|tow|lance|lanço|trait)"
)
#: Sets must have at least this share more rows than one each.
_LEAST_EXTRA = 0.1
#: So many columns are tried as the identifier, and as a second one beside it.
_MOST_TRIED = 8
#: The fewest zeros that a filter must remove to be suspected.
_FEWEST_ZEROS = 3


def repeated_sets(evidence: Evidence, clear: Mask) -> Iterator[Suspicion]:
    """Rows that share an identifier, effort and every variable, and differ in species or size."""
    spec, records = evidence.spec, evidence.records
    headings = evidence.rows.sheet.columns
    stated = evidence.columns_in(spec.catch_where, spec.length)
    measures = evidence.columns_in(spec.catch, spec.effort)
    free = [name for name in headings if name not in (*stated, *measures)]
    classes = [*stated, *(name for name in free if _CLASS.match(folded(name)))]
    named = [name for name in free if _SET.fullmatch(folded(name))]
    if not (classes or named) or clear.sum() < 2 * _MOST_TRIED:
        return
    columns, size = evidence.columns, int(clear.sum())
    setting = combinations([Covariate(records.effort), *records.variables.values()], len(clear))[0]

    def count(names: Iterable[str], *others: Codes) -> int:
        """How many combinations there are of some columns, and of any other codes."""
        codes = (each[clear] for each in (*(columns[name].codes for name in names), *others))
        return numbered(codes)[1]

    years = evidence.columns_in(spec.year)
    free = [name for name in free if name not in (*classes, *years)]
    free.sort(key=lambda name: (name not in named, -len(columns[name].fields)))
    tried = [name for name in free if len(columns[name].fields) < size][:_MOST_TRIED]
    keys = [[*scope, name] for name in tried for scope in ([], years)]
    keys += [[*years, other, name] for name in tried for other in tried if other != name]
    for key in keys:
        sets = count(key)
        if sets * (1 + _LEAST_EXTRA) > size or count(key, setting) > sets:
            continue
        is_one_of_each = bool(classes) and count([*key, *classes]) - sets >= 0.95 * (size - sets)
        # Where effort and the variables hardly vary, any rows would agree on them.
        is_telling = count(key[:-1], setting) >= 2 * count([*years, *key[:-1]])
        if is_one_of_each or (key[-1] in named and is_telling):
            group = numbered(columns[name].codes for name in key)[0]
            yield Suspicion(
                evidence.places[clear & (np.bincount(group, clear)[group] > 1)],
                f"the set repeats. By {listed(map(quoted, key))} the {size:,} rows are {sets:,} "
                "sets, but each row is counted as a record, with the whole effort of its set.",
                "If the rows of a set are its species or sizes, merge them.",
                {"record": key},
            )
            return


def zeros_filtered(evidence: Evidence, clear: Mask) -> Iterator[Suspicion]:
    """No record is a zero, and the filter removed zeros, or the rows of other species."""
    spec, index = evidence.spec, evidence.source.rows.index
    if spec.where is None or index is None or not evidence.records.catch.all():
        return
    removed = np.delete(np.arange(len(evidence.rows.sheet.row_numbers)), index)
    of_catch, zeros = evidence.columns_in(spec.catch), removed[:0]
    if of_catch:
        with suppress(InputError):
            zeros = removed[value(spec.catch, replace(evidence.rows, index=removed), of_catch) == 0]
    harm = "No record is left without a catch, so the index cannot show a change in how often "
    harm += "there is one."
    if len(zeros) >= _FEWEST_ZEROS:
        rest = _where_without(evidence, of_catch)
        remedy = "Unless that is meant, keep the zeros, in a model that can hold them."
        reason = f"[data] where removes every catch of 0. {harm}"
        yield Suspicion(zeros, reason, remedy, {"where": rest} if rest else {}, refit=bool(rest))
    elif classes := [x for x in evidence.columns_in(spec.where) if _CLASS.match(folded(x))]:
        yield Suspicion(
            removed,
            f"[data] where chooses by {quoted(classes[0])}, which also removes each set that "
            f"caught none of those chosen. {harm}",
            "Move that condition to [data] catch_where, and name the set in [data] record.",
            refit=False,
        )


def _where_without(evidence: Evidence, columns: list[str]) -> str | None:
    """The filter without the conditions on some columns, if `and` joins them to the rest."""
    assert evidence.spec.where is not None
    text, root = evidence.spec.where.text, evidence.spec.where.root
    if set(columns_of(root)) <= set(columns):
        return "true"
    if not (isinstance(root, Operation) and root.operator == "and"):
        return None
    with suppress(InputError):
        pieces = map(parse_condition, re.split(r"\s+and\s+|\s*&+\s*", text, flags=re.IGNORECASE))
        rest = " and ".join(each.text for each in pieces if not set(each.columns) & set(columns))
        return rest if rest and parse_condition(rest).columns != columns_of(root) else None
    return None
