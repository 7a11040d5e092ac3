"""A small sample of `make mutants`, and that it tells each kind of mutant from the others."""

import ast

import pytest

from support.mutants.bench import CAUGHT, CRASHED, SURVIVED, UNCHANGED, Bench, Trial
from support.mutants.draw import counted, drawn_trials, meets_target, report
from support.mutants.mutations import STAGES, mutations_in, stage_of
from support.mutants.outputs import differences

SOURCE = '''
def rate(catch: int = 0):
    """The CPUE."""
    if catch < 0:
        raise ValueError(1 + 1)
    return divide(catch, "hooks") / 2.5
'''


@pytest.fixture(scope="module")
def bench(tmp_path_factory):
    return Bench(tmp_path_factory.mktemp("mutants"), ["cleaning"])


def test_each_mutation_is_one_change_to_code_that_computes():
    clean, changed = ast.unparse(ast.parse(SOURCE)).splitlines(), set()
    for mutation in mutations_in("rate.py", SOURCE):
        [line] = set(ast.unparse(mutation.applied(SOURCE)).splitlines()) - set(clean)
        changed.add(line.strip())
    assert changed == {
        *("def rate(catch: int=1):", "if not catch < 0:", "if catch <= 0:", "if catch < 1:"),
        *("return divide(catch, 'hooks') * 2.5", "return 2.5 / divide(catch, 'hooks')"),
        *("return divide('hooks', catch) / 2.5", "return divide(catch, 'hooks') / 5.0"),
    }


def test_the_judge_is_never_mutated():
    assert not any(map(stage_of, ["parity/rows.py", "engines/r/bridge.py", "verdicts.py"]))


def test_rounding_is_no_change_of_an_output():
    clean = {"index.csv": b"year,cv\n2001,0.25\n"}
    assert differences(clean, {"index.csv": b"year,cv\n2001,0.2500000001\n"}) == []
    for text in (b"year,cv\n2001,0.25001\n", b"year,cv\n2001,\n", b"year,cv\n"):
        assert len(differences(clean, {"index.csv": text})) == 1
    assert differences(clean, {}) == ["index.csv is gone"]


def test_only_a_changed_output_counts_and_a_survivor_is_listed():
    mutation, changes = next(mutations_in("rate.py", SOURCE)), ("index.csv is gone",)
    kinds = [
        (changes, 0, 1),
        (changes, 0, 0),
        ((), 0, None),
        (changes, 3, None),
        (changes, 0, None),
    ]
    trials = {"index": [Trial(mutation, "mixed", *kind) for kind in kinds]}
    outcomes = [trial.outcome for trial in trials["index"]]
    assert outcomes == [CAUGHT, SURVIVED, UNCHANGED, CRASHED, CRASHED]
    assert "harness/rate.py:2: 0  ->  1\n    index.csv is gone" in report(trials)
    assert "caught 1 of 2" in report(trials)
    assert not meets_target(trials, 2)
    assert meets_target({"index": trials["index"][:1]}, 1)
    assert not meets_target({"index": trials["index"][:1]}, 2)


@pytest.mark.r
def test_verify_catches_most_of_a_small_sample(bench):
    """Any edit to the source changes the draw, so this allows for a survivor."""
    assert set(bench.candidates()) == set(STAGES) - {"diagnostics"}
    trials = drawn_trials(bench, ["cleaning", "index", "tables", "writers"], 4, seed=1)
    outcomes = [trial.outcome for trial in counted(trials)]
    assert len(outcomes) == 4
    assert outcomes.count(CAUGHT) >= 3, report(trials)
