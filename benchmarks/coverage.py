"""Measure both presets' coverage on the five papers' designs, for docs/explanation/coverage.md.

    python benchmarks/coverage.py [STUDY...] [--replicates N] [--jobs N] [--checkpoint DIR]

A study with no records of its own runs on its simulated surrogate. The tables are in Markdown.
"""

import argparse
import resource
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import pandas as pd

from harness.executors import available_cores
from harness.index.standardize import standardize_in_full
from harness.records.clean.load import load_records
from harness.simulation.coverage.options import SimulationOptions, named_conventions
from harness.simulation.coverage.outcome import Simulation
from harness.simulation.coverage.simulate import simulate
from harness.simulation.surrogate.table import surrogate_table
from harness.study.analysis import Analysis
from harness.study.load import load_study
from harness.study.method import PRESETS, Method
from harness.study.model import PARTS

DESIGNS = {
    "everglades-blacktip": "Everglades",
    "texas-gillnet-blacktip-all": "Texas",
    "observer-longline-blacktip-non-research": "Longline",
    "drift-gillnet-blacknose": "Drift gillnet",
    "logbook-large-coastal-lcs-all": "Logbook",
}
#: Each way in which `sas` differs from `likelihood` once the formulas are given.
INGREDIENTS = {
    "pseudo-likelihood, dispersion on cells": "estimator=pseudo,dispersion=estimated,"
    "binomial_rows=cells",
    "observed weights": "positive_weights=observed",
    "containment DF": "lo_df=containment",
    "correlated product": "product_variance=correlated",
    "z = 2": "interval_z=2",
}
CONVENTIONS = {
    "`likelihood`": "likelihood",
    **{f"+ {label}": f"likelihood,{text}" for label, text in INGREDIENTS.items()},
    "`sas`": "sas",
}


def cpu_seconds() -> float:
    """Of this process and of the workers that have ended."""
    usages = map(resource.getrusage, (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    return sum(usage.ru_utime + usage.ru_stime for usage in usages)


def measure(name: str, options: SimulationOptions, checkpoint: Path | None) -> Simulation:
    study, start = load_study(name), cpu_seconds()
    records = load_records(study, None if study.surrogate is None else surrogate_table(study))
    native = standardize_in_full(records, study.analysis)
    simulation = simulate(records, study.analysis, native, options, checkpoint=checkpoint)
    kind = "real" if study.surrogate is None else "simulated"
    print(f"{name}: {len(records):,} {kind} records, {cpu_seconds() - start:.0f} s of CPU")
    for part, formula in simulation.formulas.items():
        variances = native.result.parts[part].variances.to_numpy()
        print(f"  {part}: {formula};", ", ".join(f"{term} {v:.3g}" for term, v in variances))
    print(*(f"  {notice.message}" for notice in simulation.notices), sep="\n", flush=True)
    return simulation


def figures(simulation: Simulation, text: str) -> pd.Series:
    """A convention's overall row. It may go by the study's own name."""
    *_, method = named_conventions(Analysis(tuple(PARTS.values()), Method()), (text,)).values()
    [name] = (
        name
        for name, known in simulation.conventions.items()
        if replace(known, preset=method.preset) == method
    )
    row = simulation.overall.set_index("convention").loc[name].copy()
    by_year = simulation.yearly.loc[simulation.yearly["convention"] == name, "coverage"]
    row["worst"], row["best"] = by_year.min(), by_year.max()
    return row


def print_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    print()
    for row in (header, ["---"] * len(header), *rows):
        print(f"| {' | '.join(row)} |")


def percent(row: pd.Series, name: str, sign: str = "") -> str:
    return f"{100 * row[name]:{sign}.1f} ± {100 * row[f'{name}_mcse']:.1f}"


def print_presets(simulations: Mapping[str, Simulation]) -> None:
    header = ["design", "preset", "coverage %", "by year", "scaled %", "bias %", "true CV"]
    header += ["reported / true", "failed fits", "no interval %"]
    rows = (
        [
            *(design, f"`{preset}`", percent(row, "coverage")),
            f"{100 * row['worst']:.0f}-{100 * row['best']:.0f}",
            *(percent(row, "scaled_coverage"), percent(row, "bias", "+"), f"{row['true_cv']:.2f}"),
            f"{row['cv_ratio']:.2f} ± {row['cv_ratio_mcse']:.2f}",
            f"{row['failed_fits']:.0f}",
            f"{100 * row['no_interval'] / (row['replicates'] * row['years']):.1f}",
        ]
        for design, simulation in simulations.items()
        for preset in PRESETS
        for row in [figures(simulation, preset)]
    )
    print_table(header, rows)


def print_ingredients(simulations: Mapping[str, Simulation]) -> None:
    """Coverage in percent, and the reported over the true CV."""
    rows = []
    for label, text in CONVENTIONS.items():
        found = (figures(simulation, text) for simulation in simulations.values())
        rows.append([label, *(f"{100 * r['coverage']:.1f} ({r['cv_ratio']:.2f})" for r in found)])
    print_table(["convention", *simulations], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description="Coverage of the presets on the papers' designs.")
    parser.add_argument("studies", nargs="*", default=list(DESIGNS))
    parser.add_argument("--replicates", type=int, default=1000)
    parser.add_argument("--jobs", type=int, default=available_cores())
    parser.add_argument("--checkpoint", type=Path, help="a folder to resume from")
    given = parser.parse_args()
    options = SimulationOptions(
        given.replicates, jobs=given.jobs, conventions=tuple(CONVENTIONS.values()), resamples=0
    )
    simulations = {
        DESIGNS.get(name, Path(name).stem): measure(name, options, given.checkpoint)
        for name in given.studies
    }
    print_presets(simulations)
    print_ingredients(simulations)


if __name__ == "__main__":
    main()
