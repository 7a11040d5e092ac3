"""Which stages and files had a witness in a run, worked out from what was in fact compared."""

from collections.abc import Iterator, Mapping, Sequence

from harness.engines.r.cleaning import Cleaning
from harness.engines.r.gradient import R_GRADIENT
from harness.engines.r.reply import RResult
from harness.engines.run import R_ENGINES
from harness.index.results import NATIVE, EngineResult
from harness.parity.comparison import Comparison, Witnessed
from harness.parity.tolerances import INDEX_KEYS
from harness.verdicts import NOT_COMPARABLE, NOT_RUN

READING, STUDY, CLEANING = "reading the data", "the study's settings and formulas", "the cleaning"
#: The tables of the parts whose figures the stages compare, with a quantity that shows they did.
_STAGED = {
    "coefficients.csv": "coefficient",
    "lsmeans.csv": "lsmean",
    "variances.csv": "sd",
    "selection.csv": "selection_deviance",
    "mixed_models.csv": "search_selected",
}
_NO_R = "Only lme4 and glmmtmb repeat this, and neither ran."


def list_witnesses(
    files: Sequence[str],
    seen: Mapping[str, Sequence[str]],
    engines: Mapping[str, EngineResult],
    comparison: Comparison,
) -> tuple[Witnessed, ...]:
    """`seen` has the engines whose own figures each file was read against."""
    covered = _covered(comparison, engines)
    listed = list(_first_stages(comparison))
    for file in sorted(files, key=lambda file: (file != "index.csv", "/" in file, file)):
        if file in seen:
            listed.append(Witnessed(file, tuple(seen[file])))
        elif needed := _needed(file, engines[NATIVE]):
            witnesses = tuple(name for name, own in covered.items() if own & needed.keys())
            absent = needed.keys() - set().union(*covered.values())
            # A part that is absent as a whole needs no word on its SEs.
            absent -= {(f"{quantity}_se", part) for quantity, part in absent}
            rest = [said for key, said in needed.items() if key in absent]
            lacking = f"No other engine gave all of: {', '.join(rest)}." if rest else ""
            listed.append(Witnessed(file, witnesses, lacking))
        else:
            listed.append(Witnessed(file, lacking=_why_unseen(file, engines, comparison)))
    return tuple(listed)


def _first_stages(comparison: Comparison) -> Iterator[Witnessed]:
    cleaning = comparison.cleaning
    if isinstance(cleaning, Cleaning):
        yield Witnessed(READING, () if cleaning.unread else ("R",), cleaning.unread)
        yield from (Witnessed(subject, ("R",)) for subject in (STUDY, CLEANING))
    else:
        yield from (Witnessed(each, lacking=cleaning.reason) for each in (READING, STUDY, CLEANING))


def _covered(
    comparison: Comparison, engines: Mapping[str, EngineResult]
) -> dict[str, set[tuple[str, str]]]:
    """For each engine, each quantity and part of which it gave every figure."""
    table = comparison.table
    columns = (table[name].tolist() for name in ("left", "right", "verdict", "quantity", "part"))
    given, lacking = set[tuple[str, str, str]](), set[tuple[str, str, str]]()
    for left, right, verdict, quantity, part in zip(*columns, strict=True):
        if left == NATIVE:
            left_out = verdict in (NOT_COMPARABLE, NOT_RUN)
            (lacking if left_out else given).add((right, quantity, part))
    return {name: {each[1:] for each in given - lacking if each[0] == name} for name in engines}


def _needed(file: str, native: EngineResult) -> dict[tuple[str, str], str]:
    """The quantities and parts that make up a file of the stages, each with its name in words."""
    if file == "index.csv" and native.index is not None:
        columns = [name for name in ("n", *INDEX_KEYS) if native.index[name].notna().any()]
        return {(name, ""): name for name in columns}
    if file not in _STAGED:
        return {}
    tables = {name: getattr(part, file.removesuffix(".csv")) for name, part in native.parts.items()}
    parts = (name for name, table in tables.items() if table.iloc[:, 1].notna().any())
    quantities = {_STAGED[file]: "part"}
    if file in ("coefficients.csv", "lsmeans.csv"):
        quantities[f"{_STAGED[file]}_se"] = "part's SEs"
    return {(key, name): f"the {name} {what}" for name in parts for key, what in quantities.items()}


def _why_unseen(file: str, engines: Mapping[str, EngineResult], comparison: Comparison) -> str:
    in_r = [result for result in engines.values() if isinstance(result, RResult)]
    table = file.removesuffix(".csv")
    if table in ("cv_ratios", "sensitivity"):
        return "No other engine computes it, and it takes no part in the verdict."
    if R_GRADIENT in engines:
        return "The model is too large for R to compute it."
    if set(R_ENGINES).isdisjoint(engines):
        return _NO_R
    if reason := next((own.unmade[table] for own in in_r if table in own.unmade), ""):
        return f"R could not compute it: {reason}"
    needs_cleaning = "/" in file or table in ("frequencies", "dropped")
    if needs_cleaning and not isinstance(comparison.cleaning, Cleaning):
        return comparison.cleaning.reason
    return "No R engine gave it from a tight fit that matches the native one."
