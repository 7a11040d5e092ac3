"""Run the reference engines of several studies side by side."""

import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from typing import TypeVar

from harness.engines.r.cleaning import NOT_ASKED, Cleaning, NoCleaning, clean_in_r
from harness.engines.r.pool import stop_workers
from harness.engines.r.request import RInput
from harness.engines.run import ENGINES, R_ENGINES, require_engine, run_engine
from harness.errors import InputError
from harness.executors import open_executor, require_jobs
from harness.index.results import NATIVE, EngineFailure, EngineResult
from harness.progress import say, stage
from harness.records.cleaned import Records
from harness.study.analysis import Analysis
from harness.workflow.options import Options
from harness.workflow.prepare import Prepared

References = dict[str, EngineResult | EngineFailure]
Task = tuple[str, Records, Analysis, Options, RInput | EngineFailure | None]
TimedResult = tuple[EngineResult | EngineFailure, float]
T = TypeVar("T")
R = TypeVar("R")


def reference_engines(options: Options) -> tuple[str, ...]:
    """The engines asked for, in the usual order, without the native one, which always runs."""
    asked = [name.lower() for name in options.engines or ENGINES]
    for name in asked:
        require_engine(name)
    if not options.timeout > 0:
        raise InputError(f"The time limit must be above 0 seconds, not {options.timeout}.")
    return tuple(name for name in ENGINES if name in asked and name != NATIVE)


@stage("waiting for R to clean the records")
def run_cleanings(studies: Sequence[Prepared], jobs: int) -> list[Cleaning | NoCleaning]:
    """R's own records for each study. They are made here, so that no raw data reach a cluster."""
    require_jobs(jobs)
    found = dict(_on_threads(_cleaning, studies, jobs))
    return [found[place] for place in range(len(studies))]


def _cleaning(study: Prepared) -> Cleaning | NoCleaning:
    if set(R_ENGINES).isdisjoint(reference_engines(study.options)):
        return NOT_ASKED
    return clean_in_r(study.raw, study.records, study.options.timeout)


def _r_input(
    engine: str, study: Prepared, cleaning: Cleaning | NoCleaning
) -> RInput | EngineFailure | None:
    """The diagnostics take several fits, so a second engine gives them only if the first cannot."""
    options = study.options
    if engine not in R_ENGINES:
        return None
    if isinstance(cleaning, NoCleaning) and cleaning.failed:
        return EngineFailure(engine, cleaning.reason)
    given = (
        cleaning.made
        if isinstance(cleaning, Cleaning)
        else RInput.of(study.records, study.study.analysis)
    )
    if options.tables_only or options.r_defaults:
        return given
    is_first = engine == next(name for name in reference_engines(options) if name in R_ENGINES)
    return given.asking(diagnostics=is_first or "fallback")


def run_references(
    studies: Sequence[Prepared],
    cleanings: Sequence[Cleaning | NoCleaning],
    jobs: int,
    scheduler: str | None,
) -> Iterator[tuple[int, References]]:
    """Yield each study's position in `studies` and its engines' results, once all are in."""
    wanted = [reference_engines(study.options) for study in studies]
    places = [place for place, engines in enumerate(wanted) for _ in engines]
    tasks = [
        (engine, study.records, study.study.analysis, study.options, _r_input(engine, study, own))
        for study, engines, own in zip(studies, wanted, cleanings, strict=True)
        for engine in engines
    ]
    found: list[References] = [{} for _ in studies]
    yield from ((place, {}) for place, engines in enumerate(wanted) if not engines)
    results = (
        _on_threads(_timed_run, tasks, jobs) if scheduler is None else _on_cluster(tasks, scheduler)
    )
    awaited = {number: task[0] for number, task in enumerate(tasks)}
    while awaited:
        with stage(f"waiting for {', '.join(dict.fromkeys(awaited.values()))}"):
            number, (result, seconds) = next(results)
        del awaited[number]
        place = places[number]
        found[place][result.engine] = result
        ending = "could not run" if isinstance(result, EngineFailure) else f"took {seconds:.1f} s"
        say(f"{studies[place].study.name}: {result.engine} {ending}")
        if len(found[place]) == len(wanted[place]):
            yield place, {engine: found[place][engine] for engine in wanted[place]}


def _timed_run(task: Task) -> TimedResult:
    engine, records, analysis, options, given = task
    if isinstance(given, EngineFailure):
        return given, 0.0
    started = time.perf_counter()
    tight = not options.r_defaults
    result = run_engine(
        engine, records, analysis, timeout=options.timeout, tight=tight, given=given
    )
    return result, time.perf_counter() - started


def _on_threads(work: Callable[[T], R], tasks: Sequence[T], jobs: int) -> Iterator[tuple[int, R]]:
    """Threads are enough here: each one hands its task to an R process of its own, and waits."""
    with ThreadPoolExecutor(jobs) as pool:
        futures = {pool.submit(work, task): number for number, task in enumerate(tasks)}
        try:
            for future in as_completed(futures):
                yield futures[future], future.result()
        finally:
            if not all(future.done() for future in futures):
                pool.shutdown(wait=False, cancel_futures=True)
                stop_workers()


def _on_cluster(tasks: Sequence[Task], scheduler: str) -> Iterator[tuple[int, TimedResult]]:
    with open_executor(scheduler=scheduler) as executor:
        yield from executor.run(_timed_run, tasks)
