"""The other programs that fit a GLMM, each called in the quickest way that we found.

A peer's input is made ready before its clock starts: cells, level codes and any design matrix.
"""

import json
import os
import subprocess
import tempfile
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass, replace
from functools import partial
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pandas as pd

from speed.answers import Answer, Gap, coefficients
from speed.machine import r_versions
from speed.problem import FAMILIES, Problem
from speed.tables import seconds
from speed.timing import best_of, ends_within, within

#: The CPU seconds after which any peer is stopped, and before which none is.
_LIMIT, _PATIENCE = 300.0, 3.0

#: Fit a problem within so many CPU seconds, or else return None.
Attempt = Callable[[Problem, float], Answer | None]


@dataclass(frozen=True)
class Outcome:
    """What a table shows for a peer. `seconds` is None unless it reached the native optimum."""

    shown: str
    seconds: float | None = None


@dataclass(frozen=True)
class Peer:
    """`attempts` are ever safer settings, of which the first to reach the optimum is timed."""

    name: str
    is_installed: Callable[[], bool]
    families: Collection[str]
    attempts: tuple[Attempt, ...]
    is_exact: bool = True

    def against(self, native: Answer, problem: Problem, limit: float) -> Outcome:
        if problem.family not in self.families:
            return Outcome("no such model")
        if not self.is_installed():
            return Outcome("not installed")
        outcome = Outcome(f"over {seconds(limit)}")
        for attempt in self.attempts:
            try:
                answer = attempt(problem, limit)
            except ChildProcessError:
                outcome = Outcome("failed")
                continue
            if answer is None:
                break
            on_records = answer.minus_2_loglik + problem.merging_constant
            gap = Gap.between(replace(answer, minus_2_loglik=on_records), native)
            if not self.is_exact:
                return Outcome(f"{seconds(answer.seconds)} (approximate: {gap.distance})")
            gap.fail_if_better(self.name, f"{problem.family}, {problem.formula}")
            outcome = Outcome(seconds(answer.seconds) + gap.remark)
            if gap.is_same_optimum:
                return replace(outcome, seconds=answer.seconds)
        return outcome


def race(peers: Iterable[Peer], native: Answer, problem: Problem) -> list[Outcome]:
    """Run each peer in turn, and stop one that can no longer be the quickest."""
    outcomes: list[Outcome] = []
    for peer in peers:
        limit = max(_PATIENCE, quickest(outcomes) or _LIMIT)
        outcomes.append(peer.against(native, problem, limit))
    return outcomes


def quickest(outcomes: Iterable[Outcome]) -> float | None:
    return min((each.seconds for each in outcomes if each.seconds), default=None)


def _column(problem: Problem, name: str) -> np.ndarray | None:
    return problem.rows[name].to_numpy(float) if name in problem.rows else None


_IN_GPBOOST = {
    "binomial": "binomial_logit",
    "lognormal, ML": "gaussian",
    "gamma": "gamma",
    "poisson": "poisson",
    "nbinom1": "negative_binomial_1",
    "nbinom2": "negative_binomial",
    "tweedie": "tweedie",
}


def _gpboost(inversion: str, tolerance: float, problem: Problem, limit: float) -> Answer | None:
    gpboost, rows = import_module("gpboost"), problem.rows
    design = pd.get_dummies(rows[problem.fixed], prefix_sep="", drop_first=True, dtype=float)
    design.insert(0, "(Intercept)", 1.0)
    matrix = np.asfortranarray(design)
    groups = np.column_stack([rows[name].cat.codes for name in problem.random]).astype(str)
    y, weights, offset = (_column(problem, name) for name in ("y", "weight", "offset"))

    def fit() -> tuple[float, np.ndarray]:
        model = gpboost.GPModel(
            _IN_GPBOOST[problem.family],
            groups,
            weights=weights,
            matrix_inversion_method=inversion,
            num_parallel_threads=1,
        )
        # A longer memory than the default of 6 takes L-BFGS nearer in the same time.
        model.fit(y, matrix, {"delta_rel_conv": tolerance, "m_lbfgs": 50}, offset)
        table = model.get_coef(std_err=True, format_pandas=False)
        return 2 * model.get_current_neg_log_likelihood(), table

    def timed() -> Answer:
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # Its notes would land in the table.
        used, (value, table) = best_of(fit)
        return Answer(used, value, coefficients(design.columns, *table))

    return within(limit, timed)


_IN_GLMM = {
    "binomial": "binomial",
    "lognormal, REML": "gaussian",
    "gamma": "gamma",
    "poisson": "poisson",
    "nbinom2": "negativebinomial",
}


def _glmm(problem: Problem, limit: float) -> Answer | None:
    fit = partial(
        import_module("glmm").fit,
        {
            name: own.array if own.dtype == "category" else own.to_numpy()
            for name, own in problem.rows.items()
        },
        problem.peer_formula,
        _IN_GLMM[problem.family],
        weights=_column(problem, "weight"),
        offset=_column(problem, "offset"),
        # These spare it the work that the native fit does not do, and take its quicker SEs.
        satterthwaite=False,
        anova_test="Wald",
        wald_se="rx",
    )

    def timed() -> Answer:
        used, model = best_of(fit)
        return Answer(used, -2 * model.loglik, coefficients(model.names, model.beta, model.se))

    return within(limit, timed)


def _r(control: str, problem: Problem, limit: float) -> Answer | None:
    with tempfile.TemporaryDirectory() as folder:
        rows, reply = Path(folder, "rows.csv"), Path(folder, "reply.json")
        problem.rows.to_csv(rows, index=False)
        script = Path(__file__).with_name("glmm.R")
        command = ["Rscript", script, rows, problem.peer_formula, problem.family, reply, control]
        with subprocess.Popen(command, stdout=subprocess.PIPE) as child:
            child.stdout.readline()  # R has warmed up.
            if not ends_within(limit, child.pid, lambda: child.poll() is not None):
                return None
        if child.returncode:
            raise ChildProcessError
        answer = json.loads(reply.read_text())
    table = coefficients(answer["term"], answer["estimate"], answer["se"])
    return Answer(answer["seconds"], answer["minus_2_loglik"] or np.nan, table)


def _has(module: str) -> Callable[[], bool]:
    return lambda: find_spec(module) is not None


GPBOOST = Peer(
    "GPBoost",
    _has("gpboost"),
    _IN_GPBOOST,
    tuple(partial(_gpboost, "cholesky", tolerance) for tolerance in (1e-6, 1e-7, 1e-8, 1e-10)),
)
GPBOOST_ITERATIVE = replace(
    GPBOOST,
    name="GPBoost, iterative",
    attempts=(partial(_gpboost, "iterative", 1e-6),),
    is_exact=False,
)
GLMM = Peer("glmm", _has("glmm"), _IN_GLMM, (_glmm,))
R = Peer(
    "glmmTMB or lmer",
    lambda: bool(r_versions()),
    FAMILIES,
    (partial(_r, "profile"), partial(_r, "default")),
)
R_DEFAULT = replace(R, name="glmmTMB, default settings", attempts=R.attempts[1:])
