"""Measure bias and interval coverage, by refitting records drawn from a study's fitted model."""

import contextlib
import time
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path

from harness.errors import InputError
from harness.executors import Executor, open_executor
from harness.index.standardize import Standardization
from harness.models.design.variables import Factor
from harness.progress import stage
from harness.records.cleaned import Records
from harness.simulation.coverage import tables
from harness.simulation.coverage.checkpoint import Checkpoint, fingerprint, gathered, missing
from harness.simulation.coverage.cost import foretell_jackknives
from harness.simulation.coverage.departures import Departures
from harness.simulation.coverage.notices import (
    bootstrap_notices,
    population_notices,
    replicate_notices,
)
from harness.simulation.coverage.options import REALISED, SimulationOptions, named_conventions
from harness.simulation.coverage.outcome import Simulation
from harness.simulation.coverage.population import Population
from harness.simulation.coverage.r_replicates import (
    IN_R,
    RCheck,
    comparison_table,
    run_r_check,
)
from harness.simulation.coverage.replicates import (
    DRAWS,
    RESAMPLES,
    Batch,
    Experiment,
    own_estimates,
    run_batch,
    separated_levels,
)
from harness.simulation.coverage.source import population_of
from harness.simulation.coverage.statements import model_statement, truth_statement
from harness.study.analysis import Analysis
from harness.study.method import Method

#: A run is cut into about this many batches, of a size within these bounds.
_BATCHES, _SMALLEST_BATCH, _LARGEST_BATCH = 100, 5, 100
_COUNTED = {DRAWS: "replicates", RESAMPLES: "bootstrap resamples", IN_R: "replicates in R"}


def simulate(
    records: Records,
    analysis: Analysis,
    native: Standardization,
    options: SimulationOptions,
    *,
    checkpoint: Path | None = None,
    tolerances: Mapping[str, float] | None = None,
) -> Simulation:
    """Draw from `native`, the fit of `analysis` to `records`, and refit under each convention.

    With `options.draw_from`, the draws depart from that fit and the refits do not.
    Finished work is kept in the folder `checkpoint`, and taken from there by a later call.
    `tolerances` are the study's own, for the comparison with R.
    """
    conventions = named_conventions(analysis, options.conventions)
    departures = Departures.parse(options.draw_from)
    population, source = population_of(records, analysis, native, departures)
    experiment = design_experiment(population, analysis, native, conventions, options)
    check = RCheck(experiment, tuple(conventions), options.timeout, dict(tolerances or {}))
    started, own = time.process_time(), own_estimates(experiment)
    has_jackknife = any(method.uncertainty == "jackknife" for method in conventions.values())
    cost = time.process_time() - started if has_jackknife else 0.0
    done = _carry_out(check, options, checkpoint, cost)
    yearly, overall = tables.coverage_tables(done[DRAWS], population.years, conventions)
    bootstrap = tables.bootstrap_table(yearly, own, done.get(RESAMPLES))
    notices = [*population_notices(population, source)]
    for place, name in enumerate(conventions):
        notices += replicate_notices(done[DRAWS], place, name, [*native.parts])
    notices += bootstrap_notices(bootstrap, native, options)
    return Simulation(
        options=options,
        conventions=conventions,
        formulas=source.formulas,
        model_statement=model_statement(population, source, analysis),
        truth_statement=truth_statement(population, source, analysis.method, options.truth),
        simulated_records=records.simulated,
        calendar=records.calendar,
        yearly=records.calendar.shown(yearly),
        overall=overall,
        bootstrap=records.calendar.shown(bootstrap),
        models=tables.model_table(done[DRAWS], check.names, [*native.parts]),
        comparisons=comparison_table(done[IN_R]) if IN_R in done else None,
        notices=tuple(notices),
    )


def design_experiment(
    population: Population,
    analysis: Analysis,
    native: Standardization,
    conventions: Mapping[str, Method],
    options: SimulationOptions,
) -> Experiment:
    """Each convention fits the study's final formulas, or selects where it has candidates."""
    parts = analysis.given(native.result.formulas).parts
    if options.reselect:
        parts = tuple(
            replace(p, formula=None) if p.candidates or p.keep else p for p in analysis.parts
        )
        if all(part.formula for part in parts):
            raise InputError(
                "There is no selection to repeat: the study gives every formula and no "
                f"`candidates`. List some under {' or '.join(f'[{p.name}]' for p in parts)}."
            )
    variables = population.records.variables
    for name, method in conventions.items():
        if method.resample_by and not isinstance(variables.get(method.resample_by), Factor):
            raise InputError(
                f"The convention {name}: resample_by must name a factor that the study uses."
            )
    return Experiment(
        population,
        tuple(Analysis(parts, method) for method in conventions.values()),
        separated_levels(native.result.parts.values()),
        options.seed,
        options.truth == REALISED,
    )


def _carry_out(
    check: RCheck, options: SimulationOptions, folder: Path | None, cost: float
) -> dict[str, Batch]:
    """The replicates of each kind that was asked for, run only if no checkpoint has them.

    `cost` is the time that one replicate takes, in seconds, if it has a jackknife.
    """
    key = fingerprint(check.experiment)
    keys = {DRAWS: key, RESAMPLES: key, IN_R: fingerprint(key, check.names, check.tolerances)}
    counts = {DRAWS: options.replicates, RESAMPLES: options.resamples, IN_R: options.r_replicates}
    saved = {kind: Checkpoint(folder, kind, keys[kind]) for kind in counts if counts[kind]}
    batches = {kind: checkpoint.load() for kind, checkpoint in saved.items()}
    left = {kind: missing(batches[kind], counts[kind]) for kind in saved}
    foretell_jackknives(len(left[DRAWS]), cost, options)
    with contextlib.ExitStack() as stack:
        executor = stack.enter_context(open_executor(options.jobs, options.scheduler))
        for kind, checkpoint in saved.items():
            if kind == IN_R and options.scheduler is not None:  # R is on this machine.
                executor = stack.enter_context(open_executor(options.jobs))
            with stage(_COUNTED[kind], len(left[kind])) as replicates:
                for _, batch in _started(executor, kind, left[kind], counts[kind], check):
                    batches[kind].append(batch)
                    # An engine that did not run gets another chance when the run is resumed.
                    if "complete" not in batch or batch["complete"].all():
                        checkpoint.save(batch)
                    replicates.done += len(batch["replicate"])
    return {kind: gathered(batches[kind], counts[kind]) for kind in saved}


def _started(
    executor: Executor, kind: str, left: list[int], count: int, check: RCheck
) -> Iterator[tuple[int, Batch]]:
    if kind == IN_R:
        return executor.run(run_r_check, left, check)
    size = min(max(count // _BATCHES, _SMALLEST_BATCH), _LARGEST_BATCH)
    tasks = [(kind, left[start : start + size]) for start in range(0, len(left), size)]
    return executor.run(run_batch, tasks, check.experiment)
