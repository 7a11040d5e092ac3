"""How each part's model was chosen and fitted, in the tables that working papers print."""

from collections.abc import Mapping, Sized
from typing import Any

import pandas as pd

from harness.index.choose.random_search import deciding_criterion
from harness.models.solve.estimators import PseudoLikelihood
from harness.report.render import wording
from harness.report.render.table import CODE, LABEL, NUMBER, TEXT, Column, Table, table_of
from harness.report.run import Run

#: A page shows at most this many rows of a long table. The CSV file has them all.
MOST_ROWS = 300


def deviance_table(run: Run, part: str) -> Table | None:
    """The steps of forward selection, or None where the study gives the formula."""
    selection, method = run.native.parts[part].selection, run.study.analysis.method
    if selection is None:
        return None
    rows = run.native.result.parts[part].selection
    steps = zip(rows["step"].tolist(), rows["term"].tolist(), strict=True)
    rows = rows.assign(
        model=[f"+ {term}" if step > 1 else term if step else "null" for step, term in steps]
    )
    columns = [
        Column("Step", TEXT, "step"),
        Column("Model", CODE, "model"),
        Column("DF", NUMBER, "df", wording.whole),
        Column("Deviance", NUMBER, "deviance", wording.decimals(2)),
        Column("Deviance / DF", NUMBER, "deviance_per_df", wording.decimals(4)),
        Column("%DIFF", NUMBER, "pct_diff", wording.decimals(2)),
        Column("DELTA%", NUMBER, "delta_pct", wording.decimals(2)),
        Column("Chi-square", NUMBER, "chi_square", wording.decimals(2)),
        Column("p", NUMBER, "p_value", wording.p_value),
        Column("AIC", NUMBER, "aic", wording.decimals(1)),
        Column("Entered", TEXT, "selected", lambda selected: "yes" if selected else ""),
    ]
    on_cells = selection.on_cells
    note = (
        f"Each model was fitted to {wording.counted(selection.n_rows, 'row')}: "
        + (
            "the occupied cells of year and all candidates, so DELTA% depends on the whole list. "
            if on_cells
            else f"the {'positive ' * run.study.analysis.part(part).positive_only}records. "
        )
        + "%DIFF is the fall in deviance / DF from the null model. DELTA% is the fall from the "
        f"previous step, as a share of the {method.reduction_base} model's. The largest DELTA% "
        f"enters if it is at least {method.min_reduction:g} and p is at most {method.alpha:g}."
    )
    caption = f"Analysis of deviance, {part} part"
    return table_of(rows, caption, columns, note=note, strong="selected", groups="step")


def mixed_table(run: Run, part: str) -> Table | None:
    rows, method = run.native.result.parts[part].mixed_models, run.study.analysis.method
    fit = run.native.parts[part].model.fit
    if fit is None and len(rows) < 2:
        return None
    rows = rows.assign(formula=rows["formula"].map(run.study.analysis.part(part).written))
    restricted = bool(fit and fit.restricted)
    pseudo = isinstance(run.native.parts[part].model.family.estimator(method), PseudoLikelihood)
    likelihood = "-2 log L" + (" (pseudo)" if pseudo else " (REML)" if restricted else "")
    names = {"minus_2_loglik": likelihood, "aic": "AIC", "bic": "BIC"}
    notes = ["AIC and BIC count every fixed and variance parameter."]
    if restricted and (method.preset == "sas" or method.estimator == "pseudo"):
        names |= {"sas_aic": "SAS AIC", "sas_bic": "SAS BIC"}
        notes.append("SAS's count only the covariance parameters that are not 0.")
    columns = [
        Column("Model", CODE, "formula"),
        Column("Fit", TEXT, "status", wording.spoken),
        *(Column(heading, NUMBER, name, wording.decimals(1)) for name, heading in names.items()),
    ]
    if len(rows) == 1:
        return table_of(rows, f"Fit criteria, {part} part", columns, note=" ".join(notes))
    notes.append(f"The lowest {names[deciding_criterion(method, restricted)]} decides.")
    columns.append(Column("Chosen", TEXT, "selected", lambda selected: "yes" if selected else ""))
    caption = f"Choice of mixed model, {part} part"
    return table_of(rows, caption, columns, note=" ".join(notes), strong="selected")


def variance_table(run: Run, part: str) -> Table:
    """A dispersion that was held at 1 is left out."""
    table, fit = run.native.result.parts[part].variances, run.native.parts[part].model.fit
    variances = list(zip(table["term"].tolist(), table["variance"].tolist(), strict=True))
    is_estimated = fit and (fit.scale_estimated or fit.own)
    shown = wording.aligned(variance for _, variance in variances)
    rows = [
        (term, shown(variance), "" if term == "dispersion" else shown(variance**0.5))
        for term, variance in (variances if is_estimated else variances[:-1])
    ]
    if fit and "power" in fit.own:
        rows.append(("power", wording.decimals(4)(fit.power), ""))
    columns = [Column("Term", CODE), Column("Variance"), Column("SD")]
    return Table(f"Variance parameters, {part} part", columns, rows)


def coefficient_table(run: Run, part: str) -> Table:
    rows = run.native.result.parts[part].coefficients
    columns = [
        Column("Term", CODE, "term"),
        Column("Estimate", NUMBER, "estimate", wording.aligned(rows["estimate"].tolist())),
        Column("SE", NUMBER, "se", wording.aligned(rows["se"].tolist())),
    ]
    scale = run.native.parts[part].model.family.wording.link
    note = f"On the {scale} scale, against each factor's first level. "
    return table_of(rows.head(MOST_ROWS), "", columns, note=note + cut_note(rows, "coefficients"))


def cut_note(rows: Sized, file: str) -> str:
    if len(rows) <= MOST_ROWS:
        return ""
    return f"These are the first {MOST_ROWS} of {len(rows):,} rows; {file}.csv has them all."


def optimizer_table(run: Run) -> Table:
    rows = [
        (engine, part, model.status, model.minus_2_loglik, _ending(model.optimizer, model.message))
        for engine, result in run.engines.items()
        for part, model in result.parts.items()
    ]
    frame = pd.DataFrame(rows, columns=["engine", "part", "status", "loglik", "ending"])
    columns = [
        Column("Engine", TEXT, "engine"),
        Column("Part", TEXT, "part"),
        Column("Fit", TEXT, "status", wording.spoken),
        Column("-2 log L", NUMBER, "loglik", wording.decimals(6)),
        Column("How it ended", LABEL, "ending"),
    ]
    note = (
        "Distance is the length, in standard errors, of the Newton step that was left. "
        "A boundary fit has a variance of 0, and is valid."
    )
    return table_of(frame, "How each optimizer ended", columns, note=note, groups="engine")


def _ending(optimizer: Mapping[str, Any], message: str) -> str:
    """Each engine reports different details of its optimizer, so show all that have a value."""
    details = [wording.as_text(optimizer.get("name"))]
    for key, value in optimizer.items():
        if key not in ("name", "message") and not wording.missing(value) and value:
            shown = wording.significant(2)(value) if isinstance(value, float) else str(value)
            details.append(
                wording.spoken(key) if value is True else f"{wording.spoken(key)} {shown}"
            )
    said = (wording.as_text(optimizer.get("message")), message)
    details += [text for text in dict.fromkeys(said) if text != "converged"]
    return wording.shortened("; ".join(filter(None, details)), 400)
