"""Tables from plain R's `glm` at its default control, as printed and with one figure altered."""

import subprocess

import numpy as np
import pandas as pd
import pytest

from support.parity import gaps
from support.parity_studies import verified

pytestmark = pytest.mark.r
SCRIPT = """
set.seed(3); n <- 300
d <- data.frame(year = sample(2001:2005, n, TRUE), x = round(rnorm(n), 2),
                hooks = sample(5:30, n, TRUE), w = sample(1:4, n, TRUE))
d$fish <- rnbinom(n, mu = d$hooks * exp(-2 + 0.1 * (d$year - 2003) + 0.4 * d$x), size = 0.7)
write.csv(d, "sets.csv", row.names = FALSE)
d$year <- factor(d$year)
for (link in c("logit", "cloglog")) {
  assign(link, glm(fish > 0 ~ year + x + offset(log(hooks)), binomial(link), d, weights = w))
}
counts <- glm(fish ~ year + x + offset(log(hooks)), poisson, d, weights = w)
quasi <- update(counts, family = quasipoisson)
gamma <- glm(fish / hooks ~ year + x, Gamma("log"), subset(d, fish > 0), weights = w)
for (name in c("logit", "cloglog", "counts", "quasi", "gamma")) {
  write.csv(coef(summary(get(name)))[, 1:2], paste0(name, ".csv"))
}
at <- data.frame(year = levels(d$year), x = 0, hooks = exp(mean(log(d$hooks))))
index <- predict(cloglog, at, type = "response") * predict(gamma, at, type = "response")
write.csv(data.frame(year = at$year, index), "index.csv", row.names = FALSE)
"""
FORMULA = "year + x + offset(log(effort))"
GAMMA = {"positive": {"family": "gamma", "formula": "year + x"}}
COUNTS = {"model": {"family": "poisson", "formula": FORMULA}}
DELTA = {"binomial": {"link": "cloglog", "formula": FORMULA}, **GAMMA}
STUDIES = {
    "logit": ("binomial", {"binomial": {"formula": FORMULA}, **GAMMA}),
    "cloglog": ("binomial", DELTA),
    "counts": ("model", COUNTS),
    "quasi": ("model", COUNTS | {"method": {"dispersion": "estimated"}}),
    "gamma": ("positive", DELTA),
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("glm")
    (folder / "fits.R").write_text(SCRIPT)
    subprocess.run(["Rscript", "fits.R"], cwd=folder, check=True)
    return folder


def against(folder, table, digits, study, role="coefficients"):
    table.to_csv(folder / "printed.csv", index=False, float_format=f"%.{digits}f")
    common = {
        "data": {"year": "year", "catch": "fish", "effort": "hooks", "weights": "w"},
        "factors": {"x": {"column": "x", "continuous": True, "at": 0}},
        "published": {role: str(folder / "printed.csv"), "partial": True},
    }
    return verified(common | study, pd.read_csv(folder / "sets.csv"))


def assert_is_glm_s(comparison):
    causes = gaps(comparison, "explained")["cause"]
    assert gaps(comparison).empty and len(causes)
    assert causes.str.contains(r"stopping point of R's glm, up to \d\.\de-0\d SEs").all()


@pytest.mark.parametrize(("name", "digits"), [*((name, 12) for name in STUDIES), ("gamma", 6)])
def test_glm_s_table_is_explained_and_a_figure_that_it_does_not_give_is_not(folder, name, digits):
    part, study = STUDIES[name]
    table = pd.read_csv(folder / f"{name}.csv", header=0, names=["term", "estimate", "se"])
    table["part"] = part
    if digits == 12:  # So that every family's error shows, and is matched to nearly every digit.
        study = study | {"tolerances": {"coefficient": 1e-9, "se": 1e-9}}
    assert_is_glm_s(against(folder, table, digits, study))
    table.loc[2, "estimate"] += 3e-6
    left = gaps(against(folder, table, digits, study))
    assert left[["quantity", "term"]].values.tolist() == [["coefficient", "year=2003"]]


@pytest.mark.parametrize("uncertainty", ["delta", "jackknife"])
def test_the_index_follows_from_glm_s_fits(folder, uncertainty):
    table = pd.read_csv(folder / "index.csv")
    study = DELTA | {"method": {"uncertainty": uncertainty}}
    assert_is_glm_s(against(folder, table, 9, study, "table"))
    table["index"] *= np.where(table["year"] == 2003, 1 + 1e-5, 1)
    assert gaps(against(folder, table, 9, study, "table"))["term"].tolist() == ["2003"]
