"""The sections that time mixed models beside their peers, without start-up."""

from collections.abc import Iterator
from itertools import product

from speed.fleets import Crossed
from speed.peers import GLMM, GPBOOST, GPBOOST_ITERATIVE, R_DEFAULT, R, quickest, race
from speed.problem import DELTA_PARTS, FAMILIES, Problem
from speed.shapes import SHAPES
from speed.tables import Row, seconds, times

_REML = "lognormal, REML"


def one_glmm(only: str) -> Iterator[Row]:
    """`only` keeps the rows whose shape and family have all its words."""
    peers = (GPBOOST, GLMM, R)
    yield ["shape", "family", "rows", "native", *(peer.name for peer in peers), "times faster"]
    for shape, family in product(SHAPES, FAMILIES):
        if not all(word in f"{shape.name} {family}".lower() for word in only.lower().split()):
            continue
        table = shape.table("delta" if family in DELTA_PARTS else family)
        problem = Problem(table, shape.formula, family)
        native = problem.natively()
        outcomes = race(peers, native, problem)
        best = quickest(outcomes)
        yield [
            shape.name,
            family,
            f"{len(problem.rows):,} {problem.row_name}",
            seconds(native.seconds),
            *(outcome.shown for outcome in outcomes),
            times(best / native.seconds) if best else "no peer",
        ]


def crossed(survey: Crossed) -> Iterator[Row]:
    """GPBoost has no REML, so the positive part is also fitted by maximum likelihood."""
    yield ["part", "native", "peer", "its time", "times faster"]
    table, ours, theirs = survey.table(), {}, {}
    for family, peers in {
        "binomial": (R_DEFAULT, R, GPBOOST, GLMM, GPBOOST_ITERATIVE),
        _REML: (R, GLMM),
        "lognormal, ML": (GPBOOST, GPBOOST_ITERATIVE),
    }.items():
        problem = Problem(table, survey.formula, family)
        native = problem.natively()
        ours[family] = native.seconds
        for peer, outcome in zip(peers, race(peers, native, problem), strict=True):
            theirs[family, peer.name] = outcome.seconds
            ratio = times(outcome.seconds / native.seconds) if outcome.seconds else ""
            yield [family, seconds(native.seconds), peer.name, outcome.shown, ratio]
    both = ours["binomial"] + ours[_REML]
    for name, peer in (("glmmTMB with lmer", R), ("the same, default settings", R_DEFAULT)):
        in_r = theirs["binomial", peer.name], theirs[_REML, R.name]
        if all(in_r):
            total = sum(in_r)
            yield ["binomial and REML", seconds(both), name, seconds(total), times(total / both)]
