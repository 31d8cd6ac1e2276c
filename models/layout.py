"""Where each of a model's expressions goes in its arrays, so that new values are quick to put in."""

from collections.abc import Mapping, Set
from typing import Any

import numpy as np

from ..support.errors import InputError, located
from ..support.matrices import matrix_of
from .expression import Expression
from .rates import BIRTHS, MASS_ACTION, NOBODY, STANDARD, UNDRIVEN, Rates


class Layout:
    def __init__(self, model: Any) -> None:
        steps, places = model.transitions, {None: NOBODY} | model.places
        self._mixing, self._groups = model.mixing, model.groups
        self.source = np.array([places[each.source] for each in steps], np.int64)
        self.target = np.array([places[each.target] for each in steps], np.int64)
        self.group = model.group_of[np.where(self.source == NOBODY, self.target, self.source)]
        self.tagged = {tag: np.array([tag in each.tags for each in steps]) for tag in model.tags}
        self.shares = np.array([each.share for each in steps])
        self._is_written = np.array([each.number > 0 for each in steps])
        self._multipliers = np.array([each.multiplier for each in steps])
        self._belongs = (model.group_of[:, None] == np.arange(len(model.groups))).astype(float)
        self._change = matrix_of(
            (len(model.names), len(steps)),
            [self.target, self.source],
            np.arange(len(steps)),
            [[1.0], [-1.0]],
        )
        # Each expression is evaluated once, however many groups share it.
        self._expressions: dict[Expression, tuple[int, str]] = {}
        rates, weights, drives = [], [], []
        known: dict[tuple[int, frozenset[Any]], int] = {(UNDRIVEN, frozenset()): 0}
        contents = {id(each.by): each.by for each in steps}
        frozen = {key: frozenset(by.items()) for key, by in contents.items()}
        for row, step in enumerate(steps):
            place = f"transition {step.number or row + 1} ({step})"
            rates.append(self._number(step.rate, place))
            kind = (MASS_ACTION if step.mass_action else STANDARD) if step.source else BIRTHS
            key = (kind if step.by else UNDRIVEN, frozen[id(step.by)])
            if key not in known:
                known[key] = len(known)
                weights += [
                    (known[key], places[n], self._number(w, place)) for n, w in step.by.items()
                ]
            drives.append(known[key])
        self._rates, self._drive = np.array(rates, np.int64), np.array(drives, np.int64)
        self._weights = np.array(weights, np.int64).reshape(-1, 3).T
        self._kinds = np.array([kind for kind, _ in known])
        self._mixed = [self._number(each, "mixing") for each in model.mixing.expressions]
        self._shares = set(self._mixed[len(model.groups) :])

    def _number(self, expression: Expression, place: str) -> int:
        return self._expressions.setdefault(expression, (len(self._expressions), place))[0]

    def check(self, scope: Mapping[str, float], changed: Set[str]) -> None:
        """Raises as ``rates`` would, when only these names have changed since it last did not."""
        for expression, (number, _) in self._expressions.items():
            if not changed.isdisjoint(expression.names):
                expression.rate(scope)
                if number in self._shares:
                    self.rates(scope)
                    return

    def rates(self, scope: Mapping[str, float]) -> Rates:
        values = np.empty(len(self._expressions))
        for expression, (number, place) in self._expressions.items():
            try:
                values[number] = expression.rate(scope)
            except InputError:
                with located(place):
                    raise
        weights = np.zeros((len(self._kinds), len(self._belongs)))
        weights[self._weights[0], self._weights[1]] = values[self._weights[2]]
        pools = self._mixing.with_values(values[self._mixed])
        rate, sums = values[self._rates] * self._multipliers, pools.shares.sum(axis=1)
        by_shares = self._kinds[self._drive] == STANDARD
        if abs(sums[worst := np.argmax(abs(sums - 1))] - 1) > 1e-6:
            fault = f"the shares for group {self._groups.names[worst]} sum to {sums[worst]:.7g}."
            if (by_shares & self._is_written).any():
                raise InputError(f"mixing.matrix: {fault} Make each row sum to 1.")
            if rate[by_shares].any():
                raise InputError(
                    f"education that spreads needs a mixing of shares, and in mixing.matrix {fault} "
                    "Make each row sum to 1, or leave `spread` out."
                )
        return Rates(
            self.source, self.target, rate, self._drive, self.group, self._change, weights,
            self._kinds, self._belongs, pools,
        )  # fmt: skip
