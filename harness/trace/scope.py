"""What a search that found nothing has ruled out, and what it has not looked at."""

from collections.abc import Iterator

from harness.models.design.variables import Factor
from harness.study.names import listed
from harness.trace.choices import MOST_LEVELS
from harness.trace.recipes import AT, mistakes_in
from harness.trace.trials import Trials

#: The words for the choices whose names end so, or for `at`, start so.
_KINDS = {
    "other first and last years": ("_year",),
    "leaving out any one term": ("_without",),
    "other links, offsets and prior weights": ("link", "_offset", "effort"),
    "other selection settings": ("selection_rows", "reduction_base", "criterion", "_random"),
    "other estimators and covariances": ("estimator", "dispersion", "covariance", "reml"),
    "other weights and averages": ("weights", "average"),
    "predictions at one level": (AT,),
    "other back-transforms": ("bias_correction",),
    "ratios to base years": ("relative_to",),
    "other variances of the product": ("product_variance",),
    "other limits": ("limits", "interval_z"),
}
_ALWAYS = (
    *("other filters, levels and breaks", "terms that the study lacks", "two terms left out"),
    *("area weights", "a covariate held at a stated value", "smooths and zero inflation"),
    "resampling by a factor",
)


def ruled_out(trials: Trials) -> Iterator[str]:
    recipes, made = trials.recipes, trials.made
    changed = {name for trial in made for name, _ in trial.recipe}
    yield f"the models {listed(dict.fromkeys(recipes.analysis(x.recipe).name for x in made), 9)}"
    for kind, marks in _KINDS.items():
        if any(AT in marks if x.startswith(AT) else x.endswith(marks) for x in changed):
            yield kind
    tried = {recipes.analysis(trial.recipe).method.uncertainty for trial in made}
    yield from (f"a {name}" for name in ("jackknife", "bootstrap") if name in tried)
    if any(mistakes_in(trial.recipe) for trial in made):
        yield "the known mistakes"


def not_searched(trials: Trials) -> Iterator[str]:
    recipes = trials.recipes
    yield from (*_ALWAYS, *trials.passed_over)
    changed = {name for trial in trials.made for name, _ in trial.recipe}
    factors = {k: v for k, v in recipes.records.variables.items() if isinstance(v, Factor)}
    many = [
        name
        for name, own in factors.items()
        if recipes.study.analysis.rules_for(name) and AT + name in recipes.start
        if len(own.levels) > MOST_LEVELS or name in recipes.masked
    ]
    if not any(name.startswith(AT) for name in changed):
        yield "predictions at one level, which could not have mended this"
    elif many:
        yield f"predictions at one level of {listed(many)}"
    if recipes.hides_order:
        yield 'weights = "reference", since the mask hides which level is first'
    if recipes.study.data.vessels:
        yield "other years, which would change the vessels that are kept"
    if not trials.target.among("se", "cv", "lcl", "ucl").any() or "uncertainty" in changed:
        return
    yield "a jackknife or bootstrap, which are tried once the index matches"
