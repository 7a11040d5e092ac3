"""Run the reference engines of several studies side by side."""

import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed

from harness.engines.r.pool import stop_workers
from harness.engines.run import ENGINES, require_engine, run_engine
from harness.errors import InputError
from harness.executors import open_executor, require_jobs
from harness.index.results import NATIVE, EngineFailure, EngineResult
from harness.records.cleaned import Records
from harness.study.analysis import Analysis
from harness.workflow.options import Options
from harness.workflow.prepare import Prepared

References = dict[str, EngineResult | EngineFailure]
Task = tuple[str, Records, Analysis, Options]
TimedResult = tuple[EngineResult | EngineFailure, float]


def reference_engines(options: Options) -> tuple[str, ...]:
    """The engines asked for, in the usual order, without the native one, which always runs."""
    asked = [name.lower() for name in options.engines or ENGINES]
    for name in asked:
        require_engine(name)
    if not options.timeout > 0:
        raise InputError(f"The time limit must be above 0 seconds, not {options.timeout}.")
    return tuple(name for name in ENGINES if name in asked and name != NATIVE)


def run_references(
    studies: Sequence[Prepared],
    jobs: int,
    scheduler: str | None,
    progress: Callable[[str], None],
) -> Iterator[tuple[int, References]]:
    """Yield each study's position in `studies` and its engines' results, once all are in."""
    require_jobs(jobs)
    wanted = [reference_engines(study.options) for study in studies]
    places = [place for place, engines in enumerate(wanted) for _ in engines]
    tasks = [
        (engine, study.records, study.study.analysis, study.options)
        for study, engines in zip(studies, wanted, strict=True)
        for engine in engines
    ]
    found: list[References] = [{} for _ in studies]
    yield from ((place, {}) for place, engines in enumerate(wanted) if not engines)
    results = _on_threads(tasks, jobs) if scheduler is None else _on_cluster(tasks, scheduler)
    for number, (result, seconds) in results:
        place = places[number]
        found[place][result.engine] = result
        ending = "could not run" if isinstance(result, EngineFailure) else f"took {seconds:.1f} s"
        progress(f"{studies[place].study.name}: {result.engine} {ending}")
        if len(found[place]) == len(wanted[place]):
            yield place, {engine: found[place][engine] for engine in wanted[place]}


def _timed_run(task: Task) -> TimedResult:
    engine, records, analysis, options = task
    started = time.perf_counter()
    tight = not options.r_defaults
    result = run_engine(engine, records, analysis, timeout=options.timeout, tight=tight)
    return result, time.perf_counter() - started


def _on_threads(tasks: Sequence[Task], jobs: int) -> Iterator[tuple[int, TimedResult]]:
    """Threads are enough here: each one hands its task to an R process of its own, and waits."""
    with ThreadPoolExecutor(jobs) as pool:
        futures = {pool.submit(_timed_run, task): number for number, task in enumerate(tasks)}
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
