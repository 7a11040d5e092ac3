"""What a family must define. The rest of the package knows a family only through this."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from harness.errors import Notice
from harness.models.arrays import Codes, Floats, Mask
from harness.models.design.cells import Cells
from harness.models.design.fixed import Design
from harness.models.design.separation import Limits
from harness.models.design.variables import Variable
from harness.models.fit import Fit
from harness.models.solve.estimators import Estimator, MaximumLikelihood
from harness.models.solve.glm import Likelihood, limiting_minus_2_loglik
from harness.study.method import Method
from harness.study.model import Formula, Term


class Wording(NamedTuple):
    """Phrases that complete a report's sentences, here shown for the lognormal family."""

    response: str  # "Positive part: [ln CPUE]"
    link: str  # "Coefficients are on the [ln CPUE] scale"
    effect: str  # "A term's influence is a multiplier of [CPUE]"
    model: str  # "The positive part modelled [the logarithm of CPUE as normal]"
    truth: str  # "The truth is [exp(LS-mean + residual variance / 2)]"


class Mean(NamedTuple):
    """A part's mean in each year, its variance, and the series that `correlated` correlates."""

    value: Floats
    variance: Floats
    trend: Floats


class Family(ABC):
    """A distribution with its link. `scale` is always the residual variance or the dispersion."""

    wording: Wording
    #: A level whose mean response is at one of these is separated.
    limits: Limits = (-np.inf, np.inf)
    #: Whether the model is linear with normal errors. Its deviance is then a sum of squares, and
    #: its residual SD is the unit in which its random terms' SDs are compared.
    normal = False
    #: Whether the response is 0 or 1. It then ignores effort, and its residuals are by cell.
    binary = False

    @property
    def scale_name(self) -> str:
        return "residual" if self.normal else "dispersion"

    @abstractmethod
    def cells(self, variables: Mapping[str, Variable], catch: Floats, effort: Floats) -> Cells:
        """The response, with a cell for each record. The cells' class says how they merge."""

    @abstractmethod
    def estimator(self, method: Method) -> Estimator: ...

    @abstractmethod
    def deviance(
        self, design: Design, terms: tuple[Term, ...], saturated: float
    ) -> tuple[float, float]:
        """The deviance and the AIC of some fixed terms, for the forward selection."""

    def selection_rows(self, cells: Cells, method: Method) -> tuple[int, float]:
        """How many rows the selection counts, and the -2 ln L of one mean for each of them."""
        return cells.n_records, 0.0

    def chi_square(self, before: float, after: float, n_rows: int) -> float:
        """The likelihood-ratio statistic of a term, from the deviance without it and with it."""
        return before - after

    def correction_df(self, design: Design, formula: Formula, method: Method) -> float:
        """The DF of the bias correction, if the family's mean has one."""
        return np.nan

    def completed(self, lsmeans: Floats, all_positive: Mask) -> Floats:
        """The yearly LS-means, with any that follows from a year's having no zero catch."""
        return lsmeans

    @abstractmethod
    def mean(self, lsmeans: Floats, ses: Floats, scale: float, df: float, method: Method) -> Mean:
        """Each year's estimate on the scale of CPUE. `df` is the `correction_df`."""

    def slope(self, predictor: Floats, mean: Floats) -> Floats:
        """d mean / d predictor, with any bias correction held. This is that of a log link."""
        return mean

    def ratio(self, contrast: Floats, variance: Floats, method: Method) -> tuple[Floats, Floats]:
        """A ratio and its variance, from a contrast of LS-means on the log scale and its own."""
        return np.exp(contrast), np.exp(2 * contrast) * variance

    def mean_described(self, df: float, method: Method) -> str:
        """What a methods paragraph must say of `mean`, if it does more than undo the link."""
        return ""

    @abstractmethod
    def expected(self, predictor: Floats, scale: float) -> Floats:
        """The true mean for one unit of effort, where the parameters are known."""

    @abstractmethod
    def draw(
        self,
        predictor: Floats,
        effort: Floats,
        cell: Codes,
        scale: float,
        method: Method,
        rng: np.random.Generator,
    ) -> Floats:
        """A new outcome for each record. A record's catch is the product of its parts' outcomes."""

    @abstractmethod
    def residuals(self, cells: Cells, predictor: Floats, scale: float) -> tuple[Floats, Floats]:
        """The fitted response, and residuals that are about standard normal under the model."""

    def fit_notices(
        self, design: Design, formula: Formula, fit: Fit | None, method: Method
    ) -> Iterable[Notice]:
        """The warnings about a final model that are peculiar to this family."""
        return ()

    def draw_notices(self, scale: float, method: Method) -> Iterable[Notice]:
        """The warnings about how `draw` departs from the fitted model."""
        return ()


class LikelihoodFamily(Family, Likelihood):
    """A family that gives its likelihood and derivatives, and is fitted and selected by them."""

    def estimator(self, method: Method) -> Estimator:
        return MaximumLikelihood(self)

    def deviance(
        self, design: Design, terms: tuple[Term, ...], saturated: float
    ) -> tuple[float, float]:
        total = limiting_minus_2_loglik(design, terms, self)
        is_rounding = total - saturated < 1e-12 * total
        return 0.0 if is_rounding else total - saturated, total + 2 * design.rank
