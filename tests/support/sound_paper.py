"""A transcription of a paper with no errors: simulated records, analysed with statsmodels."""

import numpy as np
import pandas as pd
import statsmodels.api as sm
from scipy.stats import chi2

from support.papers import table

FACTORS = {"AREA": 4, "SEASON": 3, "GEAR": 2}


def sound_paper(seed):
    """The seed also varies the layout: the columns, the digits, pooling into cells, z, DELTA%."""
    chance = np.random.default_rng(seed)
    records = _records(chance)
    style = {
        "df": chance.random() < 0.4,
        "digits": int(chance.integers(3, 6)),
        "base": str(chance.choice(["null", "previous"])),
    }
    rows = records.assign(positives=records.cpue > 0, records=1)
    if chance.random() < 0.5:
        rows = rows.groupby(["YEAR", *FACTORS], as_index=False)[["positives", "records"]].sum()
    binomial, first = _selection(rows, _binomial_fit, style)
    positive, second = _selection(records[records.cpue > 0], _positive_fit, style)
    return (
        'format = 1\n[rule]\nalpha = "0.05"\nmin_reduction = "1"\n'
        f'reduction_base = "{style["base"]}"\n'
        f'[[series]]\nid = "cod"\nbinomial = "{first}"\npositive = "{second}"\n'
        + table("Text", "statements", _statements(records))
        + table("Table 1a", "deviance", binomial, part="binomial")
        + table("Table 1b", "deviance", positive, part="positive")
        + table("Table 2", "index", _index(records, chance))
        + table("Table 3", "frequency", _frequencies(records))
    )


def _records(chance):
    size, years = int(chance.choice([150, 400, 1500])), int(chance.integers(4, 12))
    levels = {"YEAR": years, **FACTORS}
    records = pd.DataFrame({name: chance.integers(0, levels[name], size) for name in levels})

    def effects():
        sds = zip(levels, chance.choice([0.05, 0.3, 0.7], len(levels)), strict=True)
        return sum(chance.normal(0, sd, levels[name])[records[name]] for name, sd in sds)

    caught = chance.random(size) < 1 / (1 + np.exp(-effects()))
    cpue = caught * np.exp(effects() + chance.normal(0, 0.8, size))
    return records.assign(YEAR=records.YEAR + 2000, cpue=cpue)


def _design(rows, terms):
    dummies = [pd.get_dummies(rows[term], drop_first=True).to_numpy(float) for term in terms]
    return np.hstack([np.ones((len(rows), 1)), *dummies])


def _binomial_fit(rows, terms):
    counts = np.column_stack([rows.positives, rows.records - rows.positives]).astype(float)
    fit = sm.GLM(counts, _design(rows, terms), family=sm.families.Binomial()).fit()
    return fit.deviance, int(fit.df_resid), fit.llf, fit.aic


def _positive_fit(rows, terms):
    fit = sm.OLS(np.log(rows.cpue.to_numpy()), _design(rows, terms)).fit()
    return fit.ssr, int(fit.df_resid), fit.llf, fit.aic


def _selection(rows, fit, style):
    null = current = fit(rows, [])
    lines, model, candidates = [_line("NULL", null, style) + "|||||"], [], ["YEAR"]
    while candidates:
        merits = {}
        for term in candidates:
            new = fit(rows, [*model, term])
            ratios = [deviance / df for deviance, df, *_ in (null, current, new)]
            gain = 100 * (ratios[1] - ratios[2]) / ratios[0 if style["base"] == "null" else 1]
            chi = 2 * (new[2] - current[2])
            p_value = chi2.sf(chi, current[1] - new[1])
            lines.append(
                _line("+".join([*model, term]), new, style)
                + f"|{100 * (1 - ratios[2] / ratios[0]):.3f}|{gain:.3f}|{chi:.2f}"
                + f"|{'<.0001' if p_value < 1e-4 else f'{p_value:.4f}'}|{new[3]:.2f}"
            )
            if term == "YEAR" or (p_value <= 0.05 and gain >= 1):
                merits[term] = (gain, new)
        if not merits:
            break
        model.append(max(merits, key=merits.get))
        current = merits[model[-1]][1]
        candidates = [term for term in FACTORS if term not in model]
    header = "model|" + "df|deviance|" * style["df"]
    header += "deviance_per_df|pct_diff|delta_pct|chi_square|p_value|aic"
    return "\n".join([header, *lines]), "+".join(model)


def _line(model, fit, style):
    deviance, df, *_ = fit
    return (
        f"{model}|" + f"{df}|{deviance:.4f}|" * style["df"] + f"{deviance / df:.{style['digits']}f}"
    )


def _statements(records):
    return "\n".join(
        [
            "what|of|value",
            f"total||{len(records)}",
            f"percent_positive||{100 * (records.cpue > 0).mean():.1f}%",
            f"years||{records.YEAR.min()}-{records.YEAR.max()}",
            *(f"levels|{name}|{records[name].nunique()}" for name in ("YEAR", *FACTORS)),
        ]
    )


def _index(records, chance):
    years = records.groupby("YEAR").cpue.agg(["size", "mean", "std"]).reset_index()
    index = years["mean"] * chance.uniform(0.7, 1.3, len(years))
    cv = chance.uniform(0.1, 0.9, len(years))
    multiplier = np.exp(chance.choice([1.96, 2]) * np.sqrt(np.log(1 + cv**2)))
    spread = years["std"] / (np.sqrt(years["size"]) if chance.random() < 0.5 else 1)
    columns = {
        "index": index,
        "cv": cv,
        "lcl": index / multiplier,
        "ucl": index * multiplier,
        "scaled": index / index.mean(),
        "nominal": years["mean"],
        "nominal_cv": spread / years["mean"],
    }
    frame = pd.DataFrame({"year": years.YEAR, "n": years["size"], **columns})
    return frame.to_csv(sep="|", index=False, float_format="%.3f")


def _frequencies(records):
    lines = [
        f"{name}|{level}|{100 * share:.1f}"
        for name in ("YEAR", *FACTORS)
        for level, share in records[name].value_counts(normalize=True).items()
    ]
    return "\n".join(["factor|level|percent", *lines])
