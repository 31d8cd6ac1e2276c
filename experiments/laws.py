"""The probability laws from which parameters are sampled."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import stats

from ..models.model import Model
from ..ode.parameters import is_pinned, require_parameter, valid_range
from ..support.errors import InputError, located, unknown_name

_DEFAULT_SPREAD = 0.2
_ARGUMENTS = {
    "uniform": ("low", "high"),
    "normal": ("mean", "sd"),
    "gamma": ("mean", "sd"),
    "triangular": ("low", "mode", "high"),
}


@dataclass(frozen=True)
class Law:
    """A SciPy distribution, cut to the range in which the parameter makes sense."""

    text: str
    distribution: Any
    low: float = -math.inf
    high: float = math.inf

    @property
    def share_kept(self) -> float:
        return float(self.distribution.cdf(self.high) - self.distribution.cdf(self.low))

    def quantile(self, shares: Any) -> np.ndarray:
        shares = self.distribution.cdf(self.low) + np.asarray(shares) * self.share_kept
        return np.clip(
            self.distribution.ppf(np.clip(shares, 1e-15, 1 - 1e-15)), self.low, self.high
        )


def read_law(spec: Any) -> Law:
    """From "normal(3, 0.5)" or "gamma(mean=3, sd=0.5)", a pair of bounds, or a SciPy distribution."""
    if hasattr(spec, "ppf"):
        arguments = [*map(str, spec.args), *(f"{key}={value}" for key, value in spec.kwds.items())]
        return Law(f"scipy.stats.{spec.dist.name}({', '.join(arguments)})", spec)
    if not isinstance(spec, Iterable):
        raise InputError(f"{spec!r} is no law. Give two bounds, or write one, as in uniform(1, 2).")
    text = spec if isinstance(spec, str) else f"uniform({', '.join(map(str, spec))})"
    found = re.fullmatch(r"\s*(\w+)\s*\((.*)\)\s*", text)
    if not found:
        raise InputError(f"cannot read {text!r}. Write a law, as in uniform(1, 2).")
    kind = found[1].lower()
    if kind not in _ARGUMENTS:
        raise unknown_name("law", kind, _ARGUMENTS)
    names, given = _ARGUMENTS[kind], {}
    usage = f"write {kind}({', '.join(f'{each}=...' for each in names)})"
    parts = found[2].split(",")
    for place, part in enumerate(parts[: len(names)]):
        key, equals, value = part.rpartition("=")
        if kind == "gamma" and not equals:
            raise InputError(f"{usage}. Two bare numbers could as well be a shape and a scale.")
        try:
            given[key.strip() if equals else names[place]] = float(value)
        except ValueError:
            raise InputError(f"{value.strip()!r} is not a number: {usage}.") from None
    if (
        len(parts) != len(names)
        or set(given) != set(names)
        or not np.isfinite(list(given.values())).all()
    ):
        raise InputError(f"{usage}, with {'three' if names[2:] else 'two'} finite numbers.")
    if kind == "triangular":
        low, mode, high = (given[name] for name in names)
        if not low <= mode <= high or low == high:
            raise InputError(f"{text} has no spread, or its mode is outside its ends.")
        return Law(text, stats.triang((mode - low) / (high - low), low, high - low))
    first, second = (given[name] for name in names)
    width = second - first if kind == "uniform" else second
    if width <= 0 or (kind == "gamma" and first <= 0):
        raise InputError(f"{text} has no spread, or is not positive where it must be.")
    if kind == "gamma":
        return Law(text, stats.gamma((first / second) ** 2, scale=second**2 / first))
    return Law(text, (stats.uniform if kind == "uniform" else stats.norm)(first, width))


def uncertain_parameters(model: Model) -> list[str]:
    """The names of those that have a range or a law."""
    return [name for name, parameter in model.parameters.items() if parameter.is_uncertain]


def parameter_laws(
    model: Model, vary: Mapping[str, Any] | Sequence[str] | None, notes: list[str]
) -> dict[str, Law]:
    """A parameter without a law is triangular over its range, or else uniform within 20% of its value."""
    if vary is None:
        free = {
            name: each
            for name, each in model.parameters.items()
            if not (each.inputs or each.is_factor)
        }
        vary = [name for name, each in free.items() if each.value != 0 or each.is_uncertain]
        if pinned := [name for name in vary if is_pinned(model, name)]:
            notes.append(
                f"The rows of mixing.matrix must sum to 1, so these are not varied: {', '.join(pinned)}."
            )
            vary = [name for name in vary if name not in pinned]
    specs = (
        dict(vary)
        if isinstance(vary, Mapping)
        else dict.fromkeys([vary] if isinstance(vary, str) else vary)
    )
    if not specs:
        raise InputError("there is no parameter to vary.")
    laws = {}
    for name, spec in specs.items():
        require_parameter(model, name)
        low, high = valid_range(model, name)
        with located(name):
            if spec is None and (ends := model.parameters[name].range):
                spec = f"triangular({ends[0]!r}, {model.values[name]!r}, {ends[1]!r})"
            elif spec is None:
                value = model.values[name]
                if value == 0:
                    raise InputError("it is 0, so give it a law, as in uniform(0, 1).")
                reach = _DEFAULT_SPREAD * abs(value)
                spec = [
                    f"{each:.6g}" for each in (max(value - reach, low), min(value + reach, high))
                ]
            whole = read_law(spec)
            law = laws[name] = Law(whole.text, whole.distribution, low, high)
            if law.share_kept < 0.5:
                raise InputError(f"most of {law.text} lies outside its range, {low:g} to {high:g}.")
        if law.share_kept < 0.999:
            notes.append(
                f"{name} must stay from {low:g} to {high:g}, so {1 - law.share_kept:.1%} of "
                f"{law.text} was cut off."
            )
    return laws
