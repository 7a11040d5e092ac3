"""Turn prepared studies into runs: the native fit alone, or with its comparison."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from harness.index.fits import Fits
from harness.index.sensitivity.runs import sensitivity_of
from harness.index.standardize import Standardization, standardize_in_full
from harness.progress import stage
from harness.records.clean.confidential import Confidential
from harness.report.run import Run
from harness.screen.run import Screen, screen
from harness.screen.suspicion import Evidence
from harness.workflow.forecasts import Further, forecast
from harness.workflow.masks import screened_under
from harness.workflow.prepare import Prepared
from harness.workflow.storage.provenance import with_provenance


def fitted(prepared: Prepared, further: Further | None = None) -> Run:
    """The native standardization, with its provenance. `further` work joins its forecast."""
    return with_provenance(prepared, _native_run(prepared, further))


def _native_run(prepared: Prepared, further: Further | None = None) -> Run:
    study, records = prepared.study, prepared.records
    with stage(study.name):
        forecast(prepared, fits := Fits(records), further)
        native = standardize_in_full(records, study.analysis, fits)
    run = Run(study, records, native, {}, None, {}, masked=prepared.options.mask)
    run = replace(run, screen=_screened(prepared, native))
    if not prepared.options.sensitivity:
        return run
    return replace(
        run, sensitivity=sensitivity_of(records, study.analysis, native, study.data.area)
    )


@stage("screening the records")
def _screened(prepared: Prepared, native: Standardization) -> Screen | None:
    study, source, mask = prepared.study, prepared.take_source(), prepared.options.mask
    if source is None or prepared.reload is None:
        return None
    evidence = Evidence(study, prepared.records, source, native.result.formulas)
    found = screen(evidence, native.index["index"], prepared.reload)
    return screened_under(found, Confidential(study, mask, source.rows)) if mask else found


def ready_to_verify(prepared: Prepared) -> Run:
    """Refuse bad options or published tables, then fit natively. `verified` adds the provenance."""
    from harness.parity.compare import check_published
    from harness.workflow.references import reference_engines

    reference_engines(prepared.options)
    check_published(prepared.study, prepared.records)
    return _native_run(prepared)


def verified(
    studies: Sequence[tuple[Prepared, Run]],
    jobs: int,
    scheduler: str | None = None,
) -> Iterator[tuple[int, Run]]:
    """Yield each study's position in `studies` and its compared run, as each one finishes."""
    from harness.parity.compare import compare
    from harness.simulation.surrogate.cv_ratios import cv_ratios
    from harness.workflow.references import run_cleanings, run_references

    inputs = [prepared for prepared, _ in studies]
    cleanings = run_cleanings(inputs, jobs)
    natives = [run.native.result for _, run in studies]
    for place, references in run_references(inputs, natives, cleanings, jobs, scheduler):
        prepared, run = studies[place]
        tight, timeout = not prepared.options.r_defaults, prepared.options.timeout
        with stage("comparing the engines"):
            comparison = compare(
                run.study,
                run.records,
                run.native,
                references,
                cleanings[place],
                tight=tight,
                timeout=timeout,
            )
        run = replace(run, references=references, comparison=comparison)
        printed = comparison.published
        if run.records.is_surrogate and printed is not None and "cv" in printed:
            ratios = cv_ratios(run.records, run.native, run.study.analysis, printed)
            run = replace(run, cv_ratios=ratios)
        yield place, with_provenance(prepared, run)
