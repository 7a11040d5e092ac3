"""A family's own parameters, such as a dispersion or a power, and derivatives in them.

These are differences of the family's formulas at a fixed predictor. So a family states no
derivative in its own parameters, and no difference passes through a search.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import combinations

import numpy as np

from harness.models.arrays import Floats

#: The step, as a share of a parameter's room. Five points leave an error of its fourth power.
_STEP = 2e-3


@dataclass(frozen=True)
class Parameter:
    """The family's attribute `name`, searched from `floor` to `ceiling` in ln(value + shift).

    A floor of 0 is a valid estimate. At any other bound the fit fails, for the reason `beyond`.
    The family's formulas must hold from -`shift` up to `pole`, or else from a floor of 0.
    """

    name: str
    floor: float
    ceiling: float
    beyond: str
    shift: float = 0.0
    pole: float = np.inf

    def is_beyond(self, value: float) -> bool:
        return value >= self.ceiling or 0 < value <= self.floor


def differences(
    function: Callable[[Floats], Floats], own: Sequence[Parameter], at: Floats
) -> tuple[Floats, Floats]:
    """The first and second derivatives of a vector: (own, entries) and (own, own, entries)."""
    steps = _STEP * np.array([min(x + p.shift, p.pole - x) for p, x in zip(own, at, strict=True)])
    here, moves = function(at), np.diag(steps)

    def along(move: Floats) -> Floats:
        nodes = (-2, -1, 1, 2) if (at >= 2 * move).all() else (1, 2, 3, 4)
        return _weights(nodes) @ [function(at + node * move) - here for node in nodes]

    first, second = np.empty((len(at), len(here))), np.empty((len(at), len(at), len(here)))
    for i, move in enumerate(moves):
        first[i], second[i, i] = along(move)
    for i, j in combinations(range(len(at)), 2):
        both = along(moves[i] + moves[j])[1]
        second[i, j] = second[j, i] = (both - second[i, i] - second[j, j]) / 2
    return first / steps[:, None], second / np.outer(steps, steps)[:, :, None]


@cache
def _weights(nodes: tuple[int, ...]) -> Floats:
    """What turns the changes at four nodes into the first two derivatives, by Taylor's series."""
    taylor = np.array(nodes)[:, None] ** np.arange(1, 5) / np.array([1, 2, 6, 24])
    return np.linalg.inv(taylor)[:2].astype(float)
