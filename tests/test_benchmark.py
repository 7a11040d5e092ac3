"""The benchmark counts a peer only where it is installed and reaches the native optimum."""

import sys
from dataclasses import replace
from pathlib import Path

import pytest

sys.path.append(str(Path(__file__).parents[1] / "benchmarks"))

from speed.peers import Peer, quickest, race
from speed.problem import Problem
from speed.shapes import Shape

SHAPE = Shape("small", 1500, 5, {"area": 5}, ("area",), "area", 0.0)


@pytest.fixture(scope="module")
def fitted():
    problem = Problem(SHAPE.table(), SHAPE.formula, "gamma")
    return problem, problem.natively()


def peer_that(answer, likelihood=0.0, shift=0.0):
    """A peer that takes a second, and is off by so much in -2 log L and so many SEs."""
    table = answer.coefficients.assign(estimate=lambda x: x["estimate"] + shift * x["se"])
    value = answer.minus_2_loglik + likelihood
    theirs = replace(answer, seconds=1.0, minus_2_loglik=value, coefficients=table)
    return Peer("other", lambda: True, ["gamma"], (lambda problem, limit: theirs,))


def crash(problem, limit):
    raise ChildProcessError


def test_a_peer_at_the_same_optimum_is_counted(fitted):
    problem, native = fitted
    assert quickest(race([peer_that(native, 0.01, 0.01)], native, problem)) == 1.0


def test_no_other_peer_is_counted_and_each_says_why(fitted):
    problem, native = fitted
    same = peer_that(native)
    peers = {
        "not installed": replace(same, is_installed=lambda: False),
        "no such model": replace(same, families=["poisson"]),
        "over 300 s": replace(same, attempts=(lambda problem, limit: None,)),
        "failed": replace(same, attempts=(crash,)),
        "approximate": replace(same, is_exact=False),
        "not counted: -2 log L +0.5": peer_that(native, likelihood=0.5),
        "0.3 SE off": peer_that(native, shift=0.3),
    }
    outcomes = race(peers.values(), native, problem)
    assert quickest(outcomes) is None
    assert all(words in outcome.shown for words, outcome in zip(peers, outcomes, strict=True))


def test_a_better_optimum_fails_the_run(fitted):
    problem, native = fitted
    with pytest.raises(SystemExit, match="better optimum"):
        race([peer_that(native, likelihood=-0.01)], native, problem)
