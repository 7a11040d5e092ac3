"""Stand-ins for the R scripts and for rpy2, to make the bridge meet each kind of fault."""

import json
import os
import subprocess
import time

import pandas as pd

from harness.index.results import INDEX_COLUMNS, PART_TABLES
from support.build import analysis, records_of

RECORDS = records_of(pd.DataFrame({"year": [2000, 2000, 2001, 2001], "catch": [0, 1 / 3, 2, 5]}))
ANALYSIS = analysis("year")

# The first line of orders.txt says what to do. `started` then holds the process id and its folder.
LOAD = """
cpue_load <- function(dir) scripts <<- dir
cpue_run_json <- function(request, records) {
  cat('{"value": "noise"}\\n'); message("more noise"); system("echo noise from a library")
  seen <- tempfile(tmpdir = scripts)
  writeLines(c(Sys.getpid(), getwd(), Sys.getenv("OPENBLAS_NUM_THREADS"),
               sprintf("%.17g", records$catch[2])), seen)
  file.copy(seen, file.path(scripts, paste0("process-", Sys.getpid())), overwrite = TRUE)
  file.rename(seen, file.path(scripts, "started"))
  switch(readLines(file.path(scripts, "orders.txt")),
    crash = { tools::pskill(Sys.getpid(), 11); Sys.sleep(5) },
    quit = quit("no", status = 7),
    error = stop("no such package"),
    hang = repeat Sys.sleep(0.1),
    meet = while (length(list.files(scripts, "^process-")) < 2) Sys.sleep(0.02)
  )
  paste(readLines(file.path(scripts, "reply.json")), collapse = "")
}
"""
RUN = """
dir <- dirname(gsub("~+~", " ", sub("--file=", "", grep("^--file=", commandArgs(), value = TRUE)),
                    fixed = TRUE))
source(file.path(dir, "load.R"))
cpue_load(dir)
files <- commandArgs(trailingOnly = TRUE)
writeLines(cpue_run_json("", read.csv(files[2])), files[3])
"""


def whole_reply():
    """A reply for `RECORDS` with everything in its place. Its numbers mean nothing."""

    def row(columns, **given):
        return dict.fromkeys(columns, 0.5) | given

    def part():
        model = {"formula": "year", "status": "converged", "selected": True, "sas_aic": None}
        return {
            **{"fixed": [["year"]], "random": [], "status": "converged", "message": ""},
            **{"n_records": 4, "n_rows": 4, "rank": 2, "minus_2_loglik": 3, "lo_df": None},
            **{"separated": [{"factor": "year", "level": "2001"}], "selection": []},
            "optimizer": {"name": "glm"},
            "coefficients": [row(PART_TABLES["coefficients"], term="(Intercept)")],
            "lsmeans": [row(PART_TABLES["lsmeans"], year=2000, se=None)],
            "lsmean_covariance": [[None]],
            "variances": [row(PART_TABLES["variances"], term="residual")],
            "mixed_models": [row(PART_TABLES["mixed_models"], **model)],
        }

    index = [row(INDEX_COLUMNS, year=y, status="ok", n=2, n_positive=1) for y in (2000, 2001)]
    head = {"format": 1, "engine": "lme4", "versions": {"R": "4.2.2", "TMB": None}}
    return head | {"binomial": part(), "positive": part(), "index": index}


class StandIn:
    """A folder of R scripts that do as they are told."""

    def __init__(self, folder):
        self.folder = folder
        folder.mkdir()
        (folder / "load.R").write_text(LOAD)
        (folder / "run.R").write_text(RUN)
        (folder / "reply.json").write_text(json.dumps(whole_reply()) + "\n")
        self.order("answer")

    def order(self, what):
        (self.folder / "started").unlink(missing_ok=True)
        (self.folder / "orders.txt").write_text(what + "\n")

    def started(self):
        """R's process id, its folder, its BLAS threads and the second catch, once it is at work."""
        wait_until((self.folder / "started").exists)
        process, folder, threads, catch = (self.folder / "started").read_text().splitlines()
        return int(process), folder, threads, float(catch)


def break_rpy2(monkeypatch, folder, how="raise ImportError('undefined symbol: R_getVar')"):
    """Put an rpy2 that will not load ahead of the real one, for processes started from now on."""
    (folder / "rpy2").mkdir(parents=True)
    (folder / "rpy2" / "__init__.py").write_text(how)
    monkeypatch.setenv("PYTHONPATH", str(folder), prepend=os.pathsep)


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.02)


def has_ended(process_id):
    """Whether a process is gone, or dead and waiting for its parent to notice."""
    command = ["ps", "-o", "stat=", "-p", str(process_id)]
    state = subprocess.run(command, capture_output=True, text=True, check=False).stdout.strip()
    return not state or state.startswith("Z")
