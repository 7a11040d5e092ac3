"""Hiding the levels of a confidential factor."""

import hashlib
from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from harness.errors import InputError
from harness.models.design.variables import Factor
from harness.records.read.columns import Floats
from harness.study.factors import Continuous, Plain
from harness.study.model import YEAR
from harness.study.names import folded, quoted, suggestion
from harness.study.study import Study


def masked_names(study: Study, mask: Sequence[str]) -> frozenset[str]:
    """The factors asked for, and any other that would show the same column's values."""
    definitions = study.factors.items()
    factors = {folded(name): name for name, each in definitions if not isinstance(each, Continuous)}
    names = set()
    for written in [mask] if isinstance(mask, str) else mask:
        if folded(written) not in factors:
            kind = "is the index's own axis" if folded(written) == YEAR else "is not a factor"
            raise InputError(
                f"{quoted(written)} {kind}, so it cannot be masked. "
                f"{suggestion(written, factors.values())}"
            )
        names.add(factors[folded(written)])
    plain = {
        name: folded(each.column.text) for name, each in definitions if isinstance(each, Plain)
    }
    hidden = {plain[name] for name in names & plain.keys()}
    return frozenset(names | {name for name, column in plain.items() if column in hidden})


def masked(name: str, factor: Factor, catch: Floats, rules: Collection[str] = ()) -> Factor:
    """The factor with levels `name-001`, ... in an order that says nothing of the real names.

    The order is that of a hash keyed by the records themselves, so it is the same on every run,
    and a list of the fleet is not enough to undo it. Only a level that is predicted at because it
    is the first, under one of the weighting `rules`, stays in front, so that the index is the same.
    """
    order = np.lexsort((catch, factor.codes))
    secret = hashlib.sha256(factor.codes[order].astype("<i8").tobytes())
    secret.update(catch[order].astype("<f4").tobytes())
    key = secret.digest()
    hashes = [hashlib.blake2b(level.encode(), key=key).hexdigest() for level in factor.levels]
    counts, front = np.bincount(factor.codes), np.zeros(len(hashes))
    if (factor.at_mode or "mode" in rules) and (counts == counts.max()).sum() > 1:
        front[counts.argmax()] = -1
    if "reference" in rules and not factor.is_stated:
        front[0] = -2
    rank = np.argsort(np.lexsort((np.array(hashes), front)))
    digits = max(3, len(str(len(rank))))
    levels = tuple(f"{name}-{number:0{digits}}" for number in range(1, len(rank) + 1))
    new = {level: levels[place] for level, place in zip(factor.levels, rank, strict=True)}
    at = None if factor.at is None else new[factor.at]
    weights = factor.weights and {new[level]: weight for level, weight in factor.weights.items()}
    return replace(factor, codes=rank[factor.codes], levels=levels, at=at, weights=weights)
