"""Time the native engine beside the others, all on one core: `python benchmarks/run.py`.

It prints Markdown tables, and fails if the engines' answers differ. A missed target is shown,
and is no failure.
"""

import os

os.environ |= dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"), "1")
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # An installed package has its bytecode.

import argparse
import json
import platform
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import pandas as pd
from shapes import EVERGLADES, LOGBOOK, SHAPES, TEXAS, Shape
from timing import best_of, use_one_core, whole_process

from harness.bundled import R_SCRIPTS
from harness.engines.r.request import r_request, write_r_records
from harness.engines.run import run_engine
from harness.index.fits import fit_part
from harness.index.parts import FixedModel, part_cells
from harness.index.results import EngineFailure
from harness.index.standardize import standardize_records
from harness.index.tabulate import tabulate
from harness.records.clean.load import load_records
from harness.study.load import load_study
from harness.study.model import PARTS

#: R runs at its default settings here, its quickest, and stops about this far from the optimum.
#: `verify` is the place for close comparison.
_SAME_FIT_IN_SES, _SAME_INDEX = 0.1, 0.01

Row = list[str]


def seconds(value: float | None, limit: float = 0) -> str:
    if value is None:
        return f"over {limit:g} s"
    return f"{value * 1000:.3g} ms" if value < 0.9995 else f"{value:.3g} s"


def ratio(times: list[float | None], native: float, limit: float) -> str:
    finished = [time for time in times if time is not None]
    return f"{min(finished) / native:.0f}" if finished else f"over {limit / native:.0f}"


def r_glmm(
    data: Path, shape: Shape, package: str, rows: str, native: pd.DataFrame, limit: float
) -> float | None:
    command = [
        "Rscript",
        str(Path(__file__).with_name("glmm.R")),
        str(data),
        shape.formula,
        package,
        rows,
    ]
    try:
        done = subprocess.run(command, capture_output=True, check=True, timeout=limit + 5)
    except subprocess.TimeoutExpired:
        return None
    reply = json.loads(done.stdout)
    theirs = pd.DataFrame(reply).set_index("term").loc[native["term"].str.replace("=", "")]
    for column in ("estimate", "se"):
        gap = abs((theirs[column].to_numpy() - native[column]) / native["se"]).max(skipna=False)
        if not gap < _SAME_FIT_IN_SES:
            raise SystemExit(f"{package} on {shape.name} {rows}: {column} is {gap:.2g} SE off")
    return reply["seconds"]


def one_glmm(folder: Path, limit: float) -> Iterator[Row]:
    yield ["shape", "rows", "native", "glmmTMB", "glmmTMB, sparse X", "lme4", "times faster"]
    for shape in SHAPES:
        study = load_study(shape.study(folder, "given"))
        records, formula, method = (
            load_records(study),
            study.analysis.part("binomial").formula,
            study.analysis.method,
        )
        cells = part_cells(records, PARTS["binomial"], formula.variables)

        def on_cells(cells=cells, formula=formula, method=method):
            return FixedModel(cells, PARTS["binomial"], formula, method).with_random(formula.random)

        on_records = partial(fit_part, records, PARTS["binomial"], formula, method)
        for rows, count, fit in (
            ("cells", len(cells), on_cells),
            ("records", len(records), on_records),
        ):
            native, model = best_of(fit)
            table = tabulate(model, method).coefficients
            times = [
                r_glmm(study.data.path, shape, package, rows, table, limit)
                for package in ("glmmTMB", "glmmTMB-sparse", "lme4")
            ]
            shown = [seconds(time, limit) for time in (native, *times)]
            yield [shape.name, f"{count:,} {rows}", *shown, ratio(times, native, limit)]


def reference(engine: str, study_path: Path, limit: float) -> float | None:
    """Seconds for a whole standardization in a worker that is already running."""
    study = load_study(study_path)
    records = load_records(study)
    warm_up = load_study(
        Shape("tiny", 300, 3, {"area": 3}, ("area",), "area", 0).study(study_path.parent, "given")
    )
    run_engine(engine, load_records(warm_up), warm_up.analysis, tight=False)
    # Once only: R keeps its last selection, so a second run would skip that step.
    time, result = best_of(
        partial(run_engine, engine, records, study.analysis, timeout=limit, tight=False), turns=1
    )
    if isinstance(result, EngineFailure):
        if time < limit:
            raise SystemExit(f"{engine} on {study_path.stem}: {result.cause}")
        return None
    check_index(engine, study_path, result.index)
    return time


def check_index(who: str, study_path: Path, theirs: pd.DataFrame) -> None:
    study = load_study(study_path)
    ours = standardize_records(load_records(study), study.analysis).index
    gap = (theirs["index"] / ours["index"] - 1).abs().max(skipna=False)
    if not gap < _SAME_INDEX:
        raise SystemExit(f"{who} on {study_path.stem}: the index is off by {gap:.2g}")


def standardization(folder: Path, limit: float) -> Iterator[Row]:
    yield ["shape", "random terms", "native", "glmmTMB", "lme4", "statsmodels", "times faster"]
    for shape in SHAPES:
        for kind, engines in (
            ("selected", ("glmmtmb", "lme4")),
            ("fixed", ("glmmtmb", "lme4", "statsmodels")),
        ):
            path = shape.study(folder, kind)
            study = load_study(path)
            native, _ = best_of(partial(standardize_records, load_records(study), study.analysis))
            times = [reference(engine, path, limit) for engine in engines]
            shown = [seconds(time, limit) for time in (native, *times)] + [""] * (3 - len(times))
            searched = "searched" if kind == "selected" else "none"
            yield [shape.name, searched, *shown, ratio(times, native, limit)]


def processes(folder: Path, limit: float) -> Iterator[Row]:
    def fit(shape: Shape, kind: str):
        command = [sys.executable, "-m", "harness", "fit", shape.study(folder, kind)]
        return whole_process([*command, "--tables-only", "--out", folder / "out"])

    yield ["measure", "native", "against", "ratio", "peak memory"]
    study = load_study(TEXAS.study(folder, "selected"))
    records, files = (
        load_records(study),
        [folder / name for name in ("in.json", "in.csv", "out.json")],
    )
    files[0].write_text(json.dumps(r_request("glmmtmb", records, study.analysis, tight=False)))
    write_r_records(records, files[1])
    in_r = whole_process(["Rscript", R_SCRIPTS / "run.R", *files]).seconds
    check_index("Rscript", study.path, pd.DataFrame(json.loads(files[2].read_text())["index"]))
    ours = fit(TEXAS, "selected")
    faster = f"{in_r / ours.seconds:.1f} times faster"
    yield [
        "Texas, with selection",
        seconds(ours.seconds),
        f"Rscript, glmmTMB: {seconds(in_r)}",
        faster,
        f"{ours.megabytes:.0f} MB",
    ]

    large = EVERGLADES.larger(10)
    path, ours = large.study(folder, "selected"), fit(large, "selected")
    study, data = load_study(path), path.with_name(f"{large.name}.csv")
    reading = whole_process(
        [sys.executable, "-c", "import pandas, sys; pandas.read_csv(sys.argv[1])", data]
    ).seconds
    label = f"{large.records:,} Everglades records, with selection"
    yield [
        label,
        seconds(ours.seconds),
        f"pandas reading: {seconds(reading)}",
        f"{ours.seconds / reading:.1f} times as long",
        f"{ours.megabytes:.0f} MB",
    ]
    inside, _ = best_of(lambda: standardize_records(load_records(study), study.analysis))
    reading, _ = best_of(partial(pd.read_csv, data))
    yield [
        "the same, without start-up",
        seconds(inside),
        f"pandas reading: {seconds(reading)}",
        f"{inside / reading:.1f} times as long",
        "",
    ]

    small, ours = fit(LOGBOOK, "given").seconds, fit(LOGBOOK.larger(10, "vessel"), "given")
    yield [
        "200,000 logbook records, 1,470 vessels",
        seconds(ours.seconds),
        f"the logbook shape: {seconds(small)}",
        f"{ours.seconds / small:.1f} times as long",
        f"{ours.megabytes:.0f} MB",
    ]


SECTIONS = {"glmm": one_glmm, "standardization": standardization, "processes": processes}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=SECTIONS, help="run one table")
    parser.add_argument("--limit", type=float, default=60, help="seconds for each fit in R")
    arguments = parser.parse_args()
    use_one_core()
    print(f"Simulated records. {platform.machine()}, Python {platform.python_version()}.")
    with tempfile.TemporaryDirectory() as folder:
        for name in [arguments.only] if arguments.only else SECTIONS:
            print(f"\n{name}\n")
            for number, row in enumerate(SECTIONS[name](Path(folder), arguments.limit)):
                print("| " + " | ".join(row) + " |", flush=True)
                if number == 0:
                    print("|" + "---|" * len(row))


if __name__ == "__main__":
    main()
