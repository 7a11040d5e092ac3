"""Run the reference engines of several studies side by side."""

import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from typing import TypeVar

from harness.engines.r.cleaning import NOT_ASKED, Cleaning, NoCleaning, clean_in_r
from harness.engines.r.gradient import R_GRADIENT, Check
from harness.engines.r.pool import stop_workers
from harness.engines.r.request import RInput
from harness.engines.r.size import why_too_large
from harness.engines.run import ENGINES, R_ENGINES, require_engine, run_check, run_engine
from harness.errors import InputError
from harness.executors import open_executor, require_jobs
from harness.index.results import NATIVE, EngineFailure, EngineResult
from harness.progress import say, stage
from harness.records.cleaned import Records
from harness.study.analysis import Analysis
from harness.workflow.options import Options
from harness.workflow.prepare import Prepared

References = dict[str, EngineResult | EngineFailure]
Given = RInput | Check | EngineFailure | None
Task = tuple[str, Records, Analysis, Options, Given]
TimedResult = tuple[EngineResult | EngineFailure, float]
T = TypeVar("T")
R = TypeVar("R")
_SLOW = (
    "statsmodels can take many minutes on a model of this size, and has no time limit. With R and "
    "the engine lme4, a quicker check by R's gradient takes its place."
)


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


def _sides(
    study: Prepared, native: EngineResult, cleaning: Cleaning | NoCleaning
) -> dict[str, Given]:
    """Each side that is to run, with what R is given for it."""
    options, analysis = study.options, study.study.analysis
    sides: dict[str, Given] = dict.fromkeys(reference_engines(options))
    in_r = tuple(name for name in sides if name in R_ENGINES)
    reason = why_too_large(study.records, analysis, native, options.timeout) if sides else ""
    failure = cleaning.reason if isinstance(cleaning, NoCleaning) and cleaning.failed else ""
    if failure or not in_r:
        if reason and "statsmodels" in sides:
            say(f"{study.study.name}: {_SLOW}", urgent=True)
        return sides | {name: EngineFailure(name, failure) for name in in_r}
    given = cleaning.made if isinstance(cleaning, Cleaning) else RInput.of(study.records, analysis)
    if reason:
        # statsmodels is as dense as R, and has no time limit to stop it.
        return {R_GRADIENT: Check(given, native, tuple(sides), reason)}
    if options.tables_only or options.r_defaults:
        return sides | dict.fromkeys(in_r, given)
    # The diagnostics take several fits, so a second engine gives them only if the first cannot.
    return sides | {name: given.asking(diagnostics=name == in_r[0] or "fallback") for name in in_r}


def run_references(
    studies: Sequence[Prepared],
    natives: Sequence[EngineResult],
    cleanings: Sequence[Cleaning | NoCleaning],
    jobs: int,
    scheduler: str | None,
) -> Iterator[tuple[int, References]]:
    """Yield each study's position in `studies` and its engines' results, once all are in."""
    wanted = [_sides(*each) for each in zip(studies, natives, cleanings, strict=True)]
    places = [place for place, engines in enumerate(wanted) for _ in engines]
    tasks = [
        (engine, study.records, study.study.analysis, study.options, given)
        for study, engines in zip(studies, wanted, strict=True)
        for engine, given in engines.items()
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
    tight, timeout = not options.r_defaults, options.timeout
    if isinstance(given, Check):
        result = run_check(records, analysis, given, timeout=timeout)
    else:
        result = run_engine(engine, records, analysis, timeout=timeout, tight=tight, given=given)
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
