"""plain.R: R's ordinary calls give our index, or the script says what it leaves out."""

import os
import re
import subprocess

import numpy as np
import pytest

import harness
from support.build import survey

pytestmark = pytest.mark.r

FRAME = survey(seed=4, n=400, years=4, vessels=8, spread=0.4)
FRAME["effort"] = np.tile([1.0, 2.0, 4.0, 1.5], 100)
FRAME["count"] = np.ceil(FRAME["catch"] * FRAME["effort"])
FRAME["w"] = np.tile([1, 2, 3, 1, 1], 80)
FIXED, MIXED = "year + area + season + x", "year + area + x + (1 | vessel)"
OFFSET = " + offset(log(effort))"
AREAS = {"area": {"column": "area", "weights": {"A": 1, "B": 4, "C": 2, "D": 0.5}}}
HELD = {
    "area": {"column": "area", "at": "C"},
    "x": {"column": "x", "continuous": True, "at": "median"},
}
BARREN = FRAME.assign(catch=FRAME["catch"].where(FRAME["area"] != "B", 0))
EXTREME_YEARS = FRAME.assign(
    catch=(FRAME["catch"] + (FRAME["year"] == 2001)).where(FRAME["year"] != 2002, 0)
)


def study(parts, frame=FRAME, data=(), factors=(), **method):
    plain = {name: name for name in ("area", "season", "vessel")}
    return frame, {
        "data": {"year": "year", "catch": "catch", "effort": "effort"} | dict(data),
        "factors": plain | {"x": {"column": "x", "continuous": True}} | dict(factors),
        "method": method,
        **parts,
    }


def delta(formula, binomial=(), positive=(), **keys):
    given = {"binomial": binomial, "positive": positive}
    return study({name: {"formula": formula} | dict(own) for name, own in given.items()}, **keys)


def one(family, formula, own=(), **keys):
    counts = {"catch": "count"} if family.startswith(("poisson", "nbinom")) else {}
    return study({"model": {"family": family, "formula": formula} | dict(own)}, data=counts, **keys)


GAMMA, CLOGLOG = {"family": "gamma"}, {"link": "cloglog", "formula": FIXED + OFFSET}
#: Each study, after the calls that its script must make.
COMPARED = {
    "glm lm emmeans: the default": delta(FIXED),
    "glmer lmer: random terms": delta(MIXED),
    "glm lmer: sas": delta(
        FIXED, positive={"formula": "year + area + (1 | year:area)"}, preset="sas"
    ),
    "glm: selected gamma": study(
        {
            "binomial": {"candidates": ["area", "season"], "random": False},
            "positive": {"candidates": ["area", "x"], "random": False} | GAMMA,
        }
    ),
    "glmmTMB: gamma and cloglog": delta(MIXED, {"link": "cloglog"}, GAMMA),
    "glmmTMB: observed": delta(FIXED, covariance="observed", reml=False),
    "lm: a constant": one("lognormal", FIXED, {"constant": 0.1}, bias_correction="half_variance"),
    "lm: a ratio": one("lognormal", FIXED, frame=FRAME.query("catch > 0"), relative_to="first"),
    "glm: quasi-Poisson": one("poisson", FIXED, dispersion="estimated", relative_to=[2001, 2002]),
    "glmer: Poisson": one("poisson", MIXED),
    "glm.nb: nbinom2": one("nbinom2", FIXED, weights="mode"),
    "glmmTMB: nbinom2": one("nbinom2", MIXED, average="response"),
    "glmmTMB: nbinom1": one("nbinom1", FIXED),
    "glmmTMB: Tweedie": one("tweedie", FIXED, relative_to="all"),
    "glmmTMB: a given power": one("tweedie", FIXED + OFFSET, {"power": 1.3}),
    "emmeans: bases": delta("year + area * season + ns(x, df = 3) + log(effort)", CLOGLOG),
    "emmeans: weights": delta(FIXED, factors=AREAS, data={"weights": "w"}, weights="observed"),
    "emmeans: held": delta(FIXED, factors=HELD, weights="observed", bias_correction="half_se"),
    "emmeans: separation": delta(FIXED, frame=BARREN),
    "emmeans: extreme years": delta(FIXED, frame=EXTREME_YEARS),
    "emmeans: periods": delta("year + area", data={"period": "season"}),
    "predict: response": delta(MIXED, CLOGLOG, factors=AREAS, average="response"),
    "predict: parts": delta(FIXED, average="parts", weights="observed"),
    "predict: records": delta(FIXED, CLOGLOG, GAMMA, factors=HELD, average="records"),
    "predict: fitted": delta(FIXED, frame=EXTREME_YEARS, factors=HELD, average="fitted"),
}
LEFT_OUT = {
    "pseudo-likelihood": delta(MIXED, preset="sas"),
    "lacks a level of area": delta(FIXED, frame=BARREN, average="response"),
    "terms apart": delta(FIXED, frame=FRAME.assign(season=FRAME["area"] < "C")),
}
#: One R process runs them all, since loading the packages takes longer than the fits.
_EACH = """
for (folder in readLines(file("stdin"))) {
  said <- capture.output(try(source(file.path(folder, "plain.R"), new.env(), chdir = TRUE)))
  writeLines(said, file.path(folder, "said.txt"))
}"""


def saved(folder, frame, document, **options):
    options = {"tables_only": True, "include_records": True} | options
    return harness.standardize(document, frame, out=folder, **options)


def gap_in(text):
    return float(re.search(r"Largest relative gap: (\S+)", text)[1])


@pytest.fixture(scope="module")
def folders(tmp_path_factory):
    made = {name: tmp_path_factory.mktemp("plain") for name in COMPARED | LEFT_OUT}
    for name, case in (COMPARED | LEFT_OUT).items():
        saved(made[name], *case)
    listing = "".join(f"{folder}\n" for folder in made.values())
    subprocess.run(["Rscript", "-e", _EACH], input=listing, text=True, check=True)
    return made


@pytest.mark.parametrize("name", COMPARED)
def test_the_ordinary_calls_give_our_index(folders, name):
    script = (folders[name] / "plain.R").read_text()
    for function in name.partition(":")[0].split():
        assert re.search(rf"[ (]{function}\(", script)
    # Least squares and glm stop all but on the optimum, and the other optimizers near it.
    allowed = 1e-3 if re.search(r"glmer\(|lmer\(|glmmTMB\(", script) else 5e-5
    assert gap_in((folders[name] / "said.txt").read_text()) < allowed
    assert len(script.splitlines()) < 90


@pytest.mark.parametrize("reason", LEFT_OUT)
def test_a_choice_with_no_plain_form_is_named_and_nothing_is_compared(folders, reason):
    said = " ".join((folders[reason] / "said.txt").read_text().split())
    assert "nothing is compared" in said and reason in said
    assert "Estimate" in said and "relative gap" not in said


def rscript(folder, *arguments):
    command, bare = ["Rscript", folder / "plain.R", *arguments], os.environ | {"LC_ALL": "C"}
    return subprocess.run(command, capture_output=True, text=True, env=bare, cwd=folder.parent)


def test_users_text_stays_text_and_a_mask_holds(tmp_path):
    labels = ['"); stop("ran', "back\\slash `x`", "北海道 🐟", "NA"]
    frame = FRAME.assign(
        area=FRAME["area"].map(dict(zip("ABCD", labels, strict=True))),
        vessel="Secret Squid " + FRAME["vessel"].astype(str),
    )
    factors = {"stop(1) région": {"column": "area", "at": labels[0]}, "if": "season"}
    factors |= {"cpue": {"column": "x", "continuous": True}}
    factors |= {"vessel": {"column": "vessel", "at": "Secret Squid 3"}}
    formula = "year + `stop(1) région` + `if` + poly(cpue, 2) + vessel"
    _, document = delta(formula, factors=factors)
    folder = tmp_path / "a result"
    saved(folder, frame, document | {"title": 'A\nstop("ran") é'}, mask=["vessel"])
    done = rscript(folder)
    assert gap_in(done.stdout) < 5e-5, done.stderr
    assert "Squid" not in (folder / "plain.R").read_text() + done.stdout + done.stderr


def test_the_records_can_be_given_later_and_a_wrong_index_shows(tmp_path):
    case = delta("year + area", data={"origin": "simulated"}, average="fitted")
    saved(tmp_path / "whole", *case)
    index = saved(tmp_path / "bare", *case, include_records=False).index
    done = rscript(tmp_path / "bare")
    assert done.returncode == 1 and "--include-records" in done.stderr
    index.assign(index=index["index"] / 1.25).to_csv(tmp_path / "bare/index.csv")
    done = rscript(tmp_path / "bare", tmp_path / "whole/provenance/records.csv")
    assert gap_in(done.stdout) == 0.25 and "SIMULATED" in done.stdout
