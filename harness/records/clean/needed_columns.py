"""Which columns of its data a study needs, and which of those must be read as text."""

from harness.records.read.header import Request
from harness.study.factors import Clock, Grouped, Plain, expressions_of
from harness.study.study import Study
from harness.study.syntax.expression import Constant, Expression, Name, Operation, columns_of, walk
from harness.study.syntax.formula import STUDY_EFFORT

EFFORT = "effort"


def request_of(study: Study) -> Request:
    """Even a factor that neither part uses must have its columns, so that a misspelling is seen."""
    data, vessels = study.data, study.data.vessels
    identifiers = [*data.record, *([vessels.column] if vessels else [])]
    ranking = (vessels.catch, vessels.effort) if vessels else ()
    given = (data.year, data.catch, data.effort, data.where, data.catch_where, data.length)
    of_data = [*filter(None, (*given, data.period, data.weights, *ranking)), *identifiers]
    factors = study.factors.values()
    of_factors = [each for factor in factors for each in expressions_of(factor)]
    labelled = [each.column for each in factors if isinstance(each, Plain | Grouped | Clock)]
    as_text = {each.root.name for each in (*identifiers, *labelled) if isinstance(each.root, Name)}
    as_text.update(name for each in (*of_data, *of_factors) for name in _compared_with_text(each))
    effort_is_alias = data.effort.columns and not any(EFFORT in each.columns for each in of_data)
    return Request(
        expressions=(*of_data, *of_factors),
        as_text=frozenset(as_text),
        optional=frozenset([STUDY_EFFORT, *([EFFORT] if effort_is_alias else [])]),
        reading=data.reading,
    )


def _compared_with_text(expression: Expression) -> list[str]:
    return [
        name
        for node in walk(expression.root)
        if isinstance(node, Operation)
        if any(isinstance(side, Constant) and isinstance(side.value, str) for side in node.operands)
        for name in columns_of(node)
    ]
