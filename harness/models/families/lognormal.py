"""The lognormal family: the logarithm of CPUE has normal errors."""

from collections.abc import Mapping

import numpy as np

from harness.models.arrays import Codes, Floats
from harness.models.design.cells import Cells
from harness.models.design.fixed import Design
from harness.models.design.random import added_rank
from harness.models.design.variables import Variable
from harness.models.families.base import Family, Mean, Wording
from harness.models.finney import finney
from harness.models.solve.estimators import Estimator, Normal
from harness.models.solve.normal import LeastSquares, NormalCells, normal_response
from harness.study.method import Method
from harness.study.model import YEAR, Formula, Term


class Lognormal(Family):
    wording = Wording(
        response="ln CPUE",
        link="ln CPUE",
        effect="CPUE",
        model="the logarithm of CPUE as normal",
        truth="exp(LS-mean + residual variance / 2)",
    )
    normal = True

    def cells(self, variables: Mapping[str, Variable], catch: Floats, effort: Floats) -> Cells:
        return NormalCells(variables, np.ones(len(catch)), np.log(catch / effort))

    def estimator(self, method: Method) -> Estimator:
        return Normal(restricted=method.reml)

    def deviance(
        self, design: Design, terms: tuple[Term, ...], saturated: float
    ) -> tuple[float, float]:
        fit = LeastSquares(design, normal_response(design))
        return fit.rss, fit.minus_2_loglik(restricted=False) + 2 * (design.rank + 1)

    def chi_square(self, before: float, after: float, n_rows: int) -> float:
        return float(n_rows * np.log(np.divide(before, after)))

    def correction_df(self, design: Design, formula: Formula, method: Method) -> float:
        """The m of the Lo correction: the residual DF, or those of SAS's containment rule."""
        containing = formula.random if method.lo_df == "containment" else ()
        contained = min((added_rank(design, t) for t in containing if YEAR in t), default=0)
        return contained or design.cells.n_records - design.rank

    def mean(self, lsmeans: Floats, ses: Floats, scale: float, df: float, method: Method) -> Mean:
        """The mean c and its variance, from an LS-mean b with variance v."""
        b, v = lsmeans, ses**2
        if method.bias_correction == "lo":
            first, second = finney(df, (scale - v) / 2), finney(df, scale - 2 * v)
            c, variance = np.exp(b) * first, np.exp(2 * b) * (first**2 - second)
        elif method.bias_correction == "half_se":
            c, variance = self.ratio(b, v, method)
        else:
            c = self.expected(b, scale if method.bias_correction == "half_variance" else 0)
            variance = c**2 * v
        return Mean(np.where((c > 0) & np.isfinite(c), c, np.nan), variance, np.exp(b + v / 2))

    def ratio(self, contrast: Floats, variance: Floats, method: Method) -> tuple[Floats, Floats]:
        if method.bias_correction != "half_se":
            return super().ratio(contrast, variance, method)
        value = np.exp(contrast + variance / 2)
        return value, value**2 * np.expm1(variance)

    def mean_described(self, df: float, method: Method) -> str:
        count = "" if np.isnan(df) else f"{df:,.0f} "
        return {
            "none": "with no bias correction",
            "half_variance": "after adding half the residual variance",
            "half_se": "after adding half the squared SE of its logarithm",
            "lo": f"with the bias correction of Lo et al. (1992), on {count}degrees of freedom by "
            f"the {method.lo_df} rule",
        }[method.bias_correction]

    def expected(self, predictor: Floats, scale: float) -> Floats:
        return np.exp(predictor + scale / 2)

    def draw(
        self,
        predictor: Floats,
        effort: Floats,
        cell: Codes,
        scale: float,
        method: Method,
        rng: np.random.Generator,
    ) -> Floats:
        return np.exp(predictor + rng.normal(0, np.sqrt(scale), len(predictor))) * effort

    def residuals(self, cells: Cells, predictor: Floats, scale: float) -> tuple[Floats, Floats]:
        return predictor, (cells.mean - predictor) / (np.sqrt(scale) or np.inf)


FAMILY = Lognormal()
