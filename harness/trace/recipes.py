"""A recipe is a study with some of its choices changed. This file turns one into a study again."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any

from harness.errors import InputError
from harness.models.families import family_of
from harness.records.cleaned import Records
from harness.study import rewriting
from harness.study.analysis import Analysis
from harness.study.conflicts import check_analysis, check_weights
from harness.study.load import revised
from harness.study.method import Method
from harness.study.model import LOG_EFFORT
from harness.study.study import Study
from harness.study.syntax.expression import Name
from harness.trace.multipliers import as_effort

#: The choices that differ from the study's, as (name, value) in the order of their names.
Recipe = tuple[tuple[str, Any], ...]
#: Some choices to be made together.
Move = Mapping[str, Any]

SETTINGS = tuple(setting.name for setting in fields(Method))
#: The choices about the records. `effort` says what effort is used as.
OF_THE_RECORDS: dict[str, Any] = {"first_year": None, "last_year": None, "effort": "divisor"}
ALSO_WEIGHT, ONLY_WEIGHT = "divisor and weight", "weight"
#: The mistakes in making or printing a table, which no study can express.
OF_THE_TABLE = {"product": "p c", "slip": 0, "slip_from": None, "columns": None}
ON_THE_LOG_SCALE = "exp(p b)"
#: A choice with this before a variable's name says where that variable is predicted.
AT = "at "
#: The value of such a choice that stands for the study's own `weights`.
_WEIGHTED = "(weights)"


def mistakes_in(recipe: Recipe) -> Recipe:
    return tuple(x for x in recipe if x[0] in OF_THE_TABLE or x == ("effort", ONLY_WEIGHT))


def without_mistakes(recipe: Recipe) -> Recipe:
    return tuple(choice for choice in recipe if choice not in mistakes_in(recipe))


def places_in(recipe: Recipe) -> dict[str, str | None]:
    """The variables that are predicted elsewhere than the study says, and where."""
    return {name.removeprefix(AT): at for name, at in recipe if name.startswith(AT)}


@dataclass(frozen=True, eq=False)
class Recipes:
    """The recipes that can be made of one study. The `masked` factors' levels are stand-ins."""

    study: Study
    records: Records
    masked: frozenset[str] = frozenset()
    _models: dict[Recipe, Study | None] = field(default_factory=dict)
    _analyses: dict[Recipe, Analysis | None] = field(default_factory=dict)

    @cached_property
    def start(self) -> dict[str, Any]:
        """The study's own value for each choice."""
        study, method = self.study, self.study.analysis.method
        places = {
            AT + name: _WEIGHTED if getattr(own, "weights", None) else own.at
            for name, own in study.factors.items()
            if name in study.variables and name != LOG_EFFORT
        }
        settings = {name: getattr(method, name) for name in SETTINGS}
        model = rewriting.model_choices(study.analysis)
        return OF_THE_RECORDS | model | settings | places | OF_THE_TABLE

    @property
    def hides_order(self) -> bool:
        """Whether a mask has shuffled a fixed factor's levels, so that its first is unknown."""
        rules = [self.study.analysis.rules_for(name) for name in self.masked]
        return any(own and "reference" not in own for own in rules)

    def choices(self, recipe: Recipe) -> dict[str, Any]:
        """The value of each choice that means something to a recipe's model."""
        analysis, every = self.analysis(recipe), self.start | dict(recipe)
        model = rewriting.model_choices(analysis)
        read = (*OF_THE_RECORDS, *model, *rewriting.settings_read(analysis), *OF_THE_TABLE)
        every = model | every | {"dispersion": analysis.method.dispersion}
        return {name: every[name] for name in (*read, *(x for x in every if x.startswith(AT)))}

    def moved(self, recipe: Recipe, move: Move) -> Recipe | None:
        """A recipe with some more choices made, or None if that would have no meaning."""
        wanted = dict(recipe) | dict(move)
        changed = tuple(sorted(x for x in wanted.items() if x[1] != self.start.get(x[0])))
        if self._analysis(changed) is None:
            return None
        meant, plain = self.choices(changed), self._plain(changed)
        kept = tuple((k, v) for k, v in changed if k in meant and v != plain.get(k))
        return kept if self._analysis(kept) else None

    def _plain(self, recipe: Recipe) -> dict[str, Any]:
        """What each choice is in a recipe's kind of model, where the recipe does not make it."""
        blank = {f"{part.name}_offset": False for part in self.analysis(recipe).parts}
        return {"link": "logit", "constant": 0.0} | blank | self.start

    def analysis(self, recipe: Recipe) -> Analysis:
        analysis = self._analysis(recipe)
        assert analysis is not None
        return analysis

    def _analysis(self, recipe: Recipe) -> Analysis | None:
        if recipe not in self._analyses:
            self._analyses[recipe] = self._checked(recipe)
        return self._analyses[recipe]

    def _checked(self, recipe: Recipe) -> Analysis | None:
        if (model := self.model(recipe)) is None:
            return None
        parts, settings = model.analysis.parts, {k: v for k, v in recipe if k in SETTINGS}
        method = replace(self.study.analysis.method, **settings)
        if len(parts) > 1 and method.estimator == "laplace":
            if settings.get("dispersion") == "estimated":
                return None
            method = replace(method, dispersion="fixed")
        if method.uncertainty != "bootstrap":
            method = replace(method, resample_by=None)
        analysis, moved = Analysis(parts, method), places_in(recipe)
        try:
            check_analysis(analysis, ())
            check_weights(analysis, {k: v for k, v in model.factors.items() if k not in moved})
        except InputError:
            return None
        return analysis

    def model(self, recipe: Recipe) -> Study | None:
        """The study with a recipe's parts, or None if they cannot be fitted to these records."""
        others = (*SETTINGS, *OF_THE_RECORDS, *OF_THE_TABLE)
        key = tuple(x for x in recipe if x[0] not in others and not x[0].startswith(AT))
        if key not in self._models:
            try:
                study = self.study_of(rewriting.with_model(self.study, self.start | dict(key)))
                refused = any(
                    family_of(p).refusal(self.records.catch) for p in study.analysis.parts
                )
                self._models[key] = None if refused else study
            except InputError:
                self._models[key] = None
        return self._models[key]

    def study_of(self, document: Mapping[str, Any]) -> Study:
        """The published tables stay where they were found: in a replay, among its copies."""
        return replace(revised(self.study, document), published=self.study.published)

    def document(self, recipe: Recipe, multiplier: float = 1.0) -> dict[str, Any]:
        """The study file of a recipe with no mistake, with CPUE multiplied by a change of units."""
        study, choices, analysis = self.study, self.choices(recipe), self.analysis(recipe)
        if not recipe and multiplier == 1:
            return study.document
        if choices.get("constant"):
            choices["constant"] = float(f"{choices['constant'] * multiplier:.15g}")
        document = rewriting.with_model(study, choices)
        stated = [*study.document.get("method", {}), *dict(recipe)]
        rewriting.set_method(document, analysis, stated)
        rewriting.keep_records(document, study, analysis)
        for name, at in places_in(recipe).items():
            rewriting.set_at(document, study, name, at)
        for name, sign in (("first_year", ">="), ("last_year", "<=")):
            if choices[name] is not None:
                rewriting.add_condition(document, self._years(sign, choices[name]))
        if choices["effort"] == ALSO_WEIGHT:
            document["data"]["weights"] = study.data.effort.text
        if multiplier != 1:
            document["data"]["effort"] = as_effort(rewriting.operand(study.data.effort), multiplier)
        return document

    def _years(self, sign: str, year: int) -> str:
        """The condition for the years up to one, or from one on. A column may hold dates."""
        written, seasons = rewriting.operand(self.study.data.year), self.records.calendar.seasons
        if seasons:
            outside = (x for x in seasons if (int(x[:4]) - year) * (1 if sign == "<=" else -1) > 0)
            return f"not {written} in [{', '.join(map(repr, outside))}]"
        is_column = isinstance(self.study.data.year.root, Name)
        return f"{f'year({written})' if is_column else written} {sign} {year}"
