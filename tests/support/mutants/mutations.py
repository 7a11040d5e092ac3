"""Every small change that a few rules can make to a source file, found from its syntax tree.

mutmut and cosmic-ray score a test suite, in place or under pytest. Here the judge is the product,
a mutant counts only if an output changes, and R has to stay warm, so little of them would be used.
"""

import ast
import copy
from dataclasses import dataclass

#: The source files of each stage, by how their paths under `harness/` start. The first match wins.
#: The comparison and the reference engines are the judge, and are in no stage.
STAGES = {
    "study": ("study/",),
    "reading": ("records/read/", "decoding.py"),
    "values": ("records/values/", "records/fields.py"),
    "cleaning": ("records/clean", "records/timeline.py"),
    "models": ("models/",),
    "diagnostics": tuple(
        f"index/diagnostics/{name}.py" for name in ("type3", "influence", "steps")
    ),
    "tables": ("index/tabulate.py", "report/run.py"),
    "index": ("index/",),
    "exports": ("report/exports.py", "report/months.py"),
    "writers": ("report/write.py", "report/render/csv_files.py"),
}
_PAIRS = [
    *((ast.Add, ast.Sub), (ast.Mult, ast.Div), (ast.FloorDiv, ast.Mod), (ast.BitAnd, ast.BitOr)),
    *((ast.And, ast.Or), (ast.Eq, ast.NotEq), (ast.Is, ast.IsNot), (ast.In, ast.NotIn)),
    *((ast.Lt, ast.LtE), (ast.Gt, ast.GtE)),
]
_OPERATORS = dict(_PAIRS) | {second: first for first, second in _PAIRS} | {ast.Pow: ast.Mult}
_NAMES = [("min", "max"), ("minimum", "maximum"), ("any", "all"), ("sum", "mean"), ("exp", "log")]
_OPPOSITES = dict(_NAMES) | {second: first for first, second in _NAMES}
#: A change in one of these could alter only a message, a type or a docstring.
_SKIPPED = (ast.Raise, ast.Assert, ast.Import, ast.ImportFrom)
_NOT_RUN = ("annotation", "returns", "decorator_list")


@dataclass(frozen=True)
class Mutation:
    """`route` leads from the module to the changed node. `runs_at` is the line of its statement."""

    file: str
    line: int
    runs_at: int
    route: tuple
    before: str
    after: ast.AST

    def __str__(self):
        after = ast.unparse(self.after)
        return f"harness/{self.file}:{self.line}: {self.before[:150]}  ->  {after[:150]}"

    def applied(self, source):
        """The syntax tree of the file with this one change."""
        tree = parent = ast.parse(source)
        *down, (field, place) = self.route
        for name, number in down:
            parent = getattr(parent, name) if number is None else getattr(parent, name)[number]
        if place is None:
            setattr(parent, field, self.after)
        else:
            getattr(parent, field)[place] = self.after
        return ast.fix_missing_locations(tree)


def stage_of(file):
    return next((stage for stage, starts in STAGES.items() if file.startswith(starts)), None)


def mutations_in(file, source):
    for node, route, statement, words in _walk(ast.parse(source), (), None, ()):
        is_condition = route[-1][0] in ("test", "ifs")
        for after in _changes(node, words, is_condition):
            yield Mutation(file, node.lineno, statement.lineno, route, ast.unparse(node), after)


def _walk(parent, route, statement, words):
    """Each node, with its route, its statement, and the one-word strings of its function."""
    for field, value in ast.iter_fields(parent):
        children = enumerate(value) if isinstance(value, list) else [(None, value)]
        for place, node in children if field not in _NOT_RUN else ():
            if not isinstance(node, ast.AST) or isinstance(node, _SKIPPED):
                continue
            here, own = (*route, (field, place)), node if isinstance(node, ast.stmt) else statement
            near = _words(node) if not route or isinstance(node, ast.FunctionDef) else words
            if isinstance(node, ast.expr | ast.stmt):
                yield node, here, own, near
            yield from _walk(node, here, own, near)


def _words(scope):
    texts = (node.value for node in ast.walk(scope) if isinstance(node, ast.Constant))
    return sorted({text for text in texts if isinstance(text, str) and text.isidentifier()})


def _with(node, **fields):
    changed = copy.copy(node)
    vars(changed).update(fields)
    return changed


def _changes(node, words, is_condition):
    if is_condition:
        yield ast.UnaryOp(ast.Not(), node)
    match node:
        case ast.BinOp(op=op) | ast.BoolOp(op=op) | ast.AugAssign(op=op) if type(op) in _OPERATORS:
            yield _with(node, op=_OPERATORS[type(op)]())
        case ast.Compare(ops=[first, *rest]):
            yield _with(node, ops=[_OPERATORS[type(first)](), *rest])
        case ast.UnaryOp(operand=operand):
            yield operand
        case ast.Constant(value=bool(value)):
            yield ast.Constant(not value)
        case ast.Constant(value=int(value)):
            yield ast.Constant(value + 1)
        case ast.Constant(value=float(value)):
            yield ast.Constant(2 * value or 1.0)
        case ast.Constant(value=str(value)) if value in words and len(words) > 1:
            yield ast.Constant(words[words.index(value) - 1])
        case ast.Name(id=name, ctx=ast.Load()) if name in ("min", "max", "any", "all"):
            yield _with(node, id=_OPPOSITES[name])
        case ast.Attribute(attr=name, ctx=ast.Load()) if name in _OPPOSITES:
            yield _with(node, attr=_OPPOSITES[name])
        case ast.Call(args=[first, second, *rest]):
            yield _with(node, args=[second, first, *rest])
        case ast.Tuple(elts=[first, second, *rest]) | ast.List(elts=[first, second, *rest]):
            yield _with(node, elts=[second, first, *rest])
        case ast.Expr(value=ast.Call()):
            yield ast.Pass()
    if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Sub | ast.Div):
        yield _with(node, left=node.right, right=node.left)
    if isinstance(node, ast.AugAssign):
        yield ast.Pass()
