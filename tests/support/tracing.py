"""How often `trace` is right: `python tests/support/tracing.py 200 --seed 7`.

Each table is made from a simulated survey of its own. A table of the first kind comes from a recipe
drawn at random, and is printed to 4 to 6 significant digits, or to 3. One of the second kind comes
from a model or from records that no recipe has, and is printed to 2 or 3. `trace` starts from a
delta-lognormal study with the default conventions.
"""

import argparse
import sys
import tempfile
import time
from collections import Counter
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from random import Random

import numpy as np
import pandas as pd
from scipy.special import expit

import harness
from harness.errors import InputError
from harness.executors import available_cores, open_executor
from harness.records.clean.load import load_records
from harness.trace.run import trace

#: The findings that claim to know how a table was made.
CLAIMS = ("found", "mistake")
OFFSET = " + offset(log(effort))"
LAYOUTS = (
    *(["index"], ["index", "cv"], ["index", "cv"], ["index", "se"], ["index", "cv", "lcl", "ucl"]),
    *(["scaled", "cv"], ["n", "nominal", "index", "cv", "scaled"], ["index", "lcl", "ucl"]),
)
MODELS = (
    *("delta-lognormal", "delta-lognormal", "delta-lognormal", "delta-gamma", "lognormal"),
    *("tweedie", "poisson", "nbinom1", "nbinom2"),
)
DEPARTURES = (
    *("a further factor", "a further covariate", "an interaction", "a random vessel"),
    *("other breaks", "area weights", "a tenth fewer records", "a fiftieth fewer records"),
    *("an area left out", "another survey"),
)


def survey(rng):
    """Counts of fish in 6 to 15 years, with effort that varies."""
    numbers = np.random.default_rng(rng.randrange(2**32))
    years = rng.randint(6, 15)
    n = years * rng.choice([40, 60, 100])
    sizes = {"year": years, "area": 4, "season": 3, "gear": 2, "vessel": 8}
    columns = {
        name: numbers.choice(size, n, p=numbers.dirichlet(np.full(size, 6 if size < 5 else 60)))
        for name, size in sizes.items()
    }
    depth, effort = numbers.uniform(10, 100, n).round(), numbers.integers(1, 5, n)

    def predictor():
        effects = (numbers.normal(0, 0.35, sizes[name])[own] for name, own in columns.items())
        return sum(effects) + numbers.normal(0, 0.01) * (depth - 55)

    caught = numbers.random(n) < expit(rng.uniform(-0.8, 1) + predictor())
    size = 1 + numbers.poisson(effort * np.exp(0.5 + predictor() + numbers.normal(0, 0.6, n)))
    frame = pd.DataFrame(columns | {"depth": depth, "effort": effort, "catch": caught * size})
    return frame.assign(year=frame.year + 2000, area=np.array(list("NESW"))[frame.area])


def study(terms, model="delta-lognormal", **tables):
    family, part = model.removeprefix("delta-"), {"formula": " + ".join(["year", *terms])}
    parts = {"model": part | {"family": family}}
    if model.startswith("delta-"):
        parts = {"binomial": dict(part), "positive": part | {"family": family}}
    factors = {name: {"column": name} for name in ("area", "season", "gear", "vessel")}
    factors["depth"] = {"column": "depth", "continuous": True}
    factors["zone"] = {"column": "depth", "breaks": [0, 40, 70, 101]}
    data = {"year": "year", "catch": "catch", "effort": "effort"}
    return {"data": data, "factors": factors, **parts, "method": {}, **tables}


def recipe(rng, terms, frame):
    """A study with each choice drawn on its own. Some such studies have no meaning."""
    model = rng.choice(MODELS)
    made = study(terms, model)
    method, parts = (
        made["method"],
        [made[x] for x in ("binomial", "positive", "model") if x in made],
    )

    def sometimes(chance, table, key, *values):
        if rng.random() < chance:
            table[key] = rng.choice(values)

    if rng.random() < 0.15:
        gone = rng.choice(terms)
        for part in rng.sample(parts, rng.randint(1, len(parts))):
            part["formula"] = part["formula"].replace(f" + {gone}", "")
    if len(parts) > 1:
        sometimes(0.15, parts[0], "link", "cloglog")
        sometimes(0.1, parts[0], "formula", parts[0]["formula"] + OFFSET)
        sometimes(0.15, method, "preset", "sas")
        sometimes(0.3, method, "product_variance", "goodman", "correlated", "legacy")
    if model == "lognormal":
        parts[0]["constant"] = rng.choice([0.01, 0.1, 1])
    if model.endswith("lognormal"):
        sometimes(0.7, method, "bias_correction", "half_variance", "half_se", "none")
        sometimes(0.15, method, "reml", False)
    if model == "tweedie":
        sometimes(0.4, parts[0], "power", 1.2, 1.5, 1.8)
    if model == "poisson":
        sometimes(0.5, method, "dispersion", "estimated")
    sometimes(0.2, method, "covariance", "observed")
    sometimes(0.4, method, "weights", "observed", "mode", "reference")
    sometimes(0.35, method, "average", "response", "parts", "records", "fitted")
    sometimes(0.1, made["factors"]["area"], "at", *"NESW")
    sometimes(0.05, made["factors"]["depth"], "at", "median")
    sometimes(0.2, method, "relative_to", "first", "all", [2000, 2002], [2003, 2003])
    sometimes(0.15, method, "uncertainty", "jackknife", "jackknife", "bootstrap")
    if method.get("uncertainty") == "bootstrap":
        method |= {"resamples": 200, "seed": rng.randrange(2, 1000)}
    if model in ("tweedie", "nbinom1", "nbinom2"):  # Resampling these takes minutes.
        for key in ("uncertainty", "resamples", "seed"):
            method.pop(key, None)
    sometimes(0.4, method, "limits", "normal", "log", "percentile")
    sometimes(0.2, method, "interval_z", 2, 1.645)
    sometimes(0.3, method, "scale", "max", "geometric", "first")
    sometimes(0.15, made["data"], "where", f"year < {frame.year.max()}")
    if "constant" not in parts[0]:
        sometimes(0.15, made["data"], "effort", "effort / 1000", "effort / 100", "effort * 60")
    return made


def depart(rng, how, made, frame):
    """Change a study, or give other records, in a way that no recipe can undo."""
    added = {"a further factor": "gear", "a further covariate": "I(depth^2)"}
    added |= {"an interaction": "area:season", "a random vessel": "(1 | vessel)"}
    for part in (made[name] for name in ("binomial", "positive", "model") if name in made):
        part["formula"] += f" + {added[how]}" if how in added else ""
    if how == "other breaks":
        made["factors"]["zone"]["breaks"] = [0, 30, 60, 101]
    if how == "area weights":
        made["factors"]["area"] = {"column": "area", "weights": {x: rng.random() for x in "NESW"}}
    share = {"a tenth fewer records": 0.9, "a fiftieth fewer records": 0.98}.get(how, 1)
    frame = frame.sample(frac=share, random_state=rng.randrange(2**32))
    if how == "another survey":
        return (other := survey(rng))[other.year <= frame.year.max()]
    return frame[frame.area != "W"] if how == "an area left out" else frame


def _changes(made, start):
    """The entries of a study that another lacks."""
    own = {name: start.get(name, {}) for name in made}
    return {name: {k: v for k, v in made[name].items() if own[name].get(k) != v} for name in made}


@dataclass(frozen=True)
class Case:
    seed: int
    place: int
    is_recipe: bool

    def drawn(self):
        """The records, the study to start from, the table, its digits, and how it was made."""
        rng = Random(f"{self.seed} {self.place} {self.is_recipe}")
        frame, how = survey(rng), None if self.is_recipe else rng.choice(DEPARTURES)
        terms = [
            "area",
            "season",
            "zone" if how == "other breaks" else rng.choice(["zone", "depth"]),
        ]
        terms += ["(1 | vessel)"] * (how != "a random vessel" and rng.random() < 0.06)
        while True:
            made = recipe(rng, terms, frame)
            used = depart(rng, how, made, frame) if how else frame
            if how and not all(f" + {term}" in str(made) for term in terms):
                continue  # The departure may be in the term that was left out.
            try:
                index = harness.standardize(made, used).index
            except InputError:
                continue
            if (index["index"] > 0).all():
                digits = rng.choice([2, 3] if how else [3, 4, 4, 5, 6])
                table = index[["year", *rng.choice(LAYOUTS)]]
                return frame, study(terms), table, digits, (how, _changes(made, study(terms)))

    def __call__(self):
        frame, start, table, digits, source = self.drawn()
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "table.csv")
            table.to_csv(path, index=False, float_format=f"%#.{digits}g")
            loaded = harness.load_study(start | {"published": {"table": str(path)}})
            records, started = load_records(loaded, frame), time.process_time()
            traced = trace(loaded, records)
        said = "\n    ".join(
            [f"{list(table)[1:]} of {len(table)} years, from {source}", *traced.summary[:3]]
        )
        return traced.kind, digits, time.process_time() - started, said


def _run(case):
    return case()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("count", type=int)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--jobs", type=int, default=available_cores())
    parser.add_argument("--kinds", nargs="+", choices=("recipes", "others"))
    parser.add_argument("--only", type=int, nargs="+", metavar="PLACE")
    arguments = parser.parse_args()
    for kind in arguments.kinds or ("recipes", "others"):
        places, counts = arguments.only or range(arguments.count), Counter()
        cases = [Case(arguments.seed, place, kind == "recipes") for place in places]
        with open_executor(arguments.jobs) as executor:
            for number, (finding, digits, seconds, said) in executor.run(_run, cases):
                counts[digits, finding] += 1
                print(f"{places[number]}: {finding} in {seconds:.1f} s", file=sys.stderr)
                right = (finding == "found") if kind == "recipes" else finding not in CLAIMS
                if arguments.only or not right:
                    print(f"{finding} at {places[number]}, {digits} digits: {said}", flush=True)
        print(f"Tables from {kind}, by significant digits and finding:")
        print(pd.Series(counts).sort_index().unstack(fill_value=0), flush=True)


if __name__ == "__main__":
    # A worker finds its task by the module's name, so this file is imported under that.
    sys.path.insert(0, str(Path(__file__).resolve().parents[1]))
    sys.exit(import_module("support.tracing").main())
