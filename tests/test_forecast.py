"""A costly run says so, or is refused, before anything is fitted."""

import numpy as np
import pandas as pd
import pytest

import harness
from harness import InputError, forecast
from harness.forecast import Cost, Work, foretell
from harness.index.fits import fit_part
from harness.index.parts import FixedModel
from harness.models.lowrank import LowRank
from harness.progress import Listener, listening
from harness.records.clean.load import load_records
from harness.records.clean.sizes import coupling, fixed_block
from harness.report.display import shown
from harness.simulation.coverage.options import SimulationOptions
from harness.trace.run import trace
from harness.workflow.experiments import simulate_into
from harness.workflow.options import Options
from harness.workflow.prepare import prepare


class FitStarted(Exception):
    pass


@pytest.fixture
def no_fits(monkeypatch):
    def stop(*_):
        raise FitStarted

    monkeypatch.setattr(FixedModel, "__init__", stop)


def study(terms, n=24_000, method=None, published=None, **levels):
    """A study and its records, in which every level occurs. `terms` is a formula or candidates."""
    rng, sizes = np.random.default_rng(0), {"year": 10, **levels}
    frame = pd.DataFrame({name: rng.permutation(n) % size for name, size in sizes.items()})
    frame = frame.assign(year=frame["year"] + 2000, catch=rng.integers(3, size=n))
    part = {"formula": terms} if isinstance(terms, str) else {"candidates": terms}
    document = {"data": {"year": "year", "catch": "catch"}, "method": method or {}}
    document |= {"published": published} if published else {}
    factors = {name: name for name in levels}
    return harness.load_study(
        {**document, "factors": factors, "binomial": part, "positive": part}
    ), frame


def said(*works):
    lines = []
    with listening(Listener(lambda line, urgent: lines.append(line))):
        foretell(works, "cod")
    return lines


@pytest.mark.parametrize(
    ("cost", "needs"),
    [
        (Cost(70), "1 minute"),
        (Cost(1400, 1e9), "20 minutes"),
        (Cost(7000, 12e9), "2 hours and 10 GB of memory"),
        (Cost(5, 4.2e9), "4 GB of memory"),
    ],
)
def test_a_forecast_is_rough_and_gives_the_remedy_for_the_main_cost(cost, needs):
    works = Work("trifles", Cost(1, 1e6), "relax"), Work("the fit", cost, "do less")
    assert said(*works) == [
        f"The run of cod may take roughly {needs}, mostly for the fit. To lighten it, do less."
    ]


def test_times_add_and_memory_does_not():
    assert not said(*[Work("a fit", Cost(25, 2e9), "do less")] * 2)
    assert said(*[Work("a fit", Cost(25, 2e9), "do less")] * 3)


@pytest.mark.parametrize(("cost", "limit"), [(Cost(3e5), "24 hours"), (Cost(1, 1e11), "64 GB")])
def test_work_past_a_limit_is_refused(cost, limit):
    with pytest.raises(InputError, match=f"cod would take .* The limit is {limit}. To lighten"):
        said(Work("a fit", cost, "do less"))


def test_a_search_is_refused_for_its_memory_and_not_for_its_time(no_fits):
    assert "up to about" in said(Work("a search", Cost(3e5), "do less", is_search=True))[0]
    with pytest.raises(InputError, match=r"The limit is 64 GB.*set random = false"):
        harness.standardize(*study(["a", "b"], n=100_000, a=49_000, b=700))


def test_coefficients_are_not_compared_past_the_limit_of_dense_columns(no_fits, tmp_path):
    (table := tmp_path / "printed.csv").write_text("part,term,estimate\nbinomial,year=2001,0.2\n")
    arguments = study("year + a", published={"coefficients": str(table)}, a=6000)
    with pytest.raises(InputError, match=r"6,009 columns.*comparing coefficients"):
        harness.verify(*arguments, engines=["native"])


@pytest.mark.parametrize("preset", ["likelihood", "sas"])
@pytest.mark.parametrize("random", ["(1|year:a)", "(1|b)", "(1|c)", "(1|d)", "(1|b) + (1|c)"])
def test_the_sizes_say_what_the_solver_eliminates(random, preset):
    """With 180 wide columns, a Laplace fit has room for 29 random levels and the others for 89."""
    levels = {"a": 181, "b": 29, "c": 30, "d": 90, "e": 2}
    own, frame = study(f"year + a + e + {random}", 6000, {"preset": preset}, **levels)
    # With a variance of 0 the solver has nothing to add, so every random term needs an effect.
    odd = (frame[["b", "c", "d"]] % 2).sum(axis=1)
    frame["catch"] = np.random.default_rng(0).poisson(0.4 * 2.0**odd)
    records, method = load_records(own, frame), own.analysis.method
    for part in own.analysis.parts:
        model = fit_part(records, part, part.formula, method)
        wide = model.design.matrix.wide.columns
        assert wide.stop - wide.start == fixed_block(records, part.formula.fixed).n_eliminated
        stays_apart = coupling(records, part, part.formula, method) is not None
        assert isinstance(model.fit.covariance, LowRank) == stays_apart


@pytest.mark.parametrize(
    ("terms", "levels", "message"),
    [
        ("year + a + b", {"a": 9000, "b": 5100}, "5,109 columns besides those of a.*b alone"),
        (["a", "b"], {"a": 9000, "b": 5100}, "candidates: .* the limit is 5,000"),
        ("year + a + b + a:b", {"a": 300, "b": 300}, "a:b alone has 89,401"),
        ("year + a + (1|b)", {"a": 6000, "b": 1100}, "6,009 columns.*Make a a random term"),
        (["a", "b"], {"a": 6000, "b": 200}, r"\(1 \| year:b\).*Set random = false"),
        ("year + a", {"a": 6000, "method": {"uncertainty": "jackknife"}}, "for a jackknife"),
        ("year + (1|a) + (1|b)", {"a": 10_001, "b": 11_000}, r"10,001 levels.*\(1 \| a\) alone"),
    ],
)
def test_too_many_dense_columns_or_levels_are_refused(terms, levels, message):
    with pytest.raises(InputError, match=message):
        load_records(*study(terms, **levels))


@pytest.mark.parametrize(
    "terms",
    [
        "year + a + b",
        "year + (1|a) + (1|b)",
        "year + a + (1|year:a)",
        "year + a + (1|b)",
        "year + (1|a) + (1|year:a)",
    ],
)
def test_the_largest_term_is_not_counted_and_costs_little(terms, no_fits, capsys):
    with pytest.raises(FitStarted):
        harness.standardize(*study(terms, a=6000, b=20))
    assert "may take" not in capsys.readouterr().err


@pytest.mark.parametrize(
    ("arguments", "sensitivity", "expected"),
    [
        (study("year + (1|a) + (1|b)", a=7000, b=6000), False, "leave out (1 | "),
        (study("year + (1|a) + (1|b)", a=1200, b=1200), True, "leave out --sensitivity"),
        (study([*"abc"], a=2000, b=1500, c=1400), False, "give a formula"),
        (
            study("year + a", method={"uncertainty": "bootstrap", "resamples": 50_000}, a=9),
            False,
            "50,000 bootstrap",
        ),
        (
            study("year + a + b + c", method={"average": "response"}, a=900, b=500, c=400),
            False,
            "averaging",
        ),
    ],
)
def test_a_long_run_is_announced_before_any_fit(
    arguments, sensitivity, expected, no_fits, capsys, monkeypatch
):
    monkeypatch.setattr("harness.index.fits.select_forward", FixedModel)
    with pytest.raises(FitStarted):
        harness.standardize(*arguments, sensitivity=sensitivity)
    shown = capsys.readouterr()
    assert "may take" in shown.err and expected in shown.err and not shown.out


def test_endless_work_is_refused_before_any_fit(no_fits, tmp_path):
    bootstrap = {"uncertainty": "bootstrap", "resamples": 100_000}
    with pytest.raises(InputError, match=r"days.*lower \[method\] resamples"):
        harness.standardize(*study("year + (1|a) + (1|b)", method=bootstrap, a=2000, b=2000))
    with pytest.raises(InputError, match="predictions over year"):
        harness.standardize(
            *study("year + a + b + c", method={"average": "response"}, a=900, b=900, c=900)
        )
    prepared = prepare(*study("year", n=100, method=bootstrap), Options())
    with pytest.raises(InputError, match="days, mostly for 1,000 replicates"):
        simulate_into(prepared, SimulationOptions(), tmp_path / "out")
    with pytest.raises(FitStarted):  # A cluster may be large enough.
        simulate_into(prepared, SimulationOptions(scheduler="unused"), tmp_path / "out")


def test_repeats_of_a_selected_model_are_judged_once_it_is_chosen(monkeypatch):
    monkeypatch.setattr(forecast, "MAX_HOURS", 0.01)
    bootstrap = {"uncertainty": "bootstrap", "resamples": 100_000}
    with pytest.raises(InputError, match="mostly for 100,000 bootstrap resamples"):
        harness.standardize(*study(["a"], n=200, method=bootstrap, a=3))


def test_a_jackknife_is_forecast_and_so_are_its_repeats(monkeypatch, capsys, tmp_path):
    arguments = study("year + a", n=200, method={"uncertainty": "jackknife"}, a=3)
    monkeypatch.setattr(forecast, "LONG_SECONDS", 0)
    harness.standardize(*arguments)
    assert "mostly for the jackknife" in capsys.readouterr().err
    ticks = iter(range(0, 10**9, 1000))
    monkeypatch.setattr("time.process_time", lambda: next(ticks))
    with pytest.raises(InputError, match="the jackknives of 1,000 replicates"):
        simulate_into(prepare(*arguments, Options()), SimulationOptions(), tmp_path / "out")


def test_a_trace_is_forecast_and_counts_every_column(no_fits, tmp_path, capsys):
    (table := tmp_path / "printed.csv").write_text("year,index\n2000,1.1\n2001,1.2\n")

    def traced(**levels):
        own, frame = study("year + a + b", published={"table": str(table)}, **levels)
        with shown():
            trace(own, load_records(own, frame))

    with pytest.raises(FitStarted):
        traced(a=1500, b=1500)
    assert "mostly for the search for a recipe" in capsys.readouterr().err
    with pytest.raises(InputError, match="the limit for `trace` is 5,000"):
        traced(a=6000, b=2)
