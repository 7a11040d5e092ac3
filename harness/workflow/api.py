"""The functions that `harness` exports."""

import tempfile
from collections.abc import Iterable
from dataclasses import asdict
from pathlib import Path

import pandas as pd

from harness.report.display import shown
from harness.report.run import Run
from harness.report.write import write_figures
from harness.workflow.options import Options
from harness.workflow.prepare import DataSource, StudySource, prepare
from harness.workflow.result import AuditResult, Result
from harness.workflow.runs import fitted, ready_to_verify, verified
from harness.workflow.storage.folder import result_folder
from harness.workflow.storage.locks import check_free
from harness.workflow.storage.provenance import input_paths
from harness.workflow.storage.saving import save_audit, save_run


@shown()
def standardize(
    study: StudySource,
    data: DataSource = None,
    *,
    out: str | Path | None = None,
    tables_only: bool = False,
    reselect: bool = False,
    mask: Iterable[str] = (),
    include_records: bool = False,
    download: bool = False,
    sensitivity: bool = False,
) -> Result:
    """Fit a study natively. It needs no R.

    `study` is a `Study` or anything that `load_study` takes. `data`, a DataFrame or a path, stands
    in for the study's own file, and a folder is searched for it. Only `download` lets a study's
    pinned records be fetched. No result is written unless `out` names a folder. `tables_only`
    leaves out plots and HTML, and `include_records` adds the cleaned records. `reselect` selects
    from each part's candidates in place of its formula. `mask` names factors whose levels are
    hidden. `sensitivity` adds the sensitivity runs. Bad input raises `InputError`.

    >>> harness.standardize("study.toml", "sets.csv").formulas["positive"]
    'year + area'
    """
    check_free(out)
    flags = {"tables_only": tables_only, "reselect": reselect, "include_records": include_records}
    options = Options.of(flags | {"mask": mask, "sensitivity": sensitivity})
    return _saved(fitted(prepare(study, data, options, download)), "fit", out)


@shown()
def verify(
    study: StudySource,
    data: DataSource = None,
    *,
    engines: Iterable[str] | None = None,
    out: str | Path | None = None,
    tables_only: bool = False,
    reselect: bool = False,
    mask: Iterable[str] = (),
    include_records: bool = False,
    download: bool = False,
    sensitivity: bool = False,
    r_defaults: bool = False,
    timeout: float = Options.timeout,
    jobs: int = 1,
) -> Result:
    """Fit a study with each engine, and compare them with each other and any published table.

    An engine that cannot run raises nothing: it makes the verdict `not_run`. `engines` is some of
    native, lme4, glmmtmb and statsmodels; by default all. `r_defaults` leaves R's optimizers at
    their defaults, `timeout` limits each R engine in seconds, and `jobs` engines run side by side.
    The other arguments are those of `standardize`.

    >>> harness.verify("study.toml", engines=["statsmodels"]).verdict
    'agree'
    """
    tables_only = tables_only or out is None  # Only a folder holds the diagnostics.
    flags = {"tables_only": tables_only, "reselect": reselect, "include_records": include_records}
    chosen = {"mask": mask, "engines": engines, "r_defaults": r_defaults, "timeout": timeout}
    check_free(out)
    options = Options.of(flags | chosen | {"sensitivity": sensitivity})
    prepared = prepare(study, data, options, download)
    [(_, run)] = verified([(prepared, ready_to_verify(prepared))], jobs)
    return _saved(run, "verify", out)


@shown()
def audit(
    *papers: str | Path, out: str | Path | None = None, tables_only: bool = False
) -> AuditResult:
    """Recompute the arithmetic of transcribed papers, given by name or path; by default all.

    Nothing is written unless `out` names a folder. `tables_only` leaves out the HTML.

    >>> harness.audit("texas-gillnet-blacktip").verdict
    'explained'
    """
    from harness.published.audit.run import audit as audit_papers

    audited = audit_papers(*papers)
    if out is not None:
        with result_folder(Path(out), map(Path, audited.sources)) as folder:
            save_audit(audited, folder, Path(out), tables_only)
    return AuditResult(audited)


@shown()
def doctor() -> pd.DataFrame:
    """Try each engine on a tiny fit. The columns are engine, ok, detail and remedy.

    >>> harness.doctor().query("not ok")["remedy"].tolist()  # What to run, if anything is broken.
    []
    """
    from harness.engines.doctor import check_engines

    return pd.DataFrame(map(asdict, check_engines()))


def _saved(run: Run, command: str, out: str | Path | None) -> Result:
    if out is not None:
        with result_folder(Path(out), input_paths(run.provenance)) as folder:
            run = save_run(run, command, folder, Path(out))
    elif run.comparison is not None:
        # The result's tables are checked as the files are, so the verdict does not need `out`.
        with tempfile.TemporaryDirectory(prefix="cpue-parity-") as scratch:
            run = write_figures(run, Path(scratch), {})
    return Result(run)
