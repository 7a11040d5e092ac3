"""A whole study, checked and frozen."""

from collections.abc import Mapping
from copy import deepcopy
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from harness.errors import InputError
from harness.study.analysis import Analysis
from harness.study.conflicts import check_analysis
from harness.study.data import DataSpec, Export, Published
from harness.study.factors import Definition
from harness.study.model import YEAR


@dataclass(frozen=True)
class Study:
    """What `load_study` returns. `path` is None for a study that was built in code.

    `factors` holds each definition in the file's order, and then `log(effort)` if a part uses it.
    `tolerances` holds only those that the study sets. `surrogate` is that table, unchecked.
    """

    name: str
    title: str
    path: Path | None
    sha256: str
    data: DataSpec
    factors: Mapping[str, Definition] = field(hash=False)
    analysis: Analysis
    published: Published | None
    tolerances: Mapping[str, float] = field(hash=False)
    surrogate: Mapping[str, Any] | None = field(hash=False)
    export: Export
    notes: str
    _document: dict[str, Any] = field(repr=False, hash=False)

    @property
    def document(self) -> dict[str, Any]:
        """A fresh copy of the parsed file, to change or write out. Its paths are as written."""
        return deepcopy(self._document)

    @property
    def variables(self) -> tuple[str, ...]:
        """What each record must have: year, then the factors in use, in the order defined."""
        used = {*self.analysis.variables, *self.data.require}
        return (YEAR, *(name for name in self.factors if name in used))

    def reselected(self) -> "Study":
        """The study that reruns the selection in each part with candidates, on the same records."""
        document, parts = self.document, self.analysis.parts
        selecting = [part.name for part in parts if "candidates" in document[part.name]]
        if not selecting:
            raise InputError(
                f"{self.path or self.name} has no `candidates` to select from. "
                f"List some under {' or '.join(f'[{part.name}]' for part in parts)}."
            )
        for name in selecting:
            document[name].pop("formula", None)
        parts = tuple(p.selecting() if p.name in selecting else p for p in parts)
        analysis = replace(self.analysis, parts=parts)
        check_analysis(analysis, ())
        require = tuple(name for name in self.variables if name not in analysis.variables)
        if require:
            document["data"]["require"] = list(require)
        data = replace(self.data, require=require)
        return replace(self, data=data, analysis=analysis, _document=document)
