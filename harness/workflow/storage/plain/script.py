"""The whole of plain.R: the records, the fits, and their index beside ours."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from textwrap import wrap

from harness.engines.r.request import r_request
from harness.index.results import FITTED
from harness.models.families import family_of
from harness.report.headlines import banner
from harness.report.run import Run
from harness.study.model import YEAR, variables_of
from harness.workflow.storage.plain.calls import PACKAGES, call_for
from harness.workflow.storage.plain.models import Model
from harness.workflow.storage.plain.predictions import NotPlain, by_emmeans, by_predict
from harness.workflow.storage.plain.spelling import call, comment, spellings, strings

_ABOUT = """\
# Rscript plain.R [RECORDS.csv]
#
# The final models in R's ordinary calls, at their default settings, and their index beside that
# of cpue-parity. The cleaning, any selection of terms, and the CVs and limits are left out:
# reproduce.R and `cpue-parity verify` check those. Default optimizers stop near the optimum and
# not on it, so a mixed model's index can differ in its third digit, or by more if R warns."""
_READ = """\
script <- sub("^--file=", "", grep("^--file=", commandArgs(), value = TRUE))
folder <- c(dirname(gsub("~+~", " ", script, fixed = TRUE)), ".")[1]
file <- c(commandArgs(trailingOnly = TRUE), file.path(folder, "provenance", "records.csv"))[1]
if (!file.exists(file)) {
  stop("This result holds no records. Make one that does with\\n  cpue-parity replay ", folder,
       " --include-records --out NEW_FOLDER", call. = FALSE)
}
cleaned <- read.csv(file)"""
_FINNEY = """\
# Finney's series, for the bias correction of Lo et al. (1992).
finney <- function(m, t) {
  sapply(t, function(t) 1 + sum(cumprod(m * t / ((m + 2 * 0:199) * 1:200))))
}"""
_BESIDE = """\
ours <- subset(read.csv(file.path(folder, "index.csv")), index > 0)$index
gap <- index / ours - 1
print(data.frame(year = years, plain_R = index, cpue_parity = ours, gap), row.names = FALSE)
cat("Largest relative gap:", signif(max(abs(gap)), 2), "\\n")"""


def plain_script(run: Run) -> str:
    models, lacking = _models(run)
    try:
        if lacking:
            raise NotPlain(lacking)
        ending = [*_index(run, models), _BESIDE]
    except NotPlain as reason:
        said = f"The index is left out, and so nothing is compared, because {reason}."
        shown = [f"print(summary({model.fit}))" for model in models]
        ending = ["\n".join([*shown, _printed(said)])]
    opening = [comment(run.study.title), "#", _ABOUT]
    opening += [_printed(banner(run.records))] * run.records.simulated
    fits = ("\n".join(model.fitting()) for model in models)
    sections = ["\n".join(opening), _libraries(run, models), _READ, _records(run, models)]
    return "\n\n".join(filter(None, [*sections, *fits, *ending])) + "\n"


def _printed(text: str) -> str:
    return f"writeLines({strings(wrap(text, 90, break_on_hyphens=False))})"


def _models(run: Run) -> tuple[list[Model], str]:
    """The parts that have a fit and an ordinary call, and why any other is lacking."""
    models, lacking, names = [], "", spellings(run.records)
    method, weighted = run.study.analysis.method, run.records.weight is not None
    for part in run.study.analysis.parts:
        result = run.native.result.parts[part.name]
        own = call_for(part, method, random=bool(result.formula.random), weighted=weighted)
        if own is None:
            lacking = f"no ordinary call is listed for the {part.family} family"
        elif result.status in FITTED:
            models.append(Model(part, result, own, run.records, method, names))
    return models, lacking or "cpue-parity has no index" * (not run.has_index)


def _libraries(run: Run, models: Sequence[Model]) -> str:
    packages = [PACKAGES.get(model.call.function) for model in models]
    packages += ["splines"] * any(own.kind in ("ns", "bs") for own in run.records.bases.values())
    packages += ["emmeans"] * (run.study.analysis.method.average == "link")
    return "\n".join(f"library({name})" for name in dict.fromkeys(filter(None, packages)))


def _records(run: Run, models: Sequence[Model]) -> str:
    """The stored records have level numbers, in the columns that R's request names."""
    names = spellings(run.records)
    fixed = {name for model in models for name in model.columns}
    random = {name for model in models for name in variables_of(model.result.formula.random)}
    labels = strings(run.records.year.levels, "labels = ")
    columns = [call("factor", ["cleaned$year", labels], "year = ")]
    columns += ["catch = cleaned$catch", "effort = cleaned$effort"]
    columns += ["weight = cleaned$weight"] * (run.records.weight is not None)
    renamed = []
    for variable in r_request("lme4", run.records, run.study.analysis, False)["variables"]:
        name, values = variable["name"], f"cleaned${variable['column']}"
        if name not in fixed | random:
            continue
        if variable["levels"] is None:
            columns.append(f"{names[name]} = {values}")
        else:
            labels = strings(variable["levels"], "labels = ") if name in fixed else ""
            columns.append(call("factor", [values, labels], f"{names[name]} = "))
        renamed += [comment(f"{names[name]} is the study's {name}")] * (names[name] != name)
    derived = "records <- transform(records, cpue = catch / effort, present = (catch > 0) * 1)"
    return "\n".join([*renamed, call("data.frame", columns, "records <- "), derived])


def _check(models: Sequence[Model]) -> None:
    for model in models:
        bases = model.records.bases
        kinds = {bases[name].kind for name in variables_of(model.fixed) if name in bases}
        if model.call.unlike:
            raise NotPlain(model.call.unlike)
        if model.is_aliased or (YEAR,) not in model.fixed:
            raise NotPlain(f"the records cannot tell the {model.part.name} part's terms apart")
        if model.separated and kinds & {"ns", "bs"} and model.method.average == "link":
            raise NotPlain("a spline's knots were placed before separated levels were left out")


def _index(run: Run, models: Sequence[Model]) -> Iterator[str]:
    """Sections of the script that end with `index`, for the `years` whose index is above 0."""
    _check(models)
    method, calendar = run.study.analysis.method, run.records.calendar
    table = run.native.index[run.native.index["index"] > 0]
    years = [calendar.label(step) for step in table["year"]]
    last = models[-1]
    # A one-part lognormal model's ratio is a contrast of its LS-means, before any correction.
    is_lone = len(run.study.analysis.parts) == 1 and family_of(last.part).normal
    if method.relative_to and is_lone and method.average == "link" and not last.part.constant:
        if method.bias_correction == "half_se":
            raise NotPlain("half_se corrects a ratio by the variance of each year's contrast")
        models = [replace(last, call=replace(last.call, mean="exp(eta)"))]
    yield from [_FINNEY] * any("finney" in model.call.mean for model in models)
    yield "\n".join([comment("The years that have an index."), strings(years, "years <- ")])
    if method.average == "link":
        certain = [calendar.label(step) for step in table["year"][table["status"] != "ok"]]
        yield from ("\n".join(by_emmeans(model, certain)) for model in models)
        means = [f"{model.part.name}_mean" for model in models]
    else:
        groups = [[model] for model in models] if method.average == "parts" else [models]
        means = [f"{group[0].part.name}_average" if groups[1:] else "average" for group in groups]
        yield from map("\n".join, map(by_predict, groups, means))
    lines = [f"index <- c({' * '.join(f'{mean}[years]' for mean in means)})"]
    if method.relative_to:
        base = {"all": "index", "first": "index[1]"}.get(str(method.relative_to))
        if isinstance(method.relative_to, tuple):
            within = table["year"].between(*calendar.steps_between(*method.relative_to))
            base = f"index[{strings(map(calendar.label, table['year'][within]))}]"
        lines.append(f"index <- index / exp(mean(log({base})))")
    yield "\n".join(lines)
