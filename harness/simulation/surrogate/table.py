"""Simulated raw records that stand in for a paper's own, which are not public.

A surrogate follows the printed yearly N, level frequencies, share positive and index. It exists so
that the engines can be compared on the paper's design. It never reproduces the paper: the index
was put into it.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from harness.errors import InputError
from harness.models.arrays import Floats
from harness.published.transcription.load import load_paper
from harness.published.transcription.toml_file import within
from harness.records.values.evaluate import truth, value
from harness.simulation.surrogate.assumptions import assumptions_of, column_of, summed_columns
from harness.simulation.surrogate.catch import CatchModel
from harness.simulation.surrogate.design import (
    Columns,
    Pool,
    records_without_catch,
    rows_of,
    stack_rows,
    take_rows,
)
from harness.simulation.surrogate.fleet import catch_multipliers, draw_fleet
from harness.simulation.surrogate.targets import targets_of
from harness.study.data import VesselFilter
from harness.study.study import Study


def surrogate_table(study: Study, seed: int | None = None) -> pd.DataFrame:
    """The raw columns that the study reads, with rows that its filters must leave out.

    `seed` replaces that of `[surrogate]`, which is 1 by default. The table does not depend on the
    study's formulas or method, so a rerun of the selection sees the same records.
    """
    if seed is not None and seed < 0:
        raise InputError(f"A seed must be a whole number from 0 up, not {seed}.")
    with within(study.path or study.name):
        assumed = assumptions_of(study)
        if study.published is None or study.published.paper is None:
            raise InputError("a surrogate follows a paper. Name its series under [published].")
        paper = load_paper(study.published.paper)
        targets = targets_of(paper, paper.get_series(study.published.series), assumed)
        columns = _columns(Pool(study, assumed, targets, assumed.seed if seed is None else seed))
    order = np.argsort(columns[column_of(study.data.year)], kind="stable")
    return pd.DataFrame(take_rows(columns, order))


def _columns(pool: Pool) -> Columns:
    if pool.study.data.vessels:
        kept = _fleet_records(pool, pool.study.data.vessels)
    else:
        kept = pool.kept_rows(np.repeat(pool.targets.years, pool.targets.n))
        kept |= _split(pool, _catch(pool, kept))
    excluded = pool.excluded_rows()
    # Excluded rows borrow a kept row's catch and vessel, so that letting one through would show.
    borrowed = take_rows(kept, pool.rng.integers(_size(kept), size=_size(excluded)))
    columns = stack_rows(kept, borrowed | excluded)
    columns = take_rows(columns, pool.rng.permutation(_size(columns)))
    return _by_fish(pool, columns) if pool.study.data.record else columns


def _catch(pool: Pool, kept: Columns) -> Floats:
    design = records_without_catch(pool.study, kept)
    if len(design.years) < len(pool.targets.years):
        raise InputError("the chosen vessels miss a year. Raise [surrogate] vessels.")
    targets = replace(pool.targets, n=np.bincount(design.year.codes))
    return CatchModel(design, targets, pool.assumed, pool.rng).draw()


def _split(pool: Pool, catch: Floats) -> Columns:
    """Share each catch among the columns that add up to it."""
    names = summed_columns(pool.study.data.catch)
    shares = pool.rng.dirichlet(np.ones(len(names)), len(catch))
    return dict(zip(names, pool.rng.multinomial(catch.astype(int), shares).T, strict=True))


def _fleet_records(pool: Pool, rule: VesselFilter) -> Columns:
    """Every vessel's trips. The chosen vessels follow the paper, and the rest copy them."""
    study, targets, rng = pool.study, pool.targets, pool.rng
    fleet = draw_fleet(rule, pool.assumed.vessels, targets.years, targets.n, rng)
    columns = {column_of(rule.column): fleet.names} | pool.kept_rows(fleet.year)
    followed = _catch(pool, take_rows(columns, fleet.chosen))
    catch = rng.choice(followed, len(fleet.year))
    catch[fleet.chosen] = followed
    catches = _split(pool, catch)
    if rule.top_share:
        ranking = rule.catch or study.data.catch
        for name in summed_columns(ranking):
            catches.setdefault(name, rng.choice(followed, len(catch)).astype(int))
        rows = rows_of(study, columns | catches)
        cpue = value(ranking, rows) / value(rule.effort or study.data.effort, rows)
        multipliers = catch_multipliers(fleet, cpue, rng)
        catches = {name: (values * multipliers).astype(int) for name, values in catches.items()}
    return columns | catches


def _by_fish(pool: Pool, records: Columns) -> Columns:
    """A row for each fish, and one for a record with none. Some fish fail `catch_where`."""
    data, rng, size = pool.study.data, pool.rng, _size(records)
    names = summed_columns(data.catch)
    counted = np.column_stack([records[name] for name in names])
    uncounted = rng.geometric(0.5, size) * (rng.random(size) < pool.assumed.uncounted_percent / 100)
    uncounted *= data.catch_where is not None
    empty = counted.sum(axis=1) + uncounted == 0
    # One column for each kind of row: a counted fish of each catch column, another fish, no fish.
    rows = np.column_stack([counted, uncounted, empty])
    record, kind = np.divmod(np.repeat(np.arange(rows.size), rows.ravel()), rows.shape[1])
    is_counted, is_other = kind < len(names), kind == len(names)
    columns = {column_of(each): record + 1 for each in data.record} | take_rows(records, record)
    for place, name in enumerate(names):
        columns[name] = ((kind == place) | (is_other & (place == 0))).astype(int)
    if data.catch_where:
        passes, measured = truth(data.catch_where, pool.rows) == 1, data.catch_where.columns
        for among, fish, verb in ((passes, is_counted, "passes"), (~passes, is_other, "fails")):
            drawn = pool.draw(among, int(fish.sum()), f"that {verb} catch_where", measured)
            for name, values in drawn.items():
                columns[name][fish] = values
        for name in measured:
            columns[name] = np.where(is_counted | is_other, columns[name], np.nan)
    return columns


def _size(columns: Columns) -> int:
    return len(next(iter(columns.values())))
