"""Which columns of its data a study needs, and which of them as they are spelt."""

from harness.records.read.header import Request
from harness.study.factors import Clock, Grouped, Plain, expressions_of
from harness.study.study import Study
from harness.study.syntax.expression import Constant, Expression, Name, Operation, columns_of, walk
from harness.study.syntax.formula import STUDY_EFFORT

EFFORT = "effort"


def request_of(study: Study) -> Request:
    """A factor that no part uses must still have its columns: a misspelling is worth knowing."""
    data, vessels = study.data, study.data.vessels
    identifiers = [*data.record, *([vessels.column] if vessels else [])]
    ranking = (vessels.catch, vessels.effort) if vessels else ()
    given = (
        data.year,
        data.catch,
        data.effort,
        data.where,
        data.catch_where,
        data.length,
        *ranking,
    )
    of_data = [*(expression for expression in given if expression), *identifiers]
    of_factors = [each for factor in study.factors.values() for each in expressions_of(factor)]
    labelled = [d.column for d in study.factors.values() if isinstance(d, Plain | Grouped | Clock)]
    as_text = {e.root.name for e in (*identifiers, *labelled) if isinstance(e.root, Name)}
    as_text.update(name for each in (*of_data, *of_factors) for name in _compared_with_text(each))
    is_aliased = data.effort.columns and not any(EFFORT in each.columns for each in of_data)
    return Request(
        expressions=(*of_data, *of_factors),
        as_text=frozenset(as_text),
        optional=frozenset([STUDY_EFFORT, *([EFFORT] if is_aliased else [])]),
        reading=data.reading,
    )


def _compared_with_text(expression: Expression) -> list[str]:
    return [
        name
        for node in walk(expression.root)
        if isinstance(node, Operation)
        and any(
            isinstance(side, Constant) and isinstance(side.value, str) for side in node.operands
        )
        for name in columns_of(node)
    ]
