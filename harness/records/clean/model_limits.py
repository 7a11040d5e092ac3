"""Refusing a model whose dense matrices would be too large."""

from harness.errors import InputError
from harness.limits import MAX_CROSSED_LEVELS, MAX_MODEL_COLUMNS
from harness.models.design.variables import Factor
from harness.records.clean.coding import MEASUREMENT_REMEDY
from harness.records.clean.sizes import Block, coupling, fixed_block, random_block
from harness.records.cleaned import Records
from harness.study.method import Method
from harness.study.model import YEAR, Formula, Part, Term, term_label


def check_size(records: Records, part: Part, method: Method) -> None:
    """Candidates are held to the limits as if all were selected."""
    every = ((YEAR,), *part.keep, *part.candidates)
    if formula := part.formula:
        _check_columns(records, formula.fixed, method, f"[{part.name}] formula")
        _check_levels(records, part, formula.random)
        _check_coupling(records, part, formula, method)
    _check_columns(records, every, method, f"[{part.name}] candidates")
    for term in every[1:] if part.search_random and not part.formula else ():
        if len(term) == 1 and isinstance(records.variables[term[0]], Factor):
            _check_coupling(records, part, Formula(every, ((YEAR, *term),)), method)


def _check_columns(records: Records, terms: tuple[Term, ...], method: Method, place: str) -> None:
    """An interaction counts though it is eliminated, since each of its empty cells costs more."""
    block, why = fixed_block(records, terms), ""
    if block.eliminated and len(block.eliminated) == 1:
        why = f" besides those of {term_label(block.eliminated)}"
    else:
        block = Block(block.sizes)
    if block.n_dense > MAX_MODEL_COLUMNS:
        widest = max(block.dense, key=block.dense.__getitem__)
        raise InputError(
            f"{place}: the model would have {block.n_dense:,} columns{why}, and the limit is "
            f"{MAX_MODEL_COLUMNS:,}. {term_label(widest)} alone has {block.dense[widest]:,}: merge "
            f"its levels or make it a random term. {MEASUREMENT_REMEDY}"
        )
    if method.uncertainty == "jackknife" and block.size > MAX_MODEL_COLUMNS:
        raise InputError(
            f"{place}: the model would have {block.size:,} columns, and the limit for a jackknife "
            f'is {MAX_MODEL_COLUMNS:,}. Set [method] uncertainty = "delta" or "bootstrap".'
        )


def _check_coupling(records: Records, part: Part, formula: Formula, method: Method) -> None:
    block = fixed_block(records, formula.fixed)
    if block.size <= MAX_MODEL_COLUMNS or coupling(records, part, formula, method) is not None:
        return
    wide = term_label(block.eliminated or ())
    random = " + ".join(f"(1 | {term_label(term)})" for term in formula.random)
    key, remedy = "formula", f"Make {wide} a random term too, or leave out {random}."
    if not part.formula:
        key, remedy = "candidates", "Set random = false, or give a formula."
    raise InputError(
        f"[{part.name}] {key}: the model would have {block.size:,} columns. Beside {random}, whose "
        f"many levels cut across those of {wide}, the limit is {MAX_MODEL_COLUMNS:,}. {remedy}"
    )


def _check_levels(records: Records, part: Part, terms: tuple[Term, ...]) -> None:
    block = random_block(records, part, terms if len(terms) > 1 else ())
    if block.eliminated and block.n_dense > MAX_CROSSED_LEVELS:
        largest = max(block.dense, key=block.dense.__getitem__)
        raise InputError(
            f"[{part.name}] formula: the random terms have {block.n_dense:,} levels besides those "
            f"of (1 | {term_label(block.eliminated)}), and the limit is {MAX_CROSSED_LEVELS:,}. "
            f"(1 | {term_label(largest)}) alone has {block.dense[largest]:,}: merge its levels or "
            "leave it out."
        )
