"""A few small SIMULATED studies that between them run most of the way from a file to an export."""

import numpy as np
import pandas as pd

from support.build import survey

#: Each study's text. Only `full` computes the diagnostics, which take longer.
STUDIES = {
    "cleaning": """
        [data]
        path = "lengths.csv"
        year = "Date"
        catch = "kept + released"
        effort = "net_m / 100 * soak_h"
        where = "Salinity < 33 and not (Gear in ['Trap']) or Salinity >= 34.5"
        record = "Set"
        catch_where = "Species == 'drum'"
        blank_catch = "zero"
        missing = ["-999"]
        [factors]
        area = "Area"
        season.column = "month(Date)"
        season.levels = { Cool = [11, 12, 1, 2, 3, 4], Warm = [5, 6, 7, 8, 9] }
        depth = { column = "Depth (m)", breaks = [0, 20, 40, inf] }
        light = { column = "Time", clock = { Day = "06:00-17:59", Night = "18:00-05:59" } }
        salt = { column = "sqrt(Salinity) - 2^2", continuous = true, at = 1 }
        [binomial]
        formula = "year + area + season + depth"
        [positive]
        formula = "year + area + light + salt"
        [export]
        month = 4.5
        fleet = 3
    """,
    "selection": """
        [data]
        path = "european.csv"
        year = "year(Date)"
        catch = "Catch"
        effort = "soak_h"
        [data.vessels]
        column = "Vessel"
        min_years = 4
        top_share = 0.8
        [factors]
        area = { column = "Area", levels = ["D", "A", "B", "C"] }
        zone = { rules = { Fresh = "Salinity <= 26", Deep = "`Depth (m)` > 30", Other = "true" } }
        gear = "Gear"
        [binomial]
        candidates = ["area", "zone", "gear"]
        random = false
        [positive]
        candidates = ["area", "zone"]
        [method]
        preset = "sas"
    """,
    "mixed": """
        [data]
        path = "sets.csv"
        year = "Year"
        catch = "Catch"
        effort = "net_m / 1000"
        [factors]
        area = { column = "Area", weights = { A = 1, B = 3, C = 2, D = 1 } }
        vessel = "Vessel"
        salt = { column = "Salinity", continuous = true }
        [binomial]
        formula = "year + area + (1 | vessel)"
        [positive]
        formula = "year + area + poly(salt, 2) + (1 | year:area)"
        [method]
        average = "response"
        bias_correction = "half_variance"
    """,
    "counts": """
        [data]
        path = "sets.csv"
        year = "Year"
        period = "Quarter"
        catch = "Catch"
        effort = "soak_h"
        [factors]
        area = { column = "Area", at = "mode" }
        depth = { column = "Depth (m)", continuous = true, at = "median" }
        [model]
        family = "nbinom2"
        formula = "year + area + ns(depth, df = 2)"
        [method]
        relative_to = "all"
        limits = "log"
    """,
    "full": """
        [data]
        path = "sets.csv"
        year = "Year"
        catch = "Catch"
        effort = "soak_h"
        where = "Year != 2002"
        weights = "net_m / 150"
        [factors]
        area = "Area"
        gear = "Gear"
        salt = { column = "Salinity", continuous = true }
        [binomial]
        formula = "year + area * gear + offset(log(effort))"
        link = "cloglog"
        [positive]
        family = "gamma"
        formula = "year + area + salt"
    """,
}
FULL = "full"


def write_studies(folder):
    """Write the records and each study, and return the studies' paths by name."""
    sets = _sets()
    sets.to_csv(folder / "sets.csv", index=False)
    day_first = sets.assign(Date=pd.to_datetime(sets["Date"]).dt.strftime("%d/%m/%Y"))
    text = day_first.to_csv(sep=";", decimal=",", index=False)
    (folder / "european.csv").write_text(f"Relevé simulé\n\n{text}", encoding="cp1252")
    _by_species(sets).to_csv(folder / "lengths.csv", index=False)
    for name, text in STUDIES.items():
        text = text.replace("[data]", '[data]\norigin = "simulated"')
        (folder / f"{name}.toml").write_text(f"format = 1\n{text}", encoding="utf-8")
    return {name: folder / f"{name}.toml" for name in STUDIES}


def _sets():
    rng, drawn = np.random.default_rng(5), survey(seed=8, n=360, years=4, vessels=10)
    n = len(drawn)
    days = pd.to_timedelta(rng.integers(365, size=n), unit="D")
    dates = pd.to_datetime(drawn["year"].astype(str)) + days
    visitor = (drawn["vessel"] == 0) & (drawn["year"] > 2001)
    columns = {
        "Set": 100 + np.arange(n),
        "Date": dates.dt.strftime("%Y-%m-%d"),
        "Year": drawn["year"],
        "Quarter": dates.dt.quarter,
        "Time": [f"{hour:02}:{minute:02}" for hour, minute in rng.integers([24, 60], size=(n, 2))],
        "Area": drawn["area"].mask(np.arange(n) % 60 == 7),
        "Vessel": "Boat " + drawn["vessel"].mask(visitor, 99).astype(str),
        "Gear": rng.choice(["Gillnet", "Trammel", "Trap"], n, p=[0.45, 0.35, 0.2]),
        "Depth (m)": rng.integers(2, 13, n) * 5,
        "Salinity": (2 * (drawn["x"] - 22)).round() / 2,
        "net_m": rng.choice([100, 150, 200], n),
        "soak_h": rng.choice([0.5, 1, 1.5, 2, 0], n, p=[0.25, 0.25, 0.25, 0.23, 0.02]),
        "Catch": np.ceil(2 * drawn["catch"]).astype(int),
    }
    return pd.DataFrame(columns)


def _by_species(sets):
    """A row for each set and species, with the untidiness of a real file."""
    released = sets["Catch"] // 3
    drum = sets.assign(Species="drum", kept=sets["Catch"] - released, released=released)
    others = [drum[::3].assign(Species="trout", kept=4), drum[::5].assign(kept=1, released=0)]
    rows = pd.concat([drum, *others]).sort_values("Set", kind="stable", ignore_index=True)
    rows["released"] = rows["released"].astype(str).replace("0", "")
    rows["Area"] = rows["Area"].mask(rows["Set"] % 17 == 0, rows["Area"].str.lower() + " ")
    rows["Depth (m)"] = rows["Depth (m)"].mask(rows["Set"] % 41 == 0, -999)
    return rows.drop(columns=["Catch", "Year", "Quarter"])
