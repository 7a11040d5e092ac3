"""The catch and effort of each row, checked."""

import numpy as np
import pandas as pd

from harness.errors import InputError
from harness.records.clean.coding import identities
from harness.records.read.columns import Flags, Floats, Indexes
from harness.records.values.evaluate import tree_of, truth, value
from harness.records.values.rows import Rows
from harness.study.data import DataSpec
from harness.study.names import quoted
from harness.study.syntax.expression import (
    Chain,
    Expression,
    Name,
    Node,
    Operation,
    columns_of,
    walk,
)

_ARITHMETIC = ("log", "sqrt", "abs", "negate", "^")


def amounts(expression: Expression, rows: Rows, *, blank_is_zero: bool = False) -> Floats:
    """A catch, an effort or a prior weight: finite and not negative, or else NaN."""
    root = tree_of(expression, rows)
    values = value(expression, rows, _count_columns(root) if blank_is_zero else ())
    whole = f"{expression.place} = {quoted(expression.text)}"
    checked = [(whole, values)]
    if not isinstance(root, Name) and _is_sum_or_product(root):
        # A missing-value code such as -9 can hide in a sum, or cancel in a product.
        checked += [(f"column {quoted(name)}", rows.numbers(name)) for name in columns_of(root)]
    for name, numbers in reversed(checked):
        if (numbers < 0).any() and (bad := (numbers < 0) & np.isfinite(numbers)).any():
            code = f"{numbers[bad][0]:g}"
            raise rows.error(
                bad,
                f"{name} is negative ({code}). Correct it, or if that stands for no value "
                f'add missing = ["{code}"] to [data]. If {code} is a real value of another column, '
                f'write missing = {{ column = "{code}" }} with this one\'s heading.',
            )
    if (bad := np.isinf(values)).any():
        raise rows.not_finite(bad, whole)
    return values


def _is_sum_or_product(root: Node) -> bool:
    return not any(
        isinstance(node, Operation) or (isinstance(node, Chain) and "-" in node.operators)
        for node in walk(root)
    )


def _count_columns(node: Node) -> tuple[str, ...]:
    """The columns in which a blank can mean that none was caught: the first of each product.

    In `number * mean_weight` a blank weight beside a real number is missing, not 0.
    """
    if isinstance(node, Name):
        return (node.name,)
    if isinstance(node, Chain) and node.operators[0] in "*/":
        return next(filter(None, map(_count_columns, node.operands)), ())
    if isinstance(node, Chain) or (isinstance(node, Operation) and node.operator in _ARITHMETIC):
        return tuple(name for operand in node.operands for name in _count_columns(operand))
    return ()


def zeroed_columns(data: DataSpec, rows: Rows) -> tuple[str, ...]:
    """The columns whose blanks a filter reads as 0, so that `catch < 100` keeps zero catches."""
    return _count_columns(tree_of(data.catch, rows)) if data.blank_catch == "zero" else ()


def catches(expression: Expression, blank_catch: str | None, rows: Rows) -> Floats:
    catch = amounts(expression, rows, blank_is_zero=blank_catch == "zero")
    if blank_catch is None and np.isnan(catch).any() and not (catch == 0).any():
        blank = np.isnan(catch) & ~np.isnan(amounts(expression, rows, blank_is_zero=True))
        if blank.any():
            raise rows.error(
                blank,
                "the catch is blank, and no row has a catch of 0. If a blank means that none was "
                'caught, set [data] blank_catch = "zero"; if it is unknown, "missing".',
            )
    return catch


def counted_catch(data: DataSpec, rows: Rows, record_of: Indexes) -> Floats:
    """What each row adds to the catch of its record: 0 if `catch_where` does not select it."""
    counts_rows = data.record or data.catch_where or data.catches
    if not (columns_of(tree_of(data.catch, rows)) or counts_rows):
        raise InputError(
            f"[data] catch = {quoted(data.catch)} names no column of {rows.sheet.name}. "
            "Name the column that holds the catch."
        )
    # A table of catches has no zeros, so that is no sign that its blanks stand for them.
    catch = catches(data.catch, data.blank_catch or ("missing" if data.catches else None), rows)
    if data.catch_where is None and data.catch_once is None:
        return catch
    selected = truth(data.catch_where, rows) if data.catch_where else np.ones(len(rows))
    if data.catch_once is not None:
        catch = _once(catch, data.catch_once, rows, selected == 1, record_of)
    undecided = np.isnan(selected) & (catch > 0)
    if undecided.any():
        rows.warn(
            "catch_where_undecided",
            f"catch_where cannot be decided in {undecided.sum():,} of the rows with a catch, for a "
            f"missing value. They stay with a catch of 0, and so lose "
            f"{catch[undecided].sum() / np.nansum(catch):.1%} of the total.",
            "To count them, add `or missing(column)` to catch_where.",
        )
    return np.where((selected == 1) | (np.isnan(selected) & np.isnan(catch)), catch, 0.0)


def _once(
    catch: Floats, within: tuple[Expression, ...], rows: Rows, selected: Flags, record_of: Indexes
) -> Floats:
    """The catch, with 0 in each selected row that repeats the total of an earlier one."""
    groups = record_of
    for column in within:
        codes = identities(column, rows)
        groups = pd.factorize(groups * (codes.max() + 2) + codes + 1)[0]
    groups = np.where(selected, groups, -1 - np.arange(len(rows)))
    _, firsts, group_of = np.unique(groups, return_index=True, return_inverse=True)
    first = firsts[group_of]
    differs = (catch != catch[first]) & ~(np.isnan(catch) & np.isnan(catch[first]))
    if differs.any():
        raise rows.error(
            np.isin(np.arange(len(rows)), [first[differs.argmax()], differs.argmax()]),
            "[data] catch_once says that these rows repeat one total, but their catches differ. "
            'If each sex or category has its own, list those columns, as in catch_once = ["sex"].',
        )
    return np.where(first == np.arange(len(rows)), catch, 0.0)
