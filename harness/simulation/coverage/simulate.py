"""Measure bias and interval coverage, by refitting records drawn from a study's fitted model."""

import contextlib
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path

from harness.errors import InputError
from harness.executors import Executor, open_executor
from harness.index.standardize import Standardization
from harness.records.cleaned import Records
from harness.simulation.coverage import tables
from harness.simulation.coverage.checkpoint import Checkpoint, fingerprint, gathered, missing
from harness.simulation.coverage.notices import (
    bootstrap_notices,
    population_notices,
    replicate_notices,
    truth_statement,
)
from harness.simulation.coverage.options import REALISED, SimulationOptions, named_conventions
from harness.simulation.coverage.outcome import Simulation
from harness.simulation.coverage.population import Population
from harness.simulation.coverage.r_replicates import (
    WITNESSED,
    Witness,
    comparison_table,
    run_witness,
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
from harness.study.analysis import Analysis
from harness.study.method import Method

Progress = Callable[[int, int], None]

#: A run is cut into about this many batches, of a size within these bounds.
_BATCHES, _SMALLEST_BATCH, _LARGEST_BATCH = 100, 5, 100


def simulate(
    records: Records,
    analysis: Analysis,
    native: Standardization,
    options: SimulationOptions,
    *,
    checkpoint: Path | None = None,
    progress: Progress | None = None,
    tolerances: Mapping[str, float] | None = None,
) -> Simulation:
    """Draw from `native`, the fit of `analysis` to `records`, and refit under each convention.

    Finished work is kept in the folder `checkpoint`, and taken from there by a later call.
    `progress(done, total)` counts replicates, resamples and replicates in R together.
    `tolerances` are the study's own, for the comparison with R.
    """
    conventions = named_conventions(analysis, options.conventions)
    experiment = design_experiment(records, analysis, native, conventions, options)
    witness = Witness(experiment, tuple(conventions), options.timeout, dict(tolerances or {}))
    done = _carry_out(witness, options, checkpoint, progress or (lambda done, total: None))
    population = experiment.population
    yearly, overall = tables.coverage_tables(done[DRAWS], population.years, conventions)
    bootstrap = tables.bootstrap_table(yearly, own_estimates(experiment), done.get(RESAMPLES))
    notices = [*population_notices(population, native)]
    for place, name in enumerate(conventions):
        notices += replicate_notices(done[DRAWS], place, name, [*native.parts])
    notices += bootstrap_notices(bootstrap, native, options)
    return Simulation(
        options=options,
        conventions=conventions,
        formulas={part: str(formula) for part, formula in native.result.formulas.items()},
        truth_statement=truth_statement(native, options.truth),
        simulated_records=records.simulated,
        yearly=yearly,
        overall=overall,
        bootstrap=bootstrap,
        models=tables.model_table(done[DRAWS], witness.names, [*native.parts]),
        comparisons=comparison_table(done[WITNESSED]) if WITNESSED in done else None,
        notices=tuple(notices),
    )


def design_experiment(
    records: Records,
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
    return Experiment(
        Population.of(records, native, analysis.method),
        tuple(Analysis(parts, method) for method in conventions.values()),
        separated_levels(native.result.parts.values()),
        options.seed,
        options.truth == REALISED,
    )


@dataclass(frozen=True, eq=False)
class _Work:
    """The replicates of one kind: how many are wanted, and the batches that are finished."""

    count: int
    checkpoint: Checkpoint
    batches: list[Batch]

    @property
    def left(self) -> list[int]:
        return missing(self.batches, self.count)


def _carry_out(
    witness: Witness, options: SimulationOptions, folder: Path | None, progress: Progress
) -> dict[str, Batch]:
    """The replicates of each kind that was asked for, run only if no checkpoint has them."""
    key = fingerprint(witness.experiment)
    wanted = [(DRAWS, options.replicates, key), (RESAMPLES, options.resamples, key)]
    wanted.append(
        (WITNESSED, options.r_replicates, fingerprint(key, witness.names, witness.tolerances))
    )
    work = {
        kind: _Work(count, saved := Checkpoint(folder, kind, key), saved.load())
        for kind, count, key in wanted
        if count
    }
    total = sum(own.count for own in work.values())
    done = total - sum(len(own.left) for own in work.values())
    progress(done, total)
    with contextlib.ExitStack() as stack:
        executor = stack.enter_context(open_executor(options.jobs, options.scheduler))
        for kind, own in work.items():
            if kind == WITNESSED and options.scheduler is not None:  # R is on this machine.
                executor = stack.enter_context(open_executor(options.jobs))
            for _, batch in _started(executor, kind, own, witness):
                own.batches.append(batch)
                # An engine that did not run gets another chance when the run is resumed.
                if "complete" not in batch or batch["complete"].all():
                    own.checkpoint.save(batch)
                done += len(batch["replicate"])
                progress(done, total)
    return {kind: gathered(own.batches, own.count) for kind, own in work.items()}


def _started(
    executor: Executor, kind: str, work: _Work, witness: Witness
) -> Iterator[tuple[int, Batch]]:
    left = work.left
    if kind == WITNESSED:
        return executor.run(run_witness, left, witness)
    size = min(max(work.count // _BATCHES, _SMALLEST_BATCH), _LARGEST_BATCH)
    tasks = [(kind, left[start : start + size]) for start in range(0, len(left), size)]
    return executor.run(run_batch, tasks, witness.experiment)
