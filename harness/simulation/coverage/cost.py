"""What a simulation will cost."""

from dataclasses import replace

from harness.forecast import Cost, Work, cost_of, foretell
from harness.index.cost import fit_works, index_works
from harness.records.cleaned import Records
from harness.simulation.coverage.options import SimulationOptions, named_conventions
from harness.study.analysis import Analysis
from harness.study.method import FIT


def simulation_work(
    records: Records, analysis: Analysis, options: SimulationOptions, final: Analysis
) -> Work:
    """`final` is `analysis` with its final formulas. Conventions that fit alike share the fits."""
    methods = named_conventions(analysis, options.conventions).values()
    kinds = {method.seen_by(FIT, parts=final.parts) for method in methods}
    fits = cost_of(fit_works(records, analysis if options.reselect else final)) * len(kinds)
    cost = fits * (options.replicates + options.resamples)
    for method in methods:
        cost += cost_of(index_works(records, replace(final, method=method))) * options.replicates
    return _shared_out(f"{options.replicates:,} replicates", cost, options)


def foretell_jackknives(replicates: int, seconds: float, options: SimulationOptions) -> None:
    """Sizes do not show what a jackknife costs, so one replicate is timed at `seconds`."""
    what = f"the jackknives of {replicates:,} replicates"
    foretell([_shared_out(what, Cost(replicates * seconds), options)])


def _shared_out(what: str, cost: Cost, options: SimulationOptions) -> Work:
    """The memory is that of each job. A cluster's size is not known, so it has no forecast."""
    cost = Cost() if options.scheduler else cost * (1 / options.jobs)
    remedy = "ask for fewer --replicates, or raise --jobs"
    return Work(what, cost, remedy, is_search=options.reselect)
